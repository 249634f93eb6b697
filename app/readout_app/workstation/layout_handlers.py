"""What the commands do that arrange the views, bring series into them, and link them."""

import math
from collections.abc import Callable
from functools import partial

from readout.errors import ReadoutError
from readout.review.cine_controls import CineControls
from readout.review.hanging import ReviewMode
from readout.review.notebook import NotebookEntry
from readout.review.protocols import Grid, MonitorHanging, Protocols
from readout.review.workstation import Workstation
from readout.station.keymap import LAYOUTS
from readout.viewer import navigation
from readout.viewer.tool_target import ToolTarget
from readout_app.ui.input_loop import Handler
from readout_app.workstation.tool_target import WorkstationToolTarget


class LayoutHandlers:
    """Changes which series are in sight, and how they follow each other."""

    def __init__(
        self,
        workstation: Workstation,
        cine_controls: CineControls,
        target: WorkstationToolTarget,
        protocols: Protocols,
    ) -> None:
        self._workstation = workstation
        self._cine_controls = cine_controls
        self._target = target
        self._protocols = protocols
        self._wants_strip: bool | None = None  # None until the reviewer has said
        self.by_command: dict[str, Handler] = {
            "strip": self._toggle_strip,
            "reference_lines": self._toggle_lines,
            "save_layout": self._save,
            **{name: partial(self._set_grid, grid) for name, grid in LAYOUTS.items()},
            **{name: partial(self._navigate, does) for name, does in navigation.NAVIGATION.items()},
        }

    @property
    def shows_strip(self) -> bool:
        """Whether the strip of series is in sight. By default it is, if there is any choice."""
        if self._wants_strip is None:
            has_empty_cell = any(None in views.cells for views in self._workstation.layouts())
            return len(self._workstation.images) > 1 or has_empty_cell
        return self._wants_strip

    def bring(self, image: str, place: tuple[int, int] | None = None) -> None:
        """Show a series in a monitor's cell: by default the first empty one, or the active one."""
        workstation = self._workstation
        if image not in workstation.images:  # The strip still showed the case before.
            return
        self._cine_controls.stop()
        if workstation.mode is ReviewMode.NOTEBOOK:
            workstation.set_mode(ReviewMode.LIGHTBOX)
            place = None
        monitor, cell = place or self._place_for_a_click()
        replaced = workstation.layouts()[monitor].cells[cell]
        if replaced:
            navigation.bring(self._target, self._target.screen_of(replaced), image)
        else:
            viewport = workstation.show_series(image, monitor, cell)
            navigation.catch_up(self._target, self._target.screen_of(viewport))

    def let_others_follow(self) -> None:
        """Bring the views in sight to the position of the active one."""
        if viewport := self._workstation.active:
            self._target.lead(self._target.screen_of(viewport))

    def _place_for_a_click(self) -> tuple[int, int]:
        workstation = self._workstation
        for monitor, views in enumerate(workstation.layouts()):
            if None in views.cells:
                return monitor, views.cells.index(None)
        assert workstation.active is not None
        return workstation.place_of(workstation.active)

    def _set_grid(self, grid: Grid) -> None:
        if self._workstation.refuses_views(self._cells_elsewhere() + math.prod(grid)):
            return
        self._cine_controls.stop()
        before = self._workstation.visible()
        self._workstation.set_grid(grid)
        for viewport in self._workstation.visible():
            if viewport not in before:
                navigation.catch_up(self._target, self._target.screen_of(viewport))

    def _cells_elsewhere(self) -> int:
        """Count the lightbox's cells on all monitors but the active viewport's."""
        workstation = self._workstation
        own, _ = workstation.place_of(workstation.active) if workstation.active else (0, 0)
        lightbox = enumerate(workstation.hanging.lightbox())
        return sum(len(views.in_a_grid().cells) for monitor, views in lightbox if monitor != own)

    def _navigate(self, does: Callable[[ToolTarget, int], None]) -> None:
        viewport = self._workstation.active
        if viewport and not isinstance(viewport, NotebookEntry):
            self._cine_controls.stop()
            does(self._target, self._target.screen_of(viewport))

    def _toggle_strip(self) -> None:
        self._wants_strip = not self.shows_strip

    def _toggle_lines(self) -> None:
        workstation = self._workstation
        workstation.shows_lines = not workstation.shows_lines
        workstation.tell(f"Reference lines are {'on' if workstation.shows_lines else 'off'}.")
        workstation.changed()

    def _save(self) -> None:
        workstation = self._workstation
        if workstation.mode is ReviewMode.NOTEBOOK:
            workstation.tell("The notebook has no layout to save.")
            return
        monitors = []
        for views in workstation.layouts():
            views = views.in_a_grid()
            assert views.grid is not None
            scenes = tuple(viewport.scene if viewport else None for viewport in views.cells)
            monitors.append(MonitorHanging(views.grid, scenes))
        try:
            notice = self._protocols.save(workstation.case, workstation.worklist, monitors)
        except ReadoutError as error:
            workstation.tell(str(error), seconds=8, urgent=True)
        else:
            workstation.tell(notice, seconds=6)
