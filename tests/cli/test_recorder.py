"""The recorder, and that the form of a recording does not change its trajectory."""
import json
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from pytest import approx

import bags
from conftest import BUILD, ROOT

ALL = ["rig", "lidar", "camera", "camera_right", "imu", "gnss", "wheel", "truth", "gimbal"]


def recording(plait, base, *more, **params):
    streams = [f"input.{port}" for port in ALL] + list(more)
    return plait.pipeline(
        {"recorder": {"type": "recordings.recorder", "params": params, "inputs": {"streams": streams}}}, extends=base
    )


@pytest.mark.parametrize(
    "pipeline, scene, compression",
    [("lc-vlo", "town", "none"), ("vio", "handheld", "lz4"), ("insvislid", "yun-outdoor", "zstd")],
)
def test_a_replay_gives_the_same_bytes(plait, pipeline, scene, compression):
    plait(
        "run",
        recording(plait, pipeline, compression=compression),
        f"sim:{scene}",
        "--to",
        1.5,
        "--set=input.imu_offset=0.001",
        "-o",
        "first",
    )
    assert plait.run(pipeline, "first/recording.mcap")["warnings"] == []
    for name in ("trajectory.tum", "trajectory_covariance.csv"):
        assert (plait.out / name).read_bytes() == (plait.folder / "first" / name).read_bytes()


def test_other_types_come_back_as_they_were(plait):
    plait("run", recording(plait, "loam", "lidar.motion"), "sim:town", "--to", 0.3, "-o", "first")

    def replay(message_type, target):
        return plait.pipeline(
            {
                "replay": {
                    "type": "recordings.replay",
                    "params": {"path": "first/recording.mcap", "topic": "/lidar/motion", "message_type": message_type},
                },
                **target,
            }
        )

    fused = {
        "fuser": {"type": "fusion.covariance_intersection", "inputs": {"motions": "replay.stream", "rig": "input.rig"}},
        "input": {"type": "recordings.auto", "params": {"path": "first/recording.mcap"}},
        "output": {"type": "output.trajectory", "inputs": {"pose": "fuser.pose"}},
    }
    plait.run(replay("plait.Motion/1", fused))
    assert plait.trajectory()[-1, 1] == approx(3.6, abs=0.1)
    assert "acme.Lanes/2" in plait.error("check", replay("acme.Lanes/2", fused))


def test_a_killed_recorder_leaves_its_whole_chunks(plait):
    file = plait.out / "recording.mcap"
    process = plait.start(
        "run",
        recording(plait, "loam"),
        "sim:town",
        "-o",
        plait.out,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None and (not file.exists() or file.stat().st_size < 10**7):
        time.sleep(0.01)
    process.send_signal(signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    file.rename(plait.folder / "killed.mcap")
    record = plait.run("loam", "killed.mcap")
    assert record["poses"] >= 4 and record["errors"]["ate_rmse_m"] < 0.05 and "was not closed" in record["warnings"][0]


def test_foxgloves_libraries_read_what_we_record(plait):
    modules = BUILD / "npm"
    if not (modules / "node_modules").exists():
        pytest.skip("./dev test installs Foxglove's libraries")
    plait("run", recording(plait, "loam", "map.pose", "map.motion"), "sim:town", "--to", 1.2, "-o", "first")
    shutil.copy(ROOT / "tests/npm/read_mcap.mjs", modules)
    theirs = json.loads(
        subprocess.check_output(["node", modules / "read_mcap.mjs", plait.folder / "first/recording.mcap"])
    )
    ours = plait.probe("sim:town", ALL[:-1], "--from", 1.2, "--to", 1.21)
    assert {topic: each["count"] for topic, each in theirs.items()} == {
        stream["name"]: stream["count"] for stream in plait.json("inspect", "first/recording.mcap")["streams"]
    }
    last = {topic: each["last"] for topic, each in theirs.items()}
    assert last["/lidar"]["header"] == {"stamp": {"sec": 1, "nanosec": 200_000_000}, "frame_id": "lidar"}
    assert last["/lidar"]["width"] * 3 == len(ours["lidar"][0]["points"])
    assert np.frombuffer(bytes(last["/lidar"]["data"]), "f4")[:3] == approx(ours["lidar"][0]["points"][:3])
    assert last["/camera"]["encoding"] == "mono8" and last["/camera"]["data"][:3] == ours["camera"][0]["first"]
    assert list(last["/imu"]["linear_acceleration"].values()) == ours["imu"][0]["specific_force"]
    assert last["/gnss"]["longitude"] == ours["gnss"][0]["position"][1]
    assert last["/wheel"]["twist"]["twist"]["linear"]["x"] == ours["wheel"][0]["linear_velocity"][0]
    assert last["/map/pose"]["pose"]["pose"]["position"]["x"] == approx(14.4, abs=0.1)
    assert last["/camera/camera_info"]["k"][0] == 460 and len(last["/tf_static"]["transforms"]) == 5


@pytest.mark.parametrize("form", ["ros1", "db3", "pcd"])
def test_kitti_in_another_form_gives_the_same_trajectory(plait, data, form):
    sequence = data("kitti/odometry/sequences/04")
    lidar = plait.probe(sequence, ["rig"])["rig"][0]["lidar"]
    (plait.folder / "rig.json").write_text(
        json.dumps(
            {
                "plait_rig": 1,
                "body": "base",
                "transforms": [
                    {
                        "parent": "base",
                        "child": "lidar",
                        "translation": lidar[:3],
                        "quaternion": dict(zip("xyzw", lidar[3:])),
                    }
                ],
            }
        )
    )
    scans = []
    for file, seconds in zip(sorted((sequence / "velodyne").glob("*.bin")), np.loadtxt(sequence / "times.txt")):
        scans.append((seconds, np.fromfile(file, [(name, "f4") for name in ("x", "y", "z", "intensity")])))
    if form == "pcd":
        (plait.folder / "scans").mkdir()
        for seconds, scan in scans:
            header = f"FIELDS x y z intensity\nSIZE 4 4 4 4\nTYPE F F F F\nPOINTS {len(scan)}\nDATA binary\n"
            (plait.folder / "scans" / f"{seconds:.9f}.pcd").write_bytes(header.encode() + scan.tobytes())
    other = (
        "scans"
        if form == "pcd"
        else bags.CONTAINERS[form](plait.folder, [("/points", bags.cloud(scan, t), t) for t, scan in scans])
    )
    plait.run("lidar", sequence, "--set=input.kitti_elevation_deg=0")
    own = plait.trajectory()
    plait.run("lidar", other, "--rig", "rig.json")
    assert np.linalg.norm(plait.trajectory()[:, 1:4] - own[:, 1:4], axis=1).max() < 0.001
