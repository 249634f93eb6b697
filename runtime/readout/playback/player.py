"""The supervisor, which plays a report and takes the listener's commands.

Playing is a series of *runs*. A run goes on undisturbed from one position, with a synchronizer for
the voice and a task for each screen. Every interrupt takes the same path: stop the run, note the
position, and plan again. Which mode follows is looked up in `modes.TRANSITIONS`.

Commands are plain calls that take effect at once: the voice is hushed before they return. Screens
follow the latest command, and a new run starts when they show what the network assumes.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property

import trio

from readout.errors import DeviceError, FileError, InputError, ReadoutError, first_error_in
from readout.playback.fetcher import ImageFetcher
from readout.playback.layout import Margins
from readout.playback.modes import TRANSITIONS, PlayerEvent, PlayerMode
from readout.playback.pane import Pane
from readout.playback.run import FrameCounts, Part, PlaybackRun
from readout.playback.schedule import Plan, Schedule
from readout.playback.screen_task import ScreenTask
from readout.playback.stage import Stage
from readout.playback.synchronizer import Synchronizer
from readout.playback.timeline import Timeline
from readout.playback.trace import Sink, Tracer
from readout.ports import Devices
from readout.rendering.frames import FrameProvider
from readout.report.manifest import Fetch
from readout.report.report import Report
from readout.report.storyboard import TOLERANCE_S
from readout.scene.scene import Scene
from readout.station.settings import Station
from readout.viewer.painter import Painter

MIN_SPEED = 0.5
MAX_SPEED = 2.0

_SEEK_REST_S = 0.1  # the voice waits this long after a seek, so a held key starts only one run
_JUST_STARTED_S = 0.75  # going back this soon after a segment's start means the one before
_SHORTEST_SEGMENT_S = 0.25  # shorter segments come from rapid cues, as in scrolling, not speech
_SPEAKER_CHECK_S = 0.1  # how often the speaker is checked
_UNHEARD_S = 0.5  # how much sound a failing speaker may have accepted but never played
_BEFORE_THE_START_S = -1.0


class Player:
    """Plays one report on some devices.

    Make it inside trio, and await `run`. All else may be called before that, or meanwhile.
    """

    def __init__(
        self,
        report: Report,
        devices: Devices,
        station: Station,
        trace: Sink | None = None,
        fetch: Fetch | None = None,
    ) -> None:
        """`trace` is given each line of the trace, and `fetch` brings the images that are lacking.

        If the devices have fewer screens than the report, its screens share them.
        """
        self.report = report
        self.mode = PlayerMode.PLAYING
        self.speed = 1.0
        self.problem: ReadoutError | None = None  # why it is FAULTED or SOUNDLESS
        self.frame_counts = FrameCounts()
        self.work = devices.work
        self._devices = devices
        self._station = station

        frame_provider = FrameProvider(report.images, report.states, station.cache_bytes)
        self.painter = Painter(frame_provider, devices.work, station.identity)
        self._fetcher = ImageFetcher(report, fetch, devices.work)
        self.painter.is_awaiting = self._fetcher.is_busy
        self.stage = Stage(report, devices, self.painter)
        self.panes: Sequence[Pane] = self.stage.panes[: report.screens]  # without the spare one

        self._plan = Plan(report.storyboard)
        self._tracer = Tracer(report.storyboard, trace)
        self._run: PlaybackRun | None = None
        self._mode_scope = trio.CancelScope()  # cancelled to make `run` look at the mode again
        self._position_s = 0.0  # while there is no run
        self._is_fresh = True  # nothing has interrupted it yet
        self._quiet_until = -math.inf  # the time before which no new run starts
        self._at_fault: set[Part] = set()
        self._skipped: set[Part] = set()
        self._margins_playing = self.stage.layouts.margins
        self._margins_stopped = self.stage.layouts.margins

    @property
    def position_s(self) -> float:
        """The position in the report that is being heard, or at which it has stopped."""
        return self._run.timeline.position_s() if self._run else self._position_s

    @property
    def is_voiceless(self) -> bool:
        """Whether it is going on without a voice that could not be read."""
        return any(kind == "voice" for kind, _ in self._skipped)

    @cached_property
    def segment_starts_s(self) -> list[float]:
        """The positions at which segments start, except those just after the previous start."""
        marks = []
        previous_s = 0.0
        for segment in self.report.storyboard.timed:
            if segment.position_s - previous_s > _SHORTEST_SEGMENT_S:
                marks.append(segment.position_s)
            previous_s = segment.position_s
        return marks

    def pause(self) -> None:
        """Stop the voice and the screens where they are."""
        self._interrupt(PlayerEvent.PAUSE)

    def resume(self) -> None:
        """Play on. After a fault this is the retry, and after the end it starts again."""
        if self.mode is PlayerMode.PLAYING:
            return
        self._fetcher.try_again()
        self.painter.forget_faults(is_awaiting=self._fetcher.is_busy)
        is_at_end = self._position_s >= self.report.duration_s - TOLERANCE_S
        starts_again = is_at_end and not self.problem
        self._interrupt(PlayerEvent.RESUME, position_s=0.0 if starts_again else None)

    def skip(self) -> None:
        """Go on without the image or the voice at fault. Its screen says so meanwhile."""
        if self.mode is PlayerMode.FAULTED:
            self._skipped |= self._at_fault
            self._interrupt(PlayerEvent.SKIP)

    def seek(self, position_s: float) -> None:
        """Go to a position, or to the nearer end of the report. Raises InputError for NaN."""
        if math.isnan(position_s):
            raise InputError("a position must be a number.")
        if not self._is_fresh or self._run:
            self._quiet_until = trio.current_time() + _SEEK_REST_S
        self._interrupt(PlayerEvent.SEEK, min(max(position_s, 0.0), self.report.duration_s))

    def seek_segment(self, forward: bool) -> None:
        """Go to the start of the next segment, or back to that of this one.

        Going back soon after a segment's start means the one before, as on any player.
        """
        marks = self.segment_starts_s
        if forward:
            index = bisect_right(marks, self.position_s + TOLERANCE_S)
            self.seek(marks[index] if index < len(marks) else self.report.duration_s)
        else:
            margin_s = _JUST_STARTED_S if self.mode is PlayerMode.PLAYING else TOLERANCE_S
            index = bisect_left(marks, self.position_s - margin_s)
            self.seek(marks[index - 1] if index else 0.0)

    def set_speed(self, speed: float) -> None:
        """Play at this multiple of the report's own speed, within `MIN_SPEED` and `MAX_SPEED`."""
        self.speed = round(min(max(speed, MIN_SPEED), MAX_SPEED), 2)
        if self._run:
            self._interrupt(PlayerEvent.REPLAN)

    def explore(self, screen: int, change: Callable[[Scene], Scene]) -> None:
        """Stop, and show on one screen what `change` makes of its scene: the listener's view."""
        self._interrupt(PlayerEvent.TOUCH)
        self.stage.change(screen, change)

    def enlarge(self, screen: int | None) -> None:
        """Stop, and give a screen its window to itself. With None, show all screens again."""
        self._interrupt(PlayerEvent.TOUCH)
        self.stage.enlarge(screen)

    def set_extra_screens(self, count: int) -> None:
        """Stop, and have this many empty screens after the author's."""
        self._interrupt(PlayerEvent.TOUCH)
        self.stage.set_extra_screens(count)

    def reset_view(self) -> None:
        """Go back to the author's view and layout, whatever the station would keep."""
        if self.stage.differs or self.mode is not PlayerMode.PLAYING:
            self._interrupt(PlayerEvent.REPLAN)
            self.stage.show_position(self._position_s, keep=())

    def set_margins(self, *, playing: Sequence[Margins], stopped: Sequence[Margins]) -> None:
        """Keep margins of each window for the controls, while it plays and while it is stopped."""
        self._margins_playing = tuple(playing)
        self._margins_stopped = tuple(stopped)
        if self._margins == self.stage.layouts.margins:
            return
        self._interrupt(PlayerEvent.REPLAN)
        self.stage.set_margins(self._margins)

    def screens_changed(self) -> None:
        """Paint every screen again, because a window has been resized or moved."""
        self._quiet_until = trio.current_time() + _SEEK_REST_S
        self._interrupt(PlayerEvent.REPLAN)
        self.stage.repaint()
        self.stage.redraw()

    def close(self) -> None:
        """Stop for good, and let `run` return."""
        self._interrupt(PlayerEvent.CLOSE)

    async def run(self, *, exit_at_end: bool = False) -> None:
        """Play until closed or, with `exit_at_end`, until the report ends.

        If the station's `on_fault` is "stop", a fault closes the player and is raised.
        """
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._fetcher.run, self._on_fetched)
                for pane in self.stage.panes:
                    nursery.start_soon(pane.follow)
                    nursery.start_soon(pane.prefetch_nearby_frames)
                while self.mode is not PlayerMode.CLOSED:
                    with trio.CancelScope() as self._mode_scope:
                        if self.mode is PlayerMode.PLAYING:
                            await self._play()
                        elif self.problem and self._station.on_fault == "stop":
                            raise self.problem
                        elif self.mode is PlayerMode.ENDED and exit_at_end:
                            self.close()
                        await trio.sleep_forever()
                nursery.cancel_scope.cancel()
        except* ReadoutError as group:
            raise first_error_in(group) from None
        finally:
            self.close()

    def _interrupt(
        self,
        event: PlayerEvent,
        position_s: float | None = None,
        problem: ReadoutError | None = None,
    ) -> None:
        """Take the one path of every interrupt. An event that the mode does not list is ignored."""
        mode = TRANSITIONS[self.mode].get(event)
        if mode is None:
            return
        was_playing = self.mode is PlayerMode.PLAYING
        is_new_mode = mode is not self.mode
        # A drag touches the screen many times a second, and all but the first change nothing here.
        is_touch = event is PlayerEvent.TOUCH

        self._stop_run()
        if position_s is not None:
            self._position_s = position_s
        self.mode = mode
        self._is_fresh = False
        if is_new_mode:
            self.problem = problem
        if is_new_mode or not is_touch:
            speaker = self._devices.speaker
            self._tracer.write_mode(mode, self._position_s, speaker.now(), speaker.underruns)
            self._mode_scope.cancel()
        if was_playing or not is_touch:
            is_retry = event is PlayerEvent.RESUME
            self.stage.show_position(self._position_s, keep=self._station.keep, retry=is_retry)
            self.stage.set_margins(self._margins)

    @property
    def _margins(self) -> tuple[Margins, ...]:
        return self._margins_playing if self.mode is PlayerMode.PLAYING else self._margins_stopped

    def _stop_run(self) -> None:
        """Hush the voice, and note the position of the first sample that will not be heard."""
        run = self._run
        if run is None:
            return
        run.stopped = True
        self._run = None
        speaker_time = self._devices.speaker.hush()
        self._tracer.end_run(speaker_time)
        self._position_s = run.timeline.position_s(speaker_time)

    async def _play(self) -> None:
        """Wait until the speaker and the screens are ready, and then make one run."""
        try:
            await self._devices.speaker.recover()
        except DeviceError as error:
            self._interrupt(PlayerEvent.SOUND_LOST, problem=error)
            return
        if not self._is_fresh:
            await trio.sleep_until(self._quiet_until)
            for pane in self.stage.panes:
                await pane.settled()
        await self._await_images()
        await trio.lowlevel.checkpoint_if_cancelled()
        if faults := self._faults():
            self._at_fault = set(faults)
            problem = self._fetcher.problem or next(iter(faults.values()))
            self._interrupt(PlayerEvent.FAULT, problem=problem)
            return
        self._run = self._new_run()
        await self._play_run(self._run)

    async def _play_run(self, run: PlaybackRun) -> None:
        async with trio.open_nursery() as watching:
            watching.start_soon(self._watch_speaker, run)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(Synchronizer(run).play)
                for pane in self.panes:
                    pane.release()
                    nursery.start_soon(ScreenTask(run, pane, self.painter).play)
            await self._trace_last_displays(run)
            if not run.stopped:
                self._interrupt(PlayerEvent.FINISH, self.report.duration_s)

    async def _await_images(self) -> None:
        """Hold the voice while a picture that is due is on its way from the PACS."""
        while True:
            waiting = [pane for pane in self.panes if pane.shown.fault and pane.shown.is_awaited]
            if not waiting:
                return
            if self._fetcher.is_busy:
                await self._fetcher.wait_for_progress()
            for pane in waiting:
                pane.want(pane.look, retry=True)
            for pane in waiting:
                await pane.settled()

    def _on_fetched(self) -> None:
        """Look again for what was lacking, now that a file has come or the fetcher has given up."""
        fetcher = self._fetcher
        self.painter.forget_faults(is_awaiting=fetcher.is_busy, fetch_error=fetcher.problem)
        if self.mode is not PlayerMode.PLAYING:
            self.stage.repaint(retry=True)

    def _faults(self) -> dict[Part, FileError]:
        """Return the fault of each image that a screen failed to show, unless it is skipped."""
        faults = {}
        for pane in self.panes:
            part: Part = ("image", pane.shown.look.actual.image)
            if pane.shown.fault and not self._is_skipped(part):
                faults[part] = pane.shown.fault
        return faults

    def _is_skipped(self, part: Part) -> bool:
        kind, _ = part
        return part in self._skipped or (kind == "image" and self._station.on_fault == "skip")

    def _new_run(self) -> PlaybackRun:
        after_s = _BEFORE_THE_START_S if self._is_fresh else self._position_s
        speaker = self._devices.speaker
        timeline = Timeline(self.report.storyboard, speaker, self._position_s, self.speed)
        return PlaybackRun(
            report=self.report,
            devices=self._devices,
            after_s=after_s,
            schedule=Schedule(self._plan, timeline.origin, after_s, self._tracer.note_settled),
            timeline=timeline,
            tracer=self._tracer,
            frame_counts=self.frame_counts,
            keep=self._station.keep,
            is_skipped=self._is_skipped,
            replan=lambda position_s: self._interrupt(PlayerEvent.REPLAN, position_s),
            lose_voice=self._lose_voice,
        )

    def _lose_voice(self, voice: str, error: FileError) -> None:
        self._at_fault = {("voice", voice)}
        self._interrupt(PlayerEvent.FAULT, problem=error)
        if self._station.on_fault == "skip":
            self.skip()

    async def _watch_speaker(self, run: PlaybackRun) -> None:
        """Pass on the trace of what has been heard, and stop the run if the speaker fails."""
        speaker = self._devices.speaker
        while not run.stopped:
            self._tracer.write_until(speaker.now())
            try:
                speaker.check()
            except DeviceError as error:
                heard_s = run.timeline.position_s(speaker.hush() - _UNHEARD_S)
                self._interrupt(PlayerEvent.SOUND_LOST, heard_s, error)
            await trio.sleep(_SPEAKER_CHECK_S)

    async def _trace_last_displays(self, run: PlaybackRun) -> None:
        """Trace the end of each screen's last display.

        The picture stays on its screen, but in the network its node ends with the report.
        """
        storyboard = self.report.storyboard
        for changes in storyboard.changes:
            if not changes or changes[-1].action is None:
                continue
            # Node n starts at endpoint 2n and ends at 2n + 1, and a display follows its action.
            display = changes[-1].node + 1
            moment = storyboard.order.moment_of[2 * display + 1]
            earliest = await run.schedule.wait_for_earliest(moment)
            speaker_time = max(earliest, self._devices.speaker.now())
            await run.timeline.sleep_until(speaker_time)
            self._tracer.note_settled(moment, speaker_time)


async def play(
    report: Report,
    devices: Devices,
    station: Station | None = None,
    *,
    start_s: float = 0.0,
    trace: Sink | None = None,
) -> None:
    """Play a report to its end, without controls, and return when it is over.

    Await it inside trio, and cancel it to stop early::

        async with readout_drivers.open_devices(report.screens) as devices:
            await readout.play(report, devices)

    Args:
        report: What to play, from `load` or from a `Builder`.
        devices: A speaker, a worker, and at least as many screens as the report has.
        station: The settings, from `read_station`; by default those of an empty station file.
            There is nobody to ask about a fault, so an `on_fault` of "ask" counts as "stop".
            With "skip", the report goes on without the image or the voice at fault.
        start_s: The position in the report at which to start, in seconds. One that is outside
            the report means its nearer end.
        trace: A function that is given each line of the trace, with the time at which something
            was requested and the time at which it happened. It is called on trio's thread, so it
            must be quick.

    Raises:
        DeviceError: There are too few screens, or the speaker or a screen has failed.
        FileError: An image or a voice cannot be read, and `on_fault` is not "skip".
        InputError: `start_s` is not a number.
    """
    if len(devices.screens) < report.screens:
        raise DeviceError(f"the report needs {report.screens} screens, not {len(devices.screens)}")
    player = Player(report, devices, (station or Station()).unattended(), trace)
    if start_s:
        player.seek(start_s)
    await player.run(exit_at_end=True)
