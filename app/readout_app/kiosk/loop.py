"""Run a kiosk for ever. Nothing that a report or a visitor does can end it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn, TypeVar

import trio

from readout.errors import DeviceError, first_error_in
from readout.playback.modes import PlayerMode
from readout.playback.player import Player
from readout.ports import Devices, Speaker, WindowSystem, Worker
from readout.station.settings import Station
from readout_app.kiosk.chooser import NO_REPORTS, RESCAN_S, Chooser
from readout_app.kiosk.folder import ReportFile, ReportFolder
from readout_app.player.window import PlayerWindow

logger = logging.getLogger(__name__)
T = TypeVar("T")

_NO_SOUND = "The sound is not working. Please tell the staff."
_SOUND_RETRY_S = 2
_IDLE_CHECK_S = 0.1


class KioskLoop:
    """Plays a folder's reports: each one that a visitor chooses, or else all of them in turn."""

    def __init__(
        self, folder: Path, station: Station, windows: WindowSystem, speaker: Speaker, work: Worker
    ) -> None:
        self.player: Player | None = None  # while a report is shown
        # Nobody is there to be asked, so a report with a fault gives way to the next.
        self._station = replace(station.unattended(), identity=station.kiosk.identity)
        self._windows = windows
        self._speaker = speaker
        self._work = work
        self._folder = ReportFolder(folder, station)
        self._chooser = Chooser(self._folder, windows, work, station.kiosk)

    async def run(self) -> NoReturn:
        """Show one report after another, until cancelled."""
        if self._station.kiosk.loop:
            await self._play_in_turn()
        while True:
            chosen = await self._chooser.choose()
            await self._show(chosen.file)

    async def _play_in_turn(self) -> NoReturn:
        last: Path | None = None
        while True:
            file = await self._in_worker(partial(self._next_playable, last))
            if file is None:
                await self._chooser.announce(NO_REPORTS, RESCAN_S)
            else:
                last = file.path
                await self._show(file)

    def _next_playable(self, last: Path | None) -> ReportFile | None:
        for file in self._folder.in_turn_after(last):
            if self._folder.check(file):
                return file
        return None

    async def _in_worker(self, job: Callable[[], T]) -> T:
        """Run a slow job, and keep the windows alive meanwhile."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._chooser.ignore_input)
            result = await self._work(job, "prefetch")
            nursery.cancel_scope.cancel()
        return result

    async def _show(self, file: ReportFile) -> None:
        """Play a report. If it fails, leave it out from now on, unless a device was at fault."""
        await self._await_sound()
        try:
            await self._play(file)
        except* DeviceError as group:
            logger.warning("%s", first_error_in(group))
        except* Exception as group:  # noqa: BLE001 - logged; a restart would fail the same way
            self._folder.reject(file, first_error_in(group))
        finally:
            self.player = None

    async def _await_sound(self) -> None:
        while True:
            try:
                await self._speaker.recover()
            except DeviceError:
                await self._chooser.announce(_NO_SOUND, _SOUND_RETRY_S)
            else:
                return

    async def _play(self, file: ReportFile) -> None:
        await self._chooser.announce("", seconds=0)
        report = await self._in_worker(partial(self._folder.open, file))
        devices = Devices(self._windows.screens, self._speaker, self._work)
        self._speaker.volume = self._station.sound.volume  # undo the last visitor's change
        player = Player(report, devices, self._station)
        self.player = player
        window = PlayerWindow(player, self._windows, self._speaker, self._station, kiosk=True)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._close_when_left_alone, player, window)
            await window.attend()
            nursery.cancel_scope.cancel()

    async def _close_when_left_alone(self, player: Player, window: PlayerWindow) -> None:
        """Close the player soon after its end, or once a visitor who stopped it has gone."""
        settings = self._station.kiosk
        playing_at = trio.current_time()
        while True:
            await trio.sleep(_IDLE_CHECK_S)
            now = trio.current_time()
            if player.mode is PlayerMode.PLAYING:
                playing_at = now
            ended_untouched = player.mode is PlayerMode.ENDED and window.active_at < playing_at
            patience_s = settings.linger_s if ended_untouched else settings.idle_s
            if now > max(playing_at, window.active_at) + patience_s:
                break
        if not ended_untouched:
            self._chooser.to_start()
        player.close()
