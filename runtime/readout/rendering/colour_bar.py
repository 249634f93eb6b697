"""The bar at a picture's left edge that says which colour of a fused layer is which value."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from readout.drawing import colours, fonts
from readout.drawing.bitmap import Bitmap
from readout.drawing.pen import Pen
from readout.geometry import Box, Rect
from readout.imaging.frame import Frame
from readout.rendering.corner_text import inset_of
from readout.rendering.layer_colours import colours_of
from readout.rendering.layer_window import layer_window
from readout.rendering.text_block import TextBlock
from readout.scene.actions import ColourScale, Fuse

_WIDTH_EM = 0.7
_GAP_EM = 0.4  # between the bar and any text
_BESIDE_THE_LETTER_EM = 2.0  # from the edge's text, where the orientation letter is
_SHARE_OF_HEIGHT = 0.2
_FEWEST_LINES = 2  # one for the figure at each end


class ColourBar(NamedTuple):
    """A colour bar whose place is settled."""

    scale: ColourScale
    box: Box  # of the colours
    ends: list[TextBlock]
    covered: Rect  # with the figures

    def draw(self, bitmap: Bitmap) -> None:
        """Draw the colours, with the highest at the top, and the figures at both ends."""
        left, top, right, bottom = self.box
        pen = Pen(bitmap)
        pen.panel(Rect(left - 1, top - 1, right - left + 2, bottom - top + 2), colours.DIM, 1)
        scale = colours_of(self.scale)
        steps = np.linspace(len(scale) - 1, 0, bottom - top).round().astype(int)
        bitmap.patch(self.box)[..., :3] = scale[steps, None, ::-1]  # A canvas has blue first.
        for end in self.ends:
            end.draw(pen)


def place_colour_bar(
    pen: Pen, fusion: Fuse, layer: Frame, avoid: Sequence[Rect]
) -> ColourBar | None:
    """Lay the bar out clear of some rectangles.

    Return None if there is no room. The corner text still gives the window.
    """
    window = layer_window(fusion, layer)
    high = f"{window.high:.9g} {window.unit}".rstrip()
    low = f"{window.low:.9g}"
    size = round(0.85 * pen.em)
    line_height = fonts.line_height(size)
    bar_width = round(_WIDTH_EM * pen.em)
    text_offset = bar_width + round(_GAP_EM * pen.em)
    text_width, _ = pen.extent([high, low], size)
    least_height = _FEWEST_LINES * line_height
    place = _free_place(pen, text_offset + text_width, least_height, avoid)
    if place is None:
        return None
    left, top, _, height = map(round, place)
    ends = [
        TextBlock([high], (left + text_offset, top), size=size),
        TextBlock([low], (left + text_offset, top + height - line_height), size=size),
    ]
    return ColourBar(fusion.colours, (left, top, left + bar_width, top + height), ends, place)


def _free_place(pen: Pen, width: int, least_height: int, avoid: Sequence[Rect]) -> Rect | None:
    """Return the tallest free place by the left edge, up to the bar's full height."""
    full_height = max(round(_SHARE_OF_HEIGHT * pen.height), least_height)
    inset = inset_of(pen)
    places = []
    for left in (inset, inset + round(_BESIDE_THE_LETTER_EM * pen.em)):
        for top, bottom in _free_spans(pen, Rect(left, 0, width, pen.height), avoid):
            height = min(bottom - top, full_height)
            in_the_middle = (pen.height - height) / 2
            places.append(Rect(left, min(max(in_the_middle, top), bottom - height), width, height))
    tall_enough = [place for place in places if place.height >= least_height]
    return max(tall_enough, key=lambda place: place.height, default=None)


def _free_spans(pen: Pen, column: Rect, avoid: Sequence[Rect]) -> Iterator[tuple[float, float]]:
    """Yield the top and the bottom of each part of a column that none of some rectangles is in."""
    gap = _GAP_EM * pen.em
    top: float = inset_of(pen)
    for rect in sorted(filter(column.touches, avoid), key=lambda rect: rect.y):
        yield top, rect.y - gap
        top = max(top, rect.y + rect.height + gap)
    yield top, pen.height - inset_of(pen)
