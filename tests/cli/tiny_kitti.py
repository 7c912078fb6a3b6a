"""Writes KITTI's two layouts with a few points and pixels."""
import struct
import zlib

import numpy as np

# The exit status of an odometry on these: with so few points, its poses are lost and its verdict is "failed".
TOO_SMALL = 1
POINTS = [[10, 0, 0, 0.5], [0, 10, 0, 0.5], [0, 0, 0, 0], [np.nan, 1, 1, 0], [0, -10, 0, 0.5]]
PROJECTIONS = [f"500 0 8 {shift} 0 500 4 0 0 0 1 0" for shift in (0, -250, 30, -220)]


def write(file, content):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content if isinstance(content, bytes) else content.encode())


def png(value, channels=1, width=16, height=8):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = struct.pack(">IIBBBBB", width, height, 8, 0 if channels == 1 else 2, 0, 0, 0)
    rows = (b"\0" + bytes([value]) * 16 * channels) * 8
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR" + header) + chunk(b"IDAT" + zlib.compress(rows)) + chunk(b"IEND")


def scan():
    return np.array(POINTS, np.float32).tobytes()


def odometry(root, frames=3, listed=5, cameras=(0, 1)):
    sequence = root / "sequences" / "04"
    write(sequence / "times.txt", "".join(f"{i / 10:e}\n" for i in range(listed)))
    write(
        sequence / "calib.txt",
        "".join(f"P{i}: {p}\n" for i, p in enumerate(PROJECTIONS)) + "Tr: 0 -1 0 0.1 0 0 -1 0.2 1 0 0 0.3\n",
    )
    write(root / "poses" / "04.txt", "".join(f"1 0 0 0 0 1 0 0 0 0 1 {i}\n" for i in range(listed)))
    for i in range(frames):
        write(sequence / "velodyne" / f"{i:06}.bin", scan())
        for camera in cameras:
            write(sequence / f"image_{camera}" / f"{i:06}.png", png(10 * camera + i, 1 if camera < 2 else 3))
    return sequence


def stamps(frames, offset):
    return "".join(f"2011-09-26 13:04:{32 + i / 10 + offset:012.9f}\n" for i in range(frames))


def raw(root, frames=4):
    drive = root / "2011_09_26_drive_0001_sync"
    write(root / "calib_imu_to_velo.txt", "calib_time: 25-May-2012 16:47:16\nR: 1 0 0 0 1 0 0 0 1\nT: -1 0 0\n")
    write(root / "calib_velo_to_cam.txt", "R: 0 -1 0 0 0 -1 1 0 0\nT: 0 0 -0.3\n")
    write(
        root / "calib_cam_to_cam.txt",
        "R_rect_00: 1 0 0 0 1 0 0 0 1\n"
        + "".join(f"S_rect_0{i}: 16 8\nP_rect_0{i}: {p}\n" for i, p in enumerate(PROJECTIONS)),
    )
    for name, offset in (
        ("velodyne_points/timestamps", 0),
        ("velodyne_points/timestamps_start", -0.05),
        ("velodyne_points/timestamps_end", 0.05),
        ("oxts/timestamps", 0.01),
        ("image_00/timestamps", 0.016),
        ("image_01/timestamps", 0.018),
    ):
        write(drive / f"{name}.txt", stamps(frames, offset))
    for i in range(frames):
        write(drive / "velodyne_points" / "data" / f"{i:010}.bin", scan())
        write(drive / "image_00" / "data" / f"{i:010}.png", png(i))
        write(drive / "image_01" / "data" / f"{i:010}.png", png(10 + i))
        oxts = [49, 8 + i * 1e-5, 100, 0, 0, np.pi / 2, *range(6, 30)]
        write(drive / "oxts" / "data" / f"{i:010}.txt", " ".join(map(str, oxts)) + "\n")
    return drive
