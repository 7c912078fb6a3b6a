"""Drives fixtures/fast_dds_peer.cpp, which stands for a ROS 2 node."""
import struct
import subprocess
import threading
import time

import numpy as np

import bags


class Peer:
    """Each topic is (pub or sub, name, ROS type, quality)."""

    def __init__(self, program, topics, domain=0):
        self.names = [name for _, name, _, _ in topics]
        self.matched, self.received = set(), {name: [] for name in self.names}
        words = [
            word
            for way, name, kind, quality in topics
            for word in (way, "rt" + name, kind.replace("/", "::msg::dds_::") + "_", quality)
        ]
        self.process = subprocess.Popen([program, str(domain), *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        threading.Thread(target=self.listen, daemon=True).start()

    def listen(self):
        while len(header := self.process.stdout.read(8)) == 8:
            index, size = struct.unpack("<II", header)
            if size:
                self.received[self.names[index]].append((time.monotonic(), self.process.stdout.read(size)))
            self.matched.add(self.names[index])

    def send(self, topic, message):
        data = message if isinstance(message, bytes) else bags.to_cdr(message)
        self.process.stdin.write(struct.pack("<II", self.names.index(topic), len(data)))
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def play(self, messages, rate=1):
        """Of (topic, message, seconds). Returns when each was sent."""
        encoded = [
            (topic, message if isinstance(message, bytes) else bags.to_cdr(message), seconds)
            for topic, message, seconds in messages
        ]
        begin, times = time.monotonic(), []
        for topic, data, seconds in encoded:
            time.sleep(max(begin + (seconds - encoded[0][2]) / rate - time.monotonic(), 0))
            times.append(time.monotonic())
            self.send(topic, data)
        return times

    def kill(self):
        self.process.kill()
        self.process.wait()


def read_odometry(data):
    """The stamp in seconds since bags.EPOCH, both frames, and the 85 numbers of the pose and the twist."""
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    at, frames = 12, []
    for _ in range(2):
        (size,) = struct.unpack_from("<I", data, at)
        frames.append(data[at + 4 : at + 3 + size].decode())
        at += 4 + size + -size % 4
    return seconds - bags.EPOCH + nanoseconds / 1e9, frames, np.frombuffer(data, "<f8", 85, at + (4 - at) % 8)


def kitti_scans(sequence):
    """As (topic, message, seconds)."""
    files, layout = sorted((sequence / "velodyne").glob("*.bin")), [
        (name, "f4") for name in ("x", "y", "z", "intensity")
    ]
    return [("/points", bags.cloud(np.fromfile(file, layout), i / 10), i / 10) for i, file in enumerate(files)]
