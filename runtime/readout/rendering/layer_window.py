"""The values of a fused layer, and the window that spreads them over its colour scale.

They are in the unit that a region gives: SUV if the layer has any, and else the layer's own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from readout.imaging.frame import Frame
from readout.imaging.greyscale import Pixels, Range, Rescale, VoiWindow
from readout.imaging.value_map import ValueMap
from readout.scene.actions import Fuse

# A report stores no window that its author left alone, so these defaults must not change.
_SUV_WINDOW = (0.0, 5.0)
_SHARE_OF_HOTTEST = 0.5  # for a PET without SUV, whose hottest place is often the bladder

_PROBES = 256


class LayerWindow(NamedTuple):
    """The values at the two ends of a colour scale."""

    low: float
    high: float
    unit: str  # empty for values that have none

    def rounded(self) -> "LayerWindow":
        """Return the window with its ends rounded to three significant digits of its width."""
        digits = max(0, 2 - math.floor(math.log10(self.high - self.low)))
        # Adding zero turns -0.0 into 0.0.
        return LayerWindow(round(self.low, digits) + 0, round(self.high, digits) + 0, self.unit)

    def __str__(self) -> str:
        return f"{self.low:.9g} to {self.high:.9g} {self.unit}".rstrip()


def layer_window(fusion: Fuse, layer: Frame) -> LayerWindow:
    """Return the window in force. The default is the same on all frames of a layer."""
    if layer.suv and layer.suv.values:
        return LayerWindow(*(fusion.window or _SUV_WINDOW), unit="SUV")
    unit = layer.value_map.unit if layer.value_map else layer.greyscale.unit
    if fusion.window:
        return LayerWindow(*fusion.window, unit=unit)
    low, high = _usual_range(layer)
    if layer.value_map:
        low, high = _mapped_range((low, high), layer)
    return LayerWindow(low, high if high > low else low + 1, unit).rounded()


def layer_values(layer: Frame, stored: Pixels) -> NDArray[np.float32]:
    """Return some of a layer's stored values in the unit of its window. Padding becomes NaN."""
    numbers = stored.astype(np.float32)
    if layer.suv and layer.suv.values:
        values = _mapped(numbers, layer.suv.values) * layer.suv.factor
    elif layer.value_map:
        values = _mapped(numbers, layer.value_map)
    else:
        values = layer.greyscale.modality(numbers)
    if layer.greyscale.padding:
        values = np.where(layer.greyscale.meaningful(stored), values, np.nan)
    return np.asarray(values, np.float32)


def _mapped(stored: Pixels, value_map: ValueMap) -> Pixels:
    """Return each stored value's quantity in its place, and NaN where the map has none."""
    first, last, transform = value_map.ranges[0]
    if (first, last) == (-math.inf, math.inf):
        return transform(stored)
    values = np.full(stored.shape, np.nan, np.float32)
    for first, last, transform in reversed(value_map.ranges):  # The first that covers it counts.
        is_covered = (first <= stored) & (stored <= last)
        values[is_covered] = transform(stored[is_covered])
    return values


def _usual_range(layer: Frame) -> Range:
    """Return the range that suits a layer without SUV, in the modality's unit."""
    grey = layer.greyscale
    if layer.suv:  # A PET's stored window often suits only one slice.
        whole = grey.automatic()
        return 0.0, _SHARE_OF_HOTTEST * (whole.level + whole.width / 2)
    voi = grey.default()
    window = voi if isinstance(voi, VoiWindow) else grey.automatic()
    return window.level - window.width / 2, window.level + window.width / 2


def _mapped_range(modality_range: Range, layer: Frame) -> Range:
    """Return the real-world values that a range of the modality's values stands for."""
    assert layer.value_map is not None
    grey = layer.greyscale
    stored = np.linspace(*grey.possible, _PROBES)
    if isinstance(grey.modality, Rescale):
        values = np.linspace(*modality_range, _PROBES)
        stored = (values - grey.modality.intercept) / grey.modality.slope
    mapped = layer.value_map(stored)
    return (float(mapped.min()), float(mapped.max())) if mapped.size else modality_range
