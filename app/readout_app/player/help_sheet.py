"""The player's help: two columns of keys, in a margin at the right of a window."""

from functools import lru_cache
from typing import NamedTuple

from readout.drawing import fonts
from readout.drawing.pen import Pen, text_size
from readout.geometry import Rect, Size
from readout_app.ui.help import HelpPanel, HelpPlace, draw_help_panel

_LEADING = 1.5
_TEXT_EM = 0.85
_SMALLEST_TEXT = 7
_MOST_SHARE = 0.66  # of the window's width


class HelpSheet(NamedTuple):
    """The help in its place."""

    panels: tuple[HelpPanel, ...]
    rect: Rect
    text_size: int

    def draw(self, pen: Pen) -> None:
        """Draw the columns, with their background."""
        size = self.text_size
        pen.panel(self.rect, opacity=1)
        left = self.rect.x + size
        for panel in self.panels:
            keys_width, width = _widths(panel, size)
            place = HelpPlace(
                left=left,
                keys_right=left + keys_width,
                right=left + width,
                top=self.rect.y + size,
                row_height=_LEADING * size,
                text_size=size,
            )
            draw_help_panel(pen, panel, place)
            left += width


@lru_cache(maxsize=8)
def help_measures(panels: tuple[HelpPanel, ...], window: Size, height: int) -> tuple[int, int]:
    """Return the largest size of text at which all of the help fits, and its width at that size."""
    rows = max(map(len, panels))
    size = round(min(_TEXT_EM * text_size(*window), height // (_LEADING * rows + 1.5)))
    size = max(size, _SMALLEST_TEXT)
    while True:
        width = size + sum(_widths(panel, size)[1] for panel in panels)
        if width <= _MOST_SHARE * window[0] or size == _SMALLEST_TEXT:
            return size, width
        size -= 1


def _widths(panel: HelpPanel, size: int) -> tuple[int, int]:
    """Return the width of a column's keys, and that of the whole column."""
    keys = max(fonts.width_of(row.keys, size) for row in panel) + 1
    meanings = max(fonts.width_of(row.meaning, size) for row in panel)
    return keys, keys + meanings + 2 * size
