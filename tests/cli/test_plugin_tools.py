"""plait plugin test, and plugins from other compilers and older headers."""
import subprocess

import pytest

import tiny_kitti
from conftest import BUILD, FIXTURES, ROOT

SOURCES = ROOT / "tests" / "fixtures"
LANE_SUM = sum(range(6)) + sum(range(5)) + sum(sum(range(3000 * i)) for i in range(5))


def verdicts(plait, *words, status=0):
    return {
        (check["subject"], check["check"]): check
        for check in plait.json("plugin", "test", *words, status=status)["checks"]
    }


@pytest.mark.parametrize("library", sorted(file.stem for file in (BUILD / "lib" / "plait").glob("*.so")))
def test_every_shipped_plugin_passes(plait, library, request):
    settings = []
    if library == "recordings":
        settings = [f"--set=auto.path={tiny_kitti.raw(plait.folder)}"]
    if library == "ros2":
        request.getfixturevalue("network")
        settings = ["--set=source.wait=0"]
    found = verdicts(plait, library, *settings)
    assert found[library, "ABI"]["verdict"] == "passed"
    assert library == "python" or any(
        check["verdict"] == "passed" for key, check in found.items() if key[1] == "declaration"
    )


@pytest.mark.parametrize(
    "deed, check, advice",
    [
        ("disorder", "stamp order", "out of order"),
        ("crash", "stamp order", "signal 11"),
        ("exception", "empty input", "out of cheese"),
        ("leak", "leaks", "1 messages outlived"),
        ("dice", "repeatability", "not in statics"),
    ],
)
def test_it_says_what_to_mend(plait, deed, check, advice):
    found = verdicts(plait, FIXTURES / "walker.so", f"--set=relay.deed={deed}", "--set=relay.at=1.5", status=1)
    assert found["walker.relay", check]["verdict"] == "failed" and advice in found["walker.relay", check]["text"]
    assert found["walker.walk", check]["verdict"] == found["walker.relay", "life cycle"]["verdict"] == "passed"


def test_a_library_that_does_not_load(plait):
    assert (
        "needs plugin ABI"
        in verdicts(plait, FIXTURES / "broken" / "newer_abi.so", status=1)["newer_abi", "ABI"]["text"]
    )
    assert "did you mean 'lidar'" in plait.error("plugin", "test", "lidr")


def lanes_pipeline(plait, source, **keys):
    return plait.pipeline(
        {
            "input": {**source, **keys},
            "sum": {
                "type": "lane_sum.sink",
                "inputs": {"lanes": "input.stream" if "params" in source else "input.lanes"},
                **keys,
            },
        }
    )


def sum_of(plait, pipeline, *words):
    return plait.run(pipeline, *words)["nodes"]["sum"]["results"]["sum"]


def test_two_third_parties_exchange_a_type_of_their_own(plait):
    direct = lanes_pipeline(plait, {"type": "lanes.source"}, isolation="process")
    assert sum_of(plait, direct) == LANE_SUM
    recorder = {"type": "recordings.recorder", "inputs": {"streams": "input.lanes"}}
    plait("run", plait.pipeline({"recorder": recorder}, name="record.json", extends=direct), "-o", "first")
    params = {"path": "first/recording.mcap", "topic": "/lanes", "message_type": "acme.Lanes/1"}
    assert sum_of(plait, lanes_pipeline(plait, {"type": "recordings.replay", "params": params})) == LANE_SUM


def test_clang_with_libcxx_and_c99_on_the_frozen_header(plait):
    headers = BUILD / "libc++" / "usr/lib/llvm-14/include/c++/v1"
    if not headers.exists():
        pytest.skip("./dev test fetches the headers of libc++")
    shared = ["-shared", "-fPIC", "-fvisibility=hidden", "-Wall", "-Wextra", "-Werror", "-pedantic"]
    subprocess.run(
        [
            "clang++",
            "-std=c++20",
            "-O1",
            "-march=native",
            "-nostdinc++",
            "-nostdlib++",
            "-isystem",
            headers,
            *shared,
            "-I",
            ROOT / "sdk/include",
            "-isystem",
            "/usr/include/eigen3",
            SOURCES / "lanes.cpp",
            "-l:libc++.so.1",
            "-l:libc++abi.so.1",
            "-o",
            "lanes.so",
        ],
        cwd=plait.folder,
        check=True,
    )
    subprocess.run(
        ["gcc", "-std=c99", *shared, "-I", ROOT / "tests/abi/v1", SOURCES / "lane_sum.c", "-o", "lane_sum.so"],
        cwd=plait.folder,
        check=True,
    )
    assert b"libstdc++" not in (plait.folder / "lanes.so").read_bytes()
    plait.env["PLAIT_PLUGIN_PATH"] = str(plait.folder)
    pipeline = lanes_pipeline(plait, {"type": "lanes.source"})
    assert sum_of(plait, pipeline) == LANE_SUM
    assert "no lanes here" in plait.run(pipeline, "--set=input.complaint=no lanes here", status=2)["message"]
