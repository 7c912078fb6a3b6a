"""The shipped pipelines on the hard stretches of the scenes."""
import numpy as np
import pytest


def drift(plait, pipeline, scene, start, end, status=0):
    return plait.run(pipeline, f"sim:{scene}", "--from", start, "--to", end, status=status)["errors"]["drift_percent"]


def health(plait):
    return np.loadtxt(plait.out / "trajectory_covariance.csv", str, delimiter=",", skiprows=1, usecols=1)


def test_the_camera_carries_the_fusion_through_the_tunnel(plait):
    assert drift(plait, "loam", "tunnel", 10, 20) > 3
    assert (health(plait) == "degraded").sum() > 50
    assert drift(plait, "lc-vlo", "tunnel", 10, 20) < 0.3


def test_the_lidar_carries_the_fusion_through_the_night(plait):
    assert drift(plait, "stereo", "night", 10, 18, status=1) > 3
    assert (health(plait) == "lost").sum() > 50
    assert drift(plait, "lc-vlo", "night", 10, 18) < 0.3


def test_a_start_at_speed_and_an_overtaking_car(plait):
    assert drift(plait, "lc-vlo", "highway", 0, 3) < 0.84
    assert drift(plait, "lc-vlo", "highway", 14, 20) < 0.84


@pytest.mark.parametrize("kind, count_word", [("ply", b"element vertex "), ("pcd", b"POINTS ")])
def test_the_map_of_a_swinging_lidar_lies_on_the_walls(plait, kind, count_word):
    (plait.folder / "room.json").write_text(
        """{"plait_scene": 1, "extends": "handheld", "duration": 6,
        "world": {"rows": null, "objects": [{"size": [17, 12, 3.2]}]}}"""
    )
    from_truth = plait.pipeline(
        {
            "input": {"type": "recordings.auto", "params": {"path": "${input}"}},
            "cloud": {
                "type": "output.map",
                "params": {"format": kind, "voxel_size": 0.2},
                "inputs": {"cloud": "input.lidar", "pose": "input.truth"},
            },
        },
        rig="input.rig",
    )
    plait.run(from_truth, "sim:room.json")
    content = (plait.out / f"map.{kind}").read_bytes()
    count = int(content.split(count_word)[1].split()[0])
    header, points = content[: -12 * count], np.frombuffer(content[-12 * count :], "<f4").reshape(-1, 3)
    assert header.endswith(b"end_header\n" if kind == "ply" else b"DATA binary\n") and count > 10_000
    off_walls = np.abs(np.abs(points - [0, 0, 1.6]) - [8.5, 6, 1.6]).min(axis=1)
    assert np.percentile(off_walls, 95) < 0.06
