"""The experiments of Yun et al., and the consistency of the inertial filters, as medians over seeds."""
import json
import pathlib
import tempfile
from collections.abc import Sequence

import numpy as np

from runs import Record, Table, mean_nees, pose_errors, print_table, run_in

MOTION_BEGINS, MOTION_ENDS = 17, 34


def written(name: str) -> Record:
    return {
        f"{name} poses": {"type": "output.trajectory", "params": {"name": name}, "inputs": {"pose": f"{name}.pose"}},
        f"{name} states": {
            "type": "output.inertial_state",
            "params": {"name": name},
            "inputs": {"state": f"{name}.state"},
        },
    }


def slam(name: str, *chain: tuple[str, Record]) -> Record:
    """The filter of insvislid under another name, with a chain of initializers."""
    nodes = written(name)
    candidates = f"{name}.candidates"
    for kind, params in chain:
        lidar = {"cloud": "input.lidar", "gimbal": "input.gimbal"} if kind.startswith("lidar") else {}
        nodes[f"{name} {kind}"] = {
            "type": f"initializers.{kind}",
            "params": params,
            "inputs": {"candidates": candidates, **lidar},
        }
        candidates = f"{name} {kind}.remaining"
    answers = [{"from": f"{name} {kind}.landmarks", "feedback": True} for kind, _ in chain]
    return {
        **nodes,
        name: {
            "type": "inertial.slam",
            "inputs": {"tracks": "tracker.tracks", "imu": "input.imu", "landmarks": answers},
        },
    }


# All run in one pipeline, since rendering the images takes longest.
YUN_METHODS = {
    "insvislid": slam("insvislid", ("lidar_iterative", {})),
    "fixed_scale": slam("fixed_scale", ("lidar_fixed", {})),
    "chained": slam("chained", ("lidar_iterative", {}), ("delayed", {})),
    "insvis": slam("insvis", ("delayed", {})),
    **{
        f"insvis_{percent}": slam(f"insvis_{percent}", ("delayed", {"max_depth_spread": percent / 100}))
        for percent in (5, 10, 40)
    },
    "inverse_depth": slam("inverse_depth", ("inverse_depth", {})),
    "ins": {"ins": {"type": "inertial.ins", "inputs": {"imu": "input.imu"}}, **written("ins")},
}


def run_with_truth(folder: pathlib.Path, base: str, nodes: Record, scene: str, seed: int) -> Record:
    truth = {"type": "output.trajectory", "params": {"name": "truth"}, "inputs": {"pose": "input.truth"}}
    (folder / "pipeline.json").write_text(json.dumps({"plait": 1, "extends": base, "nodes": {**nodes, "truth": truth}}))
    return run_in(folder / "out", str(folder / "pipeline.json"), f"sim:{scene}", f"--set=input.seed={seed}")


def yun_figures(folder: pathlib.Path, name: str) -> list[float]:
    errors = pose_errors(folder, name)
    resting = errors[:, 0] >= MOTION_ENDS
    positions = np.loadtxt(folder / f"{name}.tum", usecols=(1, 2, 3))[resting]
    velocities = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))[resting]
    moved = errors[errors[:, 0] >= MOTION_BEGINS, 1:4]
    return [
        *np.sqrt(np.mean((positions - positions[0]) ** 2, axis=0)),
        *np.sqrt(np.mean(velocities**2, axis=0)),
        np.sqrt(np.mean(np.sum(moved**2, axis=1))),
        mean_nees(folder, name, MOTION_BEGINS),
    ]


def measure_yun(scene: str, seeds: Sequence[int]) -> None:
    nodes: Record = {key: None for key in ("slam", "initializer", "output", "state")}
    for method in YUN_METHODS.values():
        nodes |= method
    figures = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            record = run_with_truth(pathlib.Path(folder), "insvis", nodes, scene, seed)
            figures.append(
                [
                    [
                        *yun_figures(pathlib.Path(folder, "out"), name),
                        record["nodes"][name].get("results", {}).get("mean_landmarks", 0),
                    ]
                    for name in YUN_METHODS
                ]
            )

    def cells(name: str, row: Table, nees: float) -> list[str]:
        return [
            f"`{name}`",
            *(", ".join(f"{value:.4f}" for value in part) for part in (row[:3], row[3:6])),
            f"{row[6]:.3f}",
            f"{row[7]:.1f} ({nees:.1f})",
            f"{row[8]:.1f}",
        ]

    print_table(
        f"`{scene}`, medians of {len(seeds)} seeds",
        ["Method", "Last rest: position (m)", "Velocity (m/s)", "RMSE (m)", "NEES (mean of seeds)", "Landmarks"],
        map(cells, YUN_METHODS, np.median(figures, axis=0), np.mean(figures, axis=0)[:, 7]),
    )


def measure_vio(scenes: Sequence[str], seeds: Sequence[int]) -> None:
    mono = {
        "mono tracker": {"type": "vision.tracker", "inputs": {"left": "input.camera", "imu": "input.imu"}},
        "mono": {"type": "inertial.vio", "inputs": {"tracks": "mono tracker.tracks", "imu": "input.imu"}},
        **written("mono"),
    }
    rows = []
    for scene in scenes:
        figures = []
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                run_with_truth(pathlib.Path(folder), "vio", mono, scene, seed)
                out = pathlib.Path(folder, "out")
                figures.append(
                    [
                        [np.sqrt(np.mean(np.sum(pose_errors(out, name)[:, 1:4] ** 2, axis=1))), mean_nees(out, name)]
                        for name in ("trajectory", "mono")
                    ]
                )
        for cameras, (error, nees), mean in zip((2, 1), np.median(figures, axis=0), np.mean(figures, axis=0)):
            rows.append([f"`{scene}`", cameras, f"{error:.3f}", f"{nees:.1f} ({mean[1]:.1f})"])
    print_table(f"`vio`, medians of {len(seeds)} seeds", ["Scene", "Cameras", "RMSE (m)", "NEES (mean of seeds)"], rows)
