"""The pixels of a volume, in one array.

Where all slices give their stored values the same meaning, the array holds those, in 16 bits.
OpenCV resamples unsigned numbers five times as fast as signed ones, so signed ones are raised by
32,768. Where each slice has a scale of its own, as in most PETs, it holds values in their unit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from readout import limits
from readout.errors import FileError
from readout.imaging.frame import Frame
from readout.imaging.greyscale import Greyscale, Pixels, Rescale
from readout.imaging.stack import FrameRef, Stack
from readout.imaging.suv import Suv
from readout.imaging.value_map import ValueMap
from readout.imaging.volume.depths import DepthScale
from readout.imaging.volume.shape import VolumeShape, shape_of

SIGNED_OFFSET = 1 << 15

_NO_PIXELS = np.zeros((0, 0), np.uint8)
_SAME = 1e-6  # two slices' scales count as one if they differ by less than this share


@dataclass(frozen=True, eq=False, kw_only=True)
class Voxels:
    """A volume's pixels, and what they mean.

    Attributes:
        array: Slices by rows by columns, in order of depth.
        offset: What has been added to each stored value.
        model: A slice without its pixels, whose greyscale suits the array's values.
        extremes: The least and the greatest number in the array.
        is_padding: Which pixels are padding in all slices, or lie next to such a pixel.
        slices: Each slice without its pixels, if the array holds those as they were stored.
    """

    shape: VolumeShape
    scale: DepthScale
    array: Pixels
    offset: int
    model: Frame
    extremes: tuple[float, float]
    is_padding: NDArray[np.uint8] | None
    slices: dict[FrameRef, tuple[int, Frame]]  # with its index in the array

    def slice(self, ref: FrameRef) -> Frame:
        """Return one of `slices` with its pixels, so that no second copy of them need be kept."""
        index, frame = self.slices[ref]
        pixels = self.array[index]
        if self.offset:
            pixels = (pixels ^ SIGNED_OFFSET).view(np.int16)
        return _with_pixels(frame, pixels)


def read_voxels(stack: Stack, read: Callable[[FrameRef], Frame]) -> Voxels:
    """Read each slice of a volume once. Raises FileError, and NoVolume."""
    shape = shape_of(stack)
    refs = [stack.frames[number - 1] for number in shape.frames]
    array, frames, is_padding = _read_slices(refs, read, shape)
    model = frames[len(frames) // 2]
    offset = 0
    slices = {}
    if array.dtype in (np.int16, np.uint16) and all(_mean_the_same(model, each) for each in frames):
        offset = SIGNED_OFFSET if array.dtype == np.int16 else 0
        array = array.view(np.uint16)
        array ^= offset
        slices = {ref: (index, frames[index]) for index, ref in enumerate(refs)}
    elif not (array.dtype == np.uint8 and all(_mean_the_same(model, each) for each in frames)):
        array, model = _as_values(array, frames, refs[0])

    is_lossy = any(frame.labels.lossy for frame in frames)
    if is_padding.any():
        is_padding = np.asarray(cv2.dilate(is_padding, np.ones((3, 3), np.uint8)), np.uint8)
    return Voxels(
        shape=shape,
        scale=DepthScale.of(shape.depths_mm, model.technique.thickness_mm),
        array=array,
        offset=offset,
        model=replace(model, labels=replace(model.labels, lossy=is_lossy)),
        extremes=(float(array.min()), float(array.max())),
        is_padding=is_padding if is_padding.any() else None,
        slices=slices,
    )


def _read_slices(
    refs: list[FrameRef], read: Callable[[FrameRef], Frame], shape: VolumeShape
) -> tuple[Pixels, list[Frame], NDArray[np.uint8]]:
    """Return the stored values, each slice without its pixels, and what is padding in all."""
    size = shape.first.rows, shape.first.columns
    array = _NO_PIXELS
    frames = []
    is_padding = np.ones(size, np.uint8)
    for index, ref in enumerate(refs):
        frame = read(ref)
        if frame.is_colour:
            raise FileError(ref.source.name, "is in colour, so it cannot be cut in another plane")
        if frame.pixels.shape != size:
            raise FileError(ref.source.name, "is not of the size that its series has")
        if index == 0:
            array = _allocated((len(refs), *size), frame.pixels.dtype, ref)
        elif not np.can_cast(frame.pixels.dtype, array.dtype):
            _require_room(array.size, np.dtype(np.float32), ref)
            array = array.astype(np.float32)
        array[index] = frame.pixels
        grey = frame.greyscale
        is_padding &= ~grey.meaningful(frame.pixels) if grey.padding else False
        frames.append(_with_pixels(frame, _NO_PIXELS))
    return array, frames, is_padding


def _require_room(voxels: int, dtype: np.dtype[np.generic], ref: FrameRef) -> None:
    most_bytes = 2 * limits.VOXELS
    limits.require(ref.source.name, "bytes in its volume", voxels * dtype.itemsize, most_bytes)


def _allocated(shape: tuple[int, int, int], dtype: np.dtype[np.generic], ref: FrameRef) -> Pixels:
    _require_room(int(np.prod(shape)), dtype, ref)
    try:
        return np.empty(shape, dtype.newbyteorder("="))
    except MemoryError:
        cause = "is in a volume that does not fit in this machine's memory"
        raise FileError(ref.source.name, cause) from None


def _with_pixels(frame: Frame, pixels: Pixels) -> Frame:
    return replace(frame, pixels=pixels, greyscale=replace(frame.greyscale, stored=pixels))


def _mean_the_same(one: Frame, other: Frame) -> bool:
    """Say whether a stored value is the same quantity in two slices."""
    grey = one.greyscale
    other_grey = other.greyscale
    if (grey.unit, grey.padding, grey.possible) != (
        other_grey.unit,
        other_grey.padding,
        other_grey.possible,
    ):
        return False
    probes = np.linspace(*grey.possible, 7).round()
    pairs = zip(_meanings(one, probes), _meanings(other, probes), strict=True)
    return all(a.shape == b.shape and np.allclose(a, b, rtol=_SAME, atol=0) for a, b in pairs)


def _meanings(frame: Frame, stored: Pixels) -> list[Pixels]:
    """Return what some stored values are: in the modality's unit, in the real world, and as SUV."""
    real_world = frame.value_map(stored) if frame.value_map else stored[:0]
    uptake = frame.suv(stored) if frame.suv else stored[:0]
    return [frame.greyscale.modality(stored), real_world, uptake]


def _as_values(stored: Pixels, frames: list[Frame], ref: FrameRef) -> tuple[Pixels, Frame]:
    """Return the values of slices that each have a scale of their own, and a model for those.

    If the ratio of SUV to value differs from slice to slice, the values are SUV themselves.
    """
    _require_room(stored.size, np.dtype(np.float32), ref)
    model = frames[len(frames) // 2]
    ratios = [_suv_ratio(frame) for frame in frames]
    ratio = ratios[len(frames) // 2]
    has_suv = all(ratios)
    holds_suv = has_suv and not np.allclose(ratios, ratio, rtol=_SAME, atol=0)

    values = np.empty(stored.shape, np.float32)
    for index, frame in enumerate(frames):
        in_unit = frame.greyscale.modality(stored[index].astype(np.float64))
        values[index] = np.nan_to_num(in_unit * ratios[index] if holds_suv else in_unit)

    grey = model.greyscale
    greyscale = Greyscale(
        stored=_NO_PIXELS,
        possible=(float(values.min()), float(values.max())),
        # The stored windows are in the modality's unit, so SUV is scaled back for showing.
        modality=Rescale(slope=1 / ratio) if holds_suv else Rescale(),
        unit=grey.unit,
        vois=grey.vois,
        inverse=grey.inverse,
        presentation=grey.presentation,
    )
    suv = None
    if model.suv:
        in_suv = ValueMap.of_all(Rescale(), "SUV")
        reason = "some slices have no SUV" if model.suv.values else model.suv.basis
        suv = Suv(model.suv.basis, in_suv, 1.0 if holds_suv else ratio) if has_suv else Suv(reason)
    value_map = ValueMap.of_all(Rescale(), "SUV") if holds_suv else _common_value_map(frames)
    return values, replace(model, greyscale=greyscale, suv=suv, value_map=value_map)


def _common_value_map(frames: list[Frame]) -> ValueMap | None:
    """Return the straight line from values to real-world values, if all slices lie on one."""
    model = frames[len(frames) // 2]
    if model.value_map is None:
        return None
    ends, mapped_ends, _ = _meanings(model, np.array(model.greyscale.possible, float))
    if ends.shape != mapped_ends.shape or ends[0] == ends[1]:  # A map may leave values out.
        return None
    slope = float((mapped_ends[1] - mapped_ends[0]) / (ends[1] - ends[0]))
    line = Rescale(slope=slope, intercept=float(mapped_ends[0] - slope * ends[0]))
    slack = _SAME * float(np.abs(mapped_ends).max())
    for frame in frames:
        if frame.value_map is None or frame.value_map.unit != model.value_map.unit:
            return None
        values, mapped, _ = _meanings(frame, np.linspace(*frame.greyscale.possible, 7).round())
        if values.shape != mapped.shape or not np.allclose(
            line(values), mapped, rtol=0, atol=slack
        ):
            return None
    return ValueMap.of_all(line, model.value_map.unit)


def _suv_ratio(frame: Frame) -> float:
    """Return a slice's SUV for a value of 1 in its unit, or 0 if the two are not in proportion."""
    probes = np.array([1000.0, 2000.0])
    values, _, uptake = _meanings(frame, probes)
    if uptake.shape != values.shape or not values.all():
        return 0.0
    low, high = (uptake / values).tolist()
    return float(low) if np.isclose(low, high, rtol=_SAME, atol=0) else 0.0
