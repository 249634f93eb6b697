"""The value under the pointer."""

import numpy as np
import pytest

from readout import Ellipse
from readout.analysis.pixel_value import value_words
from readout.analysis.statistics import statistics
from support.files import frame_of, image, item

PIXELS = np.array([[0, 312, 7], [1024, 4000, 9]], np.uint16)
CT = {"Modality": "CT", "RescaleSlope": 1, "RescaleIntercept": -1024}


@pytest.fixture
def frame(tmp_path):
    """Return a function that writes an image and reads its frame."""
    return lambda pixels=PIXELS, **more: frame_of(image(tmp_path / "image.dcm", pixels, **more))


@pytest.mark.parametrize(
    ("point", "words"),
    [((1, 0), "−712 HU"), ((1.99, 0.99), "−712 HU"), ((0.5, 1.5), "0 HU"), ((1, 1), "2976 HU")],
)
def test_a_ct_is_in_hounsfield_units(frame, point, words):
    assert value_words(frame(**CT), point) == words


@pytest.mark.parametrize("point", [(-0.01, 0), (0, -0.5), (3, 0), (0, 2), (float("nan"), 0)])
def test_there_is_no_value_outside_the_image(frame, point):
    assert value_words(frame(**CT), point) == ""


def test_padding_has_no_value(frame):
    assert value_words(frame(**CT, PixelPaddingValue=0), (0.5, 0.5)) == ""


def test_an_mr_has_a_plain_number(frame):
    assert value_words(frame(Modality="MR"), (1.5, 0.5)) == "312"


def test_a_real_world_value_has_its_unit(frame):
    mapping = item(
        RealWorldValueSlope=0.001,
        RealWorldValueIntercept=0.0,
        MeasurementUnitsCodeSequence=[item(CodeValue="mm2/s", CodingSchemeDesignator="UCUM")],
    )
    mapped = frame(Modality="MR", RealWorldValueMappingSequence=[mapping])
    assert value_words(mapped, (1.5, 0.5)) == "0.312 mm2/s"


def test_colour_has_three_values(frame):
    pixels = np.full((2, 2, 3), (10, 20, 30), np.uint8)
    colour = frame(pixels, SamplesPerPixel=3, PhotometricInterpretation="RGB")
    assert value_words(colour, (1, 1)) == "R 10 G 20 B 30"


@pytest.mark.parametrize(("point", "words"), [((1, 1), "SUV 4.00"), ((0, 0), "SUV 0.00")])
def test_an_image_in_suv_says_it_once(frame, point, words):
    pet = frame(Modality="PT", Units="GML", RescaleSlope=0.001, RescaleIntercept=0)
    assert value_words(pet, point) == words


def test_an_activity_agrees_with_a_region_of_that_pixel(samples):
    paths = sorted((samples / "suv" / "DRO_0_0").rglob("*.dcm"))
    pet = frame_of(paths[len(paths) // 2])
    row, column = np.unravel_index(pet.pixels.argmax(), pet.pixels.shape)
    region = statistics(Ellipse(((column, row), (column + 1, row + 1))), pet)
    greatest = region.extremes.split()[-1]
    assert region.uptake.endswith("max 4.00")
    assert value_words(pet, (column, row)) == f"SUV 4.00 · {greatest} Bq/ml"
