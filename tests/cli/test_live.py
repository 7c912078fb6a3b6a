"""Recordings played as if live."""
import numpy as np


def edge_to(record, port):
    return next(edge for edge in record["edges"] if edge["to"] == port)


def test_it_keeps_the_pace_and_the_results(plait):
    plait("run", plait.walk(), "-o", "offline")
    record = plait.run(plait.walk(), "--rate", 2)
    assert record["seconds"] >= 0.95 and record["live"]["dropped"] == {} and record["live"]["latency_ms"]["p99"] > 0
    assert (plait.out / "trajectory.tum").read_bytes() == (plait.folder / "offline" / "trajectory.tum").read_bytes()
    assert "Latency from sensor to pose" in (plait.out / "report.html").read_text()
    assert "live" not in plait.run(plait.walk())


def test_under_overload_every_drop_is_counted(plait):
    record = plait.run(plait.walk(count=400), "--rate", 20, "--set=relay.pause_ms=30")
    dropped = record["live"]["dropped"]["relay.pose"]
    assert dropped > 200 and dropped + record["poses"] == 400
    assert edge_to(record, "relay.pose")["peak_messages"] < 200 and plait.trajectory()[-1, 0] == 39.9


def test_an_edge_follows_its_policy(plait):
    def run(**edge):
        relay = {"params": {"pause_ms": 20}, "inputs": {"pose": {"from": "input.pose", **edge}}}
        return plait.run(
            plait.pipeline({"relay": relay}, name="live.json", extends=plait.walk(count=40)), "--rate", 100
        )

    assert run(drop="never", queue=2)["poses"] == 40
    record = run(queue=2)
    assert record["poses"] + record["live"]["dropped"]["relay.pose"] == 40 and np.all(
        np.diff(plait.trajectory()[:, 0]) > 0
    )


def test_an_interrupt_ends_a_long_wait(plait):
    process = plait.launch(plait.walk(), "--rate", 0.001)
    plait.wait_for_poses(1)
    process.terminate()
    assert plait.outcome(process, 130)["poses"] == 1


def test_a_failure_ends_a_live_run(plait):
    assert (
        "out of cheese"
        in plait.run(plait.walk(count=10**6), "--live", "--set=relay.deed=exception", status=1)["message"]
    )


def test_a_truth_that_outlasts_the_sensors_is_not_waited_for(plait):
    scene = plait.scene(
        "town", duration=3000, sensors={"imu": None, "lidar": {"rate": 0.001, "delay": 2999, "beams": 16}}
    )
    assert plait.run("lidar", scene, "--live")["poses"] == 1
