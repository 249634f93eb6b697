"""Show any number of screens within the windows that are open.

Each screen is a *tile*: a double buffer of its own, which is copied into its window when it flips.
A tile that fills its window needs no copy, and draws *directly* in the window's buffer.

Every picture is painted for one `Layout`, and brings it along. The first tile to flip in a new
layout makes that the current one, and a picture whose place is then out of date is not shown.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import trio

from readout.geometry import PixelRect, Size, part_of
from readout.playback.layout import Layout, WindowPlan, window_plans
from readout.playback.shared_window import SharedWindow
from readout.ports import Pixels, Screen

_GATHER_S = 0.003  # tiles that are due this close together share one flip
_MOST_WAIT_S = 0.1  # for the other tiles of a new layout, where there is no time to keep
_HIDDEN_SIZE = (256, 256)
_NO_PIXELS: Pixels = np.zeros((0, 0, 4), np.uint8)


class _TilePlace(NamedTuple):
    window: SharedWindow
    box: PixelRect


class Tiling:
    """Some windows, and the tiles that share them.

    Attributes:
        layout: The current layout.
    """

    def __init__(self, screens: Sequence[Screen], count: int, layout: Layout) -> None:
        """`screens` are the windows' own double buffers, and `count` is the number of tiles."""
        self.layout = layout
        plans = window_plans(layout, tuple(screen.size for screen in screens))
        self.windows = list(map(SharedWindow, screens, plans))
        self.tiles = [Tile(self, number) for number in range(1, count + 1)]

    def plans(self, layout: Layout) -> tuple[WindowPlan, ...]:
        """Return the plan of each window in a layout."""
        return window_plans(layout, tuple(window.screen.size for window in self.windows))

    def place(self, screen: int, layout: Layout) -> _TilePlace | None:
        """Return where a screen is in a layout, unless it is hidden."""
        for window, plan in zip(self.windows, self.plans(layout), strict=True):
            if screen in plan.boxes:
                return _TilePlace(window, plan.boxes[screen])
        return None

    def size_in(self, screen: int, layout: Layout) -> Size:
        """Return a screen's size in a layout."""
        place = self.place(screen, layout)
        return (place.box.width, place.box.height) if place else _HIDDEN_SIZE

    def behind(self) -> list[SharedWindow]:
        """List the windows that do not show the current layout, though their tiles are ready."""
        behind = []
        for window, plan in zip(self.windows, self.plans(self.layout), strict=True):
            tiles = self._tiles_in(plan)
            has_news = plan != window.plan or any(tile.is_waiting for tile in tiles)
            if has_news and all(tile.is_in_place for tile in tiles):
                behind.append(window)
        return behind

    async def gather(self, window: SharedWindow) -> None:
        """Wait a little for all of a window's tiles, so that a new plan does not flicker in."""
        with trio.move_on_after(_MOST_WAIT_S):
            while self._plan_of(window) != window.plan:
                tiles = self._tiles_in(self._plan_of(window))
                if all(tile.is_in_place for tile in tiles):
                    return
                await trio.sleep(_GATHER_S)

    async def present(self, window: SharedWindow, at: float) -> None:
        """Flip a window with its waiting tiles, unless another tile's task has just done that."""
        async with window.lock:
            plan = self._plan_of(window)
            due = self._tiles_in(plan)
            if window.is_stale or plan != window.plan:
                window.begin_anew(plan)
            else:
                due = [tile for tile in due if tile.is_waiting]
                if not due:
                    return
                window.lift_controls()
            for tile in due:
                tile.copy_into(window)
            await window.flip(at)

    def _plan_of(self, window: SharedWindow) -> WindowPlan:
        return self.plans(self.layout)[self.windows.index(window)]

    def _tiles_in(self, plan: WindowPlan) -> list["Tile"]:
        return [self.tiles[screen - 1] for screen in plan.boxes]


class Tile:
    """A `ports.Screen` that is a part of a window.

    Attributes:
        layout: The layout for which it is being filled. Set it before asking for `back`.
        is_waiting: Whether it has flipped, and has not yet been copied into its window.
        on_lost: Is called if its picture is needed again, but was drawn directly.
    """

    def __init__(self, tiling: Tiling, number: int) -> None:
        self.number = number
        self.layout = tiling.layout
        self.is_waiting = False
        self.on_lost: Callable[[], None] = lambda: None
        self._tiling = tiling
        self._back = _NO_PIXELS
        self._filled_directly: SharedWindow | None = None
        self._layout_at_last_flip = tiling.layout
        self._place_at_last_flip: _TilePlace | None = None

    @property
    def size(self) -> Size:
        """The tile's size, which changes with the layout."""
        return self._tiling.size_in(self.number, self.layout)

    @property
    def lead_s(self) -> float:
        """A flip must be asked for early enough for the slowest window, and to wait for others."""
        if window := self._own_window():
            return window.screen.lead_s
        slowest_s = max((window.screen.lead_s for window in self._tiling.windows), default=0)
        return slowest_s + 2 * _GATHER_S

    @property
    def is_in_place(self) -> bool:
        """Whether its last flip was for the place that it has in the current layout."""
        place = self._tiling.place(self.number, self._tiling.layout)
        return place is not None and place == self._place_at_last_flip

    def back(self) -> Pixels:
        """Return the hidden buffer, which is the window's own if the tile fills that."""
        self._filled_directly = self._own_window()
        if self._filled_directly:
            self._back = _NO_PIXELS
            return self._filled_directly.screen.back()
        width, height = self.size
        if self._back.shape[:2] != (height, width):
            self._back = np.zeros((height, width, 4), np.uint8)
        return self._back

    async def flip(self, at: float) -> float:
        """Show the buffer at the time `at`, with any other tile that is due then."""
        if window := self._filled_directly:
            self._take_place()
            self.is_waiting = False
            return await window.flip_whole(self.number, at)
        await trio.sleep_until(at - self.lead_s)
        with trio.CancelScope(shield=True):  # other tiles may be counting on this flip
            window = await self._flip_with_others(at)
        return window.shown_at if window else max(at, trio.current_time())

    def copy_into(self, window: SharedWindow) -> None:
        """Copy this tile into its window, unless the layout has changed since it was drawn."""
        self.is_waiting = False
        if not self.is_in_place:
            return
        part = part_of(window.screen.back(), window.plan.boxes[self.number])
        if part.shape == self._back.shape:
            np.copyto(part, self._back)
        else:
            self.on_lost()

    def _own_window(self) -> SharedWindow | None:
        """Return the window that this tile fills, both as it is shown and in the tile's layout."""
        for window, plan in zip(self._tiling.windows, self._tiling.plans(self.layout), strict=True):
            if plan.is_filled_by(self.number) and plan == window.plan:
                return window
        return None

    def _take_place(self) -> None:
        if self.layout != self._layout_at_last_flip:
            self._tiling.layout = self.layout
        self._layout_at_last_flip = self.layout
        self._place_at_last_flip = self._tiling.place(self.number, self.layout)

    async def _flip_with_others(self, at: float) -> SharedWindow | None:
        """Flip the tile's window, and return it. A tile that is out of place has none."""
        tiling = self._tiling
        has_moved = self.layout != self._layout_at_last_flip
        self._take_place()
        self.is_waiting = True
        place = self._place_at_last_flip
        await trio.sleep_until(at - self.lead_s + _GATHER_S)
        if place and at == -math.inf:
            await tiling.gather(place.window)

        own = place.window if place and self.is_in_place else None
        # A move may empty a window, or bring back a layout that the other tiles never left.
        others = [window for window in tiling.behind() if window is not own] if has_moved else []
        async with trio.open_nursery() as nursery:
            for window in others:
                nursery.start_soon(tiling.present, window, at)
            if own:
                await tiling.present(own, at)
        return own
