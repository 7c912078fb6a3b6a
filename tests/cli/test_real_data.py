"""On the recordings in PLAIT_TEST_DATA. The bounds hold for the first 25 or 51 frames of KITTI 04."""
import numpy as np
import pytest

SEQUENCE = "kitti/odometry/sequences/{}"


@pytest.mark.parametrize(
    "pipeline, ate, drift",
    [("lc-vlo", 0.04, 0.8), ("lc-vlo-paper", 0.04, 0.8), ("loam", 0.04, 0.8), ("stereo", 0.11, 1.0)],
)
def test_kitti_04(plait, data, pipeline, ate, drift):
    sequence = data(SEQUENCE.format("04"))
    record = plait.run(pipeline, sequence)
    assert record["poses"] == len(list((sequence / "velodyne").glob("*.bin")))
    assert record["errors"]["ate_rmse_m"] <= ate
    assert record["errors"]["drift_percent"] <= drift
    assert plait.json("eval", sequence, plait.out)["ate_rmse_m"] == pytest.approx(record["errors"]["ate_rmse_m"])


def test_kitti_01_whose_images_end_early(plait, data):
    sequence = data(SEQUENCE.format("01"))
    record = plait.run("lc-vlo", sequence)
    assert record["poses"] == len(list((sequence / "velodyne").glob("*.bin")))
    assert record["errors"]["ate_rmse_m"] <= 0.12
    assert record["errors"]["drift_percent"] <= 0.84
    assert plait.run("stereo", sequence)["errors"]["drift_percent"] <= 3


def test_a_standstill_without_cameras(plait, data):
    plait.run("lc-vlo", data("kitti/raw/2011_09_26/2011_09_26_drive_0060_sync"))
    assert np.linalg.norm(plait.trajectory()[:, 1:4], axis=1).max() < 0.15


def test_results_do_not_depend_on_the_threads(plait, data):
    results = set()
    for threads in (1, 2, 8):
        plait.run("lc-vlo", data(SEQUENCE.format("04")), "--threads", threads)
        results.add(
            tuple(
                (plait.out / name).read_bytes() for name in ("trajectory.tum", "trajectory_covariance.csv", "map.ply")
            )
        )
    assert len(results) == 1


@pytest.mark.parametrize(
    "number, published",
    enumerate([0.6667, 0.7749, 0.6263, 0.7369, 0.4067, 0.3372, 0.2613, 0.4706, 0.8236, 0.5684, 0.6454]),
)
def test_the_kitti_metric_of_simple(plait, data, number, published):
    result = plait.json(
        "eval", data(f"kitti/odometry/poses/{number:02}.txt"), data(f"kitti/eval/simple/online/{number:02}.txt")
    )
    assert round(result["t_rel_percent"], 4) == published


@pytest.mark.parametrize(
    "truth, estimate, published",
    [
        ("KITTI_00_gt", "KITTI_00_ORB", 1.303450),
        ("KITTI_00_gt", "KITTI_00_SPTAM", 3.738488),
        ("fr2_desk_groundtruth", "fr2_desk_ORB", 0.008119),
    ],
)
def test_the_ate_of_evo(plait, data, truth, estimate, published):
    result = plait.json("eval", *(data(f"trajectories/evo/{name}.txt") for name in (truth, estimate)))
    assert round(result["ate_rmse_m"], 6) == published
