"""Seeds for the fuzz targets. As a program, it writes them to a folder."""
import io
import pathlib
import sys
import tempfile

import numpy as np
from PIL import Image
from sensor_msgs.msg import CompressedImage, LaserScan

import bags
from test_files import CALIBRATIONS, CLOUD_FILES

MESSAGE_TYPES = [
    "PointCloud2",
    "CustomMsg",
    "LaserScan",
    "Image",
    "CompressedImage",
    "CameraInfo",
    "Imu",
    "NavSatFix",
    "Odometry",
    "TFMessage",
]


def messages():
    found = [message for _, message, _ in bags.all_sensors(1)]
    found += [
        bags.livox("livox_ros_driver", 0, [(0, 1, 2, 3), (9, 4, 5, 6)]),
        LaserScan(ranges=[1, 2], range_max=9),
        bags.image(np.zeros((4, 4), "u1"), "bayer_rggb8"),
        bags.cloud(bags.points(4, timestamp=np.arange(4) + 2e9), None),
    ]
    for kind in ("png", "jpeg"):
        buffer = io.BytesIO()
        Image.new("RGB", (4, 4)).save(buffer, kind)
        found.append(CompressedImage(format=kind, data=buffer.getvalue()))
    return [
        bytes([2 * MESSAGE_TYPES.index(message._type.split("/")[1]) + i]) + encode(message)
        for message in found
        for i, encode in enumerate((bags.to_ros1, bags.to_cdr))
    ]


def seeds():
    few = [each for each in bags.all_sensors(2) if each[0] in ("/points", "/tf_static")]
    with tempfile.TemporaryDirectory() as folder:
        file = pathlib.Path(folder, "a")
        ros1 = [bags.write_ros1(file, few, compression).read_bytes() for compression in ("none", "bz2", "lz4")]
        mcap = [
            bags.write_mcap(file, few, compression, per_chunk=count).read_bytes()
            for compression, count in (("", 0), ("", 2), ("lz4", 2), ("zstd", 2))
        ]
    return {
        "ros1": ros1,
        "mcap": [*mcap, summarised_mcap()],
        "message": messages(),
        "cloud": [content for name, content in CLOUD_FILES.items() if not name.endswith(".bin")],
        "calibration": [
            text.encode()
            for text in (
                *CALIBRATIONS.values(),
                "intrinsics\n9 0 4\n0 9 3\n0 0 1\n\ndistortion\n0.1 0 0 0\n",
                '{"plait_rig": 1, "body": "imu", "transforms": [{"parent": "imu", "child": "lidar"}], '
                '"time_offsets": {"imu": 1}}',
            )
        ],
        "table": [
            b"time,wx,wy,wz,ax,ay,az\n1,0,0,0,0,0,9.8\n1.01,0,0,0,0,0,9.8\n",
            b"1 0 0 0 0 0 0 1\n2 1 0 0 0 0 0 1\n",
            "Time [ms];gx (°/s);gy;gz;ax (g);ay;az\r\n2011-09-26 13:04:32.3;0,5;0;0;0;0;1\r\n".encode("utf-16"),
        ],
    }


def summarised_mcap():
    record, text, pack = bags.mcap_record, bags.mcap_text, bags.struct.pack
    known = record(3, b"\1\0" + text("sensor_msgs/msg/Imu") + text("") * 2) + record(
        4, b"\1\0\1\0" + text("/imu") + text("cdr") + bytes(4)
    )
    inner = known + record(5, b"\1\0" + bytes(20) + bags.to_cdr(bags.imu(0)))
    chunk = record(6, pack("<QQQI", 0, 0, len(inner), 0) + text("") + pack("<Q", len(inner)) + inner)
    summary = (
        known
        + record(8, pack("<QQQQIHQ", 0, 0, 8, len(chunk), 10, 1, 0) + bytes(28))
        + record(11, pack("<Q", 1) + bytes(34) + pack("<IHQ", 10, 1, 1))
    )
    return b"\x89MCAP0\r\n" + chunk + summary + record(2, pack("<QQI", 8 + len(chunk), 0, 0)) + b"\x89MCAP0\r\n"


if __name__ == "__main__":
    for target, contents in seeds().items():
        pathlib.Path(sys.argv[1], target).mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(contents):
            pathlib.Path(sys.argv[1], target, f"seed-{number}").write_bytes(content)
