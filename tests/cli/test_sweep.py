"""plait sweep, on this machine and on Slurm."""
import csv
import json
import os
import shutil
import subprocess

import pytest

import slurm_cluster
from conftest import wait_until

NASTY = "=1+1 $(touch x) `touch x`; \"a\" 'b' %j <script>"


def sweep_file(plait, **keys):
    (plait.folder / "sweep.json").write_text(json.dumps({"plait_sweep": 1, **keys}))
    return "sweep.json"


def small_sweep(plait, **keys):
    scene = plait.scene("town", duration=1.5, sensors={"lidar": {"beams": 16, "columns": 512}})
    lidar = {"pipeline": "lidar", "set": {"lidar.voxel_size": [1, 4]}}
    return sweep_file(plait, **{"pipelines": [lidar, "loam"], "inputs": [scene], "seeds": [1, 2], **keys})


def accuracy(answer):
    return [(row["rank"], row["pipeline"], row["settings"], row["status"], row["ate_rmse_m"]) for row in answer["rows"]]


def outcomes(folder):
    return {file: file.stat().st_mtime_ns for file in folder.glob("runs/*/outcome.json")}


def test_one_ranked_table(plait):
    rows = plait.json("sweep", small_sweep(plait), "-o", "out")["rows"]
    assert [row["rank"] for row in rows] == [1, 2, 3] and rows == sorted(rows, key=lambda row: row["ate_rmse_m"])
    singles = [
        plait.json("run", "loam", "sim:scene.json", f"--set=input.seed={seed}")["errors"]["ate_rmse_m"]
        for seed in (1, 2)
    ]
    assert next(row for row in rows if row["pipeline"] == "loam")["ate_rmse_m"] == sum(singles) / 2
    table = list(csv.DictReader((plait.out / "sweep.csv").open(newline="")))
    assert [float(row["ate_rmse_m"]) for row in table] == [row["ate_rmse_m"] for row in rows]
    assert all("lidar.voxel_size=4" in (plait.out / name).read_text() for name in ("sweep.txt", "sweep.html"))


def test_it_resumes_and_repeats_nothing(plait):
    file = small_sweep(plait, options=["--rate=3"])
    process = plait.start("sweep", file, "-o", "out", "--jobs", 1, stdout=subprocess.PIPE)
    wait_until(lambda: outcomes(plait.out))
    process.terminate()
    assert "! unfinished" in process.communicate()[0] and process.returncode == 130
    finished = outcomes(plait.out)
    assert f"{6 - len(finished)} of 6 runs" in plait("sweep", file, "-o", "out").stderr
    assert finished.items() < outcomes(plait.out).items() and len(outcomes(plait.out)) == 6


def test_an_edited_pipeline_is_new_work(plait):
    file = small_sweep(plait, pipelines=[plait.pipeline({}, extends="lidar")])
    for expected in ("2 of 2", "0 of 2"):
        assert expected in plait("sweep", file).stderr
    plait.pipeline({}, extends="loam")
    assert "2 of 2" in plait("sweep", file).stderr


def test_failed_runs_are_marked_rows_and_text_stays_text(plait):
    crash = {"type": "walker.relay", "params": {"deed": "crash"}, "inputs": {"pose": "lidar.pose"}}
    file = small_sweep(plait, pipelines=[NASTY, plait.pipeline({"relay": crash}, extends="lidar"), "lidar"], seeds=[1])
    first, second, third = plait.json("sweep", file, "-o", "out", status=1)["rows"]
    assert (first["rank"], second["status"], second["rank"], third["status"]) == (1, "bad_input", None, "failed")
    assert "neither a file nor a shipped pipeline" in second["message"] and "signal 11" in third["message"]
    assert list(csv.reader((plait.out / "sweep.csv").open(newline="")))[2][2] == "'" + NASTY
    assert "%j <script>" not in (plait.out / "sweep.html").read_text()
    assert "0 of 3" in plait("sweep", file, "-o", "out", status=1).stderr
    assert "2 of 3" in plait("sweep", file, "-o", "out", "--retry", status=1).stderr


def test_a_run_that_lost_a_node_has_no_rank(plait):
    relay = {
        "type": "walker.relay",
        "params": {"deed": "exception"},
        "inputs": {"pose": "lidar.pose"},
        "on_failure": "continue",
    }
    pipeline = plait.pipeline({"relay": relay, "output": {"inputs": {"pose": "relay.pose"}}}, extends="lidar")
    [row] = plait.json("sweep", small_sweep(plait, pipelines=[pipeline], seeds=[1]), status=1)["rows"]
    assert (row["status"], row["rank"]) == ("incomplete", None)


def test_faults_of_the_file(plait):
    message = plait.error("sweep", sweep_file(plait, pipelines=["lidar"], input=["sim:demo"], rank_by="ate"))
    assert "sweep.json:1" in message and "did you mean 'inputs'" in message and "unknown figure 'ate'" in message


@pytest.mark.skipif(not shutil.which("sbatch") or os.geteuid() != 0, reason="it takes Slurm and root")
def test_slurm_gives_the_same_figures_after_a_cancelled_job(plait, network):
    (plait.folder / f"{NASTY}.json").write_text(json.dumps({"plait": 1, "extends": "loam"}))
    file = small_sweep(plait, pipelines=[{"pipeline": "lidar", "set": {"input.duration": [1, 1.5]}}, f"{NASTY}.json"])
    local = plait.json("sweep", file, "-o", "local")
    folder = plait.folder / f"on {NASTY}"
    with slurm_cluster.running() as env:
        plait.env = env
        process = plait.start("sweep", file, "-o", folder, "--slurm", "--json", stdout=subprocess.PIPE)
        wait_until(lambda: outcomes(folder))
        subprocess.run(["scancel", "--name=plait"], env=env, check=True)
        assert "unfinished" in process.communicate(timeout=100)[0] and process.returncode == 1
        finished = outcomes(folder)
        assert accuracy(plait.json("sweep", file, "-o", folder, "--slurm")) == accuracy(local)
        assert finished.items() < outcomes(folder).items()
        nodes = subprocess.check_output(["squeue", "-h", "--states=all", "-o%N"], env=env, text=True).split()
    assert set(nodes) == {"one", "two"} and not list(plait.folder.rglob("x"))
