"""Which viewports of a case hang on which monitor, in each of the three modes.

The lightbox has a list of *places*, of which one *page* is in sight. A place holds a viewport, or
is empty. Each monitor shows its share of the page in a *grid*, which a hanging protocol or the
reviewer has chosen. Without grids the lightbox is *automatic*: up to four views share a monitor.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from itertools import cycle, islice
from typing import NamedTuple

from readout.geometry import shares
from readout.review.protocols import Grid, MonitorHanging
from readout.scene.actions import GridCell
from readout.scene.scene import Scene
from readout.viewer.viewport import Viewport

MOST_ON_A_MONITOR = 4


class ReviewMode(StrEnum):
    """What the monitors show. Each value is also the name of the command that chooses it."""

    LIGHTBOX = "lightbox"  # the case's series side by side
    SINGLE = "single"  # one series on each monitor
    NOTEBOOK = "notebook"  # the selected frames, on the first monitor


class MonitorViews(NamedTuple):
    """What one monitor shows: a viewport or None for each cell, row by row."""

    cells: Sequence[Viewport | None]
    grid: Grid | None = None  # None if the cells are arranged automatically

    @property
    def viewports(self) -> list[Viewport]:
        """The viewports, without the empty cells."""
        return [viewport for viewport in self.cells if viewport]

    def in_a_grid(self) -> "MonitorViews":
        """Return these views in their grid, or else in the smallest that holds them."""
        grid = self.grid or _grid_for(len(self.cells))
        return MonitorViews(_filled(self.cells, [], math.prod(grid)), grid)

    def cell_of(self, viewport: Viewport, monitor: int) -> GridCell | None:
        """Return the action that records a viewport's place, given this monitor's index."""
        if self.grid is None:
            return None
        return GridCell(self.grid, number=self.cells.index(viewport) + 1, monitor=monitor + 1)


class Hanging:
    """The viewports of one case, and their places. Monitors and cells count from 0.

    A viewport is never thrown away, so a series keeps its marks while it is out of sight. A series
    may hang twice, in viewports that are independent.
    """

    def __init__(
        self,
        images: Sequence[str],
        monitors: int,
        chosen: Sequence[MonitorHanging] | None,
        opening_scene: Callable[[str], Scene],
    ) -> None:
        """Hang what a protocol has `chosen`, and put the other series on the pages that follow."""
        self._monitors = monitors
        self._opening_scene = opening_scene
        self._grids = [monitor.grid for monitor in chosen] if chosen else None
        self._page = 0
        self._lightbox: tuple[object, list[MonitorViews]] = None, []  # and what it was made of

        scenes = [scene for monitor in chosen or () for scene in monitor.scenes]
        hung = {scene.image for scene in scenes if scene}
        scenes += [opening_scene(image) for image in images if image not in hung]
        lacking = max(monitors - sum(scene is not None for scene in scenes), 0)
        scenes += map(opening_scene, islice(cycle(images), lacking))
        self._places = [Viewport(scene, as_hung=scene) if scene else None for scene in scenes]
        self.singles = self.viewports[:monitors]  # one per monitor, outside the lightbox

    @property
    def viewports(self) -> list[Viewport]:
        """All of the viewports, in the lightbox's order."""
        return [viewport for viewport in self._places if viewport]

    @property
    def is_automatic(self) -> bool:
        """Whether no grid has been chosen."""
        return self._grids is None

    def lightbox(self) -> list[MonitorViews]:
        """Return what each monitor shows of the current page."""
        made_of = self._page, self._grids, list(self._places)
        if self._lightbox[0] != made_of:  # It is asked for dozens of times for each picture.
            self._lightbox = made_of, self._page_on_monitors()
        return list(self._lightbox[1])

    def _page_on_monitors(self) -> list[MonitorViews]:
        places = self._places[self._page_start : self._page_start + self._page_length]
        grids: Sequence[Grid | None] = self._grids or [None] * self._monitors
        on_monitors = []
        for grid, even_share in zip(grids, shares(len(places), self._monitors), strict=True):
            count = math.prod(grid) if grid else even_share
            on_monitors.append(MonitorViews(_filled(places[:count], [], count), grid))
            places = places[count:]
        return on_monitors

    def turn_to(self, viewport: Viewport) -> None:
        """Turn the lightbox to the page that has this viewport."""
        self._page = self._places.index(viewport) // self._page_length

    def after(self, viewport: Viewport, steps: int = 1) -> Viewport:
        """Return the viewport that is that many places on, going round."""
        viewports = self.viewports
        return viewports[(viewports.index(viewport) + steps) % len(viewports)]

    def show_alone(self, viewport: Viewport, monitor: int) -> None:
        """Show a viewport alone on a monitor. If another monitor has it, the two monitors swap."""
        if viewport in self.singles:
            self.singles[self.singles.index(viewport)] = self.singles[monitor]
        self.singles[monitor] = viewport

    def swap(self, viewport: Viewport, other: Viewport) -> None:
        """Let two viewports change places in the lightbox."""
        self._swap_places(self._places.index(viewport), self._places.index(other))

    def put(self, viewport: Viewport, monitor: int, cell: int) -> None:
        """Put a viewport in a cell of the current page. What was there takes its old place."""
        cells_before = sum(len(views.cells) for views in self.lightbox()[:monitor])
        index = self._page_start + cells_before + cell
        self._places += [None] * (index + 1 - len(self._places))
        self._swap_places(self._places.index(viewport), index)

    def spare_viewport(self, image: str, in_use: Sequence[Viewport]) -> Viewport:
        """Return a viewport of a series that is not in use: one with marks, any, or a new one."""
        spares = [each for each in self.viewports if each.image == image and each not in in_use]
        if spares:
            return max(spares, key=lambda viewport: bool(viewport.scene.marks))
        scene = self._opening_scene(image)
        self._places.append(Viewport(scene, as_hung=scene))
        return self.viewports[-1]

    def set_grid(self, monitor: int, grid: Grid, keep: Viewport | None) -> None:
        """Give a monitor a grid. What is in sight stays as far as it fits, and `keep` in any case.

        Further cells are filled with the series that come next.
        """
        page = self.lightbox()
        viewports = page[monitor].viewports
        count = math.prod(grid)
        if keep in viewports[count:]:
            viewports[count - 1] = keep
        in_sight = {viewport.image for views in page for viewport in views.viewports}
        spares = {each.image: each for each in self.viewports if each.image not in in_sight}
        page[monitor] = MonitorViews(_filled(viewports, list(spares.values()), count), grid)
        self.arrange(page)

    def arrange(self, page: Sequence[MonitorViews]) -> None:
        """Make these viewports the first page. A monitor without a grid gets one that fits."""
        page = [views.in_a_grid() for views in page]
        self._grids = [views.grid for views in page if views.grid]
        places = [viewport for views in page for viewport in views.cells]
        self._places = [*places, *(each for each in self.viewports if each not in places)]
        self._page = 0

    @property
    def _page_length(self) -> int:
        if self._grids is None:
            return MOST_ON_A_MONITOR * self._monitors
        return sum(math.prod(grid) for grid in self._grids)

    @property
    def _page_start(self) -> int:
        return self._page * self._page_length

    def _swap_places(self, one: int, other: int) -> None:
        self._places[one], self._places[other] = self._places[other], self._places[one]


def page_of(cells: Mapping[Viewport, GridCell], monitors: int) -> list[MonitorViews]:
    """Return the page on which each viewport has the cell that a recording gave it."""
    page = []
    for monitor in range(1, monitors + 1):
        here = {cell.number: each for each, cell in cells.items() if cell.monitor == monitor}
        grids = (cell.grid for cell in cells.values() if cell.monitor == monitor)
        grid = next(grids, None) or (1, 1)
        page.append(MonitorViews([here.get(index + 1) for index in range(math.prod(grid))], grid))
    return page


def _filled(
    cells: Sequence[Viewport | None], spares: Sequence[Viewport], count: int
) -> list[Viewport | None]:
    """Return exactly `count` cells: these, and then spares, and then empty ones."""
    return [*cells, *spares, *[None] * count][:count]


def _grid_for(count: int) -> Grid:
    return (1, max(count, 1)) if count <= 2 else (2, math.ceil(count / 2))
