"""Key segments: the slices around a key slice that cohere with it.

The equations are those of Shyu, Cai and Broderick, "On archiving and retrieval of sequential images
from tomographic databases in PACS". D_j is the distance between the slices j and j - 1, which
`slice_distance` computes. The two distances beside the key slice give a base (equation 4). The
segment then grows both ways, until one distance is well above the base, which is an abrupt
transition (equation 5), or their mean is, which is a gradual one (equation 6).

Slices are counted from 1. docs/key-segments.md says where this departs from the paper.
"""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import Literal, NamedTuple

from readout.analysis.slice_distance import DistanceMethod, Signature, distance, signature
from readout.errors import InputError
from readout.imaging.frame import Frame
from readout.imaging.stack import FrameRef, Stack

DEFAULT_R = 0.3  # the paper's r1 and r2: the share by which a distance must exceed the base

_THREADS = min(os.cpu_count() or 1, 4)
_SIGNATURES_KEPT = 32

# A transition, the end of the lesion, or the end of the series.
Stop = Literal["abrupt", "gradual", "lesion", "end"]


class KeySegment(NamedTuple):
    """A key slice, and the first and the last of the slices that cohere with it."""

    key: int
    first: int
    last: int
    base: float = 0.0  # D_base of equation 4; 0 if no distances were compared
    stops: tuple[Stop, Stop] = ("end", "end")  # what lies before `first`, and after `last`


class Distances:
    """The distance between each slice of a stack and the one before it, computed on demand.

    A segment is usually short, so most slices are never read. `read` is called on other threads.
    """

    def __init__(
        self, stack: Stack, read: Callable[[FrameRef], Frame], method: DistanceMethod
    ) -> None:
        self.count = len(stack)
        self._norm = method.norm
        self._known: dict[int, float] = {}
        executor = ThreadPoolExecutor(_THREADS)

        # The function does not refer to `self`, so the threads end once the object is dropped.
        @lru_cache(maxsize=_SIGNATURES_KEPT)
        def request_signature(number: int) -> Future[Signature]:
            return executor.submit(lambda: signature(read(stack.frames[number - 1]), method))

        self._request_signature = request_signature

    def __call__(self, number: int) -> float:
        """Return D_j for this slice. Raises InputError if a slice cannot be read or compared."""
        if number not in self._known:
            this = self._request_signature(number)
            before = self._request_signature(number - 1)
            self._request_neighbours(number)
            self._known[number] = distance(this.result(), before.result(), self._norm)
        return self._known[number]

    def between(self, one: int, other: int) -> float:
        """Return the distance between any two slices, which is the same both ways."""
        first = self._request_signature(one)
        second = self._request_signature(other)
        there = distance(first.result(), second.result(), self._norm)
        back = distance(second.result(), first.result(), self._norm)
        return (there + back) / 2

    def all(self) -> list[float]:
        """Return every distance, starting with D_2."""
        return [self(number) for number in range(2, self.count + 1)]

    def _request_neighbours(self, number: int) -> None:
        """Start on the signatures of the nearby slices, which are likely to be needed next."""
        first = max(number - 1 - _THREADS, 1)
        last = min(number + _THREADS, self.count)
        for neighbour in range(first, last + 1):
            self._request_signature(neighbour)


def find_segment(
    key: int,
    count: int,
    distance_to: Callable[[int], float],
    r_abrupt: float = DEFAULT_R,
    r_gradual: float = DEFAULT_R,
) -> KeySegment:
    """Find the segment around a key slice, in a series of `count` slices.

    `distance_to(j)` is D_j. Raises InputError if the series has no such slice.
    """
    require_slice(key, count)
    backwards = range(key, 1, -1)
    forwards = range(key + 1, count + 1)
    change_before = _first_change(map(distance_to, backwards))
    change_after = _first_change(map(distance_to, forwards))
    base = _base_distance(change_before, change_after, r_abrupt)

    abrupt_limit = transition_limit(base, r_abrupt)
    gradual_limit = transition_limit(base, r_gradual)
    before, first_stop = _count_coherent(map(distance_to, backwards), abrupt_limit, gradual_limit)
    after, last_stop = _count_coherent(map(distance_to, forwards), abrupt_limit, gradual_limit)
    return KeySegment(
        key=key, first=key - before, last=key + after, base=base, stops=(first_stop, last_stop)
    )


def require_slice(key: int, count: int) -> None:
    """Raise InputError if a series of `count` slices has no such slice."""
    if not 1 <= key <= count:
        raise InputError(f"there is no slice {key}: the series has {count}.")


def transition_limit(base: float, r: float) -> float:
    """Return the distance at which a transition lies: the right side of equations 5 and 6."""
    return (1 + r) * base


def kept(segments: Iterable[KeySegment]) -> list[int]:
    """Return the slices that lie in any of the segments, in order."""
    slices: set[int] = set()
    for segment in segments:
        slices.update(range(segment.first, segment.last + 1))
    return sorted(slices)


def accuracy(segment: KeySegment, first: int, last: int) -> float | None:
    """Score a segment against a physician's bounds by equation 7, as a share.

    The equation divides by `last - first`. So for bounds of a single slice, a hit scores 1 and a
    miss has no value.
    """
    error = abs(first - segment.first) + abs(last - segment.last)
    if last > first:
        return 1 - error / (last - first)
    return None if error else 1.0


def storage_saving(segments: Sequence[KeySegment], count: int) -> float:
    """Return the share of a series of `count` slices that need not be kept, by equation 8.

    The equation counts a segment as `last - first`, one less than it holds. Overlaps count once.
    """
    counted: set[int] = set()
    for segment in segments:
        counted.update(range(segment.first, segment.last))
    return 1 - len(counted) / count


def _first_change(distances: Iterable[float]) -> float:
    """Return the first distance that is not 0, or infinity if there is none.

    A distance of 0 means a duplicate slice, which says nothing of how quickly the series changes.
    """
    return next((step for step in distances if step), math.inf)


def _base_distance(before: float, after: float, r: float) -> float:
    """Return the mean of the distances on either side of the key slice, by equation 4.

    But a transition right beside the key is no measure of what is usual, and nor is an end of the
    series. The other distance is then the base.
    """
    mean = (before + after) / 2
    if max(before, after) < transition_limit(mean, r):
        return mean
    smaller = min(before, after)
    return smaller if smaller < math.inf else 0.0


def _count_coherent(
    distances: Iterable[float], abrupt_limit: float, gradual_limit: float
) -> tuple[int, Stop]:
    """Count the slices on one side of the key that cohere with it, and say what ends them.

    As printed, equation 6 divides m + 1 terms by m, and would stop at the first step. The true mean
    is used here. So equation 6 can end a segment only if `gradual_limit` is below `abrupt_limit`.
    """
    total = 0.0
    count = 0
    for step in distances:
        total += step
        if step:  # a duplicate slice always coheres
            if step >= abrupt_limit:  # equation 5
                return count, "abrupt"
            if total / (count + 1) >= gradual_limit:  # equation 6
                return count, "gradual"
        count += 1
    return count, "end"
