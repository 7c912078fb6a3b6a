"""What the benchmarks share: running the command, and reading what it writes."""
import json
import os
import pathlib
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
from scipy.spatial.transform import Rotation  # type: ignore[import]

BUILD = pathlib.Path(os.environ.get("PLAIT_BUILD_DIR", pathlib.Path(__file__).resolve().parents[2] / "build"))
PLAIT = str(BUILD / "bin" / "plait")

Record = dict[str, Any]
Table = npt.NDArray[np.float64]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n")
    for fixed in (header, ["---"] * len(header)):
        print("| " + " | ".join(fixed) + " |")
    for row in rows:
        print("| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |", flush=True)


def timed(command: Sequence[str]) -> tuple[float, subprocess.CompletedProcess[str]]:
    begin = time.perf_counter()
    process = subprocess.run(command, capture_output=True, text=True)
    return time.perf_counter() - begin, process


def run_in(folder: pathlib.Path, pipeline: str, source: str, *options: str) -> Record:
    """The record of a run, with the time of the whole process."""
    seconds, process = timed([PLAIT, "run", pipeline, source, "-o", str(folder), "--force", "--json", *options])
    return {**json.loads(process.stdout), "process_seconds": seconds}


def run(pipeline: str, source: str, *options: str) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        return run_in(pathlib.Path(folder), pipeline, source, *options)


def run_nodes(folder: pathlib.Path, nodes: Record, source: str, *options: str, extends: str = "lidar") -> Record:
    """Runs a shipped pipeline with these changes, and insists that it ends well."""
    (folder / "pipeline.json").write_text(json.dumps({"plait": 1, "extends": extends, "nodes": nodes}))
    record = run_in(folder / "out", str(folder / "pipeline.json"), source, *options)
    if record["status"] != "done":
        raise SystemExit(record["message"])
    return record


def bench_node(role: str, name: str, inputs: Record, **params: Any) -> Record:
    """A class of bench_nodes.py."""
    file = str(pathlib.Path(__file__).resolve().with_name("bench_nodes.py"))
    return {"type": f"python.{role}", "params": {"file": file, "class": name, **params}, "inputs": inputs}


def matrices(rows: Table) -> Table:
    """Of rows that begin with x y z qx qy qz qw."""
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_quat(rows[:, 3:7]).as_matrix(), rows[:, :3]
    return poses


def pose_errors(folder: pathlib.Path, name: str = "trajectory") -> Table:
    """For each pose of NAME.tum: its time, and its error xi against truth.tum once the first poses are aligned."""
    estimate, truth = (np.loadtxt(folder / f"{each}.tum") for each in (name, "truth"))
    truth = truth[np.searchsorted(truth[:, 0], estimate[:, 0] - 1e-6)]
    first, own = Rotation.from_quat(truth[0, 4:]).inv(), Rotation.from_quat(estimate[:, 4:]).inv()
    return np.column_stack(
        [
            estimate[:, 0],
            own.apply(first.apply(truth[:, 1:4] - truth[0, 1:4]) - estimate[:, 1:4]),
            (own * first * Rotation.from_quat(truth[:, 4:])).as_rotvec(),
        ]
    )


def mean_nees(folder: pathlib.Path, name: str = "trajectory", since: float = 0) -> float:
    """The normalised estimation error squared of the poses, which is 6 on average if their covariance is right."""
    errors = pose_errors(folder, name)
    covariances = np.zeros((len(errors), 6, 6))
    rows, columns = np.triu_indices(6)
    covariances[:, rows, columns] = covariances[:, columns, rows] = np.loadtxt(
        folder / f"{name}_covariance.csv", delimiter=",", skiprows=1, usecols=list(range(2, 23))
    )
    later = errors[:, 0] > max(since, errors[0, 0])
    return float(np.mean(np.sum(errors[later, 1:] * np.linalg.solve(covariances[later], errors[later, 1:]), axis=1)))
