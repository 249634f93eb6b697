"""A frame's annotations as paths and labels in image pixels, for exporters to draw.

They are taken from the renderer's own drawing code, through a pen that records its calls. So a web
page or a presentation state shows the same shapes as a window does.
"""

from collections.abc import Sequence

import msgspec

from readout.drawing import colours
from readout.drawing.bitmap import Bitmap
from readout.drawing.colours import Colour
from readout.drawing.pen import SHARE_LEFT_OF_ANCHOR, Align, Pen
from readout.geometry import Point
from readout.imaging.frame import Frame
from readout.rendering.marks import draw_shape, figures
from readout.rendering.presentation_graphics import draw_graphics
from readout.rendering.transform import View, view_of
from readout.scene.actions import Contrast, Text
from readout.scene.scene import Mark, Scene

_NOMINAL_SCREEN = (1000, 1000)  # Ticks and arrowheads are sized for a screen of this size.


class DisplayList(msgspec.Struct):
    """What is drawn over a frame, in image pixels."""

    paths: list[tuple[list[Point], bool]]  # each with whether it is filled
    labels: list[tuple[Point | None, list[str]]]  # each with its place; a heading has none


class _RecordingPen(Pen):
    """A pen that adds to a display list, and draws nothing."""

    def __init__(self, view: View) -> None:
        super().__init__(Bitmap(view.size))
        self._view = view
        self.display_list = DisplayList(paths=[], labels=[])

    def on_image(self, points: Sequence[Point]) -> list[Point]:
        return [(round(x, 3), round(y, 3)) for x, y in self._view.to_image(points)]

    def lines(
        self,
        paths: Sequence[Sequence[Point]],
        colour: Colour,
        *,
        closed: bool = False,
        thin: bool = False,
    ) -> None:
        for path in paths:
            points = [*path, path[0]] if closed else path
            self.display_list.paths.append((self.on_image(points), False))

    def fill(self, outline: Sequence[Point], colour: Colour) -> None:
        self.display_list.paths.append((self.on_image(outline), True))

    def text(
        self,
        lines: Sequence[str],
        at: Point,
        colour: Colour = colours.TEXT,
        align: Align = "left",
        size: int | None = None,
    ) -> None:
        width, _ = self.extent(lines, size)
        (top_left,) = self.on_image([(at[0] - width * SHARE_LEFT_OF_ANCHOR[align], at[1])])
        self.display_list.labels.append((top_left, [" ".join(lines)]))

    def turned_text(
        self,
        lines: Sequence[tuple[str, Point]],
        origin: Point,
        turns: int,
        colour: Colour,
        size: int,
    ) -> None:
        self.text([line for line, _ in lines], origin)


def display_list_of(marks: Sequence[Mark], frame: Frame) -> DisplayList:
    """Return the paths and labels of these marks, and of the frame's presentation state."""
    view = view_of(Scene(), frame, _NOMINAL_SCREEN)
    pen = _RecordingPen(view)
    labels = pen.display_list.labels
    draw_graphics(pen, frame.graphics, view)
    for mark in dict.fromkeys(marks):  # A mark that was made twice is listed once.
        what = mark.what
        if isinstance(what, Contrast):
            continue
        outline = draw_shape(pen, mark, view)
        if isinstance(what, Text):
            if what.text.strip():  # An arrow needs no words.
                labels.append((what.points[0] if outline else None, [what.text]))
            continue
        lines = [line for line in (what.label, *figures(what, frame)) if line]
        if lines:
            (rightmost,) = pen.on_image([max(outline)])
            labels.append((rightmost, lines))
    return pen.display_list
