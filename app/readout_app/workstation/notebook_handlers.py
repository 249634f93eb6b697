"""What the commands of the notebook do."""

from functools import partial

from readout.review.hanging import ReviewMode
from readout.review.notebook import NotebookEntry
from readout.review.workstation import Workstation
from readout.scene.actions import GoToFrame
from readout.scene.scene import Scene
from readout.viewer.edits import apply_in_place
from readout_app.terminal import count
from readout_app.ui.input_loop import Handler
from readout_app.workstation.jobs import Jobs
from readout_app.workstation.view_handlers import NO_SEGMENT_IN_REFORMAT


class NotebookHandlers:
    """Puts frames in the notebook, takes them out, and saves it."""

    def __init__(self, workstation: Workstation, jobs: Jobs) -> None:
        self._workstation = workstation
        self._notebook = workstation.notebook
        self.by_command: dict[str, Handler] = {
            "select": self._select_frame,
            "select_segment": self._select_segment,
            "remove": self._remove,
            "remove_all": self._remove_all,
            "put_back": self._put_back,
            "save_study": partial(jobs.save, as_report=False),
            "save_report": partial(jobs.save, as_report=True),
        }

    def _select_frame(self) -> None:
        viewport = self._workstation.active
        if viewport and not isinstance(viewport, NotebookEntry):
            self._add([viewport.as_shown(self._workstation.seen(viewport))])

    def _select_segment(self) -> None:
        viewport = self._workstation.active
        if viewport and viewport.scene.reformat:
            self._workstation.tell(NO_SEGMENT_IN_REFORMAT)
            return
        if viewport is None or viewport.segment is None:
            self._workstation.tell("Find a key segment first.")
            return
        scenes = []
        for frame in range(viewport.segment.first, viewport.segment.last + 1):
            scene = apply_in_place(viewport.scene, [GoToFrame(frame)], self._workstation.stacks)
            scenes.append(viewport.as_shown(scene))
        self._add(scenes)

    def _add(self, scenes: list[Scene]) -> None:
        workstation = self._workstation
        entries = [self._notebook.add(scene) for scene in scenes]
        added = [entry for entry in entries if entry is not None]
        if not added:
            workstation.tell("In the notebook already")
            return
        workstation.log.write("selected", count=len(added))
        workstation.open_entry(added[0])
        workstation.tell(f"{count(len(added), 'frame')} put in the notebook")

    def _remove(self) -> None:
        workstation = self._workstation
        entry = workstation.entry
        if workstation.mode is not ReviewMode.NOTEBOOK or entry is None:
            return
        workstation.turn_notebook(-1 if entry is workstation.entries[-1] else 1)
        self._notebook.remove(entry)
        workstation.tell("Removed from the notebook. It can be put back until you quit.")
        workstation.changed()

    def _remove_all(self) -> None:
        if self._workstation.mode is not ReviewMode.NOTEBOOK:
            return
        # The last goes first, so that they are put back in their order.
        for entry in reversed(self._workstation.entries):
            self._notebook.remove(entry)
        self._workstation.changed()

    def _put_back(self) -> None:
        if entry := self._notebook.put_back(self._workstation.images):
            self._workstation.open_entry(entry)
