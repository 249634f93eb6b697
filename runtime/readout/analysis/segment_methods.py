"""The three ways to find a key segment, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, get_args

from readout.analysis.key_distance import find_segment_by_key
from readout.analysis.key_segments import DEFAULT_R, Distances, KeySegment, find_segment
from readout.analysis.lesion_segment import follow_lesion
from readout.analysis.slice_distance import DistanceMethod
from readout.geometry import Point
from readout.imaging.frame import Frame
from readout.imaging.stack import FrameRef, Stack

MethodName = Literal["lesion", "key", "paper"]
METHOD_NAMES: tuple[MethodName, ...] = get_args(MethodName)
Region = tuple[Point, ...]  # the points whose box holds a lesion, or one point within it


@dataclass(frozen=True)
class SegmentMethod:
    """How key segments are found. Without a region, "lesion" does as "key" does."""

    name: MethodName = "lesion"
    distance: DistanceMethod = field(default_factory=DistanceMethod)  # for "key" and "paper"
    r_abrupt: float = DEFAULT_R  # these two are for "paper"
    r_gradual: float = DEFAULT_R


class SegmentFinder:
    """Finds key segments in one stack. `read` may be called on other threads."""

    def __init__(
        self, stack: Stack, read: Callable[[FrameRef], Frame], method: SegmentMethod
    ) -> None:
        self._stack = stack
        self._read = read
        self._method = method
        self.distances = Distances(stack, read, method.distance)

    def find(self, key: int, region: Region | None = None) -> KeySegment:
        """Return the segment around a key slice. Only the method "lesion" uses the region.

        Raises InputError if there is no such slice, or the slices cannot be read or compared.
        """
        method = self._method
        count = len(self._stack)
        if method.name == "lesion" and region:
            return follow_lesion(self._stack, self._read, key, region).segment
        if method.name == "paper":
            return find_segment(key, count, self.distances, method.r_abrupt, method.r_gradual)
        return find_segment_by_key(key, count, self.distances, self.distances.between)
