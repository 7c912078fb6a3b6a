"""The field benchmark's judgement, and one run of it."""
import subprocess
import sys

import numpy as np
import pytest

import rooms
from conftest import ROOT, needs_plugin

sys.path.append(str(ROOT / "tests" / "bench"))
from field_scores import score_poses  # noqa: E402


def straight(positions):
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, 0, 3] = positions
    return poses


@pytest.mark.parametrize("leap, loses_track, bad_steps", [(0.1, False, []), (1, False, [50]), (3, True, [50])])
def test_a_leap_is_a_bad_step_and_a_long_one_loses_track(leap, loses_track, bad_steps):
    steps = np.arange(100.0)
    score = score_poses(straight(steps), straight(steps + leap * (steps >= 50)))
    assert (score.loses_track, score.is_wrong, list(score.bad_steps)) == (loses_track, loses_track, bad_steps)


def test_a_jump_that_is_not_followed_is_wrong_without_losing_track():
    steps = np.arange(100.0)
    score = score_poses(straight(steps + 80 * (steps >= 50)), straight(steps), jump=50)
    assert score.is_wrong and not score.loses_track


@needs_plugin("python")
def test_it_runs_every_change_beside_a_peer(tmp_path):
    rooms.Walk(6).write(tmp_path / "prepared" / "courtyard_1")
    peer = "still=sh -c 'sed \"s/.*/0 0 0 0 0 0 1/\" {}/times.txt > {out}'"
    words = [ROOT / "tests/bench/bench.py", "field", tmp_path, "--work", tmp_path / "work", "--peer", peer]
    table = subprocess.check_output([sys.executable, "-B", *words], text=True)
    totals = {
        line.split("|")[1].strip(): line.split("|")[2:4] for line in table.split("## Totals")[1].splitlines()[4:6]
    }
    assert table.count("| courtyard_1, ") == 11 and int(totals["still"][0].split()[0]) >= 10
    assert totals["`lidar`"][1].strip().startswith("0 of 11")
