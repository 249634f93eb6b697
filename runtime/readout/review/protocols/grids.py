"""Lay the filled views of a protocol out on the monitors, and close the gaps of missing series."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from readout import limits
from readout.geometry import Size
from readout.review.protocols.candidates import Study
from readout.review.protocols.filling import FilledView, spare_view
from readout.station.hanging import Grid, HangingProtocol

_MOST_IN_A_LINE = 3  # Up to so many views stand in one row or column, rather than leave a gap.


class FilledGrid(NamedTuple):
    """The grid of one monitor, and the view in each cell, row by row."""

    grid: Grid
    cells: Sequence[FilledView | None]


def lay_out(
    protocol: HangingProtocol, views: Mapping[int, FilledView], monitors: Sequence[Size]
) -> list[FilledGrid]:
    """Return a grid for each monitor. One that gets no view has no cells."""
    grids = protocol.grids_on(len(monitors))
    if not grids:
        return _shared_out([views[cell] for cell in sorted(views)], monitors)
    laid_out = []
    first = 1
    for (rows, columns), size in zip(grids, monitors, strict=False):
        cells = [views.get(cell) for cell in range(first, first + rows * columns)]
        laid_out.append(_closed_up(FilledGrid((rows, columns), cells), size))
        first += rows * columns
    return laid_out + [_fitted([], size) for size in monitors[len(grids) :]]


def with_spare_places_filled(grids: Sequence[FilledGrid], study: Study) -> list[FilledGrid]:
    """Give each empty monitor and cell a further series. A monitor may repeat the first view."""
    shown = [view for grid in grids for view in grid.cells if view]
    first = next(view for view in shown if not view.rule.prior)
    filled = []
    for grid in grids:
        cells = list(grid.cells) or [None]
        for index, cell in enumerate(cells):
            if cell is None and not _keeps_places(grid) and len(shown) < limits.SCREENS:
                cells[index] = spare = spare_view(study, shown)
                if spare:
                    shown.append(spare)
        filled.append(FilledGrid(grid.grid, cells if any(cells) else [first]))
    return filled


def _shared_out(views: Sequence[FilledView], monitors: Sequence[Size]) -> list[FilledGrid]:
    """Give each monitor an equal share of the views, and the first monitors any that are left."""
    grids = []
    for index, size in enumerate(monitors):
        count = math.ceil(len(views) / (len(monitors) - index))
        grids.append(_fitted(views[:count], size))
        views = views[count:]
    return grids


def _closed_up(filled: FilledGrid, size: Size) -> FilledGrid:
    """Drop the empty rows and columns of a grid. If it still has gaps, choose another grid."""
    _, width = filled.grid
    taken = [divmod(index, width) for index, cell in enumerate(filled.cells) if cell]
    rows = sorted({row for row, _ in taken})
    columns = sorted({column for _, column in taken})
    cells = [filled.cells[row * width + column] for row in rows for column in columns]
    if cells and (all(cells) or _keeps_places(filled)):
        return FilledGrid((len(rows), len(columns)), cells)
    return _fitted([cell for cell in cells if cell], size)


def _keeps_places(filled: FilledGrid) -> bool:
    """Say whether a grid sets right against left, so that no view may move into a gap."""
    return {cell.rule.laterality for cell in filled.cells if cell} >= {"L", "R"}


def _fitted(views: Sequence[FilledView], size: Size) -> FilledGrid:
    """Put views in the grid that leaves room for the largest square images on a monitor."""
    if not views:
        return FilledGrid((1, 1), [])
    count = len(views)
    grids = [(rows, math.ceil(count / rows)) for rows in range(1, count + 1)]
    without_gaps = [grid for grid in grids if math.prod(grid) == count]
    is_more_than_a_line = any(min(grid) > 1 for grid in without_gaps)
    if count <= _MOST_IN_A_LINE or is_more_than_a_line:
        grids = without_gaps
    width, height = size
    rows, columns = max(grids, key=lambda grid: min(height / grid[0], width / grid[1]))
    return FilledGrid((rows, columns), [*views, *[None] * (rows * columns - count)])
