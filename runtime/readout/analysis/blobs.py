"""Find a lesion's cross-section in a slice, as a round patch that stands out from its rim.

The surroundings of a region are resampled to a square of *cells*, in which the region is a circle.
So nothing here depends on the size of the lesion or of the pixels. The region's values, against
those of its rim, give each cell a *likeness* from 0 to 1. A *blob* is a disc with more likeness
than its own rim, and the difference is its *contrast*. A lesion may be bright, dark or mixed.
"""

import math
from bisect import bisect_right
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from readout.analysis.slice_values import Values
from readout.geometry import Point

_CELLS_PER_RADIUS = 8
_HALF_SIDE = 33  # in cells. It leaves room for the rim of the largest blob
_BLUR_CELLS = 0.6

# These lengths are in radii of the region.
_SIZES = (0.3, 0.42, 0.6, 0.8, 1.0, 1.25, 1.6, 2.2, 3.0)
_RIM_WIDTH = 0.5
_MOST_STEP = 0.19  # that a blob moves from one slice to the next
_MOST_DRIFT = 0.5  # of a blob from the region's middle

_EDGE_SHARE = 0.1  # of a disc's radius, on each side of its edge: neither disc nor rim
_QUANTILES = np.linspace(0.02, 0.98, 7)  # of the values that the likeness is tabled at

_CELL_YS, _CELL_XS = (
    np.mgrid[-_HALF_SIDE : _HALF_SIDE + 1, -_HALF_SIDE : _HALF_SIDE + 1] / _CELLS_PER_RADIUS
)
_FROM_MIDDLE = np.hypot(_CELL_XS, _CELL_YS)


class Oval(NamedTuple):
    """An upright ellipse, in image pixels."""

    x: float
    y: float
    radius_x: float
    radius_y: float


class Blob(NamedTuple):
    """A disc that stands out. Its place and its size are in radii of the region."""

    contrast: float  # 1 if all of the disc is like the lesion, and none of its rim
    size: float = 1.0
    place: Point = (0.0, 0.0)

    def on_image(self, region: Oval) -> Oval:
        """Return where a blob that was found around this region lies in the image."""
        x, y = self.place
        return Oval(
            x=region.x + x * region.radius_x,
            y=region.y + y * region.radius_y,
            radius_x=self.size * region.radius_x,
            radius_y=self.size * region.radius_y,
        )


class BlobFinder:
    """Learns what a lesion looks like from a region of one slice, and finds it in others."""

    def __init__(self, values: Values, region: Oval) -> None:
        self._region = region
        cells = _cells_around(values, region)
        disc, rim = _disc_and_rim(_FROM_MIDDLE, 1.0)
        quantiles = [np.quantile(cells[part], _QUANTILES) for part in (disc, rim)]
        self._levels = np.unique(quantiles).astype(np.float64)
        in_disc = _shares_at(self._levels, cells[disc])
        in_rim = _shares_at(self._levels, cells[rim])
        self._likeness = in_disc / np.maximum(in_disc + in_rim, 1e-9)

    def find(self, values: Values, *, near: Point, most_size: float) -> Blob:
        """Return the blob of a slice with the most contrast, of those close to a place."""
        cells = _cells_around(values, self._region)
        likeness = np.interp(cells, self._levels, self._likeness).astype(np.float32)
        near_x, near_y = near
        is_close = np.hypot(_CELL_XS - near_x, _CELL_YS - near_y) <= _MOST_STEP
        rows, columns = np.nonzero(is_close & (_FROM_MIDDLE <= _MOST_DRIFT))
        kernels = _kernels()[: bisect_right(_SIZES, most_size)]
        windows = np.lib.stride_tricks.sliding_window_view(likeness, kernels.shape[1:])
        reach = kernels.shape[1] // 2
        contrasts = np.einsum("pij,sij->ps", windows[rows - reach, columns - reach], kernels)
        best, size = np.unravel_index(contrasts.argmax(), contrasts.shape)
        cell = rows[best], columns[best]
        place = float(_CELL_XS[cell]), float(_CELL_YS[cell])
        return Blob(float(contrasts[best, size]), _SIZES[size], place)


def oval_around(values: Values, seed: Point, most_radius: float) -> Oval:
    """Return the circle around a point that is most like that point, and least like its rim."""
    rows, columns = values.shape
    seed_x = min(max(seed[0], 0), columns - 1)
    seed_y = min(max(seed[1], 0), rows - 1)
    at_seed = float(cv2.GaussianBlur(values, (0, 0), 1.0)[int(seed_y), int(seed_x)])
    noise = float(np.median(np.abs(_near(values, seed, 8) - at_seed)))
    disc, rim = _disc_and_rim(_FROM_MIDDLE, 1.0)
    may_be_middle = _FROM_MIDDLE <= _MOST_DRIFT

    best_score = -math.inf
    best = Oval(seed_x, seed_y, 2.0, 2.0)
    for radius in np.geomspace(2, max(most_radius, 2), 20).tolist():
        circle = Oval(seed_x, seed_y, radius, radius)
        unlikeness = np.abs(_cells_around(values, circle) - at_seed)
        within = cv2.filter2D(unlikeness, -1, disc / disc.sum())
        around = cv2.filter2D(unlikeness, -1, rim / rim.sum())
        scores = (around - within) / (around + within + noise + 1e-9)
        cell = np.unravel_index(np.where(may_be_middle, scores, -math.inf).argmax(), scores.shape)
        if scores[cell] > best_score:
            best_score = float(scores[cell])
            place = float(_CELL_XS[cell]), float(_CELL_YS[cell])
            best = Blob(best_score, place=place).on_image(circle)
    return best


def _near(values: Values, point: Point, reach: int) -> Values:
    """Return the square of pixels around a point. Beyond the image, its edge is repeated."""
    side = 2 * reach + 1
    return np.asarray(cv2.getRectSubPix(values, (side, side), point), np.float32)


def _cells_around(values: Values, region: Oval) -> Values:
    """Resample a region with its surroundings. Beyond the image, its edge is repeated."""
    cell_width = region.radius_x / _CELLS_PER_RADIUS
    cell_height = region.radius_y / _CELLS_PER_RADIUS
    blurred = cv2.GaussianBlur(
        values, (0, 0), sigmaX=_BLUR_CELLS * cell_width, sigmaY=_BLUR_CELLS * cell_height
    )
    # OpenCV counts from the middle of the first pixel, and a region from its corner.
    left = region.x - 0.5 - _HALF_SIDE * cell_width
    top = region.y - 0.5 - _HALF_SIDE * cell_height
    cells = cv2.warpAffine(
        blurred,
        np.array([[cell_width, 0, left], [0, cell_height, top]]),
        _FROM_MIDDLE.shape,
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    # Blurring leaves errors of rounding, which would pass for a pattern in a blank image.
    return np.asarray(cells if np.ptp(cells) > 1e-5 * np.abs(cells).max() else 0 * cells)


def _disc_and_rim(
    from_middle: NDArray[np.float64], size: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    disc = from_middle <= size * (1 - _EDGE_SHARE)
    rim = (from_middle > size * (1 + _EDGE_SHARE)) & (from_middle <= size + _RIM_WIDTH)
    return disc, rim


@cache
def _kernels() -> Values:
    """Return, for each size, the weights that give the mean of a disc less that of its rim."""
    reach = math.ceil((max(_SIZES) + _RIM_WIDTH) * _CELLS_PER_RADIUS)
    middle = slice(_HALF_SIDE - reach, _HALF_SIDE + reach + 1)
    kernels = []
    for size in _SIZES:
        disc, rim = _disc_and_rim(_FROM_MIDDLE[middle, middle], size)
        kernels.append(disc / disc.sum() - rim / rim.sum())
    return np.array(kernels, np.float32)


def _shares_at(levels: NDArray[np.float64], values: Values) -> NDArray[np.float64]:
    """Return a histogram in which each value is shared between the two levels beside it."""
    numbers = np.arange(len(levels))
    places = np.interp(values, levels, numbers)
    weights = np.maximum(1 - np.abs(places[:, np.newaxis] - numbers), 0)
    return np.asarray(weights.mean(axis=0))
