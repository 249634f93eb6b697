"""Lay a fused layer over the image in colour.

Each pixel is a mixture of the image and of the colour for the layer's value, as on a PET
workstation. The colour fades out towards the lower end of the scale, so that tissue without uptake
is neither tinted nor darkened. Where the layer has no data, the image stays as it is.
"""

from functools import cache, lru_cache

import cv2
import numpy as np
from numpy.typing import NDArray

from readout.drawing.colours import Colour
from readout.geometry import Box
from readout.imaging.frame import Frame
from readout.rendering.layer_window import layer_values, layer_window
from readout.rendering.windowing import DisplayPixels
from readout.scene.actions import ColourScale, Fuse

_Table = NDArray[np.uint8]  # 1 × steps × RGB, as OpenCV takes it

_STEPS = 256
_FADING_SHARE = 0.25  # of the scale, from its lower end
_HATCHING_STEP = _STEPS // 2

# The colours through which each scale passes, at even intervals from its lower end.
_STOPS: dict[ColourScale, tuple[Colour, ...]] = {
    "hot": ((0, 0, 0), (170, 0, 0), (255, 85, 0), (255, 190, 0), (255, 255, 170)),
    "pet": ((0, 0, 0), (0, 128, 128), (128, 0, 255), (255, 128, 0), (255, 255, 255)),
    "rainbow": ((0, 0, 255), (0, 255, 255), (0, 255, 0), (255, 255, 0), (255, 0, 0)),
}


@cache
def colours_of(scale: ColourScale) -> NDArray[np.uint8]:
    """Return a scale's colours as steps × RGB, from its lower end."""
    stops = np.array(_STOPS[scale])
    places = np.linspace(0, _STEPS - 1, len(stops))
    channels = [np.interp(range(_STEPS), places, channel) for channel in stops.T]
    return np.asarray(np.column_stack(channels).round(), np.uint8)


def with_layer(pixels: DisplayPixels, fusion: Fuse | None, frame: Frame, box: Box) -> DisplayPixels:
    """Return the image's pixels within `box` with the frame's layer over them, if it has one."""
    if fusion is None or frame.layer is None or not pixels.size:
        return pixels
    steps = cv2.cvtColor(_steps(fusion, frame.layer, box), cv2.COLOR_GRAY2RGB)
    light, transparency = _tables(fusion.colours, fusion.opacity)
    image = pixels if pixels.ndim == 3 else cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)
    dimmed = cv2.multiply(image, cv2.LUT(steps, transparency), scale=1 / 255)
    return np.asarray(cv2.add(dimmed, cv2.LUT(steps, light)), np.uint8)


def _steps(fusion: Fuse, layer: Frame, box: Box) -> NDArray[np.uint8]:
    """Return each pixel's step on the scale. One without data gets the first, which is clear."""
    left, top, right, bottom = box
    low, high, _ = layer_window(fusion, layer)
    values = layer_values(layer, layer.pixels[top:bottom, left:right])
    with np.errstate(all="ignore"):  # A window may be narrower than single precision can hold.
        values -= low
        values *= (_STEPS - 1) / (high - low)
    np.fmax(values, 0, out=values)  # Unlike `clip`, this also replaces NaN.
    np.fmin(values, _STEPS - 1, out=values)
    steps = np.asarray(cv2.convertScaleAbs(values), np.uint8)
    for hatching in layer.overlays:  # A gap must not look like tissue without uptake.
        steps[hatching.mask[top:bottom, left:right]] = _HATCHING_STEP
    return steps


@lru_cache(maxsize=16)
def _tables(scale: ColourScale, opacity: float) -> tuple[_Table, _Table]:
    """Return for each step the light that it adds, and how much of the image it lets through."""
    cover = opacity * np.minimum(np.linspace(0, 1, _STEPS) / _FADING_SHARE, 1)[None, :, None]
    light = cover * colours_of(scale)
    transparency = (1 - cover) * np.full(3, 255)
    return light.round().astype(np.uint8), transparency.round().astype(np.uint8)
