"""The fuzz targets, on their seeds and on seeded damage to these."""
import os
import subprocess

import numpy as np
import pytest

import corpus
from conftest import BUILD

SEEDS = corpus.seeds()


def damaged(content, random):
    content = bytearray(content)
    for at in random.integers(0, len(content), random.integers(1, 4)):
        content[at : at + random.choice([1, 4])] = [bytes(4), b"\xFF" * 4, b"\xFF\xFF\xFF\x7F", random.bytes(1)][
            random.integers(4)
        ]
    return content[: random.integers(len(content))] if random.random() < 0.2 else content


@pytest.mark.parametrize("target", SEEDS)
def test_damage_ends_in_a_result_or_a_message(tmp_path, target):
    random = np.random.default_rng(1)
    inputs = SEEDS[target] + [
        damaged(seed, random) for seed in SEEDS[target] for _ in range(1000 // len(SEEDS[target]))
    ]
    for number, content in enumerate(inputs):
        (tmp_path / str(number)).write_bytes(content)
    result = subprocess.run(
        [BUILD / "tests/recordings_fuzzer", *map(str, range(len(inputs)))],
        cwd=tmp_path,
        timeout=300,
        env={**os.environ, "PLAIT_FUZZ_TARGET": target},
        capture_output=True,
        errors="replace",
    )
    assert result.returncode == 0 and len(result.stdout.split()) == len(inputs), result.stdout[-10:] + result.stderr
