"""Where the voxels of a stack lie in the patient, or why the stack is no volume.

Each slice keeps its own position. That covers gantry tilt, where slices are shifted against each
other, and uneven spacing. *Depth* is the distance along the slices' normal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from readout import limits
from readout.errors import InputError
from readout.imaging.frame_place import FramePlace
from readout.imaging.stack import Stack
from readout.vectors import Vector

Floats = NDArray[np.float64]

_FEWEST_SLICES = 3
_MOST_PIXELS_OFF = 0.25  # by which a slice's far corner may miss where the first slice's would be
_LEAST_INTERVAL_MM = 0.01
_LONGEST_SIDE = 8192  # OpenCV resamples images of up to 32,767 rows, which must hold a few slices


class NoVolume(InputError):
    """A stack cannot be cut in another plane."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"this series cannot be cut in another plane: {reason}.")
        self.reason = reason


@dataclass(frozen=True, eq=False)
class VolumeShape:
    """The places of a volume's slices, in order of depth.

    Attributes:
        first: The place of the slice with the least depth.
        frames: The number that each slice has in its stack.
        depths_mm: The depth of each slice, from 0.
        shifts: For each slice, the point of `first` over which its own point (0, 0) lies.
    """

    first: FramePlace
    frames: tuple[int, ...]
    depths_mm: Floats
    shifts: Floats

    @cached_property
    def pixel_mm(self) -> tuple[float, float]:
        """The width and the height of a pixel."""
        return math.hypot(*self.first.across), math.hypot(*self.first.down)

    @cached_property
    def interval_mm(self) -> float:
        """The usual distance between two slices."""
        return float(np.median(np.diff(self.depths_mm)))

    @cached_property
    def axes(self) -> Floats:
        """The steps in the patient of a column, of a row, and of a millimetre of depth."""
        return np.array([self.first.across, self.first.down, self.first.normal])

    @cached_property
    def corners(self) -> Floats:
        """The places of the corners of a box around all voxels."""
        left, top = self.shifts.min(axis=0)
        right, bottom = np.add(self.shifts.max(axis=0), (self.first.columns, self.first.rows))
        near = -(self.depths_mm[1] - self.depths_mm[0]) / 2
        far = self.depths_mm[-1] + (self.depths_mm[-1] - self.depths_mm[-2]) / 2
        box = [(x, y, depth) for x in (left, right) for y in (top, bottom) for depth in (near, far)]
        return np.asarray(self.first.corner + np.array(box) @ self.axes)

    @cached_property
    def middle(self) -> Vector:
        """The place of the volume's middle."""
        x, y, z = self.corners.mean(axis=0).tolist()
        return x, y, z

    def voxel_mm_along(self, direction: Vector) -> float:
        """Return the size of a voxel in a direction, which must have a length of 1."""
        steps = self.axes * [[1], [1], [self.interval_mm]]
        return float(1 / np.linalg.norm(np.array(direction) @ np.linalg.inv(steps)))


def shape_of(stack: Stack) -> VolumeShape:
    """Return the shape of a stack as a volume. Raises NoVolume."""
    if "shape" not in stack.derived:
        stack.derived["shape"] = _shape_of(stack)
    shape = stack.derived["shape"]
    assert isinstance(shape, VolumeShape)
    return shape


def _shape_of(stack: Stack) -> VolumeShape:
    if stack.is_loop:
        raise NoVolume("its frames are a loop in time, and not slices")
    if len(stack) < _FEWEST_SLICES:
        raise NoVolume(f"it has fewer than {_FEWEST_SLICES} slices")
    if not stack.places:
        raise NoVolume("the position or the pixel spacing of its slices is not known")
    _require_alike(stack.places)
    _require_within_limits(stack.places[0], len(stack))

    model = stack.places[0]
    heights_mm = np.array([model.height_mm(place.corner) for place in stack.places])
    order = np.argsort(heights_mm).tolist()
    if np.diff(heights_mm[order]).min() < _LEAST_INTERVAL_MM:
        raise NoVolume("two of its slices lie at the same position")
    first = stack.places[order[0]]
    return VolumeShape(
        first=first,
        frames=tuple(index + 1 for index in order),
        depths_mm=heights_mm[order] - heights_mm[order[0]],
        shifts=np.array([first.to_image(stack.places[index].corner) for index in order]),
    )


def _require_alike(places: Sequence[FramePlace]) -> None:
    model = places[0]
    if any((place.columns, place.rows) != (model.columns, model.rows) for place in places):
        raise NoVolume("its slices differ in size")
    sides = np.array([(place.across, place.down) for place in places])
    off_mm = np.linalg.norm(sides - sides[0], axis=2) * (model.columns, model.rows)
    if off_mm.max() <= _MOST_PIXELS_OFF * min(math.hypot(*model.across), math.hypot(*model.down)):
        return
    lengths = np.linalg.norm(sides, axis=2)
    if np.allclose(lengths, lengths[0], rtol=1e-4):
        raise NoVolume("its slices are not parallel")
    raise NoVolume("its slices differ in pixel spacing")


def _require_within_limits(place: FramePlace, slices: int) -> None:
    voxels = place.columns * place.rows * slices
    if voxels > limits.VOXELS:
        raise NoVolume(f"it has {voxels:,} voxels, over Readout's limit of {limits.VOXELS:,}")
    if max(place.columns, place.rows) > _LONGEST_SIDE:
        raise NoVolume(f"its slices are over Readout's limit of {_LONGEST_SIDE:,} pixels a side")
