"""The value of the one pixel under the pointer, as a region of that pixel alone would give it."""

import math

from readout.analysis.statistics import layer_name, statistics_of_pixels, suv_digits
from readout.geometry import Point
from readout.imaging.frame import Frame


def value_words(frame: Frame, point: Point) -> str:
    """Return the value at a point of the image, such as "−712 HU" or "SUV 4.00 · 9100 Bq/ml".

    The result is empty outside the image, and on padding. A fused layer's value comes last, with
    its name, as in "45 HU · PET SUV 4.00".
    """
    own = _words(frame, point)
    if frame.layer is None:
        return own
    of_layer, *_ = _words(frame.layer, point).split(" · ")  # Its SUV is enough, if it has one.
    if not of_layer:
        return own
    return " · ".join(filter(None, (own, f"{layer_name(frame)} {of_layer}")))


def _words(frame: Frame, point: Point) -> str:
    x, y = point
    if not (0 <= x < frame.columns and 0 <= y < frame.rows):
        return ""
    column = int(x)
    row = int(y)
    if frame.is_colour:
        red, green, blue = frame.pixels[row, column]
        return f"R {red} G {green} B {blue}"
    pixel = statistics_of_pixels(frame.pixels[row, column : column + 1], frame)
    if pixel is None:
        return ""
    value = _signed(f"{pixel.mean:.{pixel.decimals_of_extremes}f}")
    in_own_unit = f"{value} {pixel.unit}".rstrip()
    if frame.suv is None or pixel.suv_max is None:
        return in_own_unit
    uptake = f"SUV {_signed(suv_digits(pixel.suv_max))}"
    is_stored_as_suv = frame.suv.factor == 1 and math.isclose(pixel.suv_max, pixel.mean)
    return uptake if is_stored_as_suv else f"{uptake} · {in_own_unit}"


def _signed(digits: str) -> str:
    """Write a negative number with a true minus sign, which is harder to miss than a hyphen."""
    return digits.replace("-", "−" if float(digits) else "")
