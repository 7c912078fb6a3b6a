"""The pipeline lidar."""
import json

import numpy as np
import pytest
from sensor_msgs.msg import LaserScan

import bags


def errors(plait, source, *words):
    plait.record = plait.run("lidar", source, *words)
    return plait.record["errors"]["ate_rmse_m"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_start_at_speed(plait, seed):
    assert errors(plait, "sim:highway", "--to", 1, f"--set=input.seed={seed}") < 0.03


def test_a_swinging_lidar_with_its_gyro_and_without(plait):
    assert errors(plait, "sim:handheld", "--from", 6, "--to", 12) < 0.015 and plait.record["warnings"] == []
    assert errors(plait, plait.scene("handheld", sensors={"imu": None}), "--from", 6, "--to", 12) < 0.04


def test_a_short_range_sensor_in_a_small_room(plait):
    room = plait.scene(
        "handheld",
        duration=8,
        sensors={"lidar": {"max_range": 3, "noise": 0.004, "lowest_deg": -40, "highest_deg": 40}},
        path={"waypoints": [[0, 0], [0.5, 0.3]], "loop": False, "speed": 0.1, "height": 0.7, "rest": 0.5},
        world={"rows": None, "objects": [{"size": [2.4, 2, 1.6]}]},
    )
    assert errors(plait, room) < 0.01


def test_a_long_standstill(plait):
    plait.run(
        "lidar",
        plait.scene("town", duration=120, path={"rest": 200}, sensors={"lidar": {"beams": 16, "columns": 400}}),
    )
    assert np.linalg.norm(plait.trajectory()[:, 1:4], axis=1).max() < 0.03


def test_the_tunnel_is_reported(plait):
    plait.run("lidar", "sim:tunnel", "--from", 13, "--to", 17)
    health = np.loadtxt(plait.out / "trajectory_covariance.csv", str, delimiter=",", skiprows=1, usecols=(1, 23))
    assert set(map(tuple, health[-15:])) == {("degraded", "x")}


@pytest.mark.parametrize("angles", [[180, 0, 90], [0, 180, 0]])
def test_a_gyro_that_disagrees_is_reported_and_left_out(plait, angles):
    (plait.folder / "rig.json").write_text(
        json.dumps(
            {
                "plait_rig": 1,
                "body": "lidar",
                "transforms": [{"parent": "imu", "child": "lidar", "roll_pitch_yaw_deg": angles}],
            }
        )
    )
    plait.run("lidar", "sim:handheld", "--from", 6, "--to", 10, "--rig", "rig.json")
    warnings = json.loads((plait.out / "run.json").read_text())["warnings"]
    assert len(warnings) == 1 and "the gyro disagrees" in warnings[0] and "inverted" in warnings[0]
    assert 3.5 < np.linalg.norm(np.diff(plait.trajectory()[::10, 1:4], axis=0), axis=1).sum() < 4.5


def test_a_planar_scanner(plait):
    angles = np.radians(np.arange(-135, 135, 0.5))
    beams = np.c_[np.cos(angles), np.sin(angles)] + 1e-9

    def scan(x):
        ranges = np.where(beams > 0, ([5 - x, 3]) / beams, ([-2 - x, -2.5]) / beams).min(axis=1)
        return LaserScan(angle_min=angles[0], angle_increment=np.radians(0.5), range_max=30, ranges=list(ranges))

    bags.write_ros1(
        plait.folder / "a.bag", [("/scan", bags.stamped(scan(0.03 * i), i / 10, "laser"), i / 10) for i in range(40)]
    )
    plait.run("lidar", "a.bag")
    assert plait.trajectory()[-1, 1:4] == pytest.approx([1.17, 0, 0], abs=0.02)


def test_kitti_04_on_any_number_of_threads(plait, data):
    results = set()
    for threads in (1, 2, 8):
        assert errors(plait, data("kitti/odometry/sequences/04"), "--threads", threads) <= 0.025
        results.add((plait.out / "trajectory.tum").read_bytes())
    assert len(results) == 1


def test_it_localises_in_its_saved_map(plait):
    plait("run", "lidar", "sim:town", "--to", 9, "--set=lidar.save_map=true", "-o", "first")
    first = np.loadtxt(plait.folder / "first" / "trajectory.tum")[40:71]
    words = "localise", "sim:town", "--from", 4, "--to", 7, "--set=map.path=first/map.ply"
    x, y, z = first[0, 1:4]
    yaw = np.degrees(2 * np.arctan2(first[0, 6], first[0, 7]))
    plait.run(*words, f"--set=lidar.start_pose={x + 2},{y - 1.5},{z + 0.3},0,0,{yaw + 8}")
    misses = np.linalg.norm(plait.trajectory()[:, 1:4] - first[:, 1:4], axis=1)
    assert misses[0] < 0.15 and misses[3:].max() < 0.03
    assert "does not fit the map" in plait.run(*words, "--set=lidar.start_pose=0,60,0,0,0,120", status=2)["message"]
    assert "map.path" in plait.error("run", "localise", "sim:town")


def test_a_real_standstill(plait, data):
    plait.run("lidar", data("kitti/raw/2011_09_26/2011_09_26_drive_0060_sync"))
    assert np.linalg.norm(plait.trajectory()[:, 1:4], axis=1).max() < 0.12
