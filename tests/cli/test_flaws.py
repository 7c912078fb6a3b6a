"""The simulator's flaws, each measured in the messages."""
import json

import numpy as np
import pytest

NONE = dict.fromkeys(
    "extrinsic_deg extrinsic time_offset beam_angle_deg stamp_jitter lost_frames roughness gnss_wander".split(), 0
) | {"traffic": False}
SMALL = {"lidar": {"beams": 16, "columns": 300}}


def poses(plait, scene, *words):
    plait.record = plait.run("lidar", scene, *words)
    return plait.trajectory()


def test_version_2_has_flaws_unless_it_says_otherwise_and_version_1_has_none(plait):
    def run(*words, **keys):
        return poses(plait, plait.scene("town", duration=0.5, sensors=SMALL, **keys), *words).tobytes()

    clean, flawed = run(), run(plait_scene=2)
    assert clean != flawed
    assert clean == run(plait_scene=2, flaws=False) == run("--set=input.flaws=off", plait_scene=2) == run(flaws=NONE)
    assert flawed == run(flaws=True) == run("--set=input.flaws=on")


@pytest.mark.parametrize("flaw", [{"beam_angle_deg": 0.5}, {"roughness": 0.1}, {"extrinsic_deg": 3}, {"traffic": True}])
def test_each_flaw_of_the_scans_reaches_the_odometry(plait, flaw):
    scenes = ({"duration": 3, "sensors": {"imu": None}, "flaws": NONE | each} for each in ({}, flaw))
    clean, flawed = (poses(plait, plait.scene("handheld", **keys)) for keys in scenes)
    assert clean.shape == flawed.shape and np.abs(clean - flawed).max() > 1e-4


def test_stamps_jitter_are_offset_and_go_missing(plait):
    flaws = NONE | {"stamp_jitter": 0.004, "lost_frames": 0.2, "time_offset": 0.01}
    stamps = poses(plait, plait.scene("town", duration=20, path={"rest": 30}, sensors=SMALL, flaws=flaws))[:, 0]
    lateness = stamps - stamps.round(1)
    assert len(stamps) == pytest.approx(160, abs=20) and lateness.std() == pytest.approx(0.004, rel=0.25)
    assert abs(lateness.mean()) > 0.001


def test_the_reported_rig_hides_the_flaws(plait):
    clean, flawed = (plait.json("inspect", plait.scene("town", duration=0.2, flaws=on))["rig"] for on in (False, True))
    assert clean == flawed


def test_gnss_errors_wander(plait):
    flaws = NONE | {"gnss_wander": 2, "gnss_wander_time": 10}
    scene = plait.scene(
        "town", duration=600, path={"rest": 1000}, sensors={"gnss": {"noise": 0, "outages": []}}, flaws=flaws
    )
    north = 111_200 * np.array([fix["position"][0] for fix in plait.probe(scene, ["gnss"])["gnss"]])
    assert north.std() == pytest.approx(2, rel=0.3) and np.diff(north).std() < 0.1


def test_a_misspelt_flaw_is_refused(plait):
    (plait.folder / "scene.json").write_text(json.dumps({"plait_scene": 2, "extends": "town", "flaws": {"jitter": 1}}))
    assert "jitter" in plait.error("run", "lidar", "sim:scene.json")
