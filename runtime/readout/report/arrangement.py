"""Where each of a report's screens goes, on the monitors of a player or in a video.

With a monitor for every screen in use, each gets its own. With fewer, the author's grids are kept
if they are known. Otherwise the screens are tiled so that they are as large as can be.
"""

from collections.abc import Sequence
from typing import NamedTuple

from readout.geometry import PixelRect, cell_of, shares, tiles
from readout.scene.actions import GridCell


class Arrangement(NamedTuple):
    """The screens that are in use at some position, and how they stand.

    Attributes:
        screens: The screens from 1 to this number are in use, and the rest are hidden.
        cells: The cell of each of those, or None for one that is empty. No two overlap. If there
            are no cells at all, the grid is automatic.
        enlarged: A screen that has its monitor to itself, and so hides the others there.
    """

    screens: int
    cells: tuple[GridCell | None, ...] = ()
    enlarged: int | None = None

    def has_room_for(self, screen: int) -> bool:
        """Say whether a screen is in use, and has a cell if it needs one."""
        if screen > self.screens:
            return False
        return not self.cells or self.cells[screen - 1] is not None


class ScreenPlace(NamedTuple):
    """Where a screen is shown."""

    monitor: int  # an index, from 0
    box: PixelRect


def place_screens(arrangement: Arrangement, rooms: Sequence[PixelRect]) -> dict[int, ScreenPlace]:
    """Return the place of each screen that is in sight, by its number.

    `rooms` has the part of each monitor that the screens may take.
    """
    if arrangement.cells and arrangement.screens > len(rooms):
        places = _in_authors_grids(arrangement.cells, rooms)
    else:
        places = _tiled(arrangement.screens, rooms)
    if arrangement.enlarged in places:
        monitor = places[arrangement.enlarged].monitor
        places = {screen: place for screen, place in places.items() if place.monitor != monitor}
        places[arrangement.enlarged] = ScreenPlace(monitor, rooms[monitor])
    return places


def _tiled(screens: int, rooms: Sequence[PixelRect]) -> dict[int, ScreenPlace]:
    places = []
    for monitor, share in enumerate(shares(screens, len(rooms))):
        places += [ScreenPlace(monitor, box) for box in tiles(rooms[monitor], share)]
    return dict(enumerate(places, 1))


def _in_authors_grids(
    cells: Sequence[GridCell | None], rooms: Sequence[PixelRect]
) -> dict[int, ScreenPlace]:
    authors_monitors = sorted({cell.monitor for cell in cells if cell})
    parts = dict(zip(authors_monitors, _side_by_side(len(authors_monitors), rooms), strict=True))
    places = {}
    for screen, cell in enumerate(cells, 1):
        if cell and cell.grid:
            monitor, part = parts[cell.monitor]
            places[screen] = ScreenPlace(monitor, cell_of(part, cell.grid, cell.number - 1))
    return places


def _side_by_side(count: int, rooms: Sequence[PixelRect]) -> list[ScreenPlace]:
    """Return a part of a room for each of the author's monitors, in order."""
    parts = []
    for monitor, share in enumerate(shares(count, len(rooms))):
        for index in range(share):
            parts.append(ScreenPlace(monitor, cell_of(rooms[monitor], (1, share), index)))
    return parts
