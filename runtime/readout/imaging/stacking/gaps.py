"""Find the slices that a stack lacks, from the distances between those that it has."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from readout.imaging.series import FrameSlot, Series, intervals_mm

LEAST_GAP = 1.5  # times the usual interval
_ROUNDING = 0.15  # how far a gap may be from a whole number of intervals
_NEIGHBOURS = 3  # on each side of a gap, which tell the usual interval there


class Gap(NamedTuple):
    """A distance between two slices that is much greater than those around it."""

    after: int  # the number of the slice before it
    mm: float
    missing: int | None  # the slices that would fill it, or None if no whole number would

    def __str__(self) -> str:
        where = f"after slice {self.after}"
        if self.missing is None:
            return f"a gap of {self.mm:.3g} mm {where}"
        slices = "1 slice is" if self.missing == 1 else f"{self.missing} slices are"
        return f"{slices} missing {where}, in a gap of {self.mm:.3g} mm"


def gaps_in(series: Series) -> list[Gap]:
    """List the gaps within each run of parallel slices. A change of angle is no gap."""
    return [
        gap
        for run in series.parallel_runs()
        for gap in _gaps(series.slots[run.start : run.stop], first=run.start + 1)
    ]


def _gaps(slots: Sequence[FrameSlot], first: int) -> Iterator[Gap]:
    intervals = intervals_mm(slots)
    for index, interval in enumerate(intervals):
        usual_mm = usual_interval_mm(intervals, index, skips=_skips_a_number(slots, index))
        if interval < LEAST_GAP * usual_mm:
            continue
        steps = interval / usual_mm
        is_whole = abs(steps - round(steps)) <= _ROUNDING
        yield Gap(first + index, interval, round(steps) - 1 if is_whole else None)


def neighbours_of(intervals: Sequence[float], index: int) -> list[Sequence[float]]:
    """Return the few intervals before one, and the few after it, where there are any."""
    before = intervals[max(index - _NEIGHBOURS, 0) : index]
    after = intervals[index + 1 : index + 1 + _NEIGHBOURS]
    return [side for side in (before, after) if side]


def usual_interval_mm(intervals: Sequence[float], index: int, *, skips: bool = False) -> float:
    """Return the interval against which one is judged. With no other, that is itself.

    A scan may change its interval on purpose, as a head CT does above the skull base. So a gap must
    be wider than the intervals on both sides, unless the numbering of the files `skips` there too.
    """
    sides = neighbours_of(intervals, index)
    if skips:
        return min(map(min, sides), default=intervals[index])
    return max(map(median_low, sides), default=intervals[index])


def _skips_a_number(slots: Sequence[FrameSlot], index: int) -> bool:
    """Say whether the instance numbers jump further after this slice than they do near it."""
    near = slots[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 2]
    numbers = [slot.header.instance for slot in near]
    if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
        return False
    steps = [abs(after - before) for before, after in pairwise(numbers)]
    return abs(slots[index + 1].header.instance - slots[index].header.instance) > min(steps)
