"""Reports, as headless Chromium shows them. It runs without a network, in a namespace of its own."""
import base64
import html
import io
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

NASTY = "</script><script>document.body.remove()</script><img src=x onerror=alert(1)>&lt;\"'<!--"

INSPECTOR = """<script>
addEventListener('load', () => {
  const hover = (node) => {
    const box = node.getBoundingClientRect();
    node.dispatchEvent(new PointerEvent('pointermove', {clientX: box.right, clientY: box.top}));
    const shown = document.getElementById('tip');
    return shown.hidden ? '' : shown.textContent;
  };
  const all = (selector, of) => [...document.querySelectorAll(selector)].map(of);
  document.body.textContent = 'SEEN' + JSON.stringify({
    title: document.title, text: document.body.innerText, scripts: document.scripts.length,
    charts: Object.fromEntries(all('svg.chart', (chart) => [chart.parentNode.firstChild.textContent, hover(chart)])),
    boxes: all('.box', (box) => hover(box.parentNode)), arrows: all('.arrow', hover),
    pictures: all('img', (image) => image.naturalWidth), paths: all('path', (path) => path.getAttribute('d')).join(),
  }) + 'SEEN';
});
</script>"""


def look(plait, report):
    page = plait.folder / "page.html"
    page.write_text(report.read_text().replace("</body>", INSPECTOR + "</body>"))
    is_root = os.geteuid() == 0
    # Chromium cannot use its own sandbox as root, which a user is within the namespace too.
    dom = subprocess.run(
        [
            "unshare",
            "--net",
            *([] if is_root else ["--map-root-user"]),
            shutil.which("chromium") or "chromium",
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
            "--no-first-run",
            f"--user-data-dir={plait.folder / 'profile'}",
            "--dump-dom",
            page.as_uri(),
        ],
        capture_output=True,
        text=True,
        check=True,
        timeout=120,
    ).stdout
    seen = json.loads(html.unescape(re.search("SEEN(.*)SEEN", dom, re.S)[1]))
    assert "NaN" not in seen["paths"] and "Infinity" not in seen["paths"]
    return seen


def test_a_run(plait):
    plait.run("lc-vlo", "sim:demo", "--to", 1)
    seen = look(plait, plait.out / "report.html")
    assert seen["title"] == "lc-vlo on sim:demo"
    assert re.fullmatch(r"truth: [\d.]+, [-\d.]+\nestimate: [\d.]+, [-\d.]+", seen["charts"]["Trajectory from above"])
    assert re.fullmatch(r"3σ: [\d.]+ at 1\nerror: [-\d.e]+ at 1", seen["charts"]["Error along x (m)"])
    assert "fuser: vision.motion: " in seen["charts"]["Fusion weight"]
    assert "lidar: 2 at 1" in seen["charts"]["Health (2 good, 1 degraded, 0 lost)"]
    assert re.match(r"lidar\nlidar.loam\n11 runs of [\d.]+ ms\nqueue up to \d", seen["boxes"][2])
    assert any(arrow.startswith("fuser.motion → map.guess (interval)\n11 messages") for arrow in seen["arrows"])
    assert seen["pictures"][0] > 100
    assert '"type": "simulator.scene"' in seen["text"] and "ATE, RMS" in seen["text"]


@pytest.mark.parametrize("pipeline", ["lidar", "fused", "loam"])
def test_the_map_shows_a_room_without_its_ceiling(plait, pipeline):
    """The room is 17 m by 12 m."""
    plait.run(pipeline, plait.scene("handheld", sensors={"camera": None}), "--to", 12)
    page = (plait.out / "report.html").read_text()
    assert 17 <= int(re.search(r"the map from above, (\d+) m across", page)[1]) <= 19
    red, _, blue = np.array(Image.open(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', page)[1])))).T
    assert red.shape[0] / red.shape[1] == pytest.approx(17 / 12, rel=0.1)
    is_wall, is_floor = blue < 100, (red > 190) & (red < 255)
    assert 0 < is_wall.sum() < is_floor.sum() and (red != blue).any()


def test_names_stay_text_and_a_plugin_adds_its_own_chart(plait):
    name = NASTY.replace(".", "").replace("=", "")
    pipeline = plait.pipeline(
        {
            name: {"type": "walker.walk", "params": {"lines": 1, "label": NASTY}},
            "output": {"type": "output.trajectory", "inputs": {"pose": f"{name}.pose"}},
        },
        "<b>&.json",
        description=NASTY,
    )
    plait.run(pipeline)
    seen = look(plait, plait.out / "report.html")
    assert (seen["title"], seen["scripts"], seen["pictures"]) == ("<b>&.json", 3, [])
    assert f"{name}: {NASTY} (3 times)" in seen["text"]
    assert seen["charts"][NASTY] == f"{name}: 0: 0.1499 at 1.9"
    assert seen["boxes"][0].startswith(name)


def test_a_failed_run_says_so(plait):
    plait.run(plait.walk(), "--set", "relay.deed=exception", status=1)
    assert "out of cheese" in look(plait, plait.out / "report.html")["text"]


def test_an_hour_with_many_lines_stays_small(plait):
    plait.run(plait.walk(count=36_000, lines=120), "-q")
    report = plait.out / "report.html"
    assert report.stat().st_size < 3_000_000  # Pictures may take 2 MB more.
    assert "no room for more lines" in look(plait, report)["text"]


def test_estimates_side_by_side(plait):
    for name, count in (("truth", 50), ("a<b>", 50), ("c", 30)):
        plait("run", plait.walk(count=count), "-o", name)
    plait("eval", "truth", "a<b>", "c", "-o", "out", "--align", "none")
    seen = look(plait, plait.out / "report.html")
    assert re.search(r"a<b>\s+c\nPoses with a truth\s+50\s+30", seen["text"])
    assert re.fullmatch(r"a<b>: .*\nc: .*", seen["charts"]["Share of poses within an error (%)"])
    assert "holds a run" in plait.error("eval", "truth", "c", "-o", "c", "--force")
