"""Where everything lies on one monitor. No control covers an image.

At the top are the header and the toolbar. Below them is the *stage*, with the strip of series on
its left and the list of measurements on its right. The stage has a *cell* for each view and, in the
notebook, a *filmstrip* of thumbnails. If the lightbox is automatic and there is room, one more
cell, the *detail*, shows the lens's region enlarged. Lengths are in pixels, or in ems, the size of
the monitor's text.
"""

from collections.abc import Sequence
from typing import NamedTuple

from readout.drawing.pen import text_size
from readout.geometry import PixelRect, Rect, Size, cell_of, tiles
from readout.review.protocols import Grid
from readout_app.ui.series_strip import strip_width
from readout_app.ui.widgets import Button

ButtonGroup = tuple[Button, ...]

_BUTTON_EM = 2.1  # the side of a toolbar's button, if there is room
_SMALLEST_BUTTON = 26  # pixels; rather than shrink its buttons further, the toolbar gains a row
_TEXT_BUTTON_SIDES = 2.2  # the width of a button with words, in units of that side
_GROUP_GAP_SIDES = 0.3
_LIST_EM = 13
_STRIP_EMS_IN_A_WIDTH = (
    72  # On an upright monitor the strip is smaller than its text would make it.
)
_THUMBNAIL_MARGIN = 4  # pixels around each thumbnail
_DETAIL_SHRINK = 0.8  # the viewports may shrink to this share, to make room for the lens's detail


class Toolbar(NamedTuple):
    """The groups of buttons at the left end of a toolbar, and those at its right end."""

    left: tuple[ButtonGroup, ...] = ()
    right: tuple[ButtonGroup, ...] = ()


class LayoutNeeds(NamedTuple):
    """All that a monitor's layout depends on, but for its size."""

    toolbar: Toolbar = Toolbar()
    cells: int = 0
    grid: Grid | None = None  # None if the cells are arranged automatically
    has_strip: bool = False
    has_list: bool = False
    has_filmstrip: bool = False
    has_cine: bool = False  # the footers need room for its buttons


class Cell(NamedTuple):
    """A picture, with scroll bars beside and below it, and a footer under those."""

    whole: Rect
    picture: PixelRect
    footer: Rect


class WorkstationLayout:
    """The places of one monitor's header, buttons, strip, views, list and filmstrip."""

    def __init__(self, size: Size, needs: LayoutNeeds) -> None:
        width, height = size
        self.size = size
        self.em = em = text_size(width, height)
        self.header = Rect(0, 0, width, round(1.5 * em))

        self.buttons, toolbar_height = _place_toolbar(needs.toolbar, self.header, em)
        self.toolbar = Rect(0, self.header.height, width, toolbar_height)
        top = round(self.toolbar.y + toolbar_height)
        stage_height = max(height - top, 1)

        self.strip_em = min(em, max(width // _STRIP_EMS_IN_A_WIDTH, 9))
        left = min(strip_width(self.strip_em), width // 4) if needs.has_strip else 0
        list_width = min(_LIST_EM * em, width // 3) if needs.has_list else 0
        self.strip = Rect(0, top, left, stage_height)
        self.list = Rect(width - list_width, top, list_width, stage_height)
        self.stage = PixelRect(left, top, width - left - list_width, stage_height)

        filmstrip_height = min(6 * em, stage_height // 4) if needs.has_filmstrip else 0
        room = self.stage._replace(height=stage_height - filmstrip_height)
        self.filmstrip = Rect(room.x, room.y + room.height, room.width, filmstrip_height)
        boxes, detail = _boxes(room, needs)
        footer_height = round((1.5 if needs.has_cine else 1.0) * em)
        self.cells = [_cell(box, em, footer_height) for box in boxes]
        self.detail = _cell(detail, em, footer_height) if detail else None

    def thumbnail_places(self, count: int, current: int) -> dict[int, PixelRect]:
        """Return the places of those thumbnails that fit around the current one, by index."""
        x, y, width, height = map(round, self.filmstrip)
        side = max(height - 2 * _THUMBNAIL_MARGIN, 1)
        step = side + 2 * _THUMBNAIL_MARGIN
        most = max(width // step, 1)
        first = min(max(current - most // 2, 0), max(count - most, 0))
        indices = range(first, min(first + most, count))
        left = x + (width - len(indices) * step) // 2 + _THUMBNAIL_MARGIN
        return {
            index: PixelRect(left + (index - first) * step, y + _THUMBNAIL_MARGIN, side, side)
            for index in indices
        }


def _boxes(room: PixelRect, needs: LayoutNeeds) -> tuple[list[PixelRect], PixelRect | None]:
    """Return a box for each cell, and one for the detail if it shrinks the others only a little."""
    if needs.grid:
        return [cell_of(room, needs.grid, index) for index in range(needs.cells)], None
    boxes = tiles(room, needs.cells)
    if needs.cells > 1:
        *smaller_boxes, spare = _full_grid(room, needs.cells + 1)
        if _shorter_side(smaller_boxes[0]) >= _DETAIL_SHRINK * _shorter_side(boxes[0]):
            return smaller_boxes, spare
    return boxes, None


def _full_grid(room: PixelRect, count: int) -> list[PixelRect]:
    """Return tiles, but four of them as two by two, and never as three above one."""
    boxes = tiles(room, count)
    if count == 4 and boxes[0].y == boxes[2].y != boxes[3].y:
        return [cell_of(room, (2, 2), index) for index in range(count)]
    return boxes


def _shorter_side(box: PixelRect) -> int:
    return min(box.width, box.height)


def _cell(box: PixelRect, em: int, footer_height: int) -> Cell:
    gutter = max(em // 5, 4)  # around the picture; the scroll bars lie in it
    width = max(box.width - 2 * gutter, 1)
    height = max(box.height - 2 * gutter - footer_height, 1)
    picture = PixelRect(box.x + gutter, box.y + gutter, width, height)
    footer = Rect(picture.x, box.y + height + 2 * gutter - 1, width, footer_height)
    return Cell(Rect(*box), picture, footer)


def _place_toolbar(toolbar: Toolbar, header: Rect, em: int) -> tuple[list[Button], int]:
    """Return the buttons in their places below the header, and the height that they take."""
    groups = [*toolbar.left, *toolbar.right]
    if not groups:
        return [], 0
    smallest = min(_SMALLEST_BUTTON, round(1.4 * em))
    side = max(min(round(_BUTTON_EM * em), int(header.width / _sides(groups))), smallest)
    gap = _GROUP_GAP_SIDES * side
    placed: list[Button] = []
    x = 0.0
    y = header.height
    for index, group in enumerate(groups):
        if index == len(toolbar.left):
            x = max(x, header.width - side * _sides(toolbar.right))
        x += gap / 2
        for button in group:
            width = side * _width_in_sides(button)
            if x + width > header.width and placed:
                x = gap / 2
                y += side
            placed.append(button.at(Rect(round(x) + 1, y + 1, round(width) - 2, side - 2)))
            x += width
        x += gap / 2
    return placed, round(y + side - header.height) + 2


def _sides(groups: Sequence[ButtonGroup]) -> float:
    """Return the width of some groups with their gaps, in units of a button's side."""
    return sum(_GROUP_GAP_SIDES + sum(map(_width_in_sides, group)) for group in groups)


def _width_in_sides(button: Button) -> float:
    return 1 if button.icon else _TEXT_BUTTON_SIDES
