"""The key segment by each slice's distance to the key slice itself.

The introduction of Shyu, Cai and Broderick speaks of "the overall dissimilarity between a given
image and a key image", but their equations compare only neighbours. So a series that changes
smoothly never ends a segment, and one chance step may. Here the gradual transition is measured
against the key slice. The base is the usual step nearby, so that neighbouring keys share it.
"""

import math
from collections.abc import Callable
from statistics import median

from readout.analysis.key_segments import KeySegment, Stop, require_slice, transition_limit

R = 0.8  # the share by which a distance must exceed the base, for either transition
_NEARBY_SLICES = 10  # on each side of the key


def find_segment_by_key(
    key: int,
    count: int,
    distance_to: Callable[[int], float],
    distance_between: Callable[[int, int], float],
) -> KeySegment:
    """Find the segment around a key slice, in a series of `count` slices.

    `distance_to(j)` is D_j. Raises InputError if the series has no such slice.
    """
    require_slice(key, count)
    nearby = range(max(key - _NEARBY_SLICES + 1, 2), min(key + _NEARBY_SLICES, count) + 1)
    # Duplicate and blank slices say nothing of how quickly the series changes.
    steps = [step for step in map(distance_to, nearby) if 0 < step < math.inf]
    base = median(steps) if steps else 0.0
    limit = transition_limit(base, R)

    def farthest(direction: int, series_end: int) -> tuple[int, Stop]:
        total = 0.0
        for number in range(key, series_end, direction):
            following = number + direction
            if distance_to(max(number, following)) > limit:
                return number, "abrupt"
            total += distance_between(key, following)
            if total / abs(following - key) > limit:
                return number, "gradual"
        return series_end, "end"

    first, first_stop = farthest(-1, 1)
    last, last_stop = farthest(1, count)
    return KeySegment(key, first, last, base, (first_stop, last_stop))
