#!/usr/bin/python3
"""Measures the engine, and the pipelines on simulated scenes and real recordings. Prints Markdown."""
import argparse
import json
import pathlib
import shlex
import statistics
import subprocess
import tempfile
from collections.abc import Sequence

import inertial_bench
import reading_bench
from runs import BUILD, PLAIT, Record, print_table, run_in, timed

PIPELINES = ["stereo", "loam", "lc-vlo"]
SCENES = ["town", "highway", "tunnel", "night", "handheld"]


def run(pipeline: str, source: str, *options: str) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        return run_in(pathlib.Path(folder), pipeline, source, *options)


def error_of(record: Record, key: str) -> str:
    value = (record.get("errors") or {}).get(key)
    return "-" if value is None else f"{value:.3f}"


def measure_engine() -> None:
    costs = json.loads(subprocess.check_output([BUILD / "tests" / "engine_bench"]))
    print_table("Engine", ["Payload (bytes)", "ns per message and hop"], costs.items())
    with tempfile.TemporaryDirectory() as folder:
        poses = pathlib.Path(folder, "poses.tum")
        poses.write_text("0 0 0 0 0 0 0 1\n1 1 0 0 0 0 0 1\n")
        pipeline = pathlib.Path(folder, "copy.json")
        pipeline.write_text(
            json.dumps(
                {
                    "plait": 1,
                    "nodes": {
                        "input": {"type": "recordings.auto", "params": {"path": str(poses)}},
                        "output": {"type": "output.trajectory", "inputs": {"pose": "input.truth"}},
                    },
                }
            )
        )
        commands = {
            "`plait --help`": [PLAIT, "--help"],
            "`plait check loam`": [PLAIT, "check", "loam"],
            "A whole run on two poses": [PLAIT, "run", str(pipeline), "-o", f"{folder}/out", "--force"],
        }
        rows = []
        for name, command in commands.items():
            trials = [timed(command) for _ in range(21)]
            trials[0][1].check_returncode()
            rows.append([name, f"{1000 * statistics.median(seconds for seconds, _ in trials):.1f}"])
    print_table("Start", ["Command", "ms, median of 21"], rows)


def measure_scenes(pipelines: Sequence[str], scenes: Sequence[str]) -> None:
    def cell(pipeline: str, scene: str) -> str:
        record = run(pipeline, f"sim:{scene}")
        if record["status"] != "done":
            return str(record["message"])
        return f"{error_of(record, 't_rel_percent')} % / {error_of(record, 'ate_rmse_m')} m"

    print_table(
        "Simulated: KITTI metric / ATE",
        ["Scene", *(f"`{name}`" for name in pipelines)],
        ([f"`{scene}`", *(cell(name, scene) for name in pipelines)] for scene in scenes),
    )


def measure_growth(pipelines: Sequence[str], seconds: int = 30) -> None:
    def row(pipeline: str) -> list[str]:
        short, long = (
            run(pipeline, "sim:town", "--set", f"input.duration={duration}")["peak_memory_mb"]
            for duration in (seconds, 10 * seconds)
        )
        return [f"`{pipeline}`", f"{short:.0f}", f"{long:.0f}", f"{100 * (long / short - 1):+.1f} %"]

    print_table(
        "Peak memory on `town` (MB)", ["Pipeline", f"{seconds} s", f"{10 * seconds} s", "Growth"], map(row, pipelines)
    )


def measure_recording(recording: str, pipelines: Sequence[str], peers: dict[str, str]) -> None:
    """Everything runs three times, in turn, so that a busy machine slows all alike."""
    records: dict[str, list[Record]] = {name: [] for name in pipelines}
    peer_seconds: dict[str, list[float]] = {name: [] for name in peers}
    for _ in range(3):
        for name in pipelines:
            records[name].append(run(name, recording))
        for name, command in peers.items():
            seconds, process = timed([word.replace("{}", recording) for word in shlex.split(command)])
            process.check_returncode()
            peer_seconds[name].append(seconds)
    rows = []
    for name, (record, *others) in records.items():
        if record["status"] != "done":
            rows.append([f"`{name}`", record["message"]])
            continue
        seconds = statistics.median(each["process_seconds"] for each in (record, *others))
        rows.append(
            [
                f"`{name}`",
                record["poses"],
                *(error_of(record, key) for key in ("ate_rmse_m", "drift_percent", "drift_deg_100m")),
                f"{1000 * seconds / record['poses']:.0f}",
                f"{record['peak_memory_mb']:.0f}",
                *(f"{seconds / statistics.median(times):.2f}" for times in peer_seconds.values()),
            ]
        )
    print_table(
        pathlib.Path(recording).name,
        [
            "Pipeline",
            "Poses",
            "ATE (m)",
            "Drift (%)",
            "°/100 m",
            "ms a pose",
            "MB",
            *(f"Time ÷ {name}" for name in peers),
        ],
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument(
        "what",
        nargs="*",
        default=["engine", "scenes", "growth"],
        help="engine, scenes, growth, reading, yun, vio, or a recording; by default the first three",
    )
    parser.add_argument("--seeds", type=int, default=10, help="for yun and vio; by default 10")
    parser.add_argument("--pipeline", action="append", help=f"instead of {', '.join(PIPELINES)}")
    parser.add_argument("--scene", action="append", help=f"instead of {', '.join(SCENES)}")
    parser.add_argument(
        "--peer",
        action="append",
        default=[],
        metavar="NAME=COMMAND",
        help="a program to time on each recording, for which {} stands",
    )
    arguments = parser.parse_args()
    if not all("=" in peer for peer in arguments.peer):
        parser.error("--peer takes NAME=COMMAND")
    pipelines = arguments.pipeline or PIPELINES
    for what in arguments.what:
        if what == "engine":
            measure_engine()
        elif what == "scenes":
            measure_scenes(pipelines, arguments.scene or SCENES)
        elif what == "growth":
            measure_growth(pipelines)
        elif what == "reading":
            reading_bench.measure()
        elif what == "yun":
            for scene in arguments.scene or ["yun-indoor", "yun-outdoor"]:
                inertial_bench.measure_yun(scene, range(1, arguments.seeds + 1))
        elif what == "vio":
            inertial_bench.measure_vio(arguments.scene or ["handheld"], range(1, arguments.seeds + 1))
        else:
            measure_recording(what, pipelines, dict(peer.split("=", 1) for peer in arguments.peer))


if __name__ == "__main__":
    main()
