"""The listener's side of a player: it routes keys and the pointer, and keeps the controls drawn."""

import logging
import math
from functools import partial

import trio

from readout.drawing import colours
from readout.drawing.bitmap import Canvas
from readout.drawing.colours import Colour
from readout.playback.modes import PlayerMode
from readout.playback.pane import Pane, PanePicture
from readout.playback.player import Player
from readout.ports import InputEvent, Key, Pointer, Speaker, WindowEvent, WindowSystem
from readout.station.keymap import command_of
from readout.station.settings import Station
from readout_app.player.docking import Docking
from readout_app.player.handlers import PlayerHandlers
from readout_app.player.hud import Hud
from readout_app.player.hud_drawing import HudDrawer
from readout_app.player.hud_maker import HudMaker
from readout_app.player.pointer import PlayerPointer
from readout_app.player.series_list import SeriesList
from readout_app.player.transcript import TranscriptPanel
from readout_app.player.view_overlay import ViewOverlay
from readout_app.ui import help
from readout_app.ui.input_loop import POLL_S as POLL_S
from readout_app.ui.input_loop import InputLoop, command_pressed
from readout_app.ui.widgets import BUTTON

logger = logging.getLogger(__name__)

_BAR_S = 2.5  # how long the bar stays after the listener's last input
_GREETING_S = 3


class PlayerWindow:
    """The controls of a player, in all of its windows."""

    def __init__(
        self,
        player: Player,
        windows: WindowSystem,
        speaker: Speaker,
        station: Station,
        *,
        kiosk: bool = False,
    ) -> None:
        """In a kiosk, quitting leads back to the chooser, and a window cannot be closed."""
        self.active_at = -math.inf  # when the listener last did anything
        self._player = player
        self._stage = player.stage
        self._windows = windows
        self._keys = station.keys
        self._is_kiosk = kiosk
        self._logs_faults = station.on_fault != "stop"  # "stop" raises faults instead
        self._known_faults: set[str] = set()
        self._is_using_pointer = False  # rather than the keys

        count = len(self._stage.tiling.windows)
        transcript = TranscriptPanel(player.report)
        self._series = SeriesList(
            player.painter, player.work, count, show_identity=station.identity
        )
        self.handlers = PlayerHandlers(player, speaker, station, self._series)
        self._pointer = PlayerPointer(player, self.handlers, self._series, transcript)
        self._docking = Docking(player, self.handlers, help.panels(station.keys))
        self._hud_maker = HudMaker(
            player=player,
            speaker=speaker,
            keys=station.keys,
            handlers=self.handlers,
            pointer=self._pointer,
            docking=self._docking,
            series=self._series,
            transcript=transcript,
            is_kiosk=kiosk,
        )
        self._drawers = [HudDrawer(partial(self._hud, index)) for index in range(count)]
        for window, drawer in zip(self._stage.tiling.windows, self._drawers, strict=True):
            window.controls = drawer
        self._overlays = [ViewOverlay()] * len(self._stage.panes)
        for pane in self._stage.panes:
            pane.draw_overlay = partial(self._draw_overlay, pane)
        self._greet()

    @property
    def huds(self) -> list[Hud]:
        """The controls of each window."""
        return [drawer.hud for drawer in self._drawers]

    async def attend(self, *, exit_at_end: bool = False) -> None:
        """Run the player under the listener's control, until it is closed."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._listen)
            nursery.start_soon(self._series.run, self._refresh)
            await self._player.run(exit_at_end=exit_at_end)
            nursery.cancel_scope.cancel()

    def _greet(self) -> None:
        pause_key = help.key_name(self._keys, "pause")
        help_key = help.key_name(self._keys, "help")
        if self._is_kiosk:
            self.handlers.tell("Touch an image to stop and explore", _GREETING_S)
        elif pause_key and help_key:
            self.handlers.tell(f"{pause_key} pauses   ·   {help_key} shows help", _GREETING_S)

    # Input.

    async def _listen(self) -> None:
        async for needs_refresh in InputLoop(self._windows, self._handle):
            if needs_refresh:
                self._refresh()

    def _handle(self, event: InputEvent) -> None:
        match event:
            case Key():
                self._on_key(event)
            case Pointer():
                self.active_at = trio.current_time()
                self._is_using_pointer = True
                self._pointer.handle(event, self.huds)
            case WindowEvent("closed") if not self._is_kiosk:
                self._player.close()
            case WindowEvent("exposed"):
                self._stage.redraw()
            case WindowEvent("resized"):
                self._player.screens_changed()
            case WindowEvent("monitor lost"):
                self._player.pause()
                self._player.screens_changed()
                self.handlers.tell("A monitor has gone. Its screen has moved here.", seconds=10)

    def _on_key(self, key: Key) -> None:
        if command := command_pressed(key, self._keys):
            self.active_at = trio.current_time()
            self._is_using_pointer = False
            self.handlers.do(command)
        elif not key.down and command_of(key.name, self._keys) == "hold":
            self.handlers.do("stop")

    # The controls.

    def _refresh(self) -> None:
        """Bring the controls up to date, and redraw those that differ."""
        self._log_new_faults()
        self._leave_hidden_screens()
        self._docking.update(
            pointers_window=self._pointer.window, active_at=self.active_at, is_held=self._is_held()
        )
        if self._player.mode is PlayerMode.PLAYING:
            self._series.rest()

        stale = set()
        for index, pane in enumerate(self._stage.panes):
            overlay = self._overlay(pane)
            if overlay != self._overlays[index]:
                self._overlays[index] = overlay
                stale.add(pane.number)
        for window, drawer in zip(self._stage.tiling.windows, self._drawers, strict=True):
            # The flip of any one of its screens draws a window's controls.
            if drawer.refresh() and window.plan.boxes and stale.isdisjoint(window.plan.boxes):
                stale.add(min(window.plan.boxes))
        for screen in stale:
            self._stage.panes[screen - 1].invalidate()

    def _log_new_faults(self) -> None:
        faults = [self._player.problem]
        faults += [pane.shown.fault for pane in self._stage.panes if not pane.shown.is_awaited]
        for message in {str(fault) for fault in faults if fault} - self._known_faults:
            self._known_faults.add(message)
            if self._logs_faults:
                logger.warning("%s", message)

    def _leave_hidden_screens(self) -> None:
        """Let commands act only on a screen that is in sight, or is about to be."""
        in_sight = self._stage.in_sight()
        if self.handlers.chosen not in in_sight:
            self.handlers.chosen = min(in_sight, default=1)
        if self.handlers.screen not in in_sight:
            self.handlers.screen = self.handlers.chosen

    def _is_held(self) -> bool:
        """Say whether the pointer is using something that docking would move from under it."""
        pointer = self._pointer
        if pointer.is_busy:
            return True
        if pointer.at is None or not self._is_using_pointer:
            return False
        bar = self.huds[pointer.window].bar
        return bar is not None and not bar.is_docked and bar.rect.holds(pointer.at)

    def _hud(self, window: int) -> Hud:
        is_awake = (
            trio.current_time() < self.active_at + _BAR_S
            or self._player.mode is not PlayerMode.PLAYING
        )
        return self._hud_maker.hud(window, is_awake=is_awake)

    def _overlay(self, pane: Pane) -> ViewOverlay:
        references = self._player.report.references_at(self._player.position_s)
        rings = tuple(each.point for each in references if each.screen == pane.number)
        if self._player.mode is PlayerMode.PLAYING:
            return ViewOverlay(rings)
        return ViewOverlay(rings, tuple(self.handlers.mouse.handles(pane.number)), self._rim(pane))

    def _rim(self, pane: Pane) -> Colour | None:
        """Return the colour that shows which screen a series, or the bar's command, would go to."""
        if not self._stage.shares_its_window(pane.number) or not self._docking.is_docked:
            return None
        chosen = self.handlers.chosen
        if self._pointer.carried and (under := self._pointer.screen_under()):
            chosen, _ = under
        return colours.LISTENER if pane.number == chosen else BUTTON

    def _draw_overlay(self, pane: Pane, canvas: Canvas, picture: PanePicture) -> None:
        overlay = self._overlays[pane.number - 1]
        if overlay != ViewOverlay():
            overlay.draw(canvas, picture)
