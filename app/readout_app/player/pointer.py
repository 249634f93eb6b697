"""Route the pointer's events, which are in a window's pixels, to a control or to a screen."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import trio

from readout.geometry import Point, Rect
from readout.playback.modes import PlayerMode
from readout.playback.player import Player
from readout.ports import Pointer
from readout.viewer.mouse import Wheel
from readout.viewer.sketch import SLOP
from readout_app.player.bar import Bar
from readout_app.player.handlers import PlayerHandlers
from readout_app.player.hud import Hud
from readout_app.player.series_list import SeriesList
from readout_app.player.transcript import TranscriptPanel
from readout_app.ui.widgets import button_at

_DOUBLE_CLICK_S = 0.4
_TOOLS_WITH_DOUBLE_CLICK = ("window", "zoom", "pan", "scroll")  # to the others a click is a point


class _Click(NamedTuple):
    """A press that a second one would make a double click."""

    time: float
    press: Pointer
    screen: int


class PlayerPointer:
    """Where the pointer is, and what it is doing.

    Attributes:
        window: The index of the window that it is in.
        at: Its place there, or None until it has moved.
        carried: The series that is being dragged from the strip.
        resumes_after_scrubbing: Whether a drag along the track has paused the report.
    """

    def __init__(
        self,
        player: Player,
        handlers: PlayerHandlers,
        series: SeriesList,
        transcript: TranscriptPanel,
    ) -> None:
        self.window = 0
        self.at: Point | None = None
        self.carried: str | None = None
        self.resumes_after_scrubbing = False
        self._player = player
        self._windows = player.stage.tiling.windows
        self._handlers = handlers
        self._series = series
        self._transcript = transcript
        self._scrubbed: Bar | None = None  # the bar along whose track it is dragging
        self._pressed: int | None = None  # the screen on which a drag began
        self._wheeled: int | None = None  # the screen that the wheel has just turned on
        self._click: _Click | None = None
        self._strip_wheel = Wheel()

    @property
    def is_scrubbing(self) -> bool:
        """Whether it is dragging along the track."""
        return self._scrubbed is not None

    @property
    def is_busy(self) -> bool:
        """Whether it is in the middle of something, so that nothing may move beneath it."""
        mouse = self._handlers.mouse
        return self.is_scrubbing or mouse.is_dragging or mouse.is_sketching

    def screen_under(self) -> tuple[int, Point] | None:
        """Return the screen that the pointer is on, if any, and its place in that screen."""
        if self.at is None:
            return None
        for screen, box in self._windows[self.window].plan.boxes.items():
            if Rect(*box).holds(self.at):
                return screen, (self.at[0] - box.x, self.at[1] - box.y)
        return None

    def handle(self, event: Pointer, huds: Sequence[Hud]) -> None:
        """Act on an event, given the controls that each window shows."""
        if (event.screen - 1, event.at) != (self.window, self.at) or event.does != "wheel":
            self._wheeled = None
        self.window = event.screen - 1
        self.at = event.at
        hud = huds[self.window]
        if self._scrubbed:
            self._scrub(event, self._scrubbed)
        elif self.carried:
            self._carry(event, self.carried, hud)
        elif self._pressed is not None:
            self._use_tool(event, self._pressed)
        elif self._wheeled is not None:  # The first turn may have moved it from under the pointer.
            self._use_tool(event, self._wheeled)
        elif _is_on_controls(event.at, hud) or not (under := self.screen_under()):
            self._handlers.screen = self._chosen_here()
            self._use_controls(event, hud)
        else:
            self._use_screen(event, under[0])

    def _chosen_here(self) -> int:
        """Return the chosen screen or, if that is in another window, the first of this one."""
        boxes = self._windows[self.window].plan.boxes
        chosen = self._handlers.chosen
        return chosen if chosen in boxes else min(boxes, default=chosen)

    # The screens.

    def _use_screen(self, event: Pointer, screen: int) -> None:
        handlers = self._handlers
        if handlers.shows_presets:
            handlers.shows_presets = event.does != "press"
            return
        handlers.screen = screen
        if event.does == "press" and (first := self._first_click_of(event)):
            self._click = None
            handlers.choose(first.screen)  # The screens may have moved since that click.
            handlers.do("enlarge")
            return
        if event.does == "press":
            self._click = _Click(trio.current_time(), event, screen)
            self._pressed = screen
        if event.does == "wheel":
            self._wheeled = screen
        if event.does in ("press", "wheel"):
            handlers.choose(screen)
        self._use_tool(event, screen)

    def _first_click_of(self, press: Pointer) -> _Click | None:
        """Return the click that makes a double click with this press, if there is one."""
        click = self._click
        if click is None or self._handlers.mouse.tool not in _TOOLS_WITH_DOUBLE_CLICK:
            return None
        is_quick = trio.current_time() - click.time < _DOUBLE_CLICK_S
        is_left = press.button == click.press.button == "left"
        return click if is_quick and is_left and _is_near(press, click.press) else None

    def _use_tool(self, event: Pointer, screen: int) -> None:
        """Give an event to the tools. A drag stays with the screen on which it began."""
        if self._click and not _is_near(event, self._click.press):
            self._click = None
        if event.does == "release":
            self._pressed = None
        box = self._windows[self.window].plan.boxes.get(screen)
        if box:
            at = event.at[0] - box.x, event.at[1] - box.y
            self._handlers.mouse.handle(event._replace(screen=screen, at=at))
        elif event.does == "release":
            self._handlers.mouse.finish()

    # The controls.

    def _use_controls(self, event: Pointer, hud: Hud) -> None:
        if event.does == "press":
            self._press(event.at, hud)
        elif event.does == "wheel" and hud.listing and hud.listing.rect.holds(event.at):
            self._transcript.scroll(event.steps)
        elif event.does == "wheel" and hud.strip and hud.strip.rect.holds(event.at):
            self._series.strips[self.window].scroll(self._strip_wheel.steps_on(event))
        if self._scrubbed:
            self._scrub(event, self._scrubbed)

    def _press(self, at: Point, hud: Hud) -> None:
        handlers = self._handlers
        handlers.choose(handlers.screen)
        if hud.menu and (item := hud.menu.item_at(at)):
            handlers.do(item.command)
        elif button := button_at(hud.buttons, at):
            handlers.do(button.command)
        elif handlers.shows_presets:
            handlers.shows_presets = False
        elif hud.help and hud.help.rect.holds(at):
            handlers.do("help")
        elif hud.listing and (position_s := hud.listing.position_at(at)) is not None:
            handlers.mouse.finish()
            self._player.seek(position_s)
        elif hud.strip and hud.strip.rect.holds(at):
            self.carried = hud.strip.image_at(at)
        elif hud.bar and hud.bar.track.holds(at):
            handlers.mouse.finish()
            self._scrubbed = hud.bar
            self.resumes_after_scrubbing = self._player.mode is PlayerMode.PLAYING
            self._player.pause()

    def _scrub(self, event: Pointer, bar: Bar) -> None:
        if event.does == "release":
            # Resume before seeking, because resuming at the very end restarts the report.
            if self.resumes_after_scrubbing:
                self._player.resume()
            self._scrubbed = None
            self.resumes_after_scrubbing = False
        self._player.seek(bar.share_of_track(event.at[0]) * self._player.report.duration_s)

    def _carry(self, event: Pointer, image: str, hud: Hud) -> None:
        """Drop a series on the screen under the pointer or, after a click, on the chosen one."""
        if event.does != "release":
            return
        self.carried = None
        if under := self.screen_under():
            self._handlers.bring(under[0], image)
        elif hud.strip and hud.strip.image_at(event.at) == image:
            self._handlers.bring(self._chosen_here(), image)


def _is_on_controls(at: Point, hud: Hud) -> bool:
    """Say whether a point is on something that floats over the pictures and takes a click."""
    is_on_panel = any(panel and panel.rect.holds(at) for panel in (hud.bar, hud.menu))
    return is_on_panel or button_at(hud.buttons, at) is not None


def _is_near(one: Pointer, other: Pointer) -> bool:
    return one.screen == other.screen and math.dist(one.at, other.at) <= SLOP
