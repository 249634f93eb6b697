"""Stacks whose frames are not all parallel: views that turn, and slabs at their own angles."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise
from statistics import fmean, median

import numpy as np
from numpy.typing import NDArray

from readout.imaging.plane import Plane
from readout.imaging.series import FrameSlot, Series, intervals_mm
from readout.imaging.stacking.groups import grouped
from readout.imaging.stacking.positions import is_numbered_backwards
from readout.vectors import dot

FEWEST_VIEWS = 4  # A localizer may have three planes.

_LEAST_TURN = math.radians(60)  # The discs of a spine differ by less.
_MOST_FRAMES_PER_VIEW = 2  # as when the last view repeats the first
_MOST_TILT = 0.05  # the cosine between a view's normal and the axis, which ought to be 0
_ORIENTATION_DECIMALS = 3
_COSINE_OF_45_DEGREES = 0.707
_GAP_BETWEEN_SLABS = 2.5  # times the usual interval
_LEAST_ADVANCE_MM = 1.0

_Slab = Sequence[FrameSlot]


def is_turning(slots: Sequence[FrameSlot]) -> bool:
    """Say whether the frames are views from all around one axis, as of a turning MIP."""
    if _MOST_FRAMES_PER_VIEW * len({slot.known_plane[1:] for slot in slots}) < len(slots):
        return False
    views = {tuple(normal) for normal in _normals(slots).round(_ORIENTATION_DECIMALS).tolist()}
    if len(views) < FEWEST_VIEWS or _MOST_FRAMES_PER_VIEW * len(views) < len(slots):
        return False
    angles = _angles_about_axis(slots)
    return angles is not None and math.tau - max(_gaps(sorted(angles))) >= _LEAST_TURN


def in_turning_order(slots: Sequence[FrameSlot]) -> list[FrameSlot]:
    """Put views in the order of their angles, unless they turn steadily already or have no axis."""
    angles = _angles_about_axis(slots)
    if angles is None:
        return list(slots)
    steps = [math.remainder(after - before, math.tau) for before, after in pairwise(angles)]
    if min(steps) > 0 or max(steps) < 0:
        return list(slots)
    order = sorted(range(len(slots)), key=angles.__getitem__)
    gaps = [round(gap, 2) for gap in _gaps(sorted(angles))]
    start = gaps.index(max(gaps))  # A part of a turn begins after its gap.
    return [slots[index] for index in order[start:] + order[:start]]


def _normals(slots: Sequence[FrameSlot]) -> NDArray[np.float64]:
    return np.array([slot.known_plane.normal for slot in slots])


def _angles_about_axis(slots: Sequence[FrameSlot]) -> list[float] | None:
    """Return each frame's angle about the axis that lies in all their planes, if there is one."""
    normals = _normals(slots)
    if len(slots) < 2:
        return None
    _, directions = np.linalg.eigh(normals.T @ normals)
    axis = directions[:, 0]  # the direction of which the normals have least
    if np.abs(normals @ axis).max() > _MOST_TILT:
        return None
    # The axis's sign and the angle 0 are chosen so that the order of the frames plays no part.
    axis = axis * np.sign(axis[np.abs(axis).argmax()])
    zero = np.array(max(normals.round(_ORIENTATION_DECIMALS).tolist()))
    angles = np.arctan2(normals @ np.cross(axis, zero), normals @ zero).round(2) % math.tau
    return [float(angle) for angle in angles]


def _gaps(sorted_angles: Sequence[float]) -> list[float]:
    """Return how far each angle is from the one before it, going round."""
    around = [sorted_angles[-1] - math.tau, *sorted_angles]
    return [after - before for before, after in pairwise(around)]


def join_angled(stacks: Sequence[Series]) -> list[Series]:
    """Join the volumes that continue each other at other angles, as axials do disc by disc."""
    volumes = [series for series in stacks if series.spatial and not series.header.localizer]
    replacements: dict[int, list[Series]] = {}  # by the identity of a stack
    for alike in grouped(volumes, key=lambda series: series.label).values():
        for family in facing_one_way(alike):
            joined = _joined(family) if len(family) > 1 else None
            if joined:
                replacements.update({id(series): [] for series in family})
                replacements[id(family[0])] = [joined]
    return [new for series in stacks for new in replacements.get(id(series), [series])]


def facing_one_way(volumes: Sequence[Series]) -> list[list[Series]]:
    """Group volumes so that each is within 45° of another of its group."""
    families: list[list[Series]] = []
    for volume in volumes:
        plane = volume.slots[0].known_plane
        near: list[Series] = []
        others = []
        for family in families:
            if any(_are_near(plane, each.slots[0].known_plane) for each in family):
                near += family
            else:
                others.append(family)
        families = [*others, [*near, volume]]
    return families


def _are_near(one: Plane, other: Plane) -> bool:
    return (
        dot(one.along_rows, other.along_rows) > _COSINE_OF_45_DEGREES
        and dot(one.along_columns, other.along_columns) > _COSINE_OF_45_DEGREES
    )


def _joined(volumes: Sequence[Series]) -> Series | None:
    """Return the slices of all volumes as one stack, or None if they cover the same anatomy."""
    x, y, z = _normals([volume.slots[0] for volume in volumes]).mean(axis=0).tolist()

    def depth_mm(slot: FrameSlot) -> float:
        return dot(slot.centre, (x, y, z))

    # Two discs may happen to be parallel, with a third between them.
    slabs = [sorted(slab, key=depth_mm) for volume in volumes for slab in _slabs(volume)]
    slabs.sort(key=lambda slab: fmean(map(depth_mm, slab)))
    for before, after in pairwise([depth_mm(slot) for slot in slab] for slab in slabs):
        longer_extent_mm = max(before[-1] - before[0], after[-1] - after[0])
        if fmean(after) - fmean(before) < max(longer_extent_mm / 2, _LEAST_ADVANCE_MM):
            return None
    slots = list(chain.from_iterable(slabs))
    if is_numbered_backwards(slots):
        slots.reverse()
    return Series(tuple(slots), spatial=True, label=volumes[0].label)


def _slabs(volume: Series) -> list[_Slab]:
    """Cut a volume wherever it has a wide gap."""
    intervals = intervals_mm(volume.slots)
    if not intervals:
        return [volume.slots]
    usual_mm = min(median(intervals), 2 * volume.header.thickness_mm or math.inf)
    cuts = [
        index
        for index, interval in enumerate(intervals, start=1)
        if interval > _GAP_BETWEEN_SLABS * usual_mm
    ]
    return [volume.slots[start:end] for start, end in pairwise([0, *cuts, len(volume.slots)])]
