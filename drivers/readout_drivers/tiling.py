"""Any number of screens within a desk's windows, for a kiosk, whose windows never close."""

from collections.abc import Sequence

import numpy as np
import trio

from readout.ports import Desk, InputEvent, Pixels, Pointer, Screen
from readout_drivers.layout import Box, shares, tiles

_GATHER_S = 0.003  # tiles that are due this close together share one flip


class _Host:
    def __init__(self, screen: Screen) -> None:
        self.screen, self.turn = screen, trio.Lock()
        self.waiting: list[tuple[Box, Pixels]] = []
        self.shown_at = 0.0


class Tile:
    def __init__(self, host: _Host, index: int, count: int) -> None:
        self._host, self._index, self._count = host, index, count
        self._back = np.zeros((0, 0, 4), np.uint8)

    @property
    def box(self) -> Box:
        return tiles(Box(0, 0, *self._host.screen.size), self._count)[self._index]

    @property
    def size(self) -> tuple[int, int]:
        return self.box[2:]

    @property
    def lead_s(self) -> float:
        return self._host.screen.lead_s + 2 * _GATHER_S

    def back(self) -> Pixels:
        if self._back.shape[1::-1] != self.size:
            self._back = np.zeros((*self.size[::-1], 4), np.uint8)
        return self._back

    async def flip(self, at: float) -> float:
        host = self._host
        await trio.sleep_until(at - self.lead_s)
        with trio.CancelScope(shield=True):
            host.waiting.append((self.box, self.back()))
            await trio.sleep_until(at - self.lead_s + _GATHER_S)
            async with host.turn:
                if host.waiting:
                    _compose(host)
                    host.shown_at = await host.screen.flip(at)
        return host.shown_at


def _compose(host: _Host) -> None:
    back = host.screen.back()
    for (x, y, width, height), pixels in host.waiting:
        if (part := back[y : y + height, x : x + width]).shape == pixels.shape:
            np.copyto(part, pixels)
    host.waiting.clear()


class TiledDesk:
    def __init__(self, desk: Desk, count: int) -> None:
        self._desk = desk
        self.screens: Sequence[Screen] = []
        self._within: list[list[Screen]] = []
        for screen, share in zip(desk.screens, shares(count, len(desk.screens)), strict=True):
            host = _Host(screen)
            parts = [screen] if share == 1 else [Tile(host, k, share) for k in range(share)]
            self._within.append(list(parts))
            self.screens = [*self.screens, *parts]
        self._pressed: Screen | None = None

    def poll(self) -> list[InputEvent]:
        events = (self._route(e) if isinstance(e, Pointer) else e for e in self._desk.poll())
        return [event for event in events if event]

    def _route(self, event: Pointer) -> Pointer | None:
        """A drag stays with the tile where it began."""
        (x, y), parts = event.at, self._within[event.screen - 1]
        boxes = {part: part.box if isinstance(part, Tile) else Box(0, 0, 0, 0) for part in parts}
        under = [part for part, box in boxes.items() if box.x <= x and box.y <= y] or parts
        if (
            part := self._pressed if self._pressed in boxes else next(reversed(under), None)
        ) is None:
            return None
        if event.does in ("press", "release"):
            self._pressed = part if event.does == "press" else None
        at = x - boxes[part].x, y - boxes[part].y
        return event._replace(screen=self.screens.index(part) + 1, at=at)
