"""What is drawn along a picture's edges: orientation letters, the scale bar and warnings."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.pen import Align, Pen
from readout.geometry import Point, Rect
from readout.imaging.frame import Frame
from readout.imaging.labels import opposite
from readout.imaging.stack import FIRST_EDITION
from readout.rendering.corner_text import inset_of
from readout.rendering.label_writer import around
from readout.rendering.layer_words import layer_warnings
from readout.rendering.text_block import TextBlock, covered_by
from readout.rendering.transform import View, turning
from readout.scene.scene import Scene

Direction = tuple[int, int]  # from the middle of the screen to an edge; (0, 1) is down

_ALIGN_BY_SIDE: dict[int, Align] = {-1: "left", 0: "center", 1: "right"}
_MOST_WARNINGS = 3
_LINES_PER_WARNING = 2
_WARNINGS_ABOVE_EM = 7.6  # from the bottom of the picture, to clear four lines of corner text


class ScaleBar(NamedTuple):
    """An upright bar that stands for a round number of millimetres."""

    length_mm: float
    length_on_screen: float


class EdgeText(NamedTuple):
    """What is drawn along the edges of one picture."""

    scale_bar: list[list[Point]]  # its paths; empty if there is none
    blocks: list[TextBlock]

    def draw(self, pen: Pen) -> None:
        """Draw the scale bar, the orientation letters and the warnings."""
        if self.scale_bar:
            pen.lines(self.scale_bar, colours.TEXT, thin=True)
        for block in self.blocks:
            block.draw(pen)

    def covered(self, pen: Pen) -> list[Rect]:
        """Return the rectangles that it takes up."""
        bar = [point for path in self.scale_bar for point in path]
        rects = covered_by(pen, self.blocks)
        return [around(bar), *rects] if bar else rects


def place_edges(
    pen: Pen, scene: Scene, frame: Frame, view: View, corners_top: float = math.inf
) -> EdgeText:
    """Lay out the edges. `corners_top` is where the text of the bottom corners begins."""
    is_magnifying = scene.lens is not None and scene.lens.factor > 1
    # A reader might apply the bar to the magnified part.
    bar = EdgeText([], []) if is_magnifying else _place_scale_bar(pen, frame, view)
    warnings_bottom = pen.height - _WARNINGS_ABOVE_EM * pen.em
    if frame.edition != FIRST_EDITION:
        warnings_bottom = min(warnings_bottom, corners_top)
    blocks = [
        *bar.blocks,
        *_place_letters(pen, edge_letters(scene, frame)),
        _place_warnings(pen, warnings(scene, frame), warnings_bottom),
    ]
    if scene.is_prior:
        below_the_letter = pen.width / 2, inset_of(pen) + fonts.line_height(pen.em)
        blocks.append(TextBlock(["Prior"], below_the_letter, colours.WARNING, "center"))
    return EdgeText(bar.scale_bar, blocks)


def warnings(scene: Scene, frame: Frame) -> list[str]:
    """Return what a reader should be told about this picture. A laterality conflict comes first."""
    found = [warning[0].upper() + warning[1:] for warning in frame.notices]
    found += layer_warnings(frame)
    grey = frame.greyscale
    has_own_window = scene.contrast is None and grey.vois and not grey.palette
    if has_own_window and grey.misses(grey.vois[0]):
        found.append("The stored window misses every pixel. Try the automatic window.")
    return sorted(found, key=lambda warning: not warning.startswith("Laterality"))


def _place_warnings(pen: Pen, texts: list[str], bottom: float) -> TextBlock:
    lines = []
    for text in texts[:_MOST_WARNINGS]:
        lines += fonts.wrap(text, pen.em, pen.width - 8 * pen.em)[:_LINES_PER_WARNING]
    _, height = pen.extent(lines)
    return TextBlock(lines, (pen.width / 2, bottom - height), colours.WARNING, "center")


def edge_letters(scene: Scene, frame: Frame) -> dict[Direction, str]:
    """Return the patient's direction at each edge of the screen, where it is known."""
    matrix = turning(frame.orientation.then(scene.orientation)).round().astype(int)
    along_a_row, down_a_column = matrix.T.tolist()
    letters = {}
    for (x, y), toward in ((along_a_row, frame.labels.right), (down_a_column, frame.labels.down)):
        if toward:
            letters[x, y] = toward
            letters[-x, -y] = opposite(toward)
    return letters


def _place_letters(pen: Pen, letters: dict[Direction, str]) -> Iterator[TextBlock]:
    inset = inset_of(pen)
    middle_x = pen.width / 2
    middle_y = (pen.height - fonts.line_height(pen.em)) / 2
    for (across, down), text in letters.items():
        x = middle_x + across * (middle_x - inset)
        y = middle_y + down * (middle_y - inset)
        yield TextBlock([text], (x, y), align=_ALIGN_BY_SIDE[across])


def scale_bar(frame: Frame, view: View) -> ScaleBar | None:
    """Return the longest round bar within a fifth of the screen's height, if there is a scale."""
    scale = frame.calibration.ruler()
    if scale is None:
        return None
    across, down = abs(view.matrix[1])  # Views turn by quarters, so one of these is zero.
    pixels_per_mm = float(across / scale.x + down / scale.y)
    longest_mm = view.size[1] / 5 / pixels_per_mm
    decade = 10.0 ** math.floor(math.log10(longest_mm))
    length_mm = next(step * decade for step in (5, 2, 1, 0.5) if step * decade <= longest_mm)
    return ScaleBar(length_mm, length_mm * pixels_per_mm)


def _place_scale_bar(pen: Pen, frame: Frame, view: View) -> EdgeText:
    bar = scale_bar(frame, view)
    scale = frame.calibration.ruler()
    if bar is None or scale is None:
        return EdgeText([], [])
    # The halves put a hairline on the centres of pixels.
    x = pen.width - inset_of(pen) - 0.5
    top = round(pen.height / 2 + 2 * pen.em) + 0.5
    bottom = top + bar.length_on_screen
    parts = 5 if f"{bar.length_mm:e}".startswith("5") else 2
    paths = [[(x, top), (x, bottom)]]
    for part in range(parts + 1):
        y = top + bar.length_on_screen * part / parts
        tick_em = 0.6 if part in (0, parts) else 0.3
        paths.append([(x, y), (x - pen.em * tick_em, y)])
    words = [f"{bar.length_mm:g} mm", scale.caveat]
    label = TextBlock(words, (x, bottom + 4), align="right", size=round(0.85 * pen.em))
    return EdgeText(paths, [label])
