"""Take a plane, or a slab, out of a volume.

Each pixel is interpolated within the two slices between which it lies, and then between those.
OpenCV does the first step, on a run of slices that it takes for one tall image.

A pixel's *coordinates* are its column and its row in the first slice, counted between the middles
of pixels as OpenCV does, and its depth. Each is an array that need only broadcast to the plane's
size. So a coordinate that is the same along a row or a column is worked out only once for that.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from readout.geometry import Mask
from readout.imaging.frame_place import FramePlace
from readout.imaging.greyscale import Pixels
from readout.imaging.volume.reformat import Blend
from readout.imaging.volume.voxels import Voxels
from readout.vectors import moved

_Coordinate = NDArray[Any]

_MOST_ROWS = 32_000  # of an image that OpenCV resamples
_NEGLIGIBLE = 1e-3  # of a pixel or a millimetre, across a whole plane


class Sample(NamedTuple):
    """The numbers of a plane, as the volume's array has them, and where they mean nothing."""

    numbers: NDArray[np.float32]
    is_outside: Mask  # beyond the volume, or on its padding
    is_gap: Mask


class _Coordinates(NamedTuple):
    column: _Coordinate
    row: _Coordinate
    depth_mm: _Coordinate


def sample(voxels: Voxels, place: FramePlace, slab_mm: float = 0.0, blend: Blend = "max") -> Sample:
    """Return the plane at a place or, with `slab_mm`, the blend of all planes within a slab."""
    step_mm = voxels.shape.voxel_mm_along(place.normal)
    layers = max(round(slab_mm / step_mm), 1)
    if layers == 1:
        return _plane(voxels, voxels.array, _coordinates(voxels, place), place)
    quick = _slab_along_an_axis(voxels, place, slab_mm, blend)
    return quick or _slab_by_layers(voxels, place, slab_mm, blend, layers)


def _coordinates(voxels: Voxels, place: FramePlace) -> _Coordinates:
    to_volume = np.linalg.inv(voxels.shape.axes)
    first_pixel = np.array(place.to_patient((0.5, 0.5))) - voxels.shape.first.corner
    start = first_pixel @ to_volume - (0.5, 0.5, 0)
    across = np.array(place.across) @ to_volume
    down = np.array(place.down) @ to_volume

    def coordinate(axis: int, dtype: type) -> _Coordinate:
        result: _Coordinate = np.full((1, 1), start[axis], dtype)
        if abs(across[axis]) * place.columns > _NEGLIGIBLE:
            result = result + (across[axis] * np.arange(place.columns)).astype(dtype)[None, :]
        if abs(down[axis]) * place.rows > _NEGLIGIBLE:
            result = result + (down[axis] * np.arange(place.rows)).astype(dtype)[:, None]
        return result

    return _Coordinates(coordinate(0, np.float32), coordinate(1, np.float32), coordinate(2, float))


def _plane(voxels: Voxels, array: Pixels, at: _Coordinates, place: FramePlace) -> Sample:
    """Interpolate `array`, which has the volume's slices, or those reduced to one line each."""
    size = place.rows, place.columns
    index = voxels.scale.index_at(at.depth_mm)
    lower = np.minimum(index.astype(np.int32), len(array) - 2)
    share = (index - lower).astype(np.float32)
    numbers = np.empty(size, np.float32)
    _interpolate(array, _shifts(voxels), (at.column, at.row, lower, share), numbers)

    is_outside = ~voxels.scale.is_within(at.depth_mm) | _is_beside(
        voxels, at, lower + (share > 0.5), size
    )
    is_gap = voxels.scale.is_in_a_gap(at.depth_mm) & ~is_outside
    return Sample(numbers, np.broadcast_to(is_outside, size), np.broadcast_to(is_gap, size))


def _shifts(voxels: Voxels) -> NDArray[np.float32] | None:
    """Return by how many columns and rows each slice is shifted, or None if none is."""
    shifts = voxels.shape.shifts
    return shifts.astype(np.float32) if np.abs(shifts).max() > _NEGLIGIBLE else None


def _in_slices(
    column: _Coordinate, row: _Coordinate, shifts: NDArray[np.float32] | None, slices: _Coordinate
) -> tuple[_Coordinate, _Coordinate]:
    """Return the column and the row that some coordinates have in the slices of these indices."""
    if shifts is None:
        return column, row
    return column - shifts[:, 0].take(slices), row - shifts[:, 1].take(slices)


def _is_beside(
    voxels: Voxels, at: _Coordinates, nearest: _Coordinate, size: tuple[int, int]
) -> Mask:
    """Say of each pixel whether it lies beyond the edge of its nearest slice, or on padding."""
    first = voxels.shape.first
    column, row = _in_slices(at.column, at.row, _shifts(voxels), nearest)
    if voxels.is_padding is None:
        is_beside_columns = np.abs(column - (first.columns - 1) / 2) > first.columns / 2
        return np.asarray(is_beside_columns | (np.abs(row - (first.rows - 1) / 2) > first.rows / 2))
    maps = _full(column, size), _full(row, size)
    is_padding = cv2.remap(voxels.is_padding, *maps, cv2.INTER_NEAREST, borderValue=(1,))
    return np.asarray(is_padding).view(bool)


def _interpolate(
    array: Pixels,
    shifts: NDArray[np.float32] | None,
    where: tuple[_Coordinate, ...],
    numbers: NDArray[np.float32],
) -> None:
    """Fill `numbers`. `where` has their columns, rows, lower slices, and the upper ones' shares."""
    column, row, lower, share = where
    _, rows, columns = array.shape
    first = int(lower.min())
    count = int(lower.max()) + 2 - first
    if count * rows > _MOST_ROWS:
        _interpolate_in_halves(array, shifts, where, numbers)
        return

    tall = array[first : first + count].reshape(count * rows, columns)
    layers = []
    for slices in (lower, lower + 1):
        x, y = _in_slices(column, row, shifts, slices)
        y_in_tall = np.clip(y, 0, rows - 1) + ((slices - first) * rows).astype(np.float32)
        maps = _full(x, numbers.shape), _full(y_in_tall, numbers.shape)
        layers.append(cv2.remap(tall, *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))
    np.subtract(layers[1], layers[0], out=numbers, dtype=np.float32)
    numbers *= share
    numbers += layers[0]


def _interpolate_in_halves(
    array: Pixels,
    shifts: NDArray[np.float32] | None,
    where: tuple[_Coordinate, ...],
    numbers: NDArray[np.float32],
) -> None:
    """Halve the plane across the direction in which it passes more slices, and fill each half."""
    _, _, lower, _ = where
    passed = [np.ptp(lower[:, [0, -1]], axis=0).max(), np.ptp(lower[[0, -1]], axis=1).max()]
    axis = int(np.argmax(passed))
    middle = numbers.shape[axis] // 2
    for span in (slice(middle), slice(middle, None)):
        half = (span, slice(None)) if axis == 0 else (slice(None), span)
        parts = tuple(each[half] if each.shape[axis] > 1 else each for each in where)
        _interpolate(array, shifts, parts, numbers[half])


def _full(coordinate: _Coordinate, size: tuple[int, ...]) -> NDArray[np.float32]:
    return np.ascontiguousarray(np.broadcast_to(coordinate, size), np.float32)


def _slab_by_layers(
    voxels: Voxels, place: FramePlace, slab_mm: float, blend: Blend, layers: int
) -> Sample:
    """Blend planes that are a voxel apart. A pixel that any of them has in a gap is a gap."""
    size = place.rows, place.columns
    combine, start = {
        "max": (np.maximum, -np.inf),
        "min": (np.minimum, np.inf),
        "mean": (np.add, 0),
    }[blend]
    numbers = np.full(size, start, np.float32)
    counts = np.zeros(size, np.float32)
    is_gap = np.zeros(size, bool)
    for layer in range(layers):
        height_mm = slab_mm * ((layer + 0.5) / layers - 0.5)
        there = place._replace(corner=moved(place.corner, place.normal, height_mm))
        if _misses(voxels, there):
            continue
        plane = _plane(voxels, voxels.array, _coordinates(voxels, there), there)
        is_inside = ~plane.is_outside
        combine(numbers, plane.numbers, out=numbers, where=is_inside)
        counts += is_inside
        is_gap |= plane.is_gap
    if blend == "mean":
        numbers /= np.maximum(counts, 1)
    numbers[counts == 0] = 0
    return Sample(numbers, counts == 0, is_gap)


def _misses(voxels: Voxels, place: FramePlace) -> bool:
    heights_mm = (voxels.shape.corners - place.corner) @ place.normal
    return bool(heights_mm.min() > 0 or heights_mm.max() < 0)


def _slab_along_an_axis(
    voxels: Voxels, place: FramePlace, slab_mm: float, blend: Blend
) -> Sample | None:
    """Blend whole rows or columns first, and interpolate once. Return None if that cannot be done.

    It can if the slab runs along the rows or the columns of slices that are not shifted.
    """
    at = _coordinates(voxels, place)
    axis = next((axis for axis in (0, 1) if at[axis].size == 1), None)
    normal_in_volume = np.abs(np.array(place.normal) @ np.linalg.inv(voxels.shape.axes))
    if axis is None or _shifts(voxels) is not None or normal_in_volume[2] > 1e-6:
        return None
    half = slab_mm / 2 / voxels.shape.pixel_mm[axis]
    middle = float(at[axis].item())
    lines = slice(max(math.ceil(middle - half), 0), max(math.ceil(middle + half), 0))
    part = (slice(None), lines) if axis == 0 else (lines, slice(None))
    block = voxels.array[(slice(None), *part)]
    if not block.size:
        return None

    array_axis = 2 - axis
    is_data = None if voxels.is_padding is None else voxels.is_padding[part] == 0
    reduced = np.expand_dims(
        _blended(np.moveaxis(block, array_axis, 0), is_data, axis, blend), array_axis
    )
    flat = (
        at._replace(column=np.zeros((1, 1), np.float32))
        if axis == 0
        else at._replace(row=np.zeros((1, 1), np.float32))
    )
    return _plane(_flattened(voxels, is_data, axis), np.ascontiguousarray(reduced), flat, place)


def _blended(lines: Pixels, is_data: Mask | None, axis: int, blend: Blend) -> NDArray[np.float32]:
    """Blend some lines, each of which goes through all slices, and leave their padding out."""
    # Reading each line straight from the volume would fetch the same memory again and again.
    lines = np.ascontiguousarray(lines)
    counts: NDArray[Any] | int = len(lines)
    if is_data is not None:
        by_line = (is_data.T if axis == 0 else is_data)[:, None, :]
        neutral = {"max": lines.min(), "min": lines.max(), "mean": 0}[blend]
        lines = np.where(by_line, lines, lines.dtype.type(neutral))
        counts = np.maximum(by_line.sum(axis=0), 1)
    if blend == "mean":
        return np.asarray(lines.sum(axis=0, dtype=np.float32) / counts, np.float32)
    return np.asarray(lines.max(axis=0) if blend == "max" else lines.min(axis=0), np.float32)


def _flattened(voxels: Voxels, is_data: Mask | None, axis: int) -> Voxels:
    """Return a volume whose padding is that of a slab: where none of its lines has data."""
    if is_data is None:
        return voxels
    is_padding = ~is_data.any(axis=1 - axis, keepdims=True)
    return replace(voxels, is_padding=np.asarray(is_padding, np.uint8))
