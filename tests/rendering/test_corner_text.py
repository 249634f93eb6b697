"""What the corners say of the technique, the study and the zoom, and how they fit a small tile."""

from itertools import combinations

import numpy as np
import pytest

from readout.drawing.bitmap import Bitmap
from readout.drawing.pen import Pen
from readout.imaging.first_edition import as_first_edition
from readout.imaging.scan import scan
from readout.rendering.corner_text import CornerText, corner_text, place_corners
from readout.rendering.frames import FrameProvider
from readout.rendering.text_block import covered_by
from readout.rendering.transform import view_of
from readout.scene.scene import Scene
from support.files import image, item
from support.series import write_enhanced, write_mosaic

MR = {"Modality": "MR", "SliceThickness": 4, "RepetitionTime": "3516.67", "EchoTime": "102.40"}


def opened(path, scene):
    stack = scan(path).choose_series().stack()
    return FrameProvider({"a": stack}, {}).frame(scene), stack


def lines_of(path, *, size=(600, 600), show_identity=True, is_first_edition=False, **fields):
    """Return every line of the four corners. `fields` are those of the scene."""
    scene = Scene("a", **fields)
    frame, stack = opened(path, scene)
    if is_first_edition:
        frame = as_first_edition(frame)
    corners = corner_text(scene, frame, stack, show_identity, view_of(scene, frame, size))
    return [line for corner in corners for line in corner if line]


@pytest.mark.parametrize(
    ("attributes", "added"),
    [
        (MR, ["TR 3517 · TE 102.4", "4 mm thick"]),
        (MR | {"InversionTime": 0}, ["TR 3517 · TE 102.4", "4 mm thick"]),
        (
            {"Modality": "MR", "RepetitionTime": 11000, "EchoTime": 4.76, "InversionTime": 2800},
            ["TR 11000 · TE 4.76 · TI 2800"],
        ),
        (MR | {"Modality": "CT", "SliceThickness": 0.625}, ["0.625 mm thick"]),
        (MR | {"Modality": "CT", "ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]}, []),
        (MR | {"Modality": "DX"}, []),
    ],
)
def test_the_technique_is_shown_but_not_in_the_first_edition(tmp_path, attributes, added):
    path = image(tmp_path / "a", **attributes)
    before = lines_of(path, is_first_edition=True)
    assert [line for line in lines_of(path) if line not in before] == added


def test_an_unreadable_time_is_left_out_without_a_warning(tmp_path):
    path = image(tmp_path / "a", Modality="MR", RepetitionTime=b"long", EchoTime=12)
    frame, _ = opened(path, Scene("a"))
    assert frame.technique.timing == ("TE 12",)
    assert frame.notices == []


def test_each_frame_of_an_enhanced_image_has_its_own_technique(tmp_path):
    def groups(thickness_mm):
        return {
            "PixelMeasuresSequence": [item(PixelSpacing=[1, 1], SliceThickness=thickness_mm)],
            "MRTimingAndRelatedParametersSequence": [item(RepetitionTime=9000)],
            "MREchoSequence": [item(EffectiveEchoTime=90.0)],
            "MRModifierSequence": [item(InversionTimes=2500.0)],
        }

    path = write_enhanced(tmp_path / "a", [(0, groups(3)), (5, groups(5))])
    assert "3 mm thick" in lines_of(path)
    assert "5 mm thick" in lines_of(path, frame=2)
    assert "TR 9000 · TE 90 · TI 2500" in lines_of(path, frame=2)


def test_a_slice_of_a_mosaic_has_the_mosaics_technique(tmp_path):
    write_mosaic(tmp_path, **MR)
    assert {"TR 3517 · TE 102.4", "4 mm thick"} <= set(lines_of(tmp_path, frame=2))


def test_the_studys_date_is_hidden_with_the_patient(tmp_path):
    path = image(tmp_path / "a", StudyDate="20200101")
    assert "2020-01-01" in lines_of(path)
    assert "2020" not in " ".join(lines_of(path, show_identity=False))


@pytest.mark.parametrize(
    ("side", "zoom", "spacing", "now", "before"),
    [
        (600, 1, [1, 1], [], []),
        (600, 2, [1, 1], ["Zoom 2×"], ["Zoom 2×"]),
        (600, 0.5, [1, 1], ["Zoom 0.5× · 1:1"], ["Zoom 0.5×"]),
        (300, 1, [1, 1], ["Zoom 1× · 1:1"], []),
        (600, 1, [2, 1], [], []),  # pixel for pixel across, but not down
    ],
)
def test_the_zoom_says_when_it_is_pixel_for_pixel(tmp_path, side, zoom, spacing, now, before):
    path = image(tmp_path / "a", np.zeros((300, 300), np.uint8), PixelSpacing=spacing)
    for is_first_edition, expected in ((False, now), (True, before)):
        lines = lines_of(path, size=(side, side), zoom=zoom, is_first_edition=is_first_edition)
        assert [line for line in lines if "Zoom" in line] == expected


FULL_CORNERS = CornerText(
    top_left=["Surname, Given Names", "12345678 · F · born 1951-01-01", "2024-03-09 MR lumbar"],
    top_right=["MR · Series 12", "Sagittal STIR", "b 1000", "TR 11000 · TE 102.4 · TI 2800"],
    bottom_left=["Lossy compression", "0.625 mm thick", "Slice 120 / 300 · -123.4 mm"],
    bottom_right=["Zoom 0.53× · 1:1 · Inverted", "Soft tissue  L -600  W 1500"],
)


@pytest.mark.parametrize("size", [(200, 200), (204, 350), (410, 230), (410, 350), (1536, 2048)])
def test_the_corners_never_meet(size):
    pen = Pen(Bitmap(size))
    lines = covered_by(pen, place_corners(pen, FULL_CORNERS, avoid=[]))
    assert not any(one.touches(other) for one, other in combinations(lines, 2))


def test_a_narrow_tile_breaks_a_line_rather_than_cut_a_figure():
    corners = place_corners(Pen(Bitmap((280, 350))), FULL_CORNERS, avoid=[])
    words = " ".join(line for corner in corners for line in corner.lines)
    for figure in ("TI 2800", "-123.4 mm", "W 1500", "2024-03-09"):
        assert figure in words
