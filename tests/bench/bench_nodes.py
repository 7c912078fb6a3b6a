"""The nodes that the benchmarks add to pipelines."""
import math
import pathlib

import numpy as np

import plait
from pcd_files import write_pcd


class Scans(plait.Node):
    """For a peer: velodyne/N.bin as in KITTI, and beside it N.time with a float for each point."""

    cloud = plait.Input(plait.Cloud, "The scans")
    rig = plait.Input(plait.Rig, "The rig", timing="latest")
    writes = plait.Param(True, "Whether to write the scans, or only note their stamps")
    folder_name = "velodyne"

    def write(self, stem: pathlib.Path, points: plait.Matrix, times: plait.Matrix) -> None:
        np.pad(points, [(0, 0), (0, 1)]).tofile(stem.with_suffix(".bin"))
        times.tofile(stem.with_suffix(".time"))

    def start(self, context: plait.Context) -> None:
        self.stamps: list[int] = []
        self.folder = context.result_path(self.folder_name)
        self.folder.mkdir()

    def process(self, context: plait.Context) -> None:
        cloud = self.cloud.message
        if self.writes:
            self.write(self.folder / f"{len(self.stamps):06}", cloud.points, cloud.times)
        self.stamps.append(context.stamp_ns)
        self.T_body_lidar = plait.T_body(self.rig.message, cloud.frame)

    def finish(self, context: plait.Context) -> None:
        context.set_result("stamps_ns", self.stamps)
        context.set_result("T_body_lidar", self.T_body_lidar)


class PcdScans(Scans):
    """For the field benchmark: scans/N.pcd."""

    folder_name = "scans"

    def write(self, stem: pathlib.Path, points: plait.Matrix, times: plait.Matrix) -> None:
        write_pcd(stem.with_suffix(".pcd"), np.column_stack([points, times]) if len(times) else points)


class Consistency(plait.Node):
    """The mean NEES of an odometry's motions."""

    motion = plait.Input(plait.Motion, "The odometry")
    truth = plait.Input(plait.Pose, "The truth", timing="nearest", window=0.001)

    def start(self, context: plait.Context) -> None:
        self.before: plait.Matrix | None = None
        self.squares: list[float] = []

    def process(self, context: plait.Context) -> None:
        motion, now = self.motion.message, plait.unpack(self.truth.message.transform)
        if self.before is not None:
            miss = plait.pack(np.linalg.inv(self.before @ plait.unpack(motion.transform)) @ now)
            xi = np.r_[miss[:3], 2 * miss[3:6]]
            self.squares.append(xi @ np.linalg.solve(motion.covariance, xi))
        self.before = now

    def finish(self, context: plait.Context) -> None:
        context.set_result("nees", np.mean(self.squares))


class Withhold(plait.Node):
    """Passes fixes on for a while, and then holds them back for as long. All go to fixes.txt."""

    gnss = plait.Input(plait.Gnss, "All fixes")
    passed = plait.Output(plait.Gnss, "Those that are not withheld")
    seconds = plait.Param(30.0, "Of each stretch")

    def start(self, context: plait.Context) -> None:
        self.rows: list[list[float]] = []

    def process(self, context: plait.Context) -> None:
        fix = self.gnss.message
        self.rows.append([context.stamp_ns / 1e9, fix.latitude_deg, fix.longitude_deg])
        if math.floor((self.rows[-1][0] - self.rows[0][0]) / self.seconds) % 2 == 0:
            self.passed.emit(context.stamp_ns, fix)

    def finish(self, context: plait.Context) -> None:
        np.savetxt(context.result_path("fixes.txt"), self.rows)


class Wheels(plait.Odometry):
    wheel = plait.Input(plait.Wheel, "The wheels' velocity")

    def start(self, context: plait.Context) -> None:
        self.twist = np.zeros(6)

    def process(self, context: plait.Context) -> None:
        wheel, before = self.wheel.message, self.twist
        self.twist = np.r_[wheel.linear_velocity, wheel.angular_velocity]
        motion = plait.exp(self.seconds_since_previous(context.stamp_ns) * (before + self.twist) / 2)
        self.emit(context.stamp_ns, *plait.change_frame(plait.T_body(self.rig.message, wheel.frame), motion, np.eye(6)))
