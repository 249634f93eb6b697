"""Which slices give the value at a depth, and at which depths there is a gap instead.

Between two slices, values are interpolated. That would invent anatomy where slices are missing, or
where thin slices are far apart. There each slice reaches only a little way, and the rest is a gap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from readout.imaging.stacking.gaps import LEAST_GAP, neighbours_of, usual_interval_mm

Floats = NDArray[np.float64]

_CERTAIN_GAP = 4  # times the usual interval or the thickness, however uneven the others are
_EVEN = 0.05  # by this share, an interval may differ from the usual one and still be usual
_MOSTLY = 0.7
_LEAST_UNSCANNED_MM = 5  # A thickness is often stated wrongly, so it counts only from here on.


class DepthScale(NamedTuple):
    """A line through some depths, which gives a slice's index and the share of the next one."""

    depths_mm: Floats
    indices: Floats
    gaps: tuple[tuple[float, float], ...]  # the depths at which each begins and ends

    @classmethod
    def of(cls, depths_mm: Floats, thickness_mm: float) -> "DepthScale":
        """Return the scale of slices at these rising depths. Their thickness is 0 if not known."""
        depths = depths_mm.tolist()
        intervals = np.diff(depths_mm).tolist()
        reaches = [_reach_mm(intervals, index, thickness_mm) for index in range(len(intervals))]
        knots = [(depths[0] - (reaches[0] or intervals[0] / 2), 0), (depths[0], 0)]
        gaps = []
        for index, reach_mm in enumerate(reaches):
            if reach_mm:
                gaps.append((depths[index] + reach_mm, depths[index + 1] - reach_mm))
                knots += [(gaps[-1][0], index), (gaps[-1][1], index + 1)]
            knots.append((depths[index + 1], index + 1))
        knots.append((depths[-1] + (reaches[-1] or intervals[-1] / 2), len(intervals)))
        knot_depths_mm, indices = np.array(knots, float).T
        return cls(knot_depths_mm.copy(), indices.copy(), tuple(gaps))

    def index_at(self, depths_mm: Floats) -> Floats:
        """Return the index of the slice at each depth, and as a fraction the next one's share."""
        return np.asarray(np.interp(depths_mm, self.depths_mm, self.indices))

    def is_within(self, depths_mm: Floats) -> NDArray[np.bool_]:
        """Say of each depth whether it lies between the volume's two ends."""
        return np.asarray((self.depths_mm[0] <= depths_mm) & (depths_mm <= self.depths_mm[-1]))

    def is_in_a_gap(self, depths_mm: Floats) -> NDArray[np.bool_]:
        """Say of each depth whether it lies in a gap."""
        if not self.gaps:
            return np.zeros(np.shape(depths_mm), bool)
        return np.asarray(np.searchsorted(np.ravel(self.gaps), depths_mm) % 2 == 1)


def _reach_mm(intervals: list[float], index: int, thickness_mm: float) -> float:
    """Return how far the slices on both sides reach into an interval, or 0 if it is no gap."""
    interval_mm = intervals[index]
    if thickness_mm and interval_mm > max(_CERTAIN_GAP * thickness_mm, _LEAST_UNSCANNED_MM):
        return thickness_mm / 2
    usual_mm = usual_interval_mm(intervals, index)
    # Among intervals that are all uneven, one that is a little wider lacks no slice.
    nearby = [each for side in neighbours_of(intervals, index) for each in side]
    usual_ones = sum(abs(each - usual_mm) <= _EVEN * usual_mm for each in nearby)
    is_wide = interval_mm >= LEAST_GAP * usual_mm and usual_ones > _MOSTLY * len(nearby)
    return usual_mm / 2 if is_wide or interval_mm >= _CERTAIN_GAP * usual_mm else 0.0
