"""The pipeline fused."""
import json

import numpy as np
import pytest
from pytest import approx

SMALL_LIDAR = {"beams": 32, "columns": 512}


def health_of(plait):
    return np.loadtxt(plait.out / "trajectory_covariance.csv", str, delimiter=",", skiprows=1, usecols=1)


@pytest.mark.parametrize("fault", ["outages", "frozen", "garbage"])
@pytest.mark.parametrize("sensor, name", [("lidar", "LiDAR"), ("camera", "camera"), ("imu", "IMU")])
def test_a_failing_sensor_is_flagged_and_taken_back(plait, sensor, name, fault):
    sensors = {"lidar": dict(SMALL_LIDAR)}
    sensors.setdefault(sensor, {})[fault] = [[1.2, 6.2]]
    record = plait.run("fused", plait.scene("town", duration=7.2, sensors=sensors))
    [outage] = record["nodes"]["fuser"]["results"]["faults"]
    assert (outage["sensor"], outage["from"], outage["to"]) == (name, approx(1.2, abs=0.2), approx(6.4, abs=0.3))
    assert f"the {name} " in str(record["warnings"]) and record["errors"]["ate_rmse_m"] < 0.05 and record["poses"] >= 71
    assert list(health_of(plait)[[5, 40, -1]]) == ["good", "degraded", "good"]


@pytest.mark.parametrize(
    "absent, most",
    [(["imu"], 0.01), (["camera"], 0.01), (["camera", "imu"], 0.01), (["lidar"], 0.1), (["lidar", "imu"], 0.1)],
)
def test_it_uses_whichever_sensors_there_are(plait, absent, most):
    record = plait.run(
        "fused", plait.scene("town", duration=2.5, sensors={"lidar": SMALL_LIDAR, **dict.fromkeys(absent)})
    )
    assert record["poses"] == 26 and record["errors"]["ate_rmse_m"] < most


def test_an_imu_that_starts_late(plait):
    scene = plait.scene("handheld", sensors={"camera": None, "imu": {"delay": 7.5}})
    record = plait.run("fused", scene, "--from", 6, "--to", 12)
    assert record["poses"] == 61 and record["errors"]["ate_rmse_m"] < 0.03
    assert record["nodes"]["fuser"]["results"]["faults"] == []


def test_an_imu_that_is_mounted_otherwise_is_barred(plait):
    rig = {
        "plait_rig": 1,
        "body": "lidar",
        "transforms": [{"parent": "imu", "child": "lidar", "roll_pitch_yaw_deg": [180, 0, 90]}],
    }
    (plait.folder / "rig.json").write_text(json.dumps(rig))
    plait.run("fused", plait.scene("handheld", sensors={"camera": None}), "--from", 6, "--to", 10, "--rig", "rig.json")
    assert "the gyro disagrees" in (plait.out / "run.json").read_text()
    assert 3.5 < np.linalg.norm(np.diff(plait.trajectory()[::10, 1:4], axis=0), axis=1).sum() < 4.5


def test_poses_at_the_rate_of_the_imu(plait):
    plait.run("fused", plait.scene("handheld", sensors={"camera": None}), "--from", 4, "--to", 9)
    errors = plait.json("eval", "sim:handheld", plait.out / "imu_rate.tum")
    assert errors["poses"] > 940 and errors["ate_rmse_m"] < 0.02


def test_a_start_in_the_middle_of_a_swing(plait):
    record = plait.run("fused", plait.scene("handheld", sensors={"camera": None}), "--from", 4, "--to", 9)
    assert record["verdict"] == "good" and record["errors"]["ate_rmse_m"] < 0.005


def test_the_camera_holds_the_axis_of_the_tunnel(plait):
    tunnel = plait.scene("tunnel", sensors={"lidar": SMALL_LIDAR}), "--from", 8, "--to", 18
    assert (
        plait.run("fused", *tunnel)["errors"]["ate_rmse_m"]
        < 0.1
        < plait.run("lidar", *tunnel)["errors"]["ate_rmse_m"] / 5
    )


def test_kitti_04_on_any_number_of_threads(plait, data):
    sequence, results = data("kitti/odometry/sequences/04"), set()
    most = 1.1 * plait.run("lidar", sequence)["errors"]["ate_rmse_m"]
    for threads in (1, 2, 8):
        assert plait.run("fused", sequence, "--threads", threads)["errors"]["ate_rmse_m"] < most
        results.add((plait.out / "trajectory.tum").read_bytes())
    assert len(results) == 1


def test_a_lidar_that_pauses_before_the_start(plait):
    sensors = {"camera": None, "lidar": {**SMALL_LIDAR, "outages": [[0.05, 7]]}}
    assert plait.run("fused", plait.scene("town", duration=7.5, path={"rest": 20}, sensors=sensors))["poses"] == 6
