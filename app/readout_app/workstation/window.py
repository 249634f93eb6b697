"""Put a review together, and carry the reviewer's keys and pointer to it.

Given a recording, the same window records: it tells the recorder of each change as it happens.
"""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import trio
from msgspec.structs import replace

from readout.imaging.cache import FrameCache
from readout.ports import (
    InputEvent,
    Key,
    Pointer,
    Speaker,
    TypedText,
    WindowEvent,
    WindowSystem,
    Worker,
)
from readout.rendering.frames import FrameProvider
from readout.rendering.view_geometry import ViewGeometry
from readout.review.action_log import ActionLog, Via
from readout.review.cine_controls import CineControls
from readout.review.measurement_list import MeasurementList
from readout.review.notebook import Notebook
from readout.review.protocols import ChosenHanging, Protocols
from readout.review.worklist import Case, Worklist, WorklistSearch
from readout.review.workstation import Workstation
from readout.scene.actions import PointAt
from readout.scene.scene import Scene
from readout.station.folders import data_folder, notebook_folder
from readout.station.settings import Station
from readout.viewer.edits import apply_in_place
from readout.viewer.painter import Painter
from readout.viewer.prefetch import Prefetcher
from readout.viewer.thumbnails import SceneThumbnail, Thumbnails
from readout.viewer.viewport import Viewport
from readout_app.ui.input_loop import InputLoop, command_pressed
from readout_app.ui.series_strip import SeriesStrip
from readout_app.workstation.handlers import WorkstationHandlers
from readout_app.workstation.jobs import Jobs
from readout_app.workstation.panels import Panels
from readout_app.workstation.pointer import PointerRouter
from readout_app.workstation.presenter import Presenter
from readout_app.workstation.recorder_feed import LiveRecording, RecorderFeed
from readout_app.workstation.recorder_panel import RecorderPanel
from readout_app.workstation.side_panels import SidePanels
from readout_app.workstation.study_browser import StudyBrowser
from readout_app.workstation.tool_target import WorkstationToolTarget
from readout_app.workstation.toolbar import ToolbarContents

logger = logging.getLogger(__name__)

_PREVIEW_S = 0.5  # the shortest wait between two previews of a search
_PREVIEW_REST = 4  # also wait this many times as long as a preview took, to let the search run
_LOG_S = 2.0  # how often the frames seen in cine are logged
_KEPT_THUMBNAILS = 400
_BELL_HZ = 880


@dataclass(frozen=True, kw_only=True)
class WorkstationDevices:
    """What a workstation's window runs on."""

    station: Station
    windows: WindowSystem
    work: Worker
    cache: FrameCache
    bell: Speaker | None = None  # rings when a cine wraps
    output: Path = Path()  # where the notebook's studies and reports are saved


class WorkstationWindow:
    """A review on all of the monitors.

    Make it inside the nursery that is to hold its tasks, give it cases by `take`, and await
    `attend`.
    """

    def __init__(
        self,
        devices: WorkstationDevices,
        worklist: Worklist,
        nursery: trio.Nursery,
        recording: LiveRecording | None = None,
    ) -> None:
        station = devices.station
        work = devices.work
        self._devices = devices
        self._keys = station.review.keys
        protocols = Protocols(station)
        for warning in protocols.warnings:
            logger.warning("%s", warning)
        self.workstation = workstation = _open_workstation(devices, worklist, protocols)
        target = WorkstationToolTarget(workstation, self._geometry_of)
        self.cine_controls = CineControls(workstation, self._ring_bell, on_slice=target.lead_from)

        frame_provider = FrameProvider(worklist.stacks, {}, cache=devices.cache)
        self._painter = Painter(frame_provider, work, station.identity)
        self.prefetcher = Prefetcher(frame_provider, work)
        self._thumbnails = Thumbnails[SceneThumbnail](
            lambda request: request.draw(devices.cache),
            work,
            purpose="picture",
            keep=_KEPT_THUMBNAILS,
        )
        self._strip_thumbnails = Thumbnails[SceneThumbnail](
            lambda request: request.draw(devices.cache),
            work,
            purpose="prefetch",
            keep=_KEPT_THUMBNAILS,
        )
        self._browser = StudyBrowser(self._thumbnails, station.identity)
        self._jobs = Jobs(
            workstation=workstation,
            cache=devices.cache,
            work=work,
            nursery=nursery,
            output=devices.output,
        )
        self.handlers = WorkstationHandlers(
            workstation=workstation,
            cine_controls=self.cine_controls,
            target=target,
            browser=self._browser,
            jobs=self._jobs,
            protocols=protocols,
            guard=recording.guard if recording else None,
        )

        self.recorder_panel: RecorderPanel | None = None
        self._recorder_feed: RecorderFeed | None = None
        if recording:
            recorder = recording.recorder
            self.recorder_panel = RecorderPanel(recorder, recording.microphone, workstation)
            self._recorder_feed = RecorderFeed(recorder, workstation, self.handlers.tools.mouse)

        self.panels = self._make_panels()
        self.presenters = self._make_presenters()
        self._pointer = PointerRouter(self.panels, self.presenters, partial(self.do, via="button"))
        workstation.listeners.append(self._on_change)
        self._start_tasks(nursery)

    async def preview(self, search: WorklistSearch) -> None:
        """Show in the browser what a search has found so far, until cancelled."""
        while True:
            self.panels.status = f"Reading headers: {search.done:,} of {search.total:,}"
            began = trio.current_time()
            self._browser.worklist = await self._devices.work(search.so_far, "errand")
            took_s = trio.current_time() - began
            await trio.sleep(max(_PREVIEW_S, _PREVIEW_REST * took_s))

    def take(self, found: Worklist, *, open_first: bool) -> None:
        """Add the cases that a search has found. Open the first if no choice is needed."""
        # The worklist grows in place, because others hold on to it already.
        worklist = self.workstation.worklist
        worklist.cases += found.cases
        worklist.series |= found.series
        worklist.stacks |= found.stacks
        self._browser.worklist = worklist
        self.panels.status = ""
        if open_first or found.named_together or len(found.cases) == 1:
            self.handlers.open_case(1)

    def restore(self, scenes: Sequence[Scene]) -> None:
        """Hang these scenes, in the first case that has all of their images.

        Nothing is asked about the patient, because the report shows these images already.
        """
        if not scenes:
            return
        images = {scene.image for scene in scenes}
        for number, case in enumerate(self.workstation.worklist.cases, 1):
            if images <= case.all_images:
                self.handlers.show_case(number)
                self.workstation.hang(scenes)
                return

    async def attend(self) -> None:
        """Take input until the reviewer quits. However it ends, the notebook and log are saved."""
        log_at = -math.inf
        try:
            async for needs_refresh in InputLoop(self._devices.windows, self._handle):
                self.panels.pointed_at = self._pointer.pointed_at()
                self._tell_recorder()
                if needs_refresh:
                    self._wake_presenters()
                if trio.current_time() >= log_at:
                    log_at = trio.current_time() + _LOG_S
                    self.cine_controls.write_log()
                if self.handlers.has_quit and not self._jobs.is_writing:
                    break
        finally:
            self.cine_controls.write_log()
            self.workstation.log.write("end")
            self.workstation.notebook.flush()

    def do(self, command: str, via: Via) -> None:
        """Log a command that has come from a key or a button, and do it."""
        self.workstation.log.write(command, via)
        if self.recorder_panel and command in self.recorder_panel.by_command:
            # The recorder's commands do not end a drag, a measurement or a question.
            self.recorder_panel.by_command[command]()
        else:
            self._pointer.let_go()
            self.handlers.do(command)

    def _make_panels(self) -> Panels:
        frame_provider = self._painter.frame_provider
        toolbar = ToolbarContents(
            workstation=self.workstation,
            handlers=self.handlers,
            keys=self._keys,
            recorder_panel=self.recorder_panel,
        )
        sides = SidePanels(
            workstation=self.workstation,
            strip=SeriesStrip(self._strip_thumbnails),
            measurements=MeasurementList(self.workstation, frame_provider),
            selection=self.handlers.tools.mouse.selection,
            show_identity=self._devices.station.identity,
        )
        return Panels(
            toolbar=toolbar,
            sides=sides,
            frame_provider=frame_provider,
            workstation=self.workstation,
            cine_controls=self.cine_controls,
            handlers=self.handlers,
            browser=self._browser,
            prefetcher=self.prefetcher,
            thumbnails=self._thumbnails,
            keys=self._keys,
            show_identity=self._devices.station.identity,
            recorder_panel=self.recorder_panel,
        )

    def _make_presenters(self) -> list[Presenter]:
        return [
            Presenter(
                monitor=monitor,
                screen=screen,
                workstation=self.workstation,
                cine_controls=self.cine_controls,
                panels=self.panels,
                painter=self._painter,
                work=self._devices.work,
            )
            for monitor, screen in enumerate(self._devices.windows.screens)
        ]

    def _start_tasks(self, nursery: trio.Nursery) -> None:
        nursery.start_soon(self.prefetcher.run)
        nursery.start_soon(self._thumbnails.run, self._wake_presenters)
        nursery.start_soon(self._strip_thumbnails.run, self._wake_presenters)
        nursery.start_soon(self._jobs.keep_notebook)
        nursery.start_soon(self.cine_controls.animate_notebook)
        for presenter in self.presenters:
            nursery.start_soon(presenter.run)
        if self.recorder_panel:
            nursery.start_soon(self.recorder_panel.watch)

    def _handle(self, event: InputEvent) -> None:
        match event:
            case Key():
                self._on_key(event)
            case TypedText(text):
                self.handlers.mark_handlers.type(text)
            case Pointer():
                self._pointer.handle(event)
            case WindowEvent("closed"):
                self.handlers.do("quit")
            case WindowEvent():
                for presenter in self.presenters:
                    presenter.redraw()

    def _on_key(self, key: Key) -> None:
        """Do a key's command. A menu takes Escape, and a label being typed takes most keys."""
        command = command_pressed(key, self._keys)
        popups = self.panels.popups
        marks = self.handlers.mark_handlers
        is_recorders = self.recorder_panel and command in self.recorder_panel.by_command
        if marks.typed is not None and (len(key.name) == 1 or not is_recorders):
            if key.down:
                marks.edit(key)
        elif command == "cancel" and popups.menu:
            popups.menu = None
        elif command:
            popups.menu = None
            self.do(command, via="key")

    def _on_change(self) -> None:
        self.prefetcher.follow([viewport.scene for viewport in self.workstation.visible()])
        self._wake_presenters()

    def _wake_presenters(self) -> None:
        for presenter in self.presenters:
            presenter.wake()

    def _tell_recorder(self) -> None:
        """Tell the recorder what is in sight. It keeps only what differs from the last time."""
        if self._recorder_feed:
            monitors = tuple(screen.size for screen in self._devices.windows.screens)
            self._recorder_feed.note(self._scenes_in_sight(), monitors)

    def _scenes_in_sight(self) -> list[Scene]:
        """Return the scenes in sight, with the pointer. An empty monitor gives one empty scene."""
        pointed_at = self.panels.pointed_at
        scenes = []
        for viewports in self.workstation.on_monitors():
            if not viewports:
                scenes.append(Scene())
            for viewport in viewports:
                if not (self._geometry_of(viewport) or self._painter.is_decoded(viewport.scene)):
                    scenes.append(Scene())  # its image is loading, or cannot be shown
                    continue
                scene = self.workstation.with_surroundings(
                    viewport, viewport.as_shown(viewport.scene)
                )
                scene = replace(scene, link=self.handlers.target.links.recorded_link(scene))
                point = (
                    pointed_at.image_point
                    if pointed_at and pointed_at.viewport is viewport
                    else None
                )
                if point != scene.pointer:
                    scene = apply_in_place(scene, [PointAt(point)], self.workstation.stacks)
                scenes.append(scene)
        return scenes

    def _geometry_of(self, viewport: Viewport) -> ViewGeometry | None:
        for presenter in self.presenters:
            if geometry := presenter.geometry(viewport):
                return geometry
        return None

    def _ring_bell(self) -> None:
        """Play a short tone that dies away, if the station has a bell."""
        speaker = self._devices.bell
        if speaker is None:
            return
        seconds = np.arange(speaker.rate // 12, dtype=np.float32) / speaker.rate
        tone = 0.3 * np.sin(2 * np.pi * _BELL_HZ * seconds) * np.exp(-60 * seconds)
        speaker.hush()
        speaker.play(tone.astype(np.float32), speaker.now())


def _open_workstation(
    devices: WorkstationDevices, worklist: Worklist, protocols: Protocols
) -> Workstation:
    """Return a workstation with the station's notebook, and a new action log if it keeps one."""
    settings = devices.station.review
    folder = data_folder(devices.station)
    log_path = None
    if settings.log:
        log_path = folder / "logs" / f"{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}.jsonl"
    log = ActionLog(log_path, settings.reviewer, trio.current_time)
    notebook = Notebook(notebook_folder(devices.station), worklist)
    screens = devices.windows.screens

    def choose_hanging(case: Case) -> ChosenHanging:
        return protocols.choose(case, worklist, [screen.size for screen in screens])

    return Workstation(worklist, len(screens), notebook, log, choose_hanging)
