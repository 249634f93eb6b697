"""A plane through a volume as a frame, so that it is shown and measured like any other."""

import math
from dataclasses import replace

import numpy as np

from readout.geometry import Mask
from readout.imaging.calibration import Calibration, Scale
from readout.imaging.frame import Frame
from readout.imaging.frame_place import FramePlace
from readout.imaging.greyscale import Greyscale, Pixels
from readout.imaging.labels import letters_for
from readout.imaging.overlays import Overlay, Shutter
from readout.imaging.plane import Plane
from readout.imaging.volume.reformat import Blend
from readout.imaging.volume.sampling import Sample, sample
from readout.imaging.volume.voxels import Voxels
from readout.vectors import unit

BLEND_WORDS: dict[Blend, str] = {"max": "MIP", "min": "MinIP", "mean": "Mean"}

_HATCH_PIXELS = 8  # between two lines of the hatching in a gap
_GAP_WARNING = "hatched: a gap between slices, where nothing was scanned"


def cut_frame(
    voxels: Voxels, place: FramePlace, slab_mm: float = 0.0, blend: Blend = "max"
) -> Frame:
    """Return the frame at a place in a volume. What lies outside, or in a gap, is its padding."""
    model = voxels.model
    plane = sample(voxels, place, slab_mm, blend)
    is_hidden = plane.is_outside | plane.is_gap
    pixels, greyscale = _stored_values(voxels, plane, is_hidden)

    across = unit(place.across)
    down = unit(place.down)
    has_letters = bool(model.labels.right)
    labels = replace(
        model.labels,
        right=letters_for(across) if has_letters else "",
        down=letters_for(down) if has_letters else "",
    )
    width_mm = math.hypot(*place.across)
    height_mm = math.hypot(*place.down)
    scale = Scale(width_mm, height_mm, "mm", "reformatted, from the slices' positions")
    has_gap = plane.is_gap.any()
    return Frame(
        pixels=pixels,
        greyscale=greyscale,
        calibration=Calibration(scale, aspect=height_mm / width_mm),
        labels=labels,
        technique=model.technique._replace(thickness=_thickness(voxels, place, slab_mm, blend)),
        plane=Plane(place.to_patient((0.5, 0.5)), across, down),
        overlays=(Overlay(group=0, mask=_hatching(plane.is_gap)),) if has_gap else (),
        shutter=Shutter(is_hidden, level=0) if is_hidden.any() else None,
        warnings=(*model.warnings, _GAP_WARNING) if has_gap else model.warnings,
        value_map=model.value_map,
        suv=model.suv,
    )


def _thickness(voxels: Voxels, place: FramePlace, slab_mm: float, blend: Blend) -> str:
    """Say how thick a plane is. A thin one is a voxel thick, or as the slices along it are."""
    voxel_mm = voxels.shape.voxel_mm_along(place.normal)
    if round(slab_mm / voxel_mm) > 1:
        return f"{BLEND_WORDS[blend]}, {slab_mm:.3g} mm thick"
    if place.degrees_to(voxels.shape.first) < 1:
        voxel_mm = max(voxel_mm, voxels.model.technique.thickness_mm)
    return f"{voxel_mm:.2g} mm thick"


def _stored_values(voxels: Voxels, plane: Sample, is_hidden: Mask) -> tuple[Pixels, Greyscale]:
    """Return a plane in the stored values of its slices, with padding where it is hidden."""
    grey = voxels.model.greyscale
    numbers = plane.numbers
    if voxels.array.dtype.kind == "f":
        np.copyto(numbers, np.nan, where=is_hidden)
        return numbers, replace(grey, stored=numbers)

    low, high = (extreme - voxels.offset for extreme in voxels.extremes)
    padding = grey.padding or (low - 1, low - 1)
    numbers -= voxels.offset
    np.copyto(numbers, padding[0], where=is_hidden)
    pixels: Pixels = np.rint(numbers, out=numbers).astype(
        _type_for(min(low, padding[0]), max(high, padding[0]))
    )
    return pixels, replace(grey, stored=pixels, padding=padding)


def _type_for(low: float, high: float) -> type:
    """Return the smallest type for these values, since 16 bits are windowed much faster than 32."""
    for dtype in (np.int16, np.uint16):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            return dtype
    return np.int32


def _hatching(is_gap: Mask) -> Mask:
    rows, columns = is_gap.shape
    diagonals = np.arange(rows, dtype=np.int16)[:, None] + np.arange(columns, dtype=np.int16)
    return np.asarray(is_gap & (diagonals % _HATCH_PIXELS == 0))
