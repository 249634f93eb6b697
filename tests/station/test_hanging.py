"""A mistake in a `[[hanging]]` section is named with its line and its remedy."""

import re

import pytest

from readout import InputError, read_station
from readout.station.hanging import HangingProtocol, ViewRule
from support.folders import PROJECT


def read(tmp_path, text):
    path = tmp_path / "station.toml"
    path.write_text(text, encoding="utf-8")
    return read_station(path).hanging


def test_it_is_read_however_it_is_spelt(tmp_path):
    text = """[[Hanging]]
    modality = "pet + ct, mri"
    Body-Part = "chest"
    grid = "1x2"
    View2 = { Plane = "Axial", laterality = "left", prior = "yes" }
    view_1 = { prefer = "T2, fat sat" }
    """
    views = {
        1: ViewRule(prefer=("T2", "fat sat")),
        2: ViewRule(plane="axial", laterality="L", prior=True),
    }
    expected = HangingProtocol(
        modality=("PT+CT", "MR"), body_part=("chest",), grids=((1, 2),), views=views
    )
    assert read(tmp_path, text) == (expected,)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ('modalty = "CT"', 'Did you mean "modality"'),
        ('modality = "CT/MR"', "DICOM's codes"),
        ('view_2 = { plane = "sagital" }', 'Did you mean "sagittal"'),
        ('view_2 = { plain = "axial" }', 'Did you mean "plane"'),
        ('view_2 = { preset = "lungs" }', 'Did you mean "lung"'),
        ('view_2 = { modality = "PT+CT" }', "as a list"),
        ('view_2 = { prefer = "" }', "Remove it"),
        ('view_2 = "axial"', "in braces"),
        ('views = [{ plane = "axial" }]', 'Did you mean "view_1"'),
        ("view1 = {}", "given twice"),
        ("view_17 = {}", "only 16 cells"),
        ("grid = [0, 2]", "rows and columns"),
        ('grid = "big"', "rows and columns"),
        ("grid = [5, 5]", "Make it smaller"),
        ('grid = "lightbox"', "Remove the views"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, advice):
    with pytest.raises(InputError, match=f"line 5: .*{advice}"):
        read(tmp_path, f"[[hanging]]\nview_1 = {{}}\n[[hanging]]\nview_1 = {{}}\n{line}")


@pytest.mark.parametrize("views", ["", "view_1 = { prior = true }"])
def test_a_protocol_needs_a_view_of_the_current_study(tmp_path, views):
    with pytest.raises(InputError, match=r"line 1: .*Add one"):
        read(tmp_path, f"[[hanging]]\n{views}")


def test_the_manuals_examples_can_be_read(tmp_path):
    manual = (PROJECT / "docs" / "hanging.md").read_text(encoding="utf-8")
    examples = re.findall(r"(?s)```toml\n(.*?)```", manual)
    assert examples
    assert all(read(tmp_path, example) for example in examples)
