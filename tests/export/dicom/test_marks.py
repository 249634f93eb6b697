"""Two axes, arrows and edited marks, as they reach a report's lists and its DICOM objects."""

import numpy as np
import pydicom
import pytest

import readout
from readout import Axes, Erase, Length, Text
from readout.export.dicom.key_scenes import key_scenes
from readout.files.sources import DiskFile
from readout.imaging.scan import scan
from readout.recording.generate import generate
from readout.recording.transcript import FORMAT, VERSION, Transcript
from readout.report.measurements import drawn_shapes
from readout.structured.evidence import of_report
from readout.structured.reading import read_document
from support import files
from support.dictation import history, sound
from support.files import cue, sheet
from support.series import write_mosaic

# The first line is the longer in pixels, and the second in millimetres.
POINTS = [[2, 8], [14, 8], [8, 3], [8, 13]]
LONG = (8, 3, 8, 13)
SHORT = (2, 8, 14, 8)


@pytest.fixture
def with_axes(tmp_path):
    """Return a cue sheet with a pair of axes, and then a length."""
    files.image(tmp_path / "x.dcm", PixelSpacing=[2, 1])
    cues = [
        cue(0, "load", image="x.dcm"),
        cue(1, "axes", points=POINTS, label="Node"),
        cue(2, "length", points=[[0, 0], [5, 0]]),
    ]
    return sheet(tmp_path, cues)


def test_two_axes_are_one_line_of_the_list(with_axes):
    first, _ = drawn_shapes(readout.load(with_axes))
    assert first.words == "Long and short axis 20.0 × 12.0 mm, Node, frame 1"


def test_the_editor_is_offered_two_lengths(with_axes):
    long, short, other = of_report(readout.load(with_axes)).measurements
    assert long.label == "m1: Long axis 20.0 mm, Node, frame 1"
    assert long.region.points == LONG
    assert short.label == "m2: Short axis 12.0 mm, Node, frame 1"
    assert short.region.points == SHORT
    assert other.key == "m3"


def test_the_sr_has_a_group_of_two_numbers_with_their_own_lines(cli, tmp_path, with_axes):
    cli("export", with_axes, "--dicom", tmp_path / "out")
    (path,) = tmp_path.glob("out/SR-*.dcm")
    root = read_document(DiskFile(path)).root
    (group,) = [each for each in root.walk() if each.name == "Measurement Group"]
    assert [number.concept.value for number in group.children] == ["103339001", "103340004"]
    assert [number.value.number for number in group.children] == [20, 12]
    assert [each.value.points for each in group.walk() if each.type == "SCOORD"] == [LONG, SHORT]


def test_an_arrow_without_words_is_in_the_state_with_no_text(cli, tmp_path):
    files.image(tmp_path / "x.dcm")
    cues = [cue(0, "load", image="x.dcm"), cue(0, "text", text="", points=[[2, 2], [9, 9]])]
    cli("export", sheet(tmp_path, cues), "--dicom", tmp_path / "out")
    (path,) = tmp_path.glob("out/PR-*.dcm")
    (annotation,) = pydicom.dcmread(path).GraphicAnnotationSequence
    assert annotation.GraphicObjectSequence[0].GraphicData == [2, 2, 9, 9]
    assert "TextObjectSequence" not in annotation


def recorded(folder, *actions, frame=1):
    """Return a recording on the series in a folder, with two seconds of speech for each action."""
    seconds = 2 * len(actions) + 3
    lines = [(2 * step + 2, action) for step, action in enumerate(actions)]
    made = history(sound(seconds, (0.2, seconds - 0.2)), (0, readout.Load("slices", frame)), *lines)
    generation = generate(made, Transcript(FORMAT, VERSION), {})
    stacks = {"slices": scan(folder).choose_series().stack()}
    return generation.writer.report("voice.flac", stacks, title="")


def in_key_scenes(report):
    return {mark.what for scene in key_scenes(report) for mark in scene.marks}


@pytest.fixture
def series(tmp_path):
    return files.slices(tmp_path, range(5), np.zeros((16, 16), np.uint16))


@pytest.mark.parametrize(
    "ending_at",
    [
        lambda x: Length(((1, 1), (x, 1))),
        lambda x: Axes(((1, 5), (x, 5), (4, 3), (4, 7))),
    ],
)
def test_only_the_last_step_of_a_drag_is_measured(series, ending_at):
    report = recorded(series, ending_at(8), Erase(), ending_at(9), Erase(), ending_at(10))
    assert [drawn.shape for drawn in drawn_shapes(report)] == [ending_at(10)]
    assert in_key_scenes(report) == {ending_at(10)}


def test_only_the_texts_and_arrows_that_stand_are_in_key_scenes(series):
    deleted = Text("Wrong level", ((3, 3),))
    arrow = Text("", ((1, 1), (9, 9)))
    moved_arrow = Text("", ((1, 1), (12, 9)))
    words = Text("Bulge", ((5, 5),))
    report = recorded(series, deleted, Erase(), arrow, Erase(), moved_arrow, words)
    assert in_key_scenes(report) == {moved_arrow, words}
    assert list(drawn_shapes(report)) == []


def test_a_recorded_measurement_on_a_mosaic_is_in_a_key_scene(tmp_path):
    write_mosaic(tmp_path)
    length = Length(((1, 1), (5, 1)))
    assert in_key_scenes(recorded(tmp_path, length, frame=2)) == {length}


def test_a_change_of_layout_makes_no_further_key_scene(series):
    layout = [readout.GridCell((1, 2)), readout.ReferenceLines(show=True), readout.Align("left")]
    assert len(key_scenes(recorded(series, *layout))) == 1
