"""Where the floating bar and the captions go, so that they cover no picture's corner text.

Both are in the middle of the window, as low as they can be. Where pictures stand side by side,
their corners are in the middle too, and so both are lifted above that text.
"""

from readout.drawing.bitmap import Bitmap
from readout.drawing.pen import Pen, text_size
from readout.geometry import PixelRect, Rect
from readout.playback.layout import WindowPlan
from readout.rendering.corner_text import has_room_for_words
from readout_app.player.bar import bar_height

# The room that is left for the text in a picture's bottom corners, in the picture's own ems.
_CORNER_WIDTH_EM = 22
_CORNER_HEIGHT_EM = 7.4
# These are in the window's ems.
_BAR_WIDTH_EM = 32
_WIDEST_CAPTION_EM = 60
_BELOW_BAR_EM = 0.6
_BELOW_CAPTION_EM = 2.6  # for the letter that names the lower edge


def floating_bar_rect(plan: WindowPlan) -> Rect:
    """Return the place of the bar that floats over a window's pictures."""
    em = text_size(*plan.size)
    width = min(_BAR_WIDTH_EM * em, plan.room.width - em)
    height = bar_height(width, em, is_docked=False)
    bottom = _lifted(plan, width, plan.room.height - _BELOW_BAR_EM * em)
    left = plan.room.x + (plan.room.width - width) / 2
    return Rect(round(left), round(bottom - height), width, height)


def caption_place(plan: WindowPlan) -> tuple[float, float]:
    """Return how wide a caption may be, and the height at which it ends."""
    em = text_size(*plan.size)
    widest = min(_WIDEST_CAPTION_EM * em, plan.room.width - em)
    lowest = plan.room.height - _BELOW_CAPTION_EM * em
    between_corners = min(plan.room.width - 2 * _CORNER_WIDTH_EM * em, widest)
    is_wide_enough = between_corners >= _BAR_WIDTH_EM * em
    if is_wide_enough and _lifted(plan, between_corners, lowest) == lowest:
        return between_corners, lowest
    return widest, _lifted(plan, widest, lowest)


def _lifted(plan: WindowPlan, width: float, bottom: float) -> float:
    """Return `bottom`, or the top of any corner text that something of this width would cover."""
    em = text_size(*plan.size)
    lowest_line = Rect(plan.room.x + (plan.room.width - width) / 2, bottom - em, width, em)
    corners = [corner for box in plan.boxes.values() for corner in _bottom_corners(box)]
    return min((corner.y for corner in corners if corner.touches(lowest_line)), default=bottom)


def _bottom_corners(box: PixelRect) -> list[Rect]:
    pen = Pen(Bitmap((box.width, box.height)))
    if not has_room_for_words(pen):
        return []
    width = min(_CORNER_WIDTH_EM * pen.em, box.width)
    height = _CORNER_HEIGHT_EM * pen.em
    left = Rect(box.x, box.y + box.height - height, width, height)
    return [left, left._replace(x=box.x + box.width - width)]
