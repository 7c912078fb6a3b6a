"""Bags as files: their formats, their topics and their damage."""
import json
import resource
import shlex
import sqlite3
import struct
import subprocess

import numpy as np
import pytest
import yaml
from pytest import approx
from std_msgs.msg import String

import bags
from bags import EPOCH

PORTS = ["rig", "lidar", "camera", "imu", "gnss", "wheel", "truth"]


def seconds(messages):
    return [(message["stamp"] - EPOCH * 10**9) / 1e9 for message in messages]


def warnings(plait):
    return "\n".join(plait.record["warnings"])


@pytest.mark.parametrize("container", bags.CONTAINERS)
def test_every_container_gives_the_same(plait, container):
    recording = bags.CONTAINERS[container](plait.folder, bags.all_sensors() + [("/chatter", String("hi"), 0.4)])
    seen = plait.probe(recording, PORTS)
    assert all(seconds(seen[port]) == [0, 0.1, 0.2, 0.3] for port in PORTS[1:]) and not warnings(plait)
    assert seen["lidar"][3]["points"][-3:] == [50, 2, 3] and seen["lidar"][3]["times"][-1] == approx(0.1)
    assert (seen["camera"][2]["mean"], seen["imu"][3]["angular_velocity"], seen["gnss"][1]["position"]) == (
        2,
        [3, 2, 3],
        [49, 9, 100],
    )
    assert seen["wheel"][2]["linear_velocity"] == [2, 0, 0] and seen["truth"][2]["transform"][:3] == approx([0, 2, 0])
    rig = seen["rig"][0]
    assert (
        rig["body"] == "base"
        and rig["lidar"] == approx([1, 0, 2, 0, 0, 0, 1])
        and rig["imu"][:3] == approx([-0.5, 1, 0])
    )
    assert rig["camera.model"] == [8, 6, 10, 10, 4, 3]
    counts = {stream["name"].lstrip("/"): stream["count"] for stream in plait.json("inspect", recording)["streams"]}
    assert counts == {
        "tf_static": 1,
        "cam/camera_info": 1,
        "chatter": 1,
        **dict.fromkeys(["points", "imu", "cam/image_raw", "odom", "ground_truth", "fix"], 4),
    }


@pytest.mark.parametrize(
    "write, name", [(bags.write_ros1, "a.bag"), (bags.write_mcap, "a.mcap"), (bags.write_db3, "a.db3")]
)
def test_chunks_that_overlap_in_time_are_put_in_order(plait, write, name):
    order = [0, 5, 10, 1, 6, 11, 2, 7, 3, 8, 4, 9]
    write(plait.folder / name, [("imu", bags.imu(i / 100), i / 100) for i in order])
    assert seconds(plait.probe(name, ["imu"])["imu"]) == [i / 100 for i in range(12)]


@pytest.mark.parametrize(
    "write, name", [(bags.write_ros1, "a.bag.active"), (bags.write_mcap, "a.mcap"), (bags.write_db3, "a.db3")]
)
def test_an_unfinished_recording_gives_what_is_whole_and_stays_as_it_is(plait, write, name):
    file = write(
        plait.folder / "bag" / name if write != bags.write_ros1 else plait.folder / name,
        [("/points", bags.cloud(bags.points(500), i / 10), i / 10) for i in range(60)],
    )
    content = file.read_bytes()[: file.stat().st_size * 2 // 3]
    file.write_bytes(content)
    before = sorted(file.parent.glob("a.*"))
    stamps = seconds(plait.probe(file, ["lidar"])["lidar"])
    assert 20 < len(stamps) < 45 and stamps == [i / 10 for i in range(len(stamps))]
    assert "lost" in warnings(plait) and name in warnings(plait)
    assert file.read_bytes() == content and sorted(file.parent.glob("a.*")) == before


def test_a_write_ahead_log_counts(plait):
    file = bags.write_db3(plait.folder / "bag" / "a.db3", [("/imu", bags.imu(0), 0)])
    database = sqlite3.connect(file)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute(
        "INSERT INTO messages VALUES (NULL, 1, ?, ?)", (bags.time_of(0.01).to_nsec(), bags.to_cdr(bags.imu(0.01)))
    )
    database.commit()
    assert seconds(plait.probe("bag", ["imu"])["imu"]) == [0, 0.01] and "was not closed" in warnings(plait)


def test_a_damaged_chunk_is_named_and_the_rest_plays(plait):
    file = bags.write_ros1(plait.folder / "a.bag", [("/imu", bags.imu(i / 100), i / 100) for i in range(40)], "bz2")
    content = bytearray(file.read_bytes())
    content[content.index(b"BZh", len(content) // 2) + 20] ^= 0xFF
    file.write_bytes(content)
    assert 30 < len(plait.probe(file, ["imu"])["imu"]) < 40
    assert "the chunk at byte" in warnings(plait) and "bz2 data are damaged" in warnings(plait)


def test_several_candidates_are_listed_with_a_setting_that_works(plait):
    odd = "/rear $(lidar)'s"
    bags.write_mcap(
        plait.folder / "a.mcap",
        [(topic, bags.cloud(bags.points(count)), 0) for topic, count in (("/front", 5), (odd, 7))],
    )
    lines = plait.error("run", plait.probing("lidar"), "a.mcap").splitlines()
    assert "several streams that fit 'lidar'" in lines[0] and lines[1] == "  --set input.lidar=/front"
    assert len(plait.probe("a.mcap", ["lidar"], *shlex.split(lines[2]))["lidar"][0]["points"]) == 21
    assert len(plait.probe("a.mcap", ["lidar"], "--set=input.lidar=front")["lidar"][0]["points"]) == 15
    assert "did you mean '/front'" in plait.error("run", plait.probing("lidar"), "a.mcap", "--set=input.lidar=/frnt")
    assert "pick one" in plait.json("inspect", "a.mcap")["warnings"][0]


def test_a_stereo_pair_is_told_by_its_names_and_placed_by_its_projection(plait):
    grey = np.zeros((6, 8), "u1")
    bags.write_ros1(
        plait.folder / "a.bag",
        [
            ("/zed/left/image_rect", bags.image(grey), 0),
            ("/zed/right/image_rect", bags.image(grey + 1, seconds=0.003), 0),
            ("/zed/depth/image", bags.image(grey.astype("u2"), "16UC1"), 0),
            ("/zed/left/camera_info", bags.camera_info(), 0),
            ("/zed/right/camera_info", bags.camera_info(baseline=0.12), 0),
        ],
    )
    seen = plait.probe("a.bag", ["rig", "camera", "camera_right"])
    assert (seen["camera"][0]["mean"], seen["camera_right"][0]["mean"]) == (0, 1)
    assert seen["rig"][0]["camera_right"][:3] == approx([0.12, 0, 0]) and seen["rig"][0]["camera.model"][2] == 9
    assert plait.run("stereo", "a.bag")["poses"] == 1
    assert "stereo" in plait.json("inspect", "a.bag")["pipelines"]


def test_repeated_transforms_count_as_fixed_and_an_unplaced_sensor_is_left_out(plait):
    sensors = [("/points", bags.cloud(bags.points()), 0), ("/imu", bags.imu(0), 0)]
    bags.write_ros1(
        plait.folder / "a.bag",
        sensors + [("/tf", bags.transforms(("laser", "imu_link", [1, 2, 3, 0, 0, 0, 1])), t) for t in (0, 1)],
    )
    assert plait.probe("a.bag", ["rig", "lidar", "imu"])["rig"][0]["imu"][:3] == [1, 2, 3]
    bags.write_ros1(
        plait.folder / "a.bag",
        sensors + [("/tf", bags.transforms(("laser", "imu_link", [t, 2, 3, 0, 0, 0, 1])), t) for t in (0, 1)],
    )
    assert "imu" not in plait.probe("a.bag", ["rig", "lidar", "imu"]) and "nothing says where 'imu' is" in warnings(
        plait
    )
    assert "imu" in plait.probe("a.bag", ["rig", "lidar", "imu"], "--set=input.assume_origin=true")


def test_raw_packets_and_obsolete_formats_are_told_as_such(plait):
    packets = bags.genpy.dynamic.generate_dynamic("velodyne_msgs/VelodyneScan", "uint8[] data")[
        "velodyne_msgs/VelodyneScan"
    ]
    bags.write_ros1(plait.folder / "a.bag", [("/velodyne_packets", packets(b"123"), 0)])
    assert "only the LiDAR's raw packets" in plait.error("run", "loam", "a.bag")
    for content, cause in (
        (b"#ROSRECORD V1.2\n", "older than 2.0"),
        (b"\xD4\xC3\xB2\xA1" + bytes(40), "raw network packets"),
    ):
        (plait.folder / "old").write_bytes(content)
        assert cause in plait.error("run", "loam", "old")


def beyond_limits():
    """Files that claim more than the limits or their own length allow, and what the message must say."""

    def mcap(body):
        return b"\x89MCAP0\r\n" + body

    def chunk(size, compression):
        packed = bags.zstandard.compress(bytes(100))
        return mcap(
            bags.mcap_record(
                6,
                struct.pack("<QQQI", 0, 0, size, 0)
                + bags.mcap_text(compression)
                + struct.pack("<Q", len(packed))
                + packed,
            )
        )

    pcd = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS {}\nDATA {}\n".format
    return [
        ("a.mcap", chunk(2**31, "zstd"), "limit of 2 GiB"),
        ("a.mcap", chunk(2**31 - 1, "zstd"), "another number of bytes"),
        ("a.mcap", mcap(struct.pack("<BQ", 6, 2**62)), "more than the rest of the file"),
        ("a.bag", b"#ROSBAG V2.0\n" + struct.pack("<I", 2**32 - 1), "no record has a header"),
        ("a.pcd", pcd(10**8 + 1, "binary").encode(), "limit of 100 million"),
        ("a.pcd", pcd(10**8, "binary").encode(), "cannot hold"),
        ("a.pcd", pcd(10**8, "ascii").encode(), "cannot hold"),
        (
            "a.pcd",
            pcd(10**8, "binary_compressed").encode() + struct.pack("<II", 4, 12 * 10**8) + bytes(4),
            "sizes of the packed data",
        ),
        ("a.yaml", b"a: " + b"[" * 100, "64 levels"),
        ("a.yaml", b"a: 1\n" * (2**22), "16"),
        (
            "a.yaml",
            "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)).replace("*a0", "1").encode(),
            "values",
        ),
    ]


def run_in_a_gigabyte(plait, *words):
    process = plait.start(
        *words,
        "--threads=1",
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9)),
    )
    return process.communicate()[1], process.returncode


@pytest.mark.parametrize("case", range(len(beyond_limits())))
def test_limits_hold_before_memory_is_taken(plait, case):
    name, content, cause = beyond_limits()[case]
    (plait.folder / name).write_bytes(content)
    message, status = run_in_a_gigabyte(plait, "run", plait.probing("lidar"), name)
    assert status == 2 and cause in message and name in message


def test_messages_that_claim_too_much_name_their_place(plait):
    cloud, image = bags.cloud(bags.points()), bags.image(np.zeros((6, 8), "u1"))
    cloud.width, image.width, image.height = 10**8 + 1, 20_000, 10_001
    bags.write_ros1(plait.folder / "a.bag", [("/points", cloud, 0), ("/image", image, 0)])
    for port, cause in (
        ("lidar", "/points, message 1: 100000001 points are more than the limit"),
        ("camera", "/image, message 1: 20000 x 10001"),
    ):
        message, status = run_in_a_gigabyte(plait, "run", plait.probing(port), "a.bag")
        assert status == 2 and cause in message


def test_the_mcap_conformance_files(plait, data):
    files = sorted(data("mcap/conformance").rglob("*.mcap"))
    assert len(files) > 100
    for file in files:
        records = [
            (record["type"], dict(record["fields"]))
            for record in json.loads(file.with_suffix(".json").read_text())["records"]
        ]
        schemas = {fields["id"]: fields["name"] for kind, fields in records if kind == "Schema"}
        channels = {fields["id"]: fields for kind, fields in records if kind == "Channel"}
        messages = [fields for kind, fields in records if kind == "Message"]
        assert len(channels) <= 1
        for channel in channels.values():
            name = schemas.get(channel["schema_id"], "")
            seen = plait.run(
                plait.pipeline(
                    {
                        "replay": {
                            "type": "recordings.replay",
                            "params": {"path": str(file), "topic": channel["topic"], "message_type": name},
                        },
                        "probe": {"type": "probe.log", "inputs": {"streams": "replay.stream"}},
                    }
                )
            )
            # A stream has one message to a stamp: the first.
            expected = {int(message["log_time"]): list(map(int, message["data"])) for message in reversed(messages)}
            assert [(each["stamp"], each["bytes"]) for each in plait.probed()["replay.stream"]] == sorted(
                expected.items()
            ), file
            assert not [text for text in seen["warnings"] if "repeat" not in text]
        if not channels or file.stem.endswith("sum"):
            assert [stream["count"] for stream in plait.json("inspect", file)["streams"]] == [len(messages)] * len(
                channels
            ), file


def test_other_peoples_files_are_read_or_refused_for_a_reason(plait, data):
    root = data(".")
    refused = {"body.yaml", "leica0/sensor.yaml", "state_groundtruth_estimate0/sensor.yaml", "april_6x6_80x80cm.yaml"}
    files = [
        file
        for folder in ("ros1", "ros2_db3", "ros2_cdr", "mcap", "clouds", "calib_files")
        for file in sorted((root / folder).rglob("*"))
        if file.is_file() and "conformance" not in file.parts
    ]
    assert len(files) > 50
    for file in files:
        if any(str(file).endswith(name) for name in refused):
            assert "describes neither a camera nor an IMU" in plait.error("inspect", file)
        elif file.name == "sparsifier_demo.bag":
            assert "older than 2.0" in plait.error("inspect", file) and not file.read_bytes().startswith(
                b"#ROSBAG V2.0"
            )
        elif "kalibr-data" in file.parts and file.suffix == ".txt":
            assert "Kalibr's report" in plait.error("inspect", file)
        else:
            found = plait.json("inspect", file)
            if file.suffix == ".bag":
                with bags.rosbag.Bag(str(file)) as bag:
                    expected = {
                        name: (info.msg_type, info.message_count)
                        for name, info in bag.get_type_and_topic_info().topics.items()
                    }
                assert {stream["name"]: (stream["type"], stream["count"]) for stream in found["streams"]} == expected
            if file.name == "metadata.yaml":
                assert (
                    sum(stream["count"] for stream in found["streams"])
                    == yaml.safe_load(file.read_text())["rosbag2_bagfile_information"]["message_count"]
                )
