"""Lines of text whose place is settled before they are drawn, so that labels can avoid them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from readout.drawing import colours
from readout.drawing.colours import Colour
from readout.drawing.pen import SHARE_LEFT_OF_ANCHOR, Align, Pen
from readout.geometry import Point, Rect


class TextBlock(NamedTuple):
    """The arguments of `Pen.text`."""

    lines: Sequence[str]
    at: Point
    colour: Colour = colours.TEXT
    align: Align = "left"
    size: int | None = None

    def draw(self, pen: Pen) -> None:
        """Write the lines."""
        pen.text(self.lines, self.at, self.colour, self.align, self.size)


def covered_by(pen: Pen, blocks: Iterable[TextBlock]) -> list[Rect]:
    """Return the rectangle of each line of these blocks, so that a short line leaves room."""
    rects = []
    for block in blocks:
        x, y = block.at
        for line in block.lines:
            width, height = pen.extent([line], block.size)
            if width:
                rects.append(Rect(x - width * SHARE_LEFT_OF_ANCHOR[block.align], y, width, height))
            y += height
    return rects
