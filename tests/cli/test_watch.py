"""Changing a pipeline while it runs."""
import json

import numpy as np
import pytest

from conftest import wait_until


def edit(plait, **nodes):
    return plait.pipeline(nodes, extends="lidar")


def test_swapping_an_odometry_makes_no_jump_and_can_be_repeated(plait):
    process = plait.launch(edit(plait), "sim:town", "--to", 14, "--watch", "--threads", 1)
    for poses, node in ((5, {"type": "lidar.loam"}), (40, {"params": {"voxel_size": 0.8}})):
        plait.wait_for_poses(poses)
        changes = plait.log.read_text().count("changed at stamp")
        edit(plait, lidar=node)
        wait_until(lambda: plait.log.read_text().count("changed at stamp") > changes)
    record = plait.outcome(process)
    assert record["poses"] == 141 and record["errors"]["rpe_rmse_m"] < 0.02 and record["errors"]["ate_max_m"] < 0.3
    first, second = record["pipeline"]["nodes"]["lidar"]["changes"]
    assert (first["type"], second["type"], second["params"]["voxel_size"]) == ("lidar.loam", "lidar.odometry", 0.8)
    plait("run", "out/run.json", "-o", "again")
    assert (plait.folder / "again" / "trajectory.tum").read_bytes() == (plait.out / "trajectory.tum").read_bytes()


def test_faulty_edits_are_reported_and_ignored(plait):
    file = plait.folder / plait.walk(count=10_000, pause_ms=10)
    good = json.loads(file.read_text())
    process = plait.launch(file, "--watch")
    plait.wait_for_poses(2)

    def changed(node, **keys):
        return json.dumps({**good, "nodes": {**good["nodes"], node: {**good["nodes"].get(node, {}), **keys}}})

    for text, cause in [
        ('{"plait": 1,', "pipeline.json:1"),
        (changed("relay", params={"dead": "crash"}), "did you mean 'deed'"),
        (changed("input", params={"count": 5}), "a source cannot change"),
        (changed("more", type="walker.walk"), "cannot gain or lose a node"),
        (changed("relay", inputs={"pose": "input.truth"}), "the edge from input.truth"),
        (changed("relay", type="output.trajectory", inputs={"pose": "input.pose"}), "has no output"),
        (changed("output", params={"name": "../x"}), "ignored a change"),
    ]:
        file.write_text(text)
        wait_until(lambda: cause in plait.log.read_text())
    process.terminate()
    record = plait.outcome(process, 130)
    assert "changes" not in json.dumps(record["pipeline"]) and len(record["warnings"]) == 7
    assert np.diff(plait.trajectory()[:, 0]) == pytest.approx(0.1)


def test_a_change_that_does_not_fit_is_a_fault(plait):
    change = {"stamp_ns": 5, "type": "vision.stereo_odometry"}
    assert "does not take input.lidar" in plait.error("check", edit(plait, lidar={"changes": [change]}))


@pytest.mark.parametrize("pipeline, node_type", [("fused", "fusion.tight"), ("smoother", "fusion.smoother")])
def test_a_node_that_answers_late_loses_no_pose(plait, pipeline, node_type):
    scene = plait.scene(
        "town", duration=7, sensors={"camera": None, "gnss": None, "lidar": {"beams": 32, "columns": 512}}
    )
    record = plait.run(
        plait.pipeline({"fuser": {"changes": [{"stamp_ns": 3_080_000_000, "type": node_type}]}}, extends=pipeline),
        scene,
    )
    assert record["poses"] == 71 and record["errors"]["ate_rmse_m"] < 0.06
    assert len(record["pipeline"]["nodes"]["fuser"]["changes"]) == 1
