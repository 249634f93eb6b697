"""The long and the short axis of a lesion, as a pair."""

import json

import numpy as np
import pytest

from readout import Axes, Length
from readout.analysis.measure import long_and_short, measure
from readout.imaging.calibration import CalibratedRegion, Calibration, Scale
from support.files import image

ACROSS = ((0, 20), (40, 20))
DOWN = ((20, 5), (20, 35))


def spaced(width_mm, height_mm, caveat=""):
    return Calibration(Scale(width_mm, height_mm, "mm", "pixel spacing", caveat))


@pytest.mark.parametrize("points", [ACROSS + DOWN, DOWN + ACROSS])
@pytest.mark.parametrize(
    ("calibration", "words"),
    [
        (spaced(0.5, 0.5), "20.0 × 15.0 mm"),
        (spaced(0.3, 0.3), "12.0 × 9.00 mm"),
        (spaced(1, 1, "at detector"), "40.0 × 30.0 mm (at detector)"),
        (Calibration(), "40.0 × 30.0 px"),
    ],
)
def test_the_long_axis_comes_first(points, calibration, words):
    assert str(measure(Axes(points), calibration)) == words


def test_the_long_axis_is_the_longer_in_millimetres():
    long, short = long_and_short(Axes(ACROSS + DOWN), spaced(0.5, 1))
    assert long.line == Length(DOWN)
    assert long.measured.value == 30
    assert short.line == Length(ACROSS)
    assert short.measured.value == 20


def test_both_are_in_pixels_if_one_leaves_an_ultrasound_region():
    scale = Scale(0.1, 0.1, "mm", "ultrasound region")
    region = CalibratedRegion(left=10, top=0, right=30, bottom=40, scale=scale)
    assert str(measure(Axes(ACROSS + DOWN), Calibration(regions=(region,)))) == "40.0 × 30.0 px"


@pytest.fixture
def command(cli, tmp_path):
    """Return a function that runs `readout measure --axes` on an image of 0.5 mm pixels."""
    path = image(tmp_path / "image.dcm", np.zeros((50, 50), np.uint16), PixelSpacing=[0.5, 0.5])
    return lambda *arguments: cli("measure", path, "--axes", *arguments)


def test_the_command_prints_both(command):
    _, out, _ = command("20,5,20,35,0,20,40,20")
    assert out == "20.0 × 15.0 mm  Basis: pixel spacing\n"


def test_the_command_gives_both_as_json(command):
    _, out, _ = command("20,5,20,35,0,20,40,20", "--json")
    assert json.loads(out) == {
        "value": 20,
        "unit": "mm",
        "basis": "pixel spacing",
        "long_axis": 20,
        "short_axis": 15,
        "warnings": [],
    }


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [(["0,0,9,9"], "four points"), (["0,0,9,9,0,9,9,0", "--frames", "1-2"], "--frames goes with")],
)
def test_the_command_refuses_what_is_not_one_pair(command, arguments, complaint):
    code, _, err = command(*arguments)
    assert code == 2
    assert complaint in err
