"""Trajectory files in their several forms."""
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

TIMES = 1_403_715_524 + np.arange(40) / 8
POSITIONS = np.c_[10 * np.cos(TIMES % 100), 10 * np.sin(TIMES % 100), np.arange(40)]
ROTATIONS = Rotation.from_rotvec(POSITIONS / 20)
XYZW = ROTATIONS.as_quat()
WXYZ = np.roll(XYZW, 1, axis=1)
NANOSECONDS = [1_403_715_524_000_000_000 + i * 125_000_000 for i in range(40)]


def table(*columns, separator=" ", header=""):
    rows = ([value for column in row for value in np.ravel(column)] for row in zip(*columns))
    return header + "".join(separator.join(map(str, row)) + "\n" for row in rows)


TUM = table(TIMES, POSITIONS, XYZW)
FORMS = {
    "kitti": table(np.concatenate([ROTATIONS.as_matrix(), POSITIONS[..., None]], axis=2)).encode(),
    "euroc": table(NANOSECONDS, POSITIONS, WXYZ, np.zeros((40, 9)), separator=",").encode(),
    "euroc, short": table(
        NANOSECONDS,
        POSITIONS,
        WXYZ,
        separator=",",
        header=("#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []\n"),
    ).encode(),
    "reordered": table(
        WXYZ, TIMES * 1000, POSITIONS, separator="\t", header="QW\tQX\tQY\tQZ\tTime (ms)\tX\tY\tZ\n"
    ).encode(),
    "spreadsheet": ("My run\r\n" + TUM.replace(" ", ";").replace(".", ",").replace("\n", "\r\n")).encode("utf-16"),
    "shuffled, with a repeat": "".join(TUM.splitlines(True)[::-1] + TUM.splitlines(True)[:1]).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_poses(plait, form):
    (plait.folder / "truth").write_text(TUM)
    (plait.folder / "estimate").write_bytes(FORMS[form])
    result = plait.json("eval", "truth", "estimate", "--align", "none")
    assert result["poses"] == 40
    assert max(result["ate_max_m"], result["rpe_rmse_m"], result["rpe_rmse_deg"]) < 1e-9


def test_alignments_and_several_estimates(plait):
    (plait.folder / "truth").write_text(TUM)
    (plait.folder / "moved").write_text(table(TIMES, POSITIONS + [3, 4, 0], XYZW))
    (plait.folder / "small").write_text(table(TIMES, POSITIONS / 4, XYZW))
    assert plait.json("eval", "truth", "moved", "--align", "none")["ate_rmse_m"] == pytest.approx(5)
    assert plait.json("eval", "truth", "moved")["ate_rmse_m"] < 1e-9
    both = plait.json("eval", "truth", "moved", "small", "--align", "sim3")["estimates"]
    assert [estimate["scale"] for estimate in both] == pytest.approx([1, 4])
    assert both[0]["t_rel_percent"] is None


@pytest.mark.parametrize(
    "text, words",
    [
        ("", "estimate: has no rows of numbers"),
        (TUM + "1 2 3\n", "estimate:41: this row has 3 values"),
        (table(TIMES, POSITIONS, 2 * XYZW), "estimate:1: the length of the quaternion is not 1"),
        (table(TIMES, POSITIONS, WXYZ, header="t a b c qw qx qy qz\n"), "cannot tell what these 8 columns are"),
        (table(TIMES - 1000, POSITIONS, XYZW), "estimate: fewer than two of its poses have a truth"),
    ],
)
def test_faults(plait, text, words):
    (plait.folder / "truth").write_text(TUM)
    (plait.folder / "estimate").write_text(text)
    assert words in plait.error("eval", "truth", "estimate")
