"""Real screens: a pygame window each, with the keyboard and the pointer."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import trio

from readout.errors import DeviceError
from readout.geometry import PixelRect
from readout.ports import InputEvent, Pixels, Pointer, TypedText, WindowEvent
from readout.station.settings import Station
from readout_drivers.display import keyboard, vsync
from readout_drivers.display.placement import WindowPlace, arrange
from readout_drivers.display.timed_flip import FlipTimer
from readout_drivers.sdl import pygame

_BGRA = (0xFF0000, 0xFF00, 0xFF)
_CENTRED_ON_MONITOR = 0x2FFF0000  # SDL_WINDOWPOS_CENTERED_MASK
_PROBE_SIDE = 16
_SMALLEST_WINDOW = (64, 64)
_KEY_DELAY_MS = 350
_KEY_INTERVAL_MS = 40
_PUMP_OVERDUE_S = 0.05


class WindowScreen:
    """A `ports.Screen` that is one window."""

    def __init__(self, windows: "SdlWindowSystem", title: str, place: WindowPlace) -> None:
        self._windows = windows
        self._title = title
        self._own_buffer: Pixels | None = None  # the back buffer, if the window's own is not BGRA
        self.open(place)

    def open(self, place: WindowPlace) -> None:
        """Open a new window in that place. Closing an earlier one is left to the caller."""
        self.window = pygame.Window(
            self._title,
            size=(place.box.width, place.box.height),
            position=(place.box.x, place.box.y),
            borderless=place.style != "ordinary",
            fullscreen_desktop=place.style == "full screen",
            resizable=place.style == "ordinary",
            allow_high_dpi=True,
        )
        if place.style == "ordinary":
            self.window.minimum_size = _SMALLEST_WINDOW
        self._flip_timer = FlipTimer(self._present, self._windows.refresh_s, place.offset_s)
        self.size = self.window.get_surface().get_size()
        self._windows.release_context()

    @property
    def lead_s(self) -> float:
        """A flip must be asked for this long before its time."""
        return self._flip_timer.lead_s

    def back(self) -> Pixels:
        """Return the hidden buffer. It is the window's own memory wherever that is BGRA."""
        surface = self.window.get_surface()
        width, height = surface.get_size()
        if surface.get_bytesize() == 4 and surface.get_masks()[:3] == _BGRA:
            self._own_buffer = None
            return np.asarray(surface.get_view("2")).T.view(np.uint8).reshape(height, width, 4)
        if self._own_buffer is None or self._own_buffer.shape[:2] != (height, width):
            self._own_buffer = np.zeros((height, width, 4), np.uint8)  # SDL converts from it
        return self._own_buffer

    async def flip(self, at: float) -> float:
        """Show the buffer at the time `at`, and return when it showed. Raises DeviceError."""
        begin = await self._flip_timer.approach(at)
        await self._windows.let_events_in()
        with self._windows.flipping():
            return await self._flip_timer.land(begin)

    def _present(self) -> None:
        try:
            if (own_buffer := self._own_buffer) is not None:
                own_buffer[..., 3] = 255
                picture = pygame.image.frombuffer(own_buffer.data, own_buffer.shape[1::-1], "BGRA")
                self.window.get_surface().blit(picture)
            self.window.flip()
        except pygame.error as error:
            if "invalid" not in str(error):  # A surface is briefly invalid after a resize.
                raise DeviceError(f"A window can no longer be drawn: {error}") from error
        finally:
            self._windows.release_context()

    def pixel_at(self, point: tuple[float, float]) -> tuple[float, float]:
        """Convert a pointer's place from the desktop's scaled units to the window's pixels."""
        width, height = self.size
        across, down = self.window.size
        return (point[0] + 0.5) * width / across, (point[1] + 0.5) * height / down


class SdlWindowSystem:
    """A `ports.WindowSystem` of real windows. `open_windows` makes one."""

    def __init__(
        self, count: int | None, station: Station, *, title: str, windowed: bool, tile: bool
    ) -> None:
        self._windowed = windowed
        present = monitors()
        self._monitors = len(present)
        places = arrange(count, station.screens, present, windowed=windowed, tile=tile)
        self.refresh_hz = pygame.display.get_desktop_refresh_rates()[0] or 60
        self.refresh_s = 0.0  # stays 0 unless flips wait for the refresh
        if vsync.choose(station.vsync):
            self.refresh_s = 1 / self.refresh_hz
            self._renderer = vsync.renderer_name()
        names = [title]
        if len(places) > 1:
            names = [f"{title} – screen {k}" for k in range(1, len(places) + 1)]
        self._keyboard = keyboard.Keyboard()
        self._pointer = Pointer(1, "move", (0, 0))  # the latest; a wheel's event has no place
        self._events: list[InputEvent] = []
        self._flips_under_way = 0
        self._pumped_at = time.monotonic()
        self.screens: Sequence[WindowScreen] = [
            WindowScreen(self, name, place) for name, place in zip(names, places, strict=True)
        ]

    def poll(self) -> list[InputEvent]:
        """Return all that has happened since the last call."""
        self._pump()
        happened = self._events
        self._events = []
        return happened

    @property
    def description(self) -> str:
        """This says how pictures reach the monitor, for a benchmark's result."""
        driver = pygame.display.get_driver()
        version = ".".join(map(str, pygame.get_sdl_version()))
        path = "window surfaces"
        if self.refresh_s:
            path = f"OpenGL on {self._renderer} with vsync"
            if vsync.is_software(self._renderer):
                path += " (imitated by a timer)"
        return f"SDL {version}, {driver}, {path}, {self.refresh_hz} Hz"

    def release_context(self) -> None:
        """Unbind OpenGL's context from this thread, if flips use one."""
        if self.refresh_s:
            vsync.release_context()

    @contextmanager
    def flipping(self) -> Iterator[None]:
        """Keep SDL's events waiting during a flip, since taking them may free its surface."""
        self._flips_under_way += 1
        try:
            yield
        finally:
            self._flips_under_way -= 1
        if self.refresh_s:
            self._pump()

    async def let_events_in(self) -> None:
        """Wait for a gap between flips, if they have overlapped for so long that keys lag."""
        while self._flips_under_way and time.monotonic() - self._pumped_at > _PUMP_OVERDUE_S:
            await trio.sleep(0.001)

    def _pump(self) -> None:
        if self._flips_under_way:
            return
        self._pumped_at = time.monotonic()
        for event in pygame.event.get():
            if translated := self._translate(event):
                self._events.append(translated)
        count = pygame.display.get_num_displays()
        if 0 < count < self._monitors:
            self._move_to_remaining_monitors()
        self._monitors = count

    def _move_to_remaining_monitors(self) -> None:
        places = arrange(len(self.screens), (), monitors(), windowed=self._windowed)
        for screen, place in zip(self.screens, places, strict=True):
            old = screen.window
            screen.open(place)
            old.destroy()
        self.release_context()
        self._events.append(WindowEvent("monitor lost"))

    def _translate(self, event: pygame.Event) -> InputEvent | None:
        window = getattr(event, "window", None)
        number = next((k for k, s in enumerate(self.screens, 1) if s.window is window), None)
        match event.type:
            case pygame.KEYDOWN | pygame.KEYUP:
                return self._keyboard.key(event)
            case pygame.TEXTINPUT:
                return TypedText(event.text)
            case pygame.QUIT | pygame.WINDOWCLOSE:
                return WindowEvent("closed")
            case pygame.WINDOWEXPOSED:
                return WindowEvent("exposed")
            case pygame.WINDOWSIZECHANGED if number:
                return self._after_resizing(self.screens[number - 1])
            case pygame.MOUSEWHEEL:
                modifier = keyboard.modifier()
                return self._pointer._replace(
                    does="wheel", steps=event.precise_y, modifier=modifier
                )
            case pygame.MOUSEMOTION | pygame.MOUSEBUTTONDOWN | pygame.MOUSEBUTTONUP if number:
                return self._pointer_event(number, event)
        return None

    def _after_resizing(self, screen: WindowScreen) -> WindowEvent:
        before = screen.size
        screen.size = screen.window.get_surface().get_size()
        self.release_context()
        return WindowEvent("exposed" if screen.size == before else "resized")

    def _pointer_event(self, number: int, event: pygame.Event) -> Pointer | None:
        self._pointer = Pointer(number, "move", self.screens[number - 1].pixel_at(event.pos))
        if event.type == pygame.MOUSEMOTION:
            return self._pointer
        if event.button not in keyboard.BUTTONS:
            return None
        return self._pointer._replace(
            does="press" if event.type == pygame.MOUSEBUTTONDOWN else "release",
            button=keyboard.BUTTONS[event.button],
            modifier=keyboard.modifier(),
        )


def has_display() -> bool:
    """Say whether a window that is opened would be seen."""
    try:
        pygame.display.init()
    except pygame.error:
        return False
    return pygame.display.get_driver() not in ("offscreen", "dummy", "evdev")


def monitors() -> list[PixelRect]:
    """Return the place of each monitor on the desktop.

    pygame gives no monitor's position, but a hidden window can be centred on each.
    """
    sizes = pygame.display.get_desktop_sizes()
    if len(sizes) == 1:
        return [PixelRect(0, 0, *sizes[0])]
    found = []
    for k, (width, height) in enumerate(sizes):
        centre = _CENTRED_ON_MONITOR | k
        probe = pygame.Window(
            size=(_PROBE_SIDE, _PROBE_SIDE), position=(centre, centre), hidden=True, borderless=True
        )
        x, y = probe.position
        left = x - (width - _PROBE_SIDE) // 2
        top = y - (height - _PROBE_SIDE) // 2
        found.append(PixelRect(left, top, width, height))
        probe.destroy()
    return found


@contextmanager
def open_windows(
    count: int | None,
    station: Station,
    *,
    title: str = "Readout",
    windowed: bool = False,
    tile: bool = True,
) -> Iterator[SdlWindowSystem]:
    """Open `count` windows, by default one for each of the station's screens. Raises DeviceError.

    An SDL driver that shows nothing, such as "dummy", is accepted only if SDL_VIDEODRIVER is set.
    """
    screens: Sequence[WindowScreen] = ()
    try:
        if not has_display() and not (pygame.display.get_init() and os.getenv("SDL_VIDEODRIVER")):
            raise DeviceError("There is no display to open a window on. Check DISPLAY.")
        pygame.display.set_allow_screensaver(False)
        pygame.key.set_repeat(_KEY_DELAY_MS, _KEY_INTERVAL_MS)
        try:
            windows = SdlWindowSystem(count, station, title=title, windowed=windowed, tile=tile)
        except pygame.error as error:
            raise DeviceError(f"A window cannot be opened: {error}") from error
        screens = windows.screens
        yield windows
    finally:
        for screen in screens:
            screen.window.destroy()
        pygame.display.quit()
