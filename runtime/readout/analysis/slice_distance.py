"""How far apart two slices are, by their leading wavelet coefficients.

The equations are those of Shyu, Cai and Broderick, "On archiving and retrieval of sequential
images from tomographic databases in PACS". docs/key-segments.md has what they leave open.

A slice is split into bands of detail, three directions at each of five levels (equation 1). Its
*leading* coefficients are the largest of them all, and lie on its strongest edges. The distance
adds up how far each has moved in the other slice, and how much it has changed (equations 2 and 3).
A `Signature` holds all that the distance needs of a slice, so each slice is transformed only once.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from readout import extras
from readout.analysis.slice_values import Values, values_of
from readout.errors import InputError
from readout.geometry import Box, Mask, Point, bounds
from readout.imaging.frame import Frame
from readout.imaging.greyscale import Pixels
from readout.scene.actions import require

LEVELS = 5  # the paper's J

# For N leading coefficients in a band, the other slice's 3N largest are searched for a match.
_CANDIDATES_PER_LEADING = 3
# A change as large as the weakest leading coefficient weighs as much as a move of this distance.
_MAGNITUDE_WEIGHT = 4.0
_ROUNDING = 1e-4  # a coefficient below this share of a slice's range is no detail

# To find the N largest coefficients quickly, every 17th is sampled, and the sample that ranks N/12
# from the top becomes a floor. About 17/12 × N coefficients lie above that floor.
_SAMPLE_STEP = 17
_NEEDED_PER_SAMPLE = 12

_LARGEST_COORDINATE = 1e6
_SMALLEST_REGION_SIDE = 8

_AIR_HU = -1000
_DENSEST_LUNG_HU = -400
_SLICE_TO_SMALLEST_LUNG = 500  # as a ratio of their areas


@dataclass(frozen=True)
class DistanceMethod:
    """The choices that the paper tries. Raises InputError for any other."""

    symlet: int = 4
    coefficients: int = 1000  # how many are leading: the paper's N_c
    norm: int = 1  # the p of equation 2
    within: Literal["image", "lungs"] | tuple[Point, ...] = "image"  # or a region's points

    def __post_init__(self) -> None:
        require(self.symlet in (4, 6, 8), "the Symlet must be 4, 6 or 8.")
        require(self.coefficients in (500, 1000), "the coefficients must be 500 or 1000.")
        require(self.norm in (1, 2), "the norm must be L1 or L2.")
        if not isinstance(self.within, str):
            coordinates = [coordinate for point in self.within for coordinate in point]
            are_usable = all(abs(coordinate) < _LARGEST_COORDINATE for coordinate in coordinates)
            require(are_usable, "each point must be an X,Y.")


class _Band(NamedTuple):
    """The largest coefficients of one direction at one level, the largest first."""

    level: int
    locations: Values  # two coordinates for each
    magnitudes: Values
    leading: int = 0  # how many of them are among the slice's leading ones


class Signature(NamedTuple):
    """The largest wavelet coefficients of one slice."""

    shape: tuple[int, ...]
    bands: tuple[_Band, ...]
    weakest: float  # of the leading coefficients; 0 for a blank slice


def signature(frame: Frame, method: DistanceMethod) -> Signature:
    """Transform a slice, and keep what is needed to compare it with its neighbours.

    Raises InputError if the method's region is too small, or lungs are asked of anything but CT.
    """
    pywt = extras.require("pywt", "keyslices")
    split_rows = partial(pywt.dwt, wavelet=f"sym{method.symlet}", mode="periodization")
    values = _values_to_compare(frame, method)
    rounding = _ROUNDING * float(np.ptp(values))
    values -= values.min()  # a constant has no detail, but would cost precision

    # Equation 1. Each level splits the smooth part that the level before has left.
    bands = []
    smooth = values
    for level in range(1, LEVELS + 1):
        # Along rows both times, with a transposition between: down columns it is much slower.
        low, high = split_rows(smooth)
        smooth, low_high = split_rows(cv2.transpose(low))
        high_low, high_high = split_rows(cv2.transpose(high))
        for details in (low_high, high_low, high_high):
            bands.append(
                _largest_of_band(level, details, _CANDIDATES_PER_LEADING * method.coefficients)
            )

    weakest = _weakest_leading(bands, method.coefficients, rounding)
    if weakest:
        bands = [_with_leading_count(band, weakest, method.coefficients) for band in bands]
    return Signature(values.shape, tuple(bands), weakest)


def distance(this: Signature, before: Signature, norm: int) -> float:
    """Return the distance between two slices, by equation 3 with all three weights at 1.

    It is infinite if they differ in size, or if only one is blank.
    """
    if this.shape != before.shape or bool(this.weakest) != bool(before.weakest):
        return math.inf
    total = 0.0
    for ours, theirs in zip(this.bands, before.bands, strict=True):
        if ours.leading:
            total += _band_distance(ours, theirs, _MAGNITUDE_WEIGHT / this.weakest, norm)
    return total


def lungs(hounsfield: Values) -> Mask:
    """Return the air within the body, with the vessels and nodules that it surrounds."""
    dense = (cv2.blur(hounsfield, (3, 3)) > _DENSEST_LUNG_HU).view(np.uint8)
    # Opening parts the body from the table. The body is then the largest piece.
    pieces = _outlines(cv2.morphologyEx(dense, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)))
    body = _filled(sorted(pieces, key=cv2.contourArea)[-1:], dense.shape)
    # Closing takes in the vessels at a lung's edge. Filling its outline takes in the others.
    air = cv2.morphologyEx(body & (1 - dense), cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
    least_area = dense.size / _SLICE_TO_SMALLEST_LUNG
    large = [outline for outline in _outlines(air) if cv2.contourArea(outline) > least_area]
    return np.asarray(_filled(large, dense.shape), np.bool_)


def _values_to_compare(frame: Frame, method: DistanceMethod) -> Values:
    """Return a new array of the part of a frame that is compared, in the modality's unit."""
    box = None if isinstance(method.within, str) else _box_around(method.within, frame)
    values = values_of(frame, box)
    if method.within == "lungs":
        if frame.greyscale.unit != "HU":
            raise InputError("lungs can be found only in CT, in Hounsfield units.")
        values[~lungs(values)] = _AIR_HU
    return values


def _box_around(points: tuple[Point, ...], frame: Frame) -> Box:
    """Return the box of a frame's pixels around these points, if it is large enough."""
    left, top, right, bottom = bounds(points, frame.columns, frame.rows)
    if min(right - left, bottom - top) < _SMALLEST_REGION_SIDE:
        raise InputError("the region must cover at least 8 × 8 pixels of the image.")
    return left, top, right, bottom


def _largest_of_band(level: int, details: Values, count: int) -> _Band:
    """Keep the `count` largest coefficients of one matrix of details."""
    magnitudes = np.abs(details).ravel()
    indices = _indices_of_largest(magnitudes, count)
    rows, columns = np.divmod(indices, details.shape[1])
    locations = np.column_stack((columns, rows)).astype(np.float32)
    return _Band(level, locations, magnitudes[indices])


def _indices_of_largest(magnitudes: Values, count: int) -> NDArray[np.intp]:
    """Return the indices of up to `count` magnitudes, the largest first, and at least one.

    A floor is estimated from a sample, so that only the few magnitudes above it need sorting.
    """
    sample = np.sort(magnitudes[::_SAMPLE_STEP])
    floor = sample[max(len(sample) - count // _NEEDED_PER_SAMPLE, 0)]
    indices = np.flatnonzero(magnitudes > floor)
    if len(indices) < count:  # the floor was too high
        indices = np.flatnonzero(magnitudes) if magnitudes.any() else np.arange(1)
    return indices[np.argsort(-magnitudes[indices])[:count]]


def _weakest_leading(bands: list[_Band], count: int, rounding: float) -> float:
    """Return the least of the `count` largest magnitudes that are above `rounding`, or else 0."""
    largest = np.sort(np.concatenate([band.magnitudes for band in bands]))[-count:]
    if largest[-1] > rounding:
        return float(largest[largest > rounding].min())
    return 0.0


def _with_leading_count(band: _Band, weakest: float, most: int) -> _Band:
    leading = int(np.count_nonzero(band.magnitudes >= weakest))
    return band._replace(leading=min(leading, most))  # many may tie with the weakest


def _band_distance(ours: _Band, theirs: _Band, magnitude_weight: float, norm: int) -> float:
    """Return the terms of equation 2 for one level.

    Each leading coefficient i is compared with q(i), the nearest of the other slice's candidates.
    """
    count = ours.leading
    displacements, nearest = cv2.batchDistance(
        ours.locations[:count],
        theirs.locations[: _CANDIDATES_PER_LEADING * count],
        cv2.CV_32F,
        normType=cv2.NORM_L1 if norm == 1 else cv2.NORM_L2,
        K=1,
    )
    matches = nearest.ravel().astype(int)
    changes = np.abs(ours.magnitudes[:count] - theirs.magnitudes[matches])
    changes *= magnitude_weight
    terms = (displacements.ravel() ** norm + changes**norm) ** (1 / norm)
    normalization: float = 2 ** (ours.level / 2)
    return normalization * float(terms.sum())


def _outlines(mask: Pixels) -> list[Pixels]:
    """Return the outer outline of each piece of a mask."""
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return list(outlines)


def _filled(outlines: list[Pixels], shape: tuple[int, ...]) -> NDArray[np.uint8]:
    """Return a mask that is 1 on and within these outlines."""
    mask = np.zeros(shape, np.uint8)
    cv2.drawContours(mask, outlines, contourIdx=-1, color=1, thickness=cv2.FILLED)
    return mask
