"""The commands that take a while. They run in the background, and report in the header."""

import itertools
import logging
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

import trio

from readout.analysis.border import content_region
from readout.analysis.key_segments import KeySegment
from readout.analysis.segment_methods import Region, SegmentFinder, SegmentMethod
from readout.analysis.slice_distance import DistanceMethod
from readout.errors import FileError, ReadoutError
from readout.geometry import Point
from readout.imaging.cache import FrameCache
from readout.ports import Worker
from readout.report import mrr
from readout.report.patients import mixed_patients
from readout.review import notebook_export
from readout.review.workstation import Workstation
from readout.scene.actions import Crop
from readout.viewer.viewport import Viewport
from readout_app.terminal import count, print_line

logger = logging.getLogger(__name__)
T = TypeVar("T")

_SAVE_S = 0.3  # a drag in the notebook is saved this often
_RETRY_S = 5.0
_UNTIL_DONE_S = 600  # for a notice that the job's result will replace


class Jobs:
    """Starts each slow command in a worker, and acts on its result when that comes."""

    def __init__(
        self,
        *,
        workstation: Workstation,
        cache: FrameCache,
        work: Worker,
        nursery: trio.Nursery,
        output: Path,
    ) -> None:
        """Studies and reports are saved in the folder `output`."""
        self._workstation = workstation
        self._cache = cache
        self._work = work
        self._nursery = nursery
        self._output = output
        self._writers = 0
        self._changed = trio.Event()
        workstation.listeners.append(self._on_change)

    @property
    def is_writing(self) -> bool:
        """Whether a job is under way that must finish before quitting."""
        return self._writers > 0

    def read_notebook(self) -> None:
        """Read the open case's entries of the notebook, and its key segments' bounds."""

        def on_read(problems: list[FileError]) -> None:
            for problem in problems:
                self._warn(problem)

        workstation = self._workstation
        self._start(partial(workstation.notebook.read, workstation.images), on_read)
        self._start(partial(workstation.bounds.read, workstation.images), on_read)

    def save_bounds(self) -> None:
        """Store the bounds of key segments that have been changed by hand."""
        self._start(self._workstation.bounds.flush, lambda _: None, writes=True)

    async def keep_notebook(self) -> None:
        """Save the notebook soon after each change, until cancelled."""
        notebook = self._workstation.notebook
        while True:
            self._changed = trio.Event()
            if notebook.is_saved:
                await self._changed.wait()
                continue
            try:
                await self._work(notebook.flush, "errand")
            except ReadoutError as error:
                warning = f"The notebook is not saved: {error}"
                self._workstation.tell(warning, seconds=_RETRY_S + 1, urgent=True)
                await trio.sleep(_RETRY_S)
            await trio.sleep(_SAVE_S)

    def crop(self, viewport: Viewport) -> None:
        """Crop the border that is empty in all of a viewport's frames, or show it again."""
        workstation = self._workstation
        frames = workstation.stacks[viewport.image].frames

        def crop_to(region: tuple[Point, ...] | None) -> None:
            has_effect = region or viewport.scene.crop
            workstation.tell("" if has_effect else "There is no empty border to crop.")
            if region != viewport.scene.crop:
                workstation.do(viewport, [Crop(region)])

        if viewport.scene.crop:
            crop_to(None)
            return
        if viewport.scene.reformat:
            workstation.tell("A reformatted view cannot be cropped to its border.")
            return
        workstation.tell("Looking for the border…", _UNTIL_DONE_S)
        self._start(lambda: content_region(map(self._cache.get, frames)), crop_to)

    def find_segment(
        self,
        viewport: Viewport,
        compared: str,
        *,
        region: Region | None = None,
        lungs: bool = False,
    ) -> None:
        """Find the key segment around a viewport's frame. `compared` says by what, in words."""
        workstation = self._workstation
        key = workstation.seen(viewport).frame
        method = SegmentMethod(distance=DistanceMethod(within="lungs" if lungs else "image"))
        finder = SegmentFinder(workstation.stacks[viewport.image], self._cache.get, method)

        def on_found(segment: KeySegment) -> None:
            viewport.segment = segment
            notice = f"Key segment by {compared}: {segment.first} to {segment.last}"
            workstation.tell(notice, seconds=5)

        workstation.tell("Finding the key segment…", _UNTIL_DONE_S)
        self._start(partial(finder.find, key, region), on_found)

    def save(self, *, as_report: bool) -> None:
        """Save the open case's entries of the notebook under a new name, as a study or a report."""
        workstation = self._workstation
        worklist = workstation.worklist
        scenes = [entry.scene for entry in workstation.entries]
        if not scenes:
            workstation.tell("The notebook is empty. Select a frame first.")
            return
        path = self._unused_path(".mrr" if as_report else "")

        def write() -> str:
            """Write the file, and return any warning about it."""
            if not as_report:
                notebook_export.save_study(scenes, worklist, path, workstation.notebook.folder)
                return notebook_export.left_out_of_study(scenes)
            report = notebook_export.as_report(scenes, worklist)
            mrr.save(report, path)
            return mixed_patients(report)

        def on_written(warning: str) -> None:
            workstation.tell(f"Saved as {path}. {warning}", seconds=10, urgent=bool(warning))
            print_line(f"{path}: {count(len(scenes), 'frame')} of the notebook")

        workstation.tell("Saving…", _UNTIL_DONE_S)
        self._start(write, on_written, writes=True)

    def _unused_path(self, suffix: str) -> Path:
        stem = f"notebook-{datetime.now():%Y%m%d-%H%M%S}"
        path = self._output / f"{stem}{suffix}"
        numbers = itertools.count(2)
        while path.exists():
            path = self._output / f"{stem}-{next(numbers)}{suffix}"
        return path

    def _on_change(self) -> None:
        self._changed.set()

    def _warn(self, error: ReadoutError) -> None:
        logger.warning("%s", error)
        self._workstation.tell(str(error), seconds=8, urgent=True)

    def _start(
        self, job: Callable[[], T], then: Callable[[T], None], *, writes: bool = False
    ) -> None:
        """Run `job` in a worker, and then give its result to `then` on trio's thread."""

        async def run() -> None:
            try:
                then(await self._work(job, "errand"))
            except ReadoutError as error:
                self._warn(error)
            if writes:
                self._writers -= 1
            self._workstation.changed()

        if writes:
            self._writers += 1
        self._nursery.start_soon(run)
