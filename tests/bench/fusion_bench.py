"""Whether the covariances of lidar and fused are true, and how the smoother bridges outages of GNSS."""
import pathlib
import statistics
import tempfile
from collections.abc import Sequence

import numpy as np

from runs import Record, Table, bench_node, matrices, print_table, run_nodes

# The tunnel's LiDAR is blind from about 12 s on.
STARTS = {"tunnel": 10}
OUTAGE, LAG = 30, 2


def measure_nees(scenes: Sequence[str], seeds: Sequence[int], seconds: float) -> None:
    nodes = {
        "lidar": {"type": "lidar.odometry", "inputs": {"cloud": "input.lidar", "imu": "input.imu"}},
        **{
            f"of {name}": bench_node("sink", "Consistency", {"motion": f"{name}.motion", "truth": "input.truth"})
            for name in ("lidar", "fuser")
        },
    }

    def row(scene: str) -> list[str]:
        span = f"--from={STARTS.get(scene, 0)}", f"--to={STARTS.get(scene, 0) + seconds}"
        with tempfile.TemporaryDirectory() as folder:
            runs = [
                run_nodes(
                    pathlib.Path(folder), nodes, f"sim:{scene}", f"--set=input.seed={seed}", *span, extends="fused"
                )
                for seed in seeds
            ]
        columns = [[each["nodes"][f"of {name}"]["results"]["nees"] for each in runs] for name in ("lidar", "fuser")]
        return [
            f"`{scene}`",
            *(f"{statistics.mean(values):.1f} ({min(values):.1f} to {max(values):.1f})" for values in columns),
        ]

    print_table(
        f"Mean NEES of the motions, over {len(seeds)} seeds of {seconds:g} s",
        ["Scene", "`lidar`", "`fused`"],
        map(row, scenes),
    )


def pose_at(trajectory: Table, time: float) -> Table:
    return np.array(matrices(trajectory[[np.abs(trajectory[:, 0] - time).argmin()], 1:])[0])


def fix_at(fixes: Table, time: float) -> Table:
    """East and north of the first, on WGS 84."""
    latitude = np.radians(fixes[0, 1])
    flatness = 1 - 0.00669438 * np.sin(latitude) ** 2
    radii = 6378137 * np.array([np.cos(latitude) / flatness**0.5, 0.99330562 / flatness**1.5])
    return np.array(
        [
            radius * np.radians(np.interp(time, fixes[:, 0], fixes[:, i]) - fixes[0, i])
            for radius, i in zip(radii, (2, 1))
        ]
    )


def measure_outages(source: str, rig: str | None) -> None:
    """GNSS stays away for the smoother's lag beyond each stretch, so that no later fix helps it."""
    streams = {"smoother": "fuser.pose", "wheels": "wheels.pose"}
    if is_scene := source.startswith("sim:"):
        streams |= {"lidar": "lidar.pose", "stereo": "vision.pose", "truth": "input.truth"}
    nodes: Record = {
        "withhold": bench_node("processor", "Withhold", {"gnss": "input.gnss"}, seconds=OUTAGE + LAG),
        "wheels": bench_node("odometry", "Wheels", {"wheel": "input.wheel"}),
        "fuser": {"inputs": {"gnss": "withhold.passed"}},
        **{
            f"{name} file": {"type": "output.trajectory", "params": {"name": name}, "inputs": {"pose": port}}
            for name, port in streams.items()
        },
    }
    with tempfile.TemporaryDirectory() as name:
        run_nodes(pathlib.Path(name), nodes, source, *([f"--rig={rig}"] if rig else []), extends="smoother")
        poses = {each: np.loadtxt(f"{name}/out/{each}.tum") for each in streams}
        fixes = np.loadtxt(f"{name}/out/fixes.txt")
    truth, rows = poses.pop("truth", None), []
    for start in np.arange(fixes[0, 0] + OUTAGE + LAG, fixes[-1, 0] - OUTAGE, 2 * (OUTAGE + LAG)):
        first = pose_at(truth if is_scene and truth is not None else poses["smoother"], start)
        end = fix_at(fixes, start + OUTAGE) if truth is None else pose_at(truth, start + OUTAGE)[:2, 3]
        ends = [first @ np.linalg.inv(pose_at(each, start)) @ pose_at(each, start + OUTAGE) for each in poses.values()]
        rows.append([f"{start - fixes[0, 0]:.0f}", *(f"{np.linalg.norm(each[:2, 3] - end):.2f}" for each in ends)])
    print_table(f"Horizontal error in m after {OUTAGE} s without GNSS, from the same start", ["From (s)", *poses], rows)
