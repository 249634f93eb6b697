"""Show three planes through one series on a monitor, and restore its layout afterwards."""

import math
from typing import NamedTuple

from readout.review.hanging import MonitorViews, ReviewMode
from readout.review.notebook import NotebookEntry
from readout.review.protocols import Grid
from readout.review.workstation import Workstation
from readout.viewer.mouse import DEFAULT_TOOL, Mouse
from readout.viewer.reformatting import can_cut, show_three_planes
from readout.viewer.viewport import Viewport
from readout_app.workstation.tool_target import WorkstationToolTarget


class _Before(NamedTuple):
    """How a case hung before it showed three planes, and how it hung just after."""

    mode: ReviewMode
    page: list[MonitorViews]
    page_with_planes: list[MonitorViews]


class ThreePlanes:
    """Does the command that shows three linked planes."""

    def __init__(
        self, workstation: Workstation, target: WorkstationToolTarget, mouse: Mouse
    ) -> None:
        self._workstation = workstation
        self._target = target
        self._mouse = mouse
        self._before: dict[int, _Before] = {}  # by the number of the case

    def _are_shown(self) -> bool:
        """Say whether the open case still hangs as the command left it."""
        before = self._before.get(self._workstation.case_number)
        return before is not None and before.page_with_planes == self._workstation.layouts()

    def toggle(self) -> None:
        """Show the active viewport's series in three planes, or go back to the layout before."""
        viewport = self._workstation.active
        if viewport is None or isinstance(viewport, NotebookEntry):
            return
        self._mouse.selection.clear()
        if self._are_shown():
            self._go_back()
        elif can_cut(self._target, self._target.screen_of(viewport)):
            self._show(viewport)

    def _show(self, viewport: Viewport) -> None:
        workstation = self._workstation
        hanging = workstation.hanging
        monitor, _ = workstation.place_of(viewport)
        grid = self._grid_for(viewport, monitor)
        mode = workstation.mode
        hanging.turn_to(viewport)
        before = hanging.lightbox()
        page = workstation.layouts()
        elsewhere = [views.in_a_grid() for index, views in enumerate(page) if index != monitor]
        cells_elsewhere = sum(len(views.cells) for views in elsewhere)
        if workstation.refuses_views(cells_elsewhere + math.prod(grid)):
            return

        in_use = [each for views in elsewhere for each in views.viewports]
        three = [viewport]
        for _ in range(2):
            three.append(hanging.spare_viewport(viewport.image, [*in_use, *three]))
        page[monitor] = MonitorViews(three, grid)
        hanging.arrange(page)
        workstation.activate(viewport)
        workstation.set_mode(ReviewMode.LIGHTBOX)
        self._before[workstation.case_number] = _Before(mode, before, workstation.layouts())
        screen, *others = map(self._target.screen_of, three)
        self._mouse.tool = "crosshair"
        show_three_planes(self._target, screen, others)

    def _go_back(self) -> None:
        workstation = self._workstation
        before = self._before.pop(workstation.case_number)
        self._mouse.tool = DEFAULT_TOOL
        workstation.hanging.arrange(before.page)
        workstation.set_mode(before.mode)

    def _grid_for(self, viewport: Viewport, monitor: int) -> Grid:
        """Return a row of three for a wide monitor, and a column for a tall one."""
        rows, columns = self._workstation.layouts()[monitor].in_a_grid().grid or (1, 1)
        width, height = viewport.shown_in.size if viewport.shown_in else (1, 1)
        return (3, 1) if height * rows > width * columns else (1, 3)
