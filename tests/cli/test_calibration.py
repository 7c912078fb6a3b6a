"""The calibrators, on tables, simulated scenes and real recordings."""
import json

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from conftest import ROOT

CAMERA = {"width": 1280, "height": 720, "fx": 900, "fy": 900, "cx": 640, "cy": 360}
CHESSBOARD = ["--set=calibrator.size=[0.61,0.85]", "--set=calibrator.corners=[7,5]", "--set=calibrator.square=0.095"]


def transform(angles_deg, translation):
    return np.block(
        [[Rotation.from_euler("xyz", angles_deg, degrees=True).as_matrix(), np.c_[translation]], [0, 0, 0, 1]]
    )


def gap(a, b):
    """Degrees and metres."""
    a, b = np.array(a), np.array(b)
    return np.array(
        [np.degrees(Rotation.from_matrix(a[:3, :3] @ b[:3, :3].T).magnitude()), np.linalg.norm(a[:3, 3] - b[:3, 3])]
    )


def pairs_for(truth, count=30, noise=0.0, seed=1):
    random = np.random.default_rng(seed)
    pixels = random.uniform([50, 50], [1230, 670], (count, 2))
    in_camera = np.c_[(pixels - [640, 360]) / 900, np.ones(count)] * random.uniform(2, 8, (count, 1))
    return np.c_[(in_camera - truth[:3, 3]) @ truth[:3, :3], pixels + random.normal(0, noise, pixels.shape)]


def calibrate_points(plait, rows, *words, header="x,y,z,u,v", rig=None, status=0):
    np.savetxt(plait.folder / "pairs.csv", rows, delimiter=",", header=header, comments="")
    (plait.folder / "camera.json").write_text(json.dumps({"plait_rig": 1, "cameras": {"camera": CAMERA}}))
    return plait.run("calibrate-points", "pairs.csv", "--rig", rig or "camera.json", *words, status=status)


@pytest.mark.parametrize("seed", range(8))
def test_points_need_no_guess_and_outliers_are_listed(plait, seed):
    truth = transform(Rotation.random(random_state=seed).as_euler("xyz", degrees=True), [0.3, -0.1, 0.5])
    rows = pairs_for(truth, noise=0.5, seed=seed)
    rows[[3, 10, 11, 20], 3:] += 60
    record = calibrate_points(plait, rows)
    assert all(gap(record["T_camera_lidar"], truth) < [0.1, 0.01])
    assert (
        record["outlier_lines"] == [5, 12, 13, 22] and record["inlier_rms_px"] < 1 < 20 < record["reprojection_rms_px"]
    )
    assert calibrate_points(plait, rows, "--set=calibrator.robust=false")["outlier_lines"] == []


def test_the_deviations_are_those_of_the_errors(plait):
    truth, ratios = transform([90, 0, 90], [0, 0.1, 0]), []
    for seed in range(20):
        record = calibrate_points(plait, pairs_for(truth, noise=2, seed=seed))
        found = np.array(record["T_camera_lidar"])
        turn = Rotation.from_matrix(found[:3, :3] @ truth[:3, :3].T).as_rotvec(degrees=True)
        ratios.append(np.r_[found[:3, 3] - truth[:3, 3], turn] / list(record["sigma"].values()))
    assert np.sqrt(np.mean(np.square(ratios))) == approx(1, abs=0.25)


def test_a_nodding_scanners_raw_measurements(plait):
    truth = transform([1.38, 0.66, -0.95], [-0.09, -0.017, -0.005])
    ranges, azimuths, tilts = np.random.default_rng(1).uniform([2, -30, -20], [6, 30, 20], (20, 3)).T
    flat = np.c_[
        ranges * np.sin(np.radians(azimuths)), np.full(20, -0.0405), ranges * np.cos(np.radians(azimuths)) + 0.01
    ]
    seen = Rotation.from_euler("x", tilts, degrees=True).apply(flat) @ truth[:3, :3].T + truth[:3, 3]
    rows = np.c_[900 * seen[:, :2] / seen[:, 2:] + [640, 360], 1000 * ranges, azimuths, tilts]
    record = calibrate_points(
        plait, rows, "--set=input.axis_offset=[-0.0405,0.01]", header="U,V,Range (mm),azimuth_deg,tilt [°]"
    )
    assert all(gap(record["T_camera_lidar"], truth) < 1e-5)


def test_too_few_or_collinear_points_say_what_to_record(plait):
    rows = pairs_for(np.eye(4))
    assert "5 pairs are too few" in calibrate_points(plait, rows[:5], status=2)["message"]
    rows[:, :3] = np.outer(np.arange(30), [0.1, 0.02, 0.1]) + [0, 0, 2]
    message = calibrate_points(plait, rows, status=2)["message"]
    assert "on one line" in message and "record points all over the image" in message
    assert not (plait.out / "rig.json").exists()


def test_far_points_leave_the_translation_at_its_prior(plait):
    rows = pairs_for(np.eye(4), noise=2) * [300, 300, 300, 1, 1]
    (plait.folder / "prior.json").write_text(
        json.dumps(
            {
                "plait_rig": 1,
                "cameras": {"camera": CAMERA},
                "transforms": [{"parent": "camera", "child": "lidar", "translation": [0.1, 0.2, 0.3]}],
            }
        )
    )
    record = calibrate_points(plait, rows, rig="prior.json")
    assert record["unobservable"] == ["x", "y", "z"] and record["sigma"]["x_m"] is None
    assert np.array(record["T_camera_lidar"])[:3, 3] == approx([0.1, 0.2, 0.3])


def test_boards_at_two_depths_beat_those_at_one(plait):
    truth = transform([1.38, 0.66, -0.95], [-0.09, -0.017, -0.005])
    near, both = (
        plait.run("calibrate-board", "sim:boards", "--to", 4.5, f"--set=calibrator.size={size}")
        for size in ("[0.5,0.4]", "[0.5,0.4,0.9,0.7]")
    )
    assert (len(near["boards"]), len(both["boards"])) == (2, 4)
    assert all(gap(both["T_camera_lidar"], truth) < [0.1, 0.01])
    assert all(gap(both["T_camera_lidar"], truth) < gap(near["T_camera_lidar"], truth))


def scene_of_boards(plait, boards, lens=None):
    rig = {
        "cameras": {
            "camera": {"width": 800, "height": 600, "fx": 420, "fy": 420, "cx": 400, "cy": 300, **(lens or {})}
        },
        "plait_rig": 1,
        "body": "imu",
        "transforms": [
            {"parent": "imu", "child": "lidar"},
            {"parent": "imu", "child": "camera", "translation": [0.2, 0.1, -0.15], "roll_pitch_yaw_deg": [-92, 1, -89]},
        ],
    }
    (plait.folder / "scene.json").write_text(
        json.dumps(
            {
                "plait_scene": 1,
                "rig": rig,
                "duration": 0.2,
                "path": {"height": 1.5},
                "sensors": {
                    "camera": {"rate": 10, "noise": 1},
                    "lidar": {
                        "rate": 10,
                        "beams": 64,
                        "columns": 2048,
                        "lowest_deg": -22,
                        "highest_deg": 22,
                        "max_range": 50,
                        "noise": 0.015,
                    },
                },
                "world": {
                    "objects": [{"size": [16, 16, 4], "shade": 0.3, "contrast": 0.1}],
                    "boards": [
                        {"translation": at, "roll_pitch_yaw_deg": turn, "size": [0.9, 0.7]} for at, turn in boards
                    ],
                },
            }
        )
    )
    return ["calibrate-board", "sim:scene.json", "--set=calibrator.size=[0.9,0.7]"]


BOARDS = [([2.5, 1.5, 1.5], [40, 10, 30]), ([3, -1.6, 1.3], [-35, -20, -30]), ([5, 0, 1.8], [30, 20, 0])]


def test_a_fisheye_and_64_beams(plait):
    record = plait.run(*scene_of_boards(plait, BOARDS, {"lens": "equidistant", "distortion": [-0.05, 0.01, 0, 0]}))
    assert len(record["boards"]) == 3
    assert all(gap(record["T_camera_lidar"], np.linalg.inv(transform([-92, 1, -89], [0.2, 0.1, -0.15]))) < [0.2, 0.02])


def test_poor_boards_say_what_to_record(plait):
    facing = plait.run(*scene_of_boards(plait, [(at, [turn[0], 0, 0]) for at, turn in BOARDS]))
    assert "all boards face one way" in facing["warnings"][0] and "record some turned" in facing["warnings"][0]
    assert (
        "only one place; record the board at three"
        in plait.run(*scene_of_boards(plait, BOARDS[:1]), status=2)["message"]
    )
    assert "--set calibrator.size=" in plait.error("run", "calibrate-board", "sim:boards")


def test_a_calibrator_feeds_an_estimator_and_its_file_does_the_same(plait):
    mounting = json.loads((ROOT / "configs/rigs/car.json").read_text())["transforms"]
    lidar, camera = (transform(link["roll_pitch_yaw_deg"], link["translation"]) for link in mounting[:2])
    calibrate_points(plait, pairs_for(np.linalg.inv(camera) @ lidar))
    (plait.out / "rig.json").rename(plait.folder / "found.json")
    wrong = {"plait_rig": 1, "transforms": [{"parent": "imu", "child": "lidar", "roll_pitch_yaw_deg": [0, 0, 20]}]}
    (plait.folder / "wrong.json").write_text(json.dumps(wrong))
    pipeline = plait.pipeline(
        {
            "pairs": {"type": "calibration.pairs", "params": {"path": "pairs.csv", "rig": "camera.json"}},
            "calibrator": {"type": "calibration.points", "inputs": {"pairs": "pairs.pairs", "rig": "pairs.rig"}},
        },
        extends="loam",
        rig="calibrator.rig",
    )
    plait.run(pipeline, "sim:town", "--to", 1)
    # The body is now the camera, which drives along its z.
    assert plait.trajectory()[-1, 1:4] == approx([0, 0, 12], abs=0.3)
    found = json.loads((plait.folder / "found.json").read_text())
    del found["cameras"]
    (plait.folder / "found.json").write_text(json.dumps(found))
    rig = plait.probe("sim:town", ["rig"], "--rig", "found.json")["rig"][0]
    assert rig["body"] == "imu" and rig["lidar"][:3] == approx([0.8, -0.3, 0.85], abs=1e-5)


def misplaced(plait):
    (plait.folder / "wrong.json").write_text(
        json.dumps(
            {
                "plait_rig": 1,
                "time_offsets": {"lidar": 0.033},
                "transforms": [
                    {"parent": "imu", "child": "lidar", "translation": [0.5, 0, 0], "roll_pitch_yaw_deg": [170, 40, 90]}
                ],
            }
        )
    )
    return ["sim:handheld", "--rig", "wrong.json", "--to", 20]


HANDHELD_LIDAR = transform([1.5, 4, -2], [-0.03, 0.02, 0.12])


def test_motion_finds_the_transform_and_the_time_offset(plait):
    record = plait.run("calibrate-motion", *misplaced(plait))
    truth = np.linalg.inv(transform([-91, 0.5, -89], [0.06, 0.06, -0.02])) @ HANDHELD_LIDAR
    assert all(gap(record["T_camera_lidar"], truth) < [0.2, 0.02]) and record["unobservable"] == []
    assert record["time_offset_s"] == approx(0, abs=0.002)


def test_a_gyro_tells_the_rotation_only(plait):
    record = plait.run("calibrate-gyro", *misplaced(plait))
    assert gap(record["T_imu_lidar"], HANDHELD_LIDAR)[0] < 0.2 and record["time_offset_s"] == approx(0, abs=0.002)
    assert record["unobservable"] == ["x", "y", "z"] and np.array(record["T_imu_lidar"])[:3, 3] == approx([0.5, 0, 0])


def test_livox_pairs(plait, data):
    folder = data("calib_corr/livox_sjtu")
    rows = np.hstack(
        [
            np.array(
                [line.split() for line in (folder / name).read_text().splitlines() if len(line.split()) == count], float
            )
            for name, count in (("corner_lidar.txt", 3), ("corner_photo.txt", 2))
        ]
    )
    rig = folder / "parameters/intrinsic.txt"
    plain = calibrate_points(plait, rows, "--set=calibrator.robust=false", rig=rig)
    assert round(plain["reprojection_rms_px"], 3) == 4.374
    gaps = []
    for seed in range(21):
        random, spoilt = np.random.default_rng(seed), rows.copy()
        wrong = random.choice(40, 8, replace=False)
        spoilt[wrong, 3:] = random.uniform([0, 0], [1280, 720], (8, 2))
        robust = calibrate_points(plait, spoilt, rig=rig)["T_camera_lidar"]
        gaps.append(gap(robust, plain["T_camera_lidar"]))
        # No method can do better than to know which pairs are wrong.
        knowing = calibrate_points(plait, np.delete(rows, wrong, 0), "--set=calibrator.robust=false", rig=rig)
        assert all(gap(robust, knowing["T_camera_lidar"]) < [0.01, 0.001])
    assert all(np.percentile(gaps, 95, axis=0) < [0.3, 0.03])


def test_acfr_chessboards(plait, data):
    folder = data("calib_board/acfr_vlp16")
    words = ["--rig", folder / "cfg/camera_info.yaml", "--set=input.lidar=pcd/pose*_full.pcd", *CHESSBOARD]
    authors = transform(np.degrees([-1.6954, -0.0209, -1.4929]), [0.0626, 0.0039, -0.1958])
    record = plait.run("calibrate-board", folder, *words)
    assert record["views_used"] >= 36 and all(gap(np.linalg.inv(record["T_camera_lidar"]), authors) < [1.5, 0.05])

    # Judged by the authors' own planes and points.
    planes = np.loadtxt(folder / "poses.csv", delimiter=",").reshape(-1, 19, 3)
    for name, pattern in (("images", "pose{}.png"), ("pcd", "pose{}_full.pcd")):
        (plait.folder / "odd" / name).mkdir(parents=True)
        for pose in range(1, 41, 2):
            (plait.folder / "odd" / name / pattern.format(pose)).symlink_to(folder / name / pattern.format(pose))

    def distance(fit):
        return np.mean(
            [
                np.abs(
                    (
                        np.loadtxt(folder / f"pcd/pose{pose}_target.pcd", skiprows=11)[:, :3] @ fit[:3, :3].T
                        + fit[:3, 3]
                        - planes[pose - 1, 0] / 1000
                    )
                    @ planes[pose - 1, 1]
                ).mean()
                for pose in range(2, 41, 2)
            ]
        )

    ours, theirs = distance(np.array(plait.run("calibrate-board", "odd", *words)["T_camera_lidar"])), distance(
        np.linalg.inv(authors)
    )
    assert ours < theirs


def test_hitsz_plain_boards(plait, data):
    folder = data("calib_board/hitsz_vlp16")
    record = plait.run(
        "calibrate-board",
        folder,
        "--rig",
        folder / "config.json",
        "--set=input.lidar=pointcloud/*.pcd",
        "--set=calibrator.size=[0.89,1.2]",
    )
    assert record["views_used"] >= 6 and record["reprojection_rms_px"] < 7


def test_a_car_leaves_the_height_unobservable(plait, data):
    drive = data("kitti/raw/2011_09_26/2011_09_26_drive_0005_sync")
    rig = plait.probe(drive, ["rig"])["rig"][0]
    kitti = Rotation.from_quat(rig["camera"][3:]).inv() * Rotation.from_quat(rig["lidar"][3:])
    record = plait.run("calibrate-motion", drive)
    assert "y" in record["unobservable"] and not {"rx", "ry", "rz"} & set(record["unobservable"])
    angle = np.degrees((Rotation.from_matrix(np.array(record["T_camera_lidar"])[:3, :3]) * kitti.inv()).magnitude())
    assert angle < 1
