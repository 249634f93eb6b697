"""The stack of another plane through a volume. It has places like any stack, but no files.

Its frames cover the whole volume, with square pixels. They lie on a fixed grid that goes through
the middle of the first voxel. So a frame's number always means the same plane, and one that runs
along the volume's rows or columns needs no interpolation between those.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, overload

import numpy as np

from readout.imaging.frame_place import FramePlace
from readout.imaging.stack import Stack
from readout.imaging.volume.shape import VolumeShape, shape_of
from readout.vectors import Vector, cross, dot, moved, unit

Blend = Literal["max", "min", "mean"]
Directions = tuple[Vector, Vector]  # of the rows and of the columns, each of length 1

# A coronal has the patient's left on the right, a sagittal faces left, and the head is up.
PLANES: dict[str, Directions] = {
    "axial": ((1, 0, 0), (0, 1, 0)),
    "coronal": ((1, 0, 0), (0, 0, -1)),
    "sagittal": ((0, 1, 0), (0, 0, -1)),
}

_LONGEST_SIDE = 2048  # pixels; a plane that would be larger gets larger pixels
_MOST_FRAMES = 8192
_MOST_KEPT = 64  # stacks of one volume; turning a plane makes a new one at each step
_ROUNDING = 1e-4  # of a pixel or a step
_COSINE_OF_A_TENTH_DEGREE = 0.9999985


class Cut(NamedTuple):
    """How a volume is cut: in which directions, and how thickly."""

    directions: Directions | None  # None for those of the volume's own slices
    slab_mm: float = 0.0
    blend: Blend = "max"


@dataclass(frozen=True)
class ParallelPlaces(Sequence[FramePlace]):
    """Places at even steps from a first one. Each is made only when it is asked for."""

    first: FramePlace
    step_mm: float
    length: int

    def __len__(self) -> int:
        return self.length

    @overload
    def __getitem__(self, index: int) -> FramePlace: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[FramePlace]: ...
    def __getitem__(self, index: int | slice) -> FramePlace | Sequence[FramePlace]:
        indices = range(self.length)
        if isinstance(index, slice):
            return [self[each] for each in indices[index]]
        corner = moved(self.first.corner, self.first.normal, indices[index] * self.step_mm)
        return self.first._replace(corner=corner)


@dataclass(frozen=True, kw_only=True, eq=False)
class ReformatStack(Stack):
    """The frames of one cut through a volume. `frames` is empty, since none is in a file."""

    places: ParallelPlaces
    source: Stack
    cut: Cut

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def plane_equations(self) -> tuple[tuple[float, float, float, float], ...]:
        """Return the normal of each place, followed by the height above it of the origin."""
        x, y, z = self.places.first.normal
        height_mm = self.places.first.height_mm((0, 0, 0))
        steps = range(len(self))
        return tuple((x, y, z, height_mm - index * self.places.step_mm) for index in steps)

    @property
    def plane_name(self) -> str:
        """What its plane is called, such as "coronal" or "oblique coronal"."""
        normal = self.places.first.normal
        return exact_plane(normal) or f"oblique {nearest_plane(normal)}"


def exact_plane(normal: Vector) -> str | None:
    """Return which of `PLANES` is at right angles to a normal, if any is."""
    name = nearest_plane(normal)
    return name if abs(dot(normal, cross(*PLANES[name]))) > _COSINE_OF_A_TENTH_DEGREE else None


def nearest_plane(normal: Vector) -> str:
    """Return which of `PLANES` is most nearly at right angles to a normal."""
    return max(PLANES, key=lambda name: abs(dot(normal, cross(*PLANES[name]))))


def reformatted(stack: Stack, cut: Cut) -> ReformatStack:
    """Return the stack of a cut through a volume. Raises NoVolume."""
    known = stack.derived.get(cut)
    if isinstance(known, ReformatStack):
        return known
    made = ReformatStack(
        frames=(),
        spatial=True,
        label=stack.label,
        places=_places(shape_of(stack), cut),
        space=stack.space,
        source=stack,
        cut=cut,
    )
    for old in [key for key in list(stack.derived) if isinstance(key, Cut)][:-_MOST_KEPT]:
        stack.derived.pop(old, None)
    stack.derived[cut] = made
    return made


def _places(shape: VolumeShape, cut: Cut) -> ParallelPlaces:
    across, down = cut.directions or (unit(shape.first.across), unit(shape.first.down))
    normal = unit(cross(across, down))
    axes = np.array([across, down, normal], float)
    anchor = np.array(shape.first.to_patient((0.5, 0.5)))
    offsets_mm = (shape.corners - anchor) @ np.linalg.inv(axes)
    low_mm = offsets_mm.min(axis=0)
    high_mm = offsets_mm.max(axis=0)
    extent_mm = high_mm - low_mm

    pixel_mm = max(min(shape.pixel_mm), float(extent_mm[:2].max()) / _LONGEST_SIDE)
    step_mm = max(shape.voxel_mm_along(normal), float(extent_mm[2]) / _MOST_FRAMES)
    sizes_mm = np.array([pixel_mm, pixel_mm, step_mm])
    # The grid has every pixel and frame whose middle is within the volume's box.
    first = np.ceil(low_mm / sizes_mm - _ROUNDING)
    last = np.floor(high_mm / sizes_mm + _ROUNDING)
    columns, rows, count = (math.floor(each) for each in last - first + 1)
    x, y, z = (anchor + (first * sizes_mm) @ axes).tolist()
    place = FramePlace.of(
        (x, y, z),
        across=moved((0, 0, 0), across, pixel_mm),
        down=moved((0, 0, 0), down, pixel_mm),
        columns=columns,
        rows=rows,
    )
    return ParallelPlaces(place, step_mm, count)
