"""The one loop by which every window reads the keyboard and the pointer."""

import math
from collections.abc import Callable
from typing import Self

import trio

from readout.ports import InputEvent, Key, Pointer, WindowSystem
from readout.station.keymap import COMMANDS, KeyMap, command_of

POLL_S = 0.008
_REFRESH_S = 0.1  # refresh this often without input, for the clocks, notices and meters
_SCROLLING_S = 1.0  # for this long after a step of the wheel, another is likely
_PAINTING_S = 0.02  # but at first the last step is being painted, which polling would slow down
_POLLS_WHILE_SCROLLING = 8  # in one interval

Handler = Callable[[], None]  # what one command does


class InputLoop:
    """Polls the windows for ever, and gives each event to `handle`.

    Each turn of the loop comes after a poll, and says whether the window should now bring its
    controls up to date::

        async for needs_refresh in InputLoop(windows, handle):
            ...
    """

    def __init__(
        self, windows: WindowSystem, handle: Callable[[InputEvent], None], *, poll_s: float = POLL_S
    ) -> None:
        self._windows = windows
        self._handle = handle
        self._poll_s = poll_s
        self._has_polled = False
        self._wheel_at = -math.inf
        self._refresh_at = -math.inf

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bool:
        events = await self._wait_for_events() if self._has_polled else self._windows.poll()
        self._has_polled = True
        for event in events:
            self._handle(event)
        now = trio.current_time()
        if not events and now < self._refresh_at:
            return False
        self._refresh_at = now + _REFRESH_S
        return True

    async def _wait_for_events(self) -> list[InputEvent]:
        """Wait for one interval, or less if a wheel that is being turned takes its next step."""
        since_wheel_s = trio.current_time() - self._wheel_at
        polls = _POLLS_WHILE_SCROLLING if _PAINTING_S < since_wheel_s < _SCROLLING_S else 1
        events: list[InputEvent] = []
        for _ in range(polls):
            await trio.sleep(self._poll_s / polls)
            events += self._windows.poll()
            if any(isinstance(event, Pointer) and event.does == "wheel" for event in events):
                self._wheel_at = trio.current_time()
                break
        return events


def command_pressed(key: Key, keys: KeyMap) -> str | None:
    """Return the command of a key press, if any. Only some commands repeat while a key is held."""
    command = command_of(key.name, keys)
    if command is None or not key.down:
        return None
    if key.repeat and not COMMANDS[command].repeats:
        return None
    return command
