"""How a slice was acquired, in words for the corners: its thickness, and the timing of an MR.

A classic image has these at its top level (PS3.3 C.7.6.2 and C.8.3.1). An enhanced one has them in
its functional groups (C.7.6.16.2.1 and C.8.13.5), where two of the times have other names.
"""

from typing import NamedTuple

from readout.dicom.attributes import Attributes

_MADE_OF_SLICES = ("CT", "MR", "PT")
# No real thickness in millimetres, or time in milliseconds, lies outside these.
_SMALLEST = 1e-4
_LARGEST = 1e6


class Technique(NamedTuple):
    """The words for a frame's technique. What its file does not say is empty."""

    thickness: str = ""  # such as "1.25 mm thick"
    timing: tuple[str, ...] = ()  # such as "TR 3500" and "TE 102", in milliseconds
    thickness_mm: float = 0.0


def read_technique(attributes: Attributes) -> Technique:
    """Read the technique of a frame. A value that cannot be read is left out."""
    modality = attributes.code("Modality")
    return Technique(
        thickness=_thickness(attributes, modality),
        thickness_mm=float(_digits(attributes, "SliceThickness") or 0),
        timing=_timing(attributes) if modality == "MR" else (),
    )


def _thickness(attributes: Attributes, modality: str) -> str:
    # A CT's localizer is a projection. What it gives as a thickness is often its whole length.
    is_projection = modality == "CT" and "LOCALIZER" in attributes.code("ImageType")
    if modality not in _MADE_OF_SLICES or is_projection:
        return ""
    digits = _digits(attributes, "SliceThickness")
    return f"{digits} mm thick" if digits else ""


def _timing(attributes: Attributes) -> tuple[str, ...]:
    times = {
        "TR": _digits(attributes, "RepetitionTime"),
        "TE": _digits(attributes, "EffectiveEchoTime") or _digits(attributes, "EchoTime"),
        "TI": _digits(attributes, "InversionTimes") or _digits(attributes, "InversionTime"),
    }
    return tuple(f"{name} {digits}" for name, digits in times.items() if digits)


def _digits(attributes: Attributes, keyword: str) -> str:
    """Write an attribute's values to four significant digits. Scanners write 0 for "none"."""
    values = [value for value in attributes.numbers(keyword) if _SMALLEST < value < _LARGEST]
    return "/".join(f"{value:.0f}" if value >= 1000 else f"{value:.4g}" for value in values)
