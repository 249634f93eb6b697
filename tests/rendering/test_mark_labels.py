"""Labels keep clear of other text and of each other, and stay with their marks."""

import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from readout import Axes, Length, Load, Text
from readout.drawing.pen import Pen
from readout.imaging.first_edition import as_first_edition
from readout.imaging.scan import scan
from readout.rendering.display_list import display_list_of
from readout.rendering.frames import FrameProvider
from readout.rendering.render import render
from readout.rendering.text_block import TextBlock, covered_by
from readout.scene.scene import Scene, fold
from support.files import slices

SIDE = 350
TILE = (SIDE, SIDE)  # as small as one of a 2 × 3 grid on a laptop; an image pixel is one on screen


class Picture:
    """Renders marks on an MR that has text in every corner and at every edge."""

    def __init__(self, folder):
        series = slices(
            folder,
            [0, 4],
            np.zeros(TILE, np.uint8),
            Modality="MR",
            PatientName="Test^Alpha",
            StudyDate="20240309",
            SeriesDescription="Sagittal T2",
            RepetitionTime=3500,
            SliceThickness=4,
        )
        self.stacks = {"a": scan(series).choose_series().stack()}
        self.frame = FrameProvider(self.stacks, {}).frame(Scene("a"))

    def scene(self, *marks):
        return fold(Scene(), [Load("a"), *marks], self.stacks)

    def calls(self, method, *marks, frame=None):
        """Return the arguments of each call of one of the pen's methods, the pen being first."""
        calls = []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Pen, method, lambda *arguments, **_: calls.append(arguments))
            render(self.scene(*marks), frame or self.frame, self.stacks["a"], TILE)
        return calls

    def panels(self, *marks, frame=None):
        """Return the rectangle of each label."""
        return [rect for _, rect, *_ in self.calls("panel", *marks, frame=frame)]

    def text(self, *marks):
        """Return the rectangle of each line of text."""
        calls = self.calls("text", *marks)
        return [rect for pen, *block in calls for rect in covered_by(pen, [TextBlock(*block)])]


@pytest.fixture(scope="module")
def picture(tmp_path_factory):
    return Picture(tmp_path_factory.mktemp("mr"))


def line_from(x, y, degrees=0, length=30):
    turn = math.radians(degrees)
    return Length(((x, y), (x + length * math.cos(turn), y + length * math.sin(turn))))


coordinates = st.integers(0, SIDE)
points = st.tuples(coordinates, coordinates)
marks = st.one_of(
    st.builds(Length, st.tuples(points, points)),
    st.builds(line_from, coordinates, coordinates),
    st.builds(Text, st.just("Disc bulge"), st.tuples(points) | st.tuples(points, points)),
)


@settings(deadline=None)
@given(st.lists(marks, min_size=1, max_size=5, unique=True))
def test_every_label_is_on_screen_and_covers_no_other_text(picture, marks):
    panels = picture.panels(*marks)
    assert len(panels) == len(marks)
    for panel in panels:
        assert 0 <= panel.x <= SIDE - panel.width
        assert 0 <= panel.y <= SIDE - panel.height
    for text in picture.text():
        assert not any(map(text.touches, panels))
    for one, other in combinations(panels, 2):
        assert not one.touches(other)


def test_a_heading_makes_way_for_the_corners(picture):
    lines = picture.text(Text("A heading that reaches from side to side"))
    assert not any(one.touches(other) for one, other in combinations(lines, 2))


def jumps(picture, steps):
    """Return how far a label moves from each step of a drag to the next."""
    places = [picture.panels(step)[0][:2] for step in steps]
    return [math.dist(before, after) for before, after in pairwise(places)]


def test_a_label_glides_as_its_line_turns_through_the_upright(picture):
    steps = [line_from(150, 120, degrees / 2, length=100) for degrees in range(140, 220)]
    assert max(jumps(picture, steps)) < 5


def test_a_label_changes_sides_once_as_its_line_is_dragged_to_the_edge(picture):
    steps = [line_from(x, 130) for x in range(200, 320)]
    assert sum(jump > 3 for jump in jumps(picture, steps)) <= 2


def test_a_label_is_tied_to_its_mark_only_from_afar(picture):
    strokes_with_label_beside = len(picture.calls("lines", line_from(150, 150)))
    strokes_under_the_corner = len(picture.calls("lines", line_from(10, 12, length=10)))
    assert strokes_under_the_corner == strokes_with_label_beside + 1


def test_the_first_edition_leaves_a_label_under_the_corner(picture):
    (panel,) = picture.panels(line_from(10, 12, length=10), frame=as_first_edition(picture.frame))
    assert any(map(panel.touches, picture.text()))


@pytest.mark.parametrize("words", ["", " "])
def test_an_arrow_without_words_has_no_label(picture, words):
    arrow = Text(words, ((100, 100), (150, 150)))
    assert picture.panels(arrow) == []
    listed = display_list_of(picture.scene(arrow).marks, picture.frame)
    assert listed.labels == []
    assert listed.paths[0] == ([(100, 100), (150, 150)], False)


def test_two_axes_are_listed_with_one_label(picture):
    axes = Axes(((100, 120), (140, 120), (120, 105), (120, 135)), "Node")
    listed = display_list_of(picture.scene(axes).marks, picture.frame)
    ((_, lines),) = listed.labels
    assert lines[0] == "Node"
    assert " × " in lines[1]
    assert ([(100, 120), (140, 120)], False) in listed.paths
    assert ([(120, 105), (120, 135)], False) in listed.paths
