"""What the tests of the command share."""
import ctypes
import json
import os
import pathlib
import subprocess
import time

import numpy as np
import pytest

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("PLAIT_BUILD_DIR", ROOT / "build"))
FIXTURES = BUILD / "tests" / "fixtures"
COMMAND = BUILD / "bin" / "plait"


def wait_until(condition, patience=60):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def is_alive(process_id):
    try:
        return pathlib.Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def needs_plugin(name):
    return pytest.mark.skipif(not (BUILD / "lib" / "plait" / f"{name}.so").exists(), reason=f"{name}.so was not built")


class Plait:
    """Runs the command in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "out"
        self.env = {**os.environ, "PLAIT_PLUGIN_PATH": str(FIXTURES)}
        self.started = []

    def start(self, *words, **options):
        self.started.append(
            subprocess.Popen(
                [COMMAND, *map(str, words)],
                cwd=self.folder,
                env=self.env,
                encoding="utf-8",
                errors="replace",
                **options,
            )
        )
        return self.started[-1]

    def launch(self, *words, out="out"):
        """Starts a run, whose log goes to a file."""
        self.log = self.folder / f"{out}.log"
        with self.log.open("w") as log:
            return self.start("run", *words, "-o", out, "--force", "--json", stdout=subprocess.PIPE, stderr=log)

    def outcome(self, process, status=0):
        answer = process.communicate(timeout=120)[0]
        assert process.returncode == status, self.log.read_text()
        return json.loads(answer)

    def wait_for_poses(self, count):
        file = self.out / "trajectory.tum"
        wait_until(lambda: file.exists() and file.read_text().count("\n") >= count)

    def scene(self, base, **changes):
        (self.folder / "scene.json").write_text(json.dumps({"plait_scene": 1, "extends": base, **changes}))
        return "sim:scene.json"

    def __call__(self, *words, status=0):
        process = self.start(*words, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        out, err = process.communicate(timeout=600)
        assert process.returncode == status, err
        return subprocess.CompletedProcess(words, status, out, err)

    def json(self, *words, status=0):
        return json.loads(self(*words, "--json", status=status).stdout)

    def error(self, *words):
        return self(*words, status=2).stderr

    def run(self, *words, status=0):
        return self.json("run", *words, "-o", self.out, "--force", status=status)

    def pipeline(self, nodes, name="pipeline.json", **keys):
        (self.folder / name).write_text(json.dumps({"plait": 1, **keys, "nodes": nodes}, indent=1))
        return name

    def walk(self, **params):
        """A pipeline that needs no data: walker -> relay -> trajectory."""
        return self.pipeline(
            {
                "input": {"type": "walker.walk", "params": params},
                "relay": {"type": "walker.relay", "inputs": {"pose": "input.pose"}},
                "output": {"type": "output.trajectory", "inputs": {"pose": "relay.pose"}},
            }
        )

    def probing(self, *ports):
        """A pipeline that logs these outputs of a recording."""
        return self.pipeline(
            {
                "input": {"type": "recordings.auto", "params": {"path": "${input}"}},
                "probe": {"type": "probe.log", "inputs": {"streams": [f"input.{p}" for p in ports]}},
            }
        )

    def probed(self):
        """The logged messages, by the name of their output."""
        streams = {}
        for line in (self.out / "probe.jsonl").read_text().splitlines():
            message = json.loads(line)
            streams.setdefault(message["from"].removeprefix("input."), []).append(message)
        return streams

    def probe(self, recording, ports, *words):
        self.record = self.run(self.probing(*ports), recording, *words)
        return self.probed()

    def trajectory(self):
        return np.loadtxt(self.out / "trajectory.tum", ndmin=2)


@pytest.fixture
def plait(tmp_path):
    command = Plait(tmp_path)
    yield command
    for process in command.started:
        process.kill()
        process.wait()


@pytest.fixture
def network():
    """Moves the test, and all that it starts, into a network namespace that has only a loopback."""
    libc, new_network = ctypes.CDLL(None), 0x40000000
    with open("/proc/self/ns/net") as home:
        if libc.unshare(new_network) != 0:
            pytest.skip("a network namespace takes root, or unshare -r")
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        yield
        libc.setns(home.fileno(), new_network)


@pytest.fixture
def data():
    """Gives the path of a real recording, or skips the test."""

    def find(relative):
        if not os.environ.get("PLAIT_TEST_DATA"):
            pytest.skip("PLAIT_TEST_DATA is not set")
        path = pathlib.Path(os.environ["PLAIT_TEST_DATA"]).resolve() / relative
        if not path.exists():
            pytest.skip(f"PLAIT_TEST_DATA lacks {relative}")
        return path

    return find
