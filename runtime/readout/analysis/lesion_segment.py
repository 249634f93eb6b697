"""The key segment of a marked lesion: the slices that the lesion itself passes through.

`blobs` follows the lesion from the key slice in both directions, and `lesion_ends` decides where it
ends. The search then starts again from the middle of those slices, so that a key near one end
gives the same segment as a key in the middle.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from readout.analysis.blobs import Blob, BlobFinder, Oval, oval_around
from readout.analysis.key_segments import KeySegment, Stop, require_slice
from readout.analysis.lesion_ends import Numbers, likeliest_ends, presence
from readout.analysis.slice_values import Values, values_of
from readout.errors import InputError
from readout.geometry import Point, edges, middle_of
from readout.imaging.frame import Frame
from readout.imaging.stack import FrameRef, Stack

_MOST_STARTS = 4
_SLICES_KEPT = 64
_LEAST_RADIUS_PIXELS = 1.0
_MOST_SEED_RADIUS_MM = 40.0

# Only a distinct lesion is believed to grow much wider than its mark. An indistinct one would
# pass into the organ around it.
_DISTINCT_CONTRAST = 0.8
_LEAST_SHARE = 0.7  # of its contrast that a lesion must keep at a new start
_CLEAR_GAIN = 0.1  # in contrast
_WIDER = 1.6  # as a multiple of the region

# These are in widths of the lesion.
_FARTHEST = 10.0  # that it is followed each way
_LONGEST_ABSENCE = 0.5
_UNKNOWN_THICKNESS = 0.125  # of slices that do not say where they lie
_LEAST_THICKNESS = 1e-3


class RegionOffImage(InputError):
    """The region of a lesion lies wholly outside its slice."""


class FollowedLesion(NamedTuple):
    """A lesion's segment, and its contrast on each of the slices that were looked at."""

    segment: KeySegment
    contrasts: dict[int, float]


class _Trace(NamedTuple):
    """What one search from one slice has found."""

    blobs: dict[int, Blob]  # by slice
    first: int
    last: int


def follow_lesion(
    stack: Stack, read: Callable[[FrameRef], Frame], key: int, points: Sequence[Point]
) -> FollowedLesion:
    """Follow the lesion in the box around some points of a key slice, or at a single point.

    Raises InputError if there is no such slice, and RegionOffImage if the points are not on it.
    """
    require_slice(key, len(stack))

    @lru_cache(maxsize=_SLICES_KEPT)
    def values_on(number: int) -> Values:
        return values_of(read(stack.frames[number - 1]))

    region = _tightened(_region_of(read(stack.frames[key - 1]), points), values_on(key))
    start = key
    trace = _trace_from(start, region, stack, values_on)
    for _ in range(_MOST_STARTS - 1):
        better = _better_start(trace, start)
        if better is None:
            break
        middle, blob = better
        better_region = blob.on_image(region)
        next_trace = _trace_from(middle, better_region, stack, values_on)
        if next_trace.blobs[middle].contrast < _LEAST_SHARE * trace.blobs[start].contrast:
            break  # The region does not fit the lesion there.
        if not next_trace.first - 1 <= key <= next_trace.last + 1:
            break  # That was something else than the marked lesion.
        start = middle
        region = better_region
        trace = next_trace

    first = min(trace.first, key)
    last = max(trace.last, key)
    first_stop: Stop = "end" if first == 1 else "lesion"
    last_stop: Stop = "end" if last == len(stack) else "lesion"
    segment = KeySegment(key, first, last, stops=(first_stop, last_stop))
    contrasts = {number: blob.contrast for number, blob in sorted(trace.blobs.items())}
    return FollowedLesion(segment, contrasts)


def _region_of(frame: Frame, points: Sequence[Point]) -> Oval:
    """Return the oval in the box around some points, or the one that stands out at one point."""
    min_x, min_y, max_x, max_y = edges(points)
    if max_x < 0 or max_y < 0 or min_x > frame.columns or min_y > frame.rows:
        raise RegionOffImage("the region must lie on the image.")
    if (min_x, min_y) == (max_x, max_y):
        scale = frame.calibration.whole
        most_radius = min(_MOST_SEED_RADIUS_MM / scale.x, max(frame.columns, frame.rows) / 4)
        return oval_around(values_of(frame), points[0], most_radius)
    left = max(min_x, 0)
    top = max(min_y, 0)
    right = min(max_x, frame.columns)
    bottom = min(max_y, frame.rows)
    return Oval(
        *middle_of((left, top, right, bottom)),
        radius_x=max((right - left) / 2, _LEAST_RADIUS_PIXELS),
        radius_y=max((bottom - top) / 2, _LEAST_RADIUS_PIXELS),
    )


def _tightened(region: Oval, values: Values) -> Oval:
    """Return a smaller region if that shows a distinct lesion better, or else the same one."""
    blob = _blob_in(region, values)
    if blob.size >= 1:
        return region
    smaller = blob.on_image(region)
    is_better = _blob_in(smaller, values).contrast >= max(
        blob.contrast + _CLEAR_GAIN, _DISTINCT_CONTRAST
    )
    return smaller if is_better else region


def _blob_in(region: Oval, values: Values) -> Blob:
    return BlobFinder(values, region).find(values, near=(0.0, 0.0), most_size=_WIDER)


def _trace_from(
    start: int, region: Oval, stack: Stack, values_on: Callable[[int], Values]
) -> _Trace:
    """Follow what a region of one slice holds both ways, until it has been absent for a while."""
    finder = BlobFinder(values_on(start), region)
    thicknesses = _thicknesses(stack, start, region)
    blobs = {start: finder.find(values_on(start), near=(0.0, 0.0), most_size=_WIDER)}
    most_size = math.inf if blobs[start].contrast >= _DISTINCT_CONTRAST else _WIDER
    for step, beyond in ((-1, 0), (1, len(stack) + 1)):
        travelled = 0.0
        absent_for = 0.0
        for number in range(start + step, beyond, step):
            near = blobs[number - step].place
            blob = finder.find(values_on(number), near=near, most_size=most_size)
            blobs[number] = blob
            thickness = thicknesses[number - 1]
            travelled += thickness
            is_absent = presence(np.array(blob.contrast), blobs[start].contrast) < 0.5
            absent_for = absent_for + thickness if is_absent else 0.0
            if absent_for > _LONGEST_ABSENCE or travelled > _FARTHEST:
                break

    lowest = min(blobs)
    highest = max(blobs)
    in_order = [blobs[number] for number in range(lowest, highest + 1)]
    first, last = likeliest_ends(
        contrasts=np.array([blob.contrast for blob in in_order]),
        sizes=np.array([blob.size for blob in in_order]),
        thicknesses=thicknesses[lowest - 1 : highest],
        key=start - lowest,
    )
    return _Trace(blobs, lowest + first, lowest + last)


def _better_start(trace: _Trace, start: int) -> tuple[int, Blob] | None:
    """Return the middle slice and its region, unless the search has started from much the same."""
    middle = (trace.first + trace.last) // 2
    blob = trace.blobs[middle]
    if blob.size >= _WIDER and blob.contrast >= _DISTINCT_CONTRAST:
        return middle, blob
    if abs((trace.first + trace.last) / 2 - start) >= 1:
        return middle, blob._replace(size=1.0)
    return None


def _thicknesses(stack: Stack, start: int, region: Oval) -> Numbers:
    """Return the share of the series' length that each slice stands for, in widths of a region."""
    place = stack.place(start)
    if place is None or not stack.spatial or len(stack) == 1:
        return np.full(len(stack), _UNKNOWN_THICKNESS)
    radius_x_mm = region.radius_x * math.hypot(*place.across)
    radius_y_mm = region.radius_y * math.hypot(*place.down)
    width_mm = 2 * math.sqrt(radius_x_mm * radius_y_mm)
    depths_mm = [place.height_mm(each.centre) for each in stack.places]
    # Beside a gap, a slice stands for no more than it does elsewhere.
    steps_mm = np.pad(np.abs(np.diff(depths_mm)), 1, "edge")
    thicknesses_mm = np.minimum(steps_mm[:-1], steps_mm[1:])
    thicknesses_mm = np.where(thicknesses_mm, thicknesses_mm, np.median(steps_mm))
    return np.asarray(np.maximum(thicknesses_mm / width_mm, _LEAST_THICKNESS))
