"""What the source makes of KITTI's layouts, whole or not."""
import json
import shutil

import numpy as np
import pytest
from pytest import approx

import tiny_kitti
from tiny_kitti import TOO_SMALL

FIRST_RAW_NS = 1_317_042_272_000_000_000
MS = 1_000_000


@pytest.fixture
def sequence(tmp_path):
    return tiny_kitti.odometry(tmp_path / "odometry")


@pytest.fixture
def drive(tmp_path):
    return tiny_kitti.raw(tmp_path / "2011_09_26")


def stamps_ms(messages, first=0):
    return [(message["stamp"] - first) / MS for message in messages]


def replace_line(file, index, text):
    lines = file.read_text().split("\n")
    lines[index] = text
    file.write_text("\n".join(lines))


def test_odometry_sequence(plait, sequence):
    (sequence / "velodyne" / ".DS_Store").write_text("x")
    (sequence / "image_0" / "Thumbs.db").write_text("x")
    seen = plait.probe(sequence, ["rig", "lidar", "camera", "camera_right", "truth", "imu"])
    rig = seen["rig"][0]
    assert rig["body"] == "cam0"
    assert rig["lidar"] == approx([0.1, 0.2, 0.3, 0.5, -0.5, 0.5, 0.5])
    assert rig["camera_right"][:3] == approx([0.5, 0, 0])
    assert rig["camera.model"] == [16, 8, 500, 500, 8, 4]
    assert stamps_ms(seen["lidar"]) == stamps_ms(seen["camera"]) == [0, 100, 200]
    assert [image["mean"] for image in seen["camera_right"]] == [10, 11, 12]
    assert [pose["transform"][2] for pose in seen["truth"]] == [0, 1, 2, 3, 4]
    assert "imu" not in seen

    across, up = 10 * np.cos(np.radians(0.205)), 10 * np.sin(np.radians(0.205))
    assert seen["lidar"][0]["points"] == approx([across, 0, up, 0, across, up, 0, -across, up])
    assert seen["lidar"][0]["times"] == []


def test_raw_drive(plait, drive):
    seen = plait.probe(drive, ["rig", "lidar", "camera", "imu", "gnss", "truth"])
    assert seen["rig"][0]["body"] == "imu"
    assert seen["rig"][0]["camera"][:3] == approx([1.3, 0, 0])
    assert stamps_ms(seen["camera"], FIRST_RAW_NS) == [16, 116, 216, 316]
    assert seen["lidar"][0]["times"] == approx([0, -0.025, 0.025], abs=1e-6)  # Ahead, left, right.
    assert seen["imu"][0]["specific_force"] == [11, 12, 13]
    assert seen["imu"][0]["angular_velocity"] == [17, 18, 19]
    assert seen["gnss"][1]["position"] == [49, 8.00001, 100]
    east = 6378137 * np.cos(np.radians(49)) * np.radians(1e-5)
    assert seen["truth"][1]["transform"] == approx([east, 0, 0, 0, 0, 0.5**0.5, 0.5**0.5], abs=1e-6)


def test_lost_frames_pair_by_number(plait, drive):
    scans = drive / "velodyne_points"
    for name in ("timestamps", "timestamps_start", "timestamps_end"):
        replace_line(scans / f"{name}.txt", 1, "")
    (scans / "data" / "0000000001.bin").unlink()
    (drive / "image_00" / "data" / "0000000002.png").unlink()
    seen = plait.probe(drive, ["lidar", "camera"])
    assert stamps_ms(seen["lidar"], FIRST_RAW_NS) == [0, 200, 300]
    assert [image["mean"] for image in seen["camera"]] == [0, 1, 3]


def test_numbers_sort_as_numbers(plait, tmp_path):
    sequence = tiny_kitti.odometry(tmp_path, frames=11, listed=11)
    for file in list((sequence / "image_0").iterdir()):
        file.rename(file.with_name(f"{int(file.stem)}.PNG"))
    assert [image["mean"] for image in plait.probe(sequence, ["camera"])["camera"]] == list(range(11))


@pytest.mark.parametrize(
    "times, kept",
    [
        ("0 0.1 0.1 0.3 0.4", [0, 100, 300, 400]),
        ("0 0.1 0.05 0.3 0.4", [0, 100, 300, 400]),
        ("0 900 0.2 0.3 0.4", [0, 200, 300, 400]),
    ],
)
def test_a_stamp_out_of_order_costs_one_frame(plait, tmp_path, times, kept):
    sequence = tiny_kitti.odometry(tmp_path, frames=5)
    (sequence / "times.txt").write_text(times.replace(" ", "\n"))
    assert stamps_ms(plait.probe(sequence, ["lidar"])["lidar"]) == kept
    assert "passed over 1 of the 5 messages of 'lidar'" in plait.record["warnings"][0]


def test_only_the_colour_cameras(plait, tmp_path):
    seen = plait.probe(tiny_kitti.odometry(tmp_path, cameras=(2, 3)), ["rig", "camera", "camera_right"])
    assert (seen["camera"][0]["shape"], seen["camera"][0]["mean"]) == ([16, 8, 1], 20)
    assert (seen["rig"][0]["camera"][0], seen["rig"][0]["camera_right"][0]) == approx((-0.06, 0.44))


def test_what_is_not_wired_is_not_read(plait, sequence, drive):
    (sequence / "image_0" / "000000.png").write_text("broken")
    (drive / "oxts" / "timestamps.txt").write_text("broken")
    (drive.parent / "calib_cam_to_cam.txt").unlink()
    assert len(plait.probe(sequence, ["lidar"])["lidar"]) == 3
    assert len(plait.probe(drive, ["lidar"])["lidar"]) == 4


def test_from_to_and_rig(plait, drive):
    (plait.folder / "rig.json").write_text(
        json.dumps({"plait_rig": 1, "body": "lidar", "time_offsets": {"camera": -0.016}})
    )
    seen = plait.probe(drive, ["lidar", "camera", "truth"], "--from", 0.1, "--to", 0.25, "--rig", "rig.json")
    assert stamps_ms(seen["lidar"], FIRST_RAW_NS) == stamps_ms(seen["camera"], FIRST_RAW_NS) == [100, 200]
    assert seen["truth"][0]["transform"][1] == approx(1)  # The LiDAR is 1 m ahead, which is north.
    assert "lasts 0.300 s" in plait.error("run", "loam", drive, "--from", 5)
    assert "must be later" in plait.error("run", "loam", drive, "--from", 0.2, "--to", 0.1)


def test_a_misspelt_frame_in_a_rig_is_noticed(plait, drive):
    (plait.folder / "rig.json").write_text('{"plait_rig": 1, "transforms": [{"parent": "imu", "child": "LIDAR"}]}')
    assert "did you mean 'lidar'?" in plait.run("loam", drive, "--rig", "rig.json", status=TOO_SMALL)["warnings"][0]


def test_a_calibration_without_tr_names_the_download(plait, sequence):
    replace_line(sequence / "calib.txt", 4, "")
    assert "data_odometry_calib.zip" in plait.error("run", "lc-vlo", sequence)
    assert plait.run("stereo", sequence, status=TOO_SMALL)["poses"] == 3


def test_a_missing_sensor(plait, sequence):
    shutil.rmtree(sequence / "image_1")
    assert f"{sequence / 'image_1'} is missing" in plait.error("run", "stereo", sequence)
    record = plait.run("lc-vlo", sequence, status=TOO_SMALL)
    assert record["poses"] == 3
    assert record["warnings"][0].startswith("vision: left out")


def test_cameras_on_different_clocks_are_reported(plait, drive):
    (drive / "image_01" / "timestamps.txt").write_text(tiny_kitti.stamps(4, 0.06))
    assert "skipped 4 of 4 stamps" in plait.run("lc-vlo", drive, status=TOO_SMALL)["warnings"][0]
    assert "no pose" in plait.run("stereo", drive, status=2)["message"]


@pytest.mark.parametrize(
    "file, content, words",
    [
        ("velodyne/000002.bin", tiny_kitti.scan()[:-3], "no whole number of 16-byte points"),
        ("image_0/000002.png", tiny_kitti.png(1)[:50], "not a whole PNG image"),
        ("image_0/000002.png", b"", "the file is empty"),
        ("image_0/000002.png", tiny_kitti.png(1, width=20000, height=20000), "the limit of 200 million"),
    ],
)
def test_a_broken_frame_is_named_and_the_poses_before_it_stay(plait, sequence, file, content, words):
    (sequence / file).write_bytes(content)
    record = plait.run("loam" if "velodyne" in file else "stereo", sequence, status=2)
    assert f"{sequence / file}: " in record["message"] and words in record["message"]
    assert len(plait.trajectory()) == 2


def test_broken_text_files(plait, sequence):
    (sequence.parents[1] / "poses" / "04.txt").write_text("1 2 3\n")
    assert (
        "04.txt:1: cannot tell what these 3 columns are" in plait.run("loam", sequence, status=TOO_SMALL)["warnings"][0]
    )
    replace_line(sequence / "calib.txt", 1, "P1: 1 2 3")
    assert "calib.txt:2: 'P1' has 3 numbers, not 12" in plait.error("run", "stereo", sequence)
    replace_line(sequence / "times.txt", 2, "soon")
    assert "times.txt:3: expected a time, found 'soon'" in plait.error("run", "stereo", sequence)


def test_a_folder_near_a_recording_leads_to_it(plait, sequence):
    for folder in (sequence.parents[1], sequence / "velodyne"):
        assert f"reading {sequence}\n" in plait("run", "loam", folder, status=TOO_SMALL).stderr
    shutil.copytree(sequence, sequence.with_name("05"))
    assert f"name one of: {sequence}, " in plait.error("run", "loam", sequence.parent)
    assert "is none of: recording file, KITTI raw drive" in plait.error("run", "loam", sequence.parents[1] / "poses")
