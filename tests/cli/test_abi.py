"""The ABI against version 1, whose description and headers in tests/abi/v1 never change."""
import re
import shutil
import subprocess

import pytest

from conftest import ROOT

FROZEN = ROOT / "tests" / "abi" / "v1"


def describe(include):
    """A line for each member, each size that may not grow, and each constant."""
    headers = sorted((include / "plait").glob("*.h"))
    source = "".join(f"#include <plait/{header.name}>\n" for header in headers)

    def clang(*words):
        return subprocess.run(
            ["clang", "-xc", "-", "-I", include, *words], input=source, capture_output=True, text=True, check=True
        ).stdout

    lines = []
    for layout in clang("-fsyntax-only", "-Xclang", "-fdump-record-layouts-complete").split("*** Dumping"):
        if name := re.search(r"0 \| struct (plait_\w+)\n", layout):
            lines += [f"{name[1]} at {offset}: {member}" for offset, member in re.findall(r"(\d+) \|   (\S.*)", layout)]
            if " struct_size" not in layout:
                lines.append(f"{name[1]} has {re.search(r'sizeof=([0-9]+)', layout)[1]} bytes")
    lines += [f"{name} = {value}" for name, value in re.findall(r"\b(PLAIT_\w+) = (\d+)", clang("-E"))]
    return lines + sorted(line.strip() for line in clang("-E", "-dM").splitlines() if line.startswith("#define PLAIT_"))


def breaks(include):
    return set((FROZEN / "description.txt").read_text().splitlines()) - set(describe(include))


def test_all_of_version_1_still_holds():
    assert describe(FROZEN) == (FROZEN / "description.txt").read_text().splitlines()
    assert breaks(ROOT / "sdk" / "include") == set()


@pytest.mark.parametrize(
    "header, old, new, is_break",
    [
        ("abi.h", "} plait_host;", "void (*more)(void); } plait_host;", False),
        ("abi.h", "int64_t window_ns;", "double window_ns;", True),
        ("abi.h", "PLAIT_DONE = 1", "PLAIT_DONE = 4", True),
        ("messages.h", "} plait_imu;", "double more; } plait_imu;", True),
    ],
)
def test_the_comparison_tells_growth_from_breaks(tmp_path, header, old, new, is_break):
    file = shutil.copytree(FROZEN / "plait", tmp_path / "plait") / header
    file.write_text(file.read_text().replace(old, new))
    assert bool(breaks(tmp_path)) == is_break


def test_a_plugin_of_version_1_runs(plait):
    source = ROOT / "sdk/templates/c/odometry/plugin.c"
    subprocess.run(
        ["gcc", "-std=c99", "-shared", "-fPIC", "-I", FROZEN, source, "-lm", "-o", plait.folder / "old.so"], check=True
    )
    plait.env["PLAIT_PLUGIN_PATH"] = str(plait.folder)
    assert plait.run("lidar", "sim:demo", "--to", 3, "--set=lidar.type=old.odometry")["errors"]["ate_rmse_m"] < 0.5
