"""The values within a region: their mean, deviation and extremes, and their SUV."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from readout.geometry import bounds, ellipse_mask, polygon_mask
from readout.imaging.frame import Frame
from readout.imaging.greyscale import Pixels
from readout.scene.actions import Ellipse, Polygon

_MOST_DECIMALS = 9


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """The values in a region. `str` gives the mean and the deviation."""

    pixels: int
    mean: float
    deviation: float  # of the population
    minimum: float
    maximum: float
    unit: str  # empty for values that have none
    suv_mean: float | None = None  # by body weight
    suv_max: float | None = None

    def __str__(self) -> str:
        decimals = self._decimals
        return f"{self.mean:.{decimals}f} ± {self.deviation:.{decimals}f} {self.unit}".rstrip()

    @property
    def extremes(self) -> str:
        """Return the least and the greatest value, as they are shown."""
        decimals = self.decimals_of_extremes
        return f"min {self.minimum:.{decimals}f} · max {self.maximum:.{decimals}f}"

    @property
    def decimals_of_extremes(self) -> int:
        """Return with how many decimals the least and the greatest value are shown."""
        are_whole = self.minimum.is_integer() and self.maximum.is_integer()
        return 0 if are_whole else self._decimals

    @property
    def uptake(self) -> str:
        """Return the mean and the greatest SUV as they are shown, or "" if there are none."""
        if self.suv_mean is None or self.suv_max is None:
            return ""
        return f"SUV mean {suv_digits(self.suv_mean)} · max {suv_digits(self.suv_max)}"

    @property
    def lines(self) -> list[str]:
        """Return all the figures, as they are shown beside a region."""
        return [line for line in (self.uptake, str(self), self.extremes) if line]

    @property
    def _decimals(self) -> int:
        size = max(abs(self.mean), self.deviation)
        if size >= 10 or size == 0:
            return 1
        return min(2 - math.floor(math.log10(size)), _MOST_DECIMALS)  # three significant digits


def suv_digits(suv: float) -> str:
    """Write an SUV as it is shown."""
    return f"{suv:.2f}"


def statistics(shape: Ellipse | Polygon, frame: Frame) -> Statistics | None:
    """Return the statistics of the pixels whose centres are inside a shape, ignoring padding.

    Return None if there is no such pixel, or if the frame is in colour.
    """
    box = bounds(shape.points, frame.columns, frame.rows)
    left, top, right, bottom = box
    if frame.is_colour or left == right or top == bottom:
        return None
    mask_of = ellipse_mask if isinstance(shape, Ellipse) else polygon_mask
    inside = frame.pixels[top:bottom, left:right][mask_of(shape.points, box)]
    return statistics_of_pixels(inside, frame)


def layer_statistics(shape: Ellipse | Polygon, frame: Frame) -> Statistics | None:
    """Return the statistics of a frame's fused layer within a shape, or None if it has none there.

    They are of the layer as it is shown, which is resampled to the frame's pixels.
    """
    return statistics(shape, frame.layer) if frame.layer else None


def image_name(frame: Frame) -> str:
    """Return the short name that tells a frame's values from another series', such as "CT"."""
    modality, *_ = frame.labels.modality.split(" · ")
    return "PET" if modality == "PT" else modality or "Image"


def layer_name(frame: Frame) -> str:
    """Return the short name of a frame's fused layer, which is never that of the frame itself."""
    assert frame.layer is not None
    name = image_name(frame.layer)
    return f"Fused {name}" if name == image_name(frame) else name


def statistics_of_pixels(pixels: Pixels, frame: Frame) -> Statistics | None:
    """Return the statistics of some of a grey frame's stored values, or None if all are padding.

    They are of the frame's real-world values, if it has any there, and else of its modality
    transform's.
    """
    stored = pixels[frame.greyscale.meaningful(pixels)].astype(np.float64)
    if not stored.size:
        return None

    values = frame.greyscale.modality(stored)
    unit = frame.greyscale.unit
    if frame.value_map and (mapped := frame.value_map(stored)).size:
        values = mapped
        unit = frame.value_map.unit
    uptake = frame.suv(stored) if frame.suv else stored[:0]
    return Statistics(
        pixels=values.size,
        mean=float(values.mean()),
        deviation=float(values.std()),
        minimum=float(values.min()),
        maximum=float(values.max()),
        unit=unit,
        suv_mean=float(uptake.mean()) if uptake.size else None,
        suv_max=float(uptake.max()) if uptake.size else None,
    )


def pooled(parts: Sequence[Statistics]) -> Statistics | None:
    """Return the statistics of several regions together, or None unless they share a unit."""
    if len({part.unit for part in parts}) != 1:
        return None
    pixels = sum(part.pixels for part in parts)
    mean = sum(part.pixels * part.mean for part in parts) / pixels
    # Each part adds its own variance, and the squared distance of its mean from the overall mean.
    squares = sum(part.pixels * (part.deviation**2 + (part.mean - mean) ** 2) for part in parts)
    suv_totals = [part.pixels * part.suv_mean for part in parts if part.suv_mean is not None]
    suv_maxima = [part.suv_max for part in parts if part.suv_max is not None]
    all_have_suv = len(suv_totals) == len(parts)
    return Statistics(
        pixels=pixels,
        mean=mean,
        deviation=math.sqrt(squares / pixels),
        minimum=min(part.minimum for part in parts),
        maximum=max(part.maximum for part in parts),
        unit=parts[0].unit,
        suv_mean=sum(suv_totals) / pixels if all_have_suv else None,
        suv_max=max(suv_maxima) if all_have_suv else None,
    )
