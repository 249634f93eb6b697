"""Which of a report's screens are in use at each position, and in which cells.

A recording has as many screens as the most viewports that its author had in sight at once. Where
the author went from a lightbox to one viewport, the other screens are empty. If screens share a
monitor, the empty ones are then hidden, and the rest *move* to fill the monitor. They also move
where the author chose another grid.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from readout.report.arrangement import Arrangement
from readout.report.storyboard import TOLERANCE_S, Storyboard
from readout.scene.actions import Clear, GridCell

# An arrangement that holds for less than this is skipped, so that viewports which load one after
# another cause a single move.
_SHORTEST_S = 0.5

_Cells = Mapping[int, GridCell | None]  # of each screen that has an image, by its number


class _Transition(NamedTuple):
    """At this position a screen is filled or emptied, or gets another cell."""

    position_s: float
    screen: int
    is_empty: bool
    cell: GridCell | None


class _State(NamedTuple):
    """From this position on, these screens have images."""

    position_s: float
    cells: _Cells


class _ScreenCount(NamedTuple):
    """From this position on, so many screens are in use."""

    position_s: float
    screens: int


class _Period(NamedTuple):
    """From this position on, the screens stand in this way."""

    position_s: float
    arrangement: Arrangement
    filled: frozenset[int]  # the screens that have an image at any time in it


class ScreenUse:
    """The arrangement of a report's screens, by position. No image is ever hidden.

    Wherever the screens have no cells, all of them are in use if `is_fixed`, and otherwise those
    up to the highest that has an image.

    Attributes:
        moves_s: The positions at which the arrangement changes.
    """

    def __init__(self, storyboard: Storyboard, *, is_fixed: bool) -> None:
        states = list(_states(storyboard))
        if is_fixed:
            counts = [_ScreenCount(0.0, len(storyboard.changes))]
        else:
            counts = _steadied(_counts(states))
        periods = _periods(states, counts)
        if any(period.arrangement.cells for period in periods):
            periods = _without_brief_ones(periods)

        self.moves_s: list[float] = []
        self._arrangements = [periods[0].arrangement]  # before the first move, and after each
        for position_s, arrangement, _ in periods:
            if arrangement != self._arrangements[-1]:
                self.moves_s.append(position_s)
                self._arrangements.append(arrangement)

    def at(self, position_s: float) -> Arrangement:
        """Return the screens that are in use at a position, with their cells."""
        return self._arrangements[bisect_right(self.moves_s, position_s + TOLERANCE_S)]


def _states(storyboard: Storyboard) -> Iterator[_State]:
    """Yield the state at the start, and after each transition, however brief."""
    cells: dict[int, GridCell | None] = {}
    yield _State(0.0, {})
    for transition in sorted(_transitions(storyboard), key=lambda each: each.position_s):
        if transition.is_empty:
            del cells[transition.screen]
        else:
            cells[transition.screen] = transition.cell
        yield _State(transition.position_s, dict(cells))


def _transitions(storyboard: Storyboard) -> Iterator[_Transition]:
    for screen, changes in enumerate(storyboard.changes, 1):
        was_empty = True
        cell: GridCell | None = None
        for change in changes:
            action = change.action
            cell_before = cell
            if isinstance(action, GridCell):
                cell = action if action.grid else None
            elif isinstance(action, Clear):
                cell = None
            is_empty = action is None or isinstance(action, Clear)
            if is_empty != was_empty or (cell != cell_before and not is_empty):
                yield _Transition(change.position_s, screen, is_empty, cell)
            was_empty = is_empty


def _counts(states: Iterable[_State]) -> Iterator[_ScreenCount]:
    """Yield the number of screens at the start, and each change of it. It is at least one."""
    before = 0
    for position_s, cells in states:
        screens = max(cells, default=1)
        if screens != before:
            yield _ScreenCount(position_s, screens)
        before = screens


def _steadied(counts: Iterable[_ScreenCount]) -> list[_ScreenCount]:
    """Raise each number that holds only briefly to that of its higher neighbour."""
    steadied = list(counts)
    brief = _brief([count.position_s for count in steadied])
    # Going both ways carries the highest number through a whole run of brief ones.
    for index in (*brief, *reversed(brief)):
        neighbours = steadied[max(index - 1, 0) : index + 2]
        highest = max(count.screens for count in neighbours)
        steadied[index] = steadied[index]._replace(screens=highest)
    return steadied


def _brief(starts_s: Sequence[float]) -> list[int]:
    """Return the index of each start that the next one follows too soon."""
    ends_s = [*starts_s[1:], math.inf]
    return [index for index, end_s in enumerate(ends_s) if end_s - starts_s[index] < _SHORTEST_S]


def _periods(states: Iterable[_State], counts: Sequence[_ScreenCount]) -> list[_Period]:
    """Return a period for each run of states that have the same arrangement."""
    periods: list[_Period] = []
    last_at_each_position = {state.position_s: state.cells for state in states}
    for position_s, cells in last_at_each_position.items():
        if _is_a_layout(cells):
            in_order = tuple(cells.get(screen) for screen in range(1, max(cells) + 1))
            arrangement = Arrangement(len(in_order), in_order)
        else:
            started = bisect_right(counts, position_s, key=lambda count: count.position_s)
            arrangement = Arrangement(counts[started - 1].screens)
        if periods and periods[-1].arrangement == arrangement:
            periods[-1] = periods[-1]._replace(filled=periods[-1].filled.union(cells))
        else:
            periods.append(_Period(position_s, arrangement, frozenset(cells)))
    return periods


def _is_a_layout(cells: _Cells) -> bool:
    """Say whether each screen has a cell of its own, and each monitor has only one grid."""
    distinct = {cell for cell in cells.values() if cell}
    grids = {(cell.monitor, cell.grid) for cell in distinct}
    monitors = {cell.monitor for cell in distinct}
    return bool(cells) and len(distinct) == len(cells) and len(grids) == len(monitors)


def _without_brief_ones(periods: Sequence[_Period]) -> list[_Period]:
    """Give each brief period the next lasting arrangement, or else the one before.

    Either will do only if it has room for all of the period's images.
    """
    brief = _brief([period.position_s for period in periods])
    lasting = sorted(set(range(len(periods))) - set(brief))
    steadied = list(periods)
    for index in brief:
        following = bisect_right(lasting, index)  # the last period always lasts
        for neighbour in reversed(lasting[max(following - 1, 0) : following + 1]):
            arrangement = periods[neighbour].arrangement
            if all(map(arrangement.has_room_for, periods[index].filled)):
                steadied[index] = periods[index]._replace(arrangement=arrangement)
                break
    return steadied
