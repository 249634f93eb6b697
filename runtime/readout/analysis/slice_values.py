"""A slice as plain numbers in its modality's unit, so that slices can be compared."""

import numpy as np
from numpy.typing import NDArray

from readout.geometry import Box
from readout.imaging.frame import Frame
from readout.imaging.greyscale import Rescale

Values = NDArray[np.float32]


def values_of(frame: Frame, box: Box | None = None) -> Values:
    """Return a new array of a frame's values, or of those in a box. Colours become grey."""
    greyscale = frame.greyscale
    stored = frame.pixels
    if box:
        left, top, right, bottom = box
        stored = stored[top:bottom, left:right]
    values = stored.astype(np.float32)
    if isinstance(greyscale.modality, Rescale):
        # In place: fresh memory costs more than the arithmetic.
        values *= greyscale.modality.slope
        values += greyscale.modality.intercept
    else:
        values[...] = greyscale.modality(values)
    if greyscale.padding or stored.dtype.kind == "f":
        # Left as it is, the rim of the padding would be the strongest edge.
        lowest, _ = greyscale.value_range
        values[~greyscale.meaningful(stored)] = lowest
    if frame.is_colour:
        values = values.mean(axis=2)
    return values
