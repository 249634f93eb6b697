"""A screen and what is on it.

A pane is driven in one of two ways. While the report plays, its screen task calls `show` with
pictures that are timed to the voice. At all other times the supervisor calls `want`, and the pane
paints only the latest request: a drag paints as often as it can, and never lags behind the pointer.

A *look* is a screen's actual scene together with its assumed one (see `compatibility`). A *card* is
a message that is painted in place of an image that cannot be read.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import trio

from readout.drawing.bitmap import Bitmap, Canvas
from readout.geometry import Size
from readout.playback.exploring import is_on_authors_frame
from readout.playback.layout import Layout, LayoutChooser
from readout.playback.tiling import Tiling
from readout.ports import Worker
from readout.scene.scene import Scene
from readout.viewer.painter import PaintedPicture, Painter
from readout.viewer.prefetch import Prefetcher
from readout.viewer.viewport import ActualAndAssumed

_AT_ONCE = -math.inf  # as the time of a flip
_STAGING_S = 0.008  # for waking up, and for filling the back buffer
_PREFETCH_REACH = 3  # frames on each side of the one that the listener has scrolled to
# How often, and for how long, a redraw of the controls waits for a flip that is timed to the voice.
_GIVE_WAY_TIMES = 5
_GIVE_WAY_S = 0.004
_TOGETHER_S = 0.03  # how long a wanted picture waits for those of the other screens


@dataclass(frozen=True, eq=False, kw_only=True)
class PanePicture(PaintedPicture):
    """A picture, with the layout whose size it was painted at."""

    layout: Layout


class Pane:
    """One of a report's screens. `follow` and `prefetch_nearby_frames` must be running as tasks."""

    def __init__(
        self,
        number: int,
        *,
        tiling: Tiling,
        layouts: LayoutChooser,
        painter: Painter,
        work: Worker,
        all_panes: Sequence["Pane"],
    ) -> None:
        self.number = number  # from 1
        self.screen = tiling.tiles[number - 1]
        self.screen.on_lost = self.invalidate
        self.moves_s = layouts.moves_s
        self.position_s = 0.0  # of the wanted look; the screen's size depends on it
        self.draw_overlay: Callable[[Canvas, PanePicture], None] | None = None  # on each picture
        self._tiling = tiling
        self._layouts = layouts
        self._painter = painter
        self._prefetcher = Prefetcher(painter.frame_provider, work, reach=_PREFETCH_REACH)
        self._all_panes = all_panes

        layout, size = self._layout_at(self.position_s)
        self.shown = PanePicture(ActualAndAssumed(Scene(), Scene()), Bitmap(size), layout=layout)
        self.shown_at = -math.inf

        self._wanted: ActualAndAssumed | None = None  # None while the screen task has the screen
        self._woken = trio.Event()
        self._settled = trio.Event()
        self._flipping = trio.Lock()
        self._slow_painting: trio.CancelScope | None = None  # of a frame that must be decoded
        self._quick_painting = trio.Event()  # of a frame that is decoded; is set once it is over
        self._quick_painting.set()
        self._needs_redraw = False
        self._needs_retry = False
        if tiling.place(number, layout):
            self.invalidate()

    @property
    def look(self) -> ActualAndAssumed:
        """What is on the screen, or on its way there."""
        return self._wanted or self.shown.look

    @property
    def lead_s(self) -> float:
        """How long before its time a picture must be given to `show`."""
        return self.screen.lead_s + _STAGING_S

    @property
    def is_released(self) -> bool:
        """Whether the screen is left to its screen task."""
        return self._wanted is None

    async def paint(self, look: ActualAndAssumed, position_s: float) -> PanePicture:
        """Paint a picture at the size that this screen has at that position in the report."""
        layout, size = self._layout_at(position_s)
        painted = await self._painter.paint(look, size)
        return PanePicture(**vars(painted), layout=layout)

    def want(self, look: ActualAndAssumed, *, retry: bool = False) -> None:
        """Show this as soon as can be. With `retry`, a card for a fault is painted again."""
        self._wanted = look
        if retry:
            self._needs_retry = True
            self._prefetcher.forget_faults()
        if self._settled.is_set():
            self._settled = trio.Event()
        if self._slow_painting and self._painter.is_decoded(look.actual):
            self._slow_painting.cancel()
        self._woken.set()

    async def settled(self) -> None:
        """Wait until the screen shows what is wanted."""
        await self._settled.wait()

    def release(self) -> None:
        """Leave the screen to its screen task."""
        self._wanted = None
        self._prefetcher.follow([])

    def invalidate(self) -> None:
        """Draw the screen again, because its controls have changed or its window was covered."""
        self._needs_redraw = True
        self._woken.set()

    async def show(self, picture: PanePicture, at: float) -> float:
        """Show a picture at a time on trio's clock. Return the time at which it appeared."""
        async with self._flipping:
            self.shown_at = await self._flip(picture, at)
            return self.shown_at

    async def follow(self) -> None:
        """Keep the screen showing what is wanted, with its controls, until cancelled."""
        while True:
            await self._woken.wait()
            self._woken = trio.Event()
            async with self._flipping:  # a cancelled screen task may still be finishing a flip
                wanted = self._wanted
            if wanted and self._must_paint(wanted):
                await self._paint_and_show(wanted)
                self._woken.set()
                continue
            if wanted and wanted is self._wanted:
                self._settle(wanted)
            if self._needs_redraw:
                await self._show_again()

    async def prefetch_nearby_frames(self) -> None:
        """Decode the frames next to the listener's frame, while it is not the author's frame."""
        await self._prefetcher.run()

    @property
    def _is_painting_quickly(self) -> bool:
        return not self._quick_painting.is_set()

    def _layout_at(self, position_s: float) -> tuple[Layout, Size]:
        """Return the layout at a position, and this screen's size in it."""
        layout = self._layouts.at(position_s)
        return layout, self._tiling.size_in(self.number, layout)

    def _must_paint(self, look: ActualAndAssumed) -> bool:
        """Say whether `look` needs a new picture. This clears a pending request to retry."""
        is_retry = self._needs_retry
        self._needs_retry = False
        shown = self.shown
        if (shown.layout, shown.size) != self._layout_at(self.position_s):
            return True
        if shown.look.actual != look.actual:
            return True
        return is_retry and shown.fault is not None

    def _settle(self, look: ActualAndAssumed) -> None:
        # The picture is right, but what the network assumes may have changed.
        self.shown = replace(self.shown, look=look)
        self._settled.set()
        if not is_on_authors_frame(look):
            self._prefetcher.follow([look.actual])

    async def _show_again(self) -> None:
        for _ in range(_GIVE_WAY_TIMES):
            if self.is_released and any(pane._flipping.locked() for pane in self._all_panes):
                await trio.sleep(_GIVE_WAY_S)
        async with self._flipping:
            if self._needs_redraw:
                await self._flip(self.shown, _AT_ONCE)

    async def _paint_and_show(self, look: ActualAndAssumed) -> None:
        """Paint and show a picture.

        If its frame must be decoded first, a `want` for an already decoded frame cancels this.
        """
        with trio.CancelScope() as scope:
            if self._painter.is_decoded(look.actual):
                self._quick_painting = trio.Event()
            else:
                self._slow_painting = scope
            picture = await self.paint(look, self.position_s)
        self._slow_painting = None
        self._quick_painting.set()
        # Linked views change together, and one flip of their window is quicker than one for each.
        with trio.move_on_after(_TOGETHER_S):
            while unfinished := [pane for pane in self._all_panes if pane._is_painting_quickly]:
                await unfinished[0]._quick_painting.wait()
        if not scope.cancelled_caught and picture.layout == self._layouts.at(self.position_s):
            await self.show(picture, _AT_ONCE)

    async def _flip(self, picture: PanePicture, at: float) -> float:
        if not self._stage(picture):
            return await self.screen.flip(_AT_ONCE)
        try:
            time = await self.screen.flip(at)
        except trio.Cancelled:  # the back buffer now holds a picture that was never shown
            self.invalidate()
            raise
        self.shown = picture
        return time

    def _stage(self, picture: PanePicture) -> bool:
        """Put a picture and its overlay in the back buffer. Return whether the picture fits."""
        self.screen.layout = picture.layout
        back = self.screen.back()
        self._needs_redraw = False
        height, width = back.shape[:2]
        if (width, height) != picture.size:  # resized since it was painted; another will follow
            back.fill(0)
            return False
        picture.bitmap.put(back)
        if self.draw_overlay:
            self.draw_overlay(back, picture)
        return True
