"""What flows into a recording: each change on the monitors, and the microphone's sound."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import trio

from readout.geometry import Size
from readout.ports import Microphone
from readout.recording.journal import Journal
from readout.recording.recorder import Recorder
from readout.recording.study_notes import studies_by_image
from readout.review.notebook import NotebookEntry
from readout.review.patient_guard import PatientGuard
from readout.review.worklist import Case
from readout.review.workstation import Workstation
from readout.scene.scene import Mark, Scene
from readout.viewer.mouse import Mouse
from readout.viewer.viewport import Viewport

_PUMP_S = 0.04
_SYNC_S = 0.5
# After reading a file of an unshown series, its thread rests this many times as long as that took.
_REST_PER_WORK = 3
_LONGEST_REST_S = 0.2


@dataclass(frozen=True)
class LiveRecording:
    """What the workstation's window needs in order to record."""

    recorder: Recorder
    microphone: Microphone
    guard: PatientGuard


class RecorderFeed:
    """Tells a recorder what the author sees, and which marks they have made or removed."""

    def __init__(self, recorder: Recorder, workstation: Workstation, mouse: Mouse) -> None:
        self._recorder = recorder
        self._workstation = workstation
        self._mouse = mouse
        self._case: Case | None = None  # the latest of which the recorder has been told
        # The marks of each viewport that has been in sight.
        self._marks: dict[Viewport, tuple[Mark, ...]] = {}
        self._withdrawn: dict[str, set[Mark]] = {}  # by image, the marks removed or corrected

    def note(self, scenes: Sequence[Scene], monitors: tuple[Size, ...]) -> None:
        """Tell the recorder that these scenes are now in sight, on monitors of these sizes."""
        self._recorder.note_monitors(monitors)
        self._note_case()
        self._note_marks()
        self._recorder.note(scenes)

    def _note_case(self) -> None:
        case = self._workstation.case
        if case is self._case:
            return
        self._case = case
        series = self._workstation.worklist.series
        current = {image: series[image] for image in case.current_images}
        self._recorder.note_case(studies_by_image(current))

    def _note_marks(self) -> None:
        # A viewport that has just gone out of sight may have changed as it went.
        viewports = dict.fromkeys([*self._workstation.visible(), *self._marks])
        for viewport in viewports:
            after = self._mouse.finished_marks(viewport.scene.marks)
            is_new = viewport not in self._marks
            if is_new or after != self._marks[viewport]:
                had = set(self._marks.get(viewport, ()))
                self._marks[viewport] = after
                self._note_change(viewport, had, set(after), is_new=is_new)

    def _note_change(
        self, viewport: Viewport, had: set[Mark], has: set[Mark], *, is_new: bool
    ) -> None:
        """Tell the recorder of a change, unless it only concerns a copy in the notebook."""
        image = viewport.image
        withdrawn = self._withdrawn.setdefault(image, set())
        if is_new:  # A copy from before a correction does not bring the old figure back.
            has -= withdrawn
        if has < had:  # To delete a copy leaves the mark on the series itself.
            had = has | (had - self._marks_on_series(image))
        withdrawn |= had - has
        withdrawn -= has - had
        if has != had:
            self._recorder.note_marks(image, had, has)

    def _marks_on_series(self, image: str) -> set[Mark]:
        return {
            mark
            for viewport, marks in self._marks.items()
            if viewport.image == image and not isinstance(viewport, NotebookEntry)
            for mark in marks
        }


async def keep_writing(recorder: Recorder, journal: Journal) -> None:
    """Write the voice and the journal to the disk, until cancelled.

    Each job has a thread of its own, so it goes on while the window's loop stalls, and a slow disk
    holds up only the job that waits for it.
    """
    stop = threading.Event()

    def repeat(job: Callable[[], None], every_s: float) -> None:
        while not stop.wait(every_s):
            job()

    def note_studies() -> None:
        # Reading a header holds the interpreter's lock, which the window and the microphone need.
        rest_s = _PUMP_S
        while not stop.wait(rest_s):
            began = time.monotonic()
            if recorder.studies.step():
                rest_s = min(_REST_PER_WORK * (time.monotonic() - began), _LONGEST_REST_S)
            else:
                rest_s = _PUMP_S

    async with trio.open_nursery() as nursery:
        nursery.start_soon(trio.to_thread.run_sync, repeat, recorder.pump, _PUMP_S)
        nursery.start_soon(trio.to_thread.run_sync, repeat, journal.sync, _SYNC_S)
        nursery.start_soon(trio.to_thread.run_sync, repeat, recorder.note_contents, _PUMP_S)
        nursery.start_soon(trio.to_thread.run_sync, note_studies)
        try:
            await trio.sleep_forever()
        finally:
            stop.set()
