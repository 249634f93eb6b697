"""Draw a window's controls, when the window is about to flip."""

import math
from collections.abc import Callable

from readout.drawing.bitmap import Canvas
from readout.drawing.pen import Pen
from readout.geometry import PixelRect, Rect
from readout_app.player.hud import Hud

_SLACK = 4  # pixels by which a part's text, or the rounding of its edges, may stick out


class HudDrawer:
    """The `WindowControls` of one window. A docked part is drawn only when it has changed."""

    def __init__(self, make_hud: Callable[[], Hud]) -> None:
        """`make_hud` gives the controls that suit the window's present plan."""
        self.hud = Hud()
        self._make_hud = make_hud
        self._docked = Hud()  # the hud whose docked parts are in the window's margins

    def refresh(self) -> bool:
        """Bring the controls up to date, and return whether they must be drawn again."""
        before = self.hud
        self.hud = self._make_hud()
        return self.hud != before

    def begin_anew(self) -> None:
        """Note that the window has been cleared, and may have another plan."""
        self._docked = Hud()
        self.refresh()

    def draw_docked(self, canvas: Canvas) -> None:
        """Bring the margins up to date."""
        hud = self.hud
        drawn = self._docked
        pen = Pen(canvas)
        if hud.strip and hud.strip != drawn.strip:
            hud.strip.draw(canvas)
        if hud.help and hud.help != drawn.help:
            hud.help.draw(pen)
        if hud.listing and hud.listing != drawn.listing:
            hud.listing.draw(pen)
        if hud.bar and hud.bar.is_docked and hud.bar != drawn.bar:
            hud.bar.draw(pen)
        self._docked = hud

    def floating_boxes(self) -> list[PixelRect]:
        """Return rectangles that hold all that `draw_floating` would draw."""
        rects = [part.rect for part in self.hud.floating]
        if self.hud.caption:
            rects.append(self.hud.caption.rect)
        return [_box_around(rect) for rect in rects]

    def draw_floating(self, canvas: Canvas) -> None:
        """Draw what lies over the pictures."""
        pen = Pen(canvas)
        if self.hud.caption:
            self.hud.caption.draw(canvas, pen.em)
        for part in self.hud.floating:
            part.draw(pen)


def _box_around(rect: Rect) -> PixelRect:
    left = max(math.floor(rect.x) - _SLACK, 0)
    top = max(math.floor(rect.y) - _SLACK, 0)
    right = max(math.ceil(rect.x + rect.width) + _SLACK, left)
    bottom = max(math.ceil(rect.y + rect.height) + _SLACK, top)
    return PixelRect(left, top, right - left, bottom - top)
