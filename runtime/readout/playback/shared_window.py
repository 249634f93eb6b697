"""A window in which screens are tiled, and across which the controls are drawn.

*Docked* controls lie in the window's margins. *Floating* ones lie over the screens, so the pixels
beneath them are kept, and are put back before the next flip. A screen can then change without the
others being drawn again.
"""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
import trio

from readout.drawing.bitmap import Bitmap, Canvas
from readout.geometry import PixelRect, part_of
from readout.playback.layout import WindowPlan
from readout.ports import Screen


class WindowControls(Protocol):
    """Whatever draws the controls of one window. It is called just before each flip."""

    def begin_anew(self) -> None:
        """Note that the window has been cleared, and may have another plan."""

    def draw_docked(self, canvas: Canvas) -> None:
        """Bring the margins up to date."""

    def floating_boxes(self) -> Iterable[PixelRect]:
        """Return rectangles within the window that hold all that `draw_floating` would draw."""

    def draw_floating(self, canvas: Canvas) -> None:
        """Draw what lies over the screens."""


class SharedWindow:
    """One of a player's windows.

    Attributes:
        plan: What lies where in it, as it was last drawn.
        is_stale: Whether all of it must be drawn anew at the next flip.
        lock: Is held from the first stroke of a flip to its end.
    """

    def __init__(self, screen: Screen, plan: WindowPlan) -> None:
        self.screen = screen
        self.plan = plan
        self.controls: WindowControls | None = None
        self.is_stale = True
        self.lock = trio.Lock()
        self.shown_at = 0.0
        self._covered: list[tuple[PixelRect, Canvas]] = []

    def begin_anew(self, plan: WindowPlan) -> None:
        """Clear the window for a plan."""
        self.plan = plan
        self.is_stale = False
        self._covered = []
        back = self.screen.back()
        height, width = back.shape[:2]
        Bitmap((width, height)).put(back)
        if self.controls:
            self.controls.begin_anew()

    def lift_controls(self) -> None:
        """Put back the pixels that the floating controls cover."""
        back = self.screen.back()
        for box, pixels in self._covered:
            part = part_of(back, box)
            if part.shape == pixels.shape:  # a window may be resized at any time
                np.copyto(part, pixels)
        self._covered = []

    async def flip(self, at: float) -> None:
        """Draw the controls over the tiles, and show it all. The caller must hold the lock."""
        if self.controls:
            back = self.screen.back()
            self.controls.draw_docked(back)
            boxes = self.controls.floating_boxes()
            self._covered = [(box, part_of(back, box).copy()) for box in boxes]
            self.controls.draw_floating(back)
        self.shown_at = await self.screen.flip(at)

    async def flip_whole(self, screen: int, at: float) -> float:
        """Show the picture that a screen has drawn over the whole buffer, and return when."""
        async with self.lock:
            if not self.plan.is_filled_by(screen):
                return max(at, trio.current_time())
            self._covered = []
            if self.controls:
                self.controls.draw_floating(self.screen.back())
            self.shown_at = await self.screen.flip(at)
            return self.shown_at
