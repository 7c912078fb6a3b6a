"""The docs against the product."""
import re
import shlex
import subprocess

import pytest

import tiny_kitti
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = ROOT / "examples" / "speed_gate"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_the_reference_is_current(plait):
    del plait.env["PLAIT_PLUGIN_PATH"]
    assert plait("plugins", "--markdown").stdout == (ROOT / "docs" / "nodes.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_examples_of_files_are_valid(plait):
    for text in (
        blocks("pipelines.md", "json")
        + blocks("algorithms.md", "json")
        + blocks("calibration.md", "json")
        + blocks("recordings.md", "json")[1:]
    ):
        (plait.folder / "pipeline.json").write_text(text)
        plait("check", "pipeline.json")
    (plait.folder / "scene.json").write_text(blocks("simulator.md", "json")[0])
    assert plait.run("loam", "sim:scene.json", "--to", 0.2)["poses"] == 3
    (plait.folder / "rig.json").write_text(blocks("rigs.md", "json")[0])
    assert plait.run("loam", tiny_kitti.raw(plait.folder), "--rig", "rig.json")["poses"] == 4


def test_the_plugin_tutorial_works_to_the_letter(plait):
    assert blocks("plugins.md", "cpp")[0] == (EXAMPLE / "gate.cpp").read_text()
    assert blocks("plugins.md", "json")[0] == (EXAMPLE / "gated.json").read_text()
    copy = plait.folder / "examples" / "speed_gate"
    copy.mkdir(parents=True)
    for file in filter(lambda file: file.is_file(), EXAMPLE.iterdir()):
        (copy / file.name).write_bytes(file.read_bytes())
    (plait.folder / "sdk").symlink_to(ROOT / "sdk")
    *builds, run = map(shlex.split, blocks("plugins.md", "sh")[0].splitlines())
    for command in builds:
        subprocess.run(command, cwd=plait.folder, check=True, env={**plait.env, "CXXFLAGS": "-Wall -Wextra -Werror"})
    record = plait.json(*run[1:])
    assert record["nodes"]["gate"]["runs"] == record["poses"] == 31
