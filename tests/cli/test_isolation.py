"""Nodes in processes of their own, and what happens when a node fails."""
import json
import os
import re
import signal

import pytest

from conftest import is_alive, wait_until

ISOLATED = "--set=relay.isolation=process"


def children(plait):
    return [int(number) for number in re.findall(r"runs in process (\d+)", plait.log.read_text())]


@pytest.mark.parametrize("pipeline, scene", [("lc-vlo", "town"), ("insvislid", "yun-outdoor")])
def test_the_results_are_the_same(plait, pipeline, scene):
    first = plait.json("run", pipeline, f"sim:{scene}", "--to", 1, "-o", "first")
    second = plait.run(
        pipeline, f"sim:{scene}", "--to", 1, *(f"--set={node}.isolation=process" for node in first["nodes"])
    )
    for name in set(first["files"]) - {"run.json", "report.html"}:
        assert (plait.out / name).read_bytes() == (plait.folder / "first" / name).read_bytes()
    for name, node in first["nodes"].items():
        assert {**node, "seconds": 0} == {**second["nodes"][name], "seconds": 0}
    assert first["warnings"] == second["warnings"] and first["poses"] > 5


@pytest.mark.parametrize(
    "deed, cause", [("crash", "killed by signal 11"), ("hang", "time_limit of 1 s"), ("exception", "out of cheese")]
)
@pytest.mark.parametrize("policy, status, poses", [("stop", 1, 5), ("continue", 0, 5), ("restart", 0, 19)])
def test_a_failure_follows_the_policy(plait, deed, cause, policy, status, poses):
    settings = f"--set=relay.deed={deed}", f"--set=relay.on_failure={policy}", "--set=relay.time_limit=1"
    record = plait.outcome(plait.launch(plait.walk(), ISOLATED, *settings), status)
    told = record["message"] if status else record["warnings"][0]
    assert "node 'relay' (walker.relay) failed at stamp 0.5" in told and cause in told
    assert len(plait.trajectory()) == poses
    assert len(children(plait)) == 1 + (policy == "restart") and not any(map(is_alive, children(plait)))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_no_child_outlives_the_run(plait, how):
    before = set(os.listdir("/dev/shm"))
    process = plait.launch(
        plait.walk(count=1000, pause_ms=20), ISOLATED, f"--set=relay.deed={'hang' if how == signal.SIGKILL else 'none'}"
    )
    plait.wait_for_poses(3)
    wait_until(lambda: process.send_signal(how) or process.wait())
    [child] = children(plait)
    wait_until(lambda: not is_alive(child))
    assert not any("plait" in name for name in set(os.listdir("/dev/shm")) - before)


def test_a_restarted_source_goes_on_where_it_was(plait):
    process = plait.launch(
        plait.walk(count=40, pause_ms=20), "--set=input.isolation=process", "--set=input.on_failure=restart"
    )
    plait.wait_for_poses(5)
    os.kill(children(plait)[0], signal.SIGKILL)
    record = plait.outcome(process)
    assert record["poses"] == 40 and record["nodes"]["input"]["failures"] == 1


def test_a_restarted_sink_keeps_its_earlier_files(plait):
    process = plait.launch(
        plait.walk(count=60, pause_ms=20), "--set=output.isolation=process", "--set=output.on_failure=restart"
    )
    plait.wait_for_poses(5)
    os.kill(children(plait)[0], signal.SIGKILL)
    plait.outcome(process)
    assert len(plait.trajectory()) + (plait.out / "2-trajectory.tum").read_text().count("\n") in (59, 60)


def test_kitti_04_survives_the_loss_of_its_vision_node(plait, data):
    sequence = data("kitti/odometry/sequences/04")
    scans = len(list((sequence / "velodyne").iterdir()))
    process = plait.launch("lc-vlo", sequence, "--set=vision.isolation=process", "--set=vision.on_failure=continue")
    plait.wait_for_poses(scans // 3)
    os.kill(children(plait)[0], signal.SIGKILL)
    record = plait.outcome(process)
    assert record["poses"] == scans and record["errors"]["ate_rmse_m"] <= 0.05
    assert "killed by signal 9" in json.dumps(record["warnings"])


def test_the_keys_are_checked(plait):
    assert "did you mean 'process'" in plait.error("check", plait.walk(), "--set=relay.isolation=proces")
    assert '"isolation": "process"' in plait.error("check", plait.walk(), "--set=relay.time_limit=3")


def test_a_source_that_always_fails_at_one_place_is_given_up(plait):
    nodes = {"input": {"type": "lanes.source", "params": {"complaint": "broken"}, "on_failure": "restart"}}
    record = plait.run(plait.pipeline(nodes | {"sum": {"type": "lane_sum.sink", "inputs": {"lanes": "input.lanes"}}}))
    assert record["nodes"]["input"]["failures"] == 4 and record["nodes"]["sum"]["runs"] == 5


def test_a_crash_without_isolation_names_its_node(plait):
    assert "node 'relay' crashed" in plait("run", plait.walk(), "--set=relay.deed=crash", status=-signal.SIGSEGV).stderr
