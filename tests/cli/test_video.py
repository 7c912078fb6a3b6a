"""The source for cameras and video files."""
import pytest

from conftest import needs_plugin

pytestmark = needs_plugin("video")


def reading(plait, path):
    nodes = {
        "input": {"type": "video.camera", "params": {"path": path}},
        "probe": {"type": "probe.log", "inputs": {"streams": "input.camera"}},
    }
    return plait.pipeline(nodes)


def test_a_file_gives_its_images_at_their_times(plait):
    frames = b"".join(b"FRAME\n" + bytes([16 + 20 * i]) * 32 * 16 + b"\x80" * 256 for i in range(10))
    (plait.folder / "a ! b.y4m").write_bytes(b"YUV4MPEG2 W32 H16 F25:1 C420\n" + frames)
    plait.run(reading(plait, "a ! b.y4m"), "--from", 0.07, "--set=input.camera_offset=10")
    images = plait.probed()["camera"]
    assert [image["stamp"] for image in images] == [10**10 + 40_000_000 * i for i in range(2, 10)]
    assert images[0]["first"] == pytest.approx([40 * 255 / 219] * 3, abs=2)


@pytest.mark.parametrize(
    "path, cause", [("missing.mp4", "no such file"), ("pipeline.json", "no video"), ("/dev/null", "no camera")]
)
def test_what_is_no_video(plait, path, cause):
    assert cause in plait.error("run", reading(plait, path))
