"""Where a frame lies in the patient, in millimetres (PS3.3 C.7.6.2).

x runs to the patient's left, y to the back, and z to the head.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from readout.dicom.attributes import Attributes
from readout.vectors import Vector, cross, dot, moved, unit

SAME_PLACE_MM = 0.01  # slices that are no further apart than this are at one position

_COSINE_OF_ONE_DEGREE = 0.99985
# The kinds of nuclear medicine image that are projections, rather than slices (PS3.3 C.8.4.9).
_PLANAR_TYPES = ("STATIC", "DYNAMIC", "GATED", "WHOLE BODY")
_ROTATING_TYPES = ("TOMO", "GATED TOMO")

_MOST_SKEW = 0.1  # the cosine between rows and columns, which ought to be 0


class Plane(NamedTuple):
    """The position and the orientation of a frame."""

    origin: Vector  # the centre of its first pixel
    along_rows: Vector  # of length 1
    along_columns: Vector

    @property
    def normal(self) -> Vector:
        """Return the vector of length 1 that stands at right angles to the plane."""
        return unit(cross(self.along_rows, self.along_columns))

    def depth_mm(self, normal: Vector) -> float:
        """Return how far the plane's origin lies along `normal`."""
        return dot(self.origin, normal)

    def is_parallel(self, other: "Plane") -> bool:
        """Say whether the rows of both planes run alike, and their columns too.

        They may differ by a degree, which is more than rounding in a header accounts for.
        """
        return (
            dot(self.along_rows, other.along_rows) > _COSINE_OF_ONE_DEGREE
            and dot(self.along_columns, other.along_columns) > _COSINE_OF_ONE_DEGREE
        )


def read_orientation(attributes: Attributes, frame: int) -> tuple[Vector, Vector] | None:
    """Return the directions of the rows and of the columns of a frame, counted from 1.

    Return None unless both are nearly of length 1, and nearly at right angles.
    """
    cosines = _geometry_attributes(attributes, frame).numbers("ImageOrientationPatient")
    if len(cosines) != 6:
        return None
    along_rows = _unit_vector(cosines[:3])
    along_columns = _unit_vector(cosines[3:])
    if along_rows is None or along_columns is None:
        return None
    if abs(dot(along_rows, along_columns)) >= _MOST_SKEW:
        return None
    return along_rows, along_columns


def read_plane(attributes: Attributes, frame: int) -> Plane | None:
    """Return the plane of a frame, counted from 1, from the attributes of that frame.

    Return None if its position or its orientation is missing or malformed.
    """
    orientation = read_orientation(attributes, frame)
    position = _geometry_attributes(attributes, frame).numbers("ImagePositionPatient")
    if orientation is None or len(position) != 3 or _nuclear_type(attributes) in _PLANAR_TYPES:
        return None
    x, y, z = position
    plane = Plane((x, y, z), *orientation)
    offset_mm = _offset_mm(attributes, frame)
    if not offset_mm:
        return plane
    return plane._replace(origin=moved(plane.origin, plane.normal, offset_mm))


def _nuclear_type(attributes: Attributes) -> str:
    """Return the kind of a nuclear medicine image, such as WHOLE BODY, or "" for any other."""
    if "DetectorInformationSequence" not in attributes:
        return ""
    return "".join(attributes.texts("ImageType")[2:3]).upper()


def _geometry_attributes(attributes: Attributes, frame: int) -> Attributes:
    """Return the attributes that hold the position and the orientation of a frame.

    Nuclear medicine keeps them for each detector, in its Detector Information Sequence.
    """
    if "ImageOrientationPatient" in attributes or "SpacingBetweenSlices" not in attributes:
        return attributes
    detectors = attributes.items("DetectorInformationSequence")
    kind = _nuclear_type(attributes)
    if kind in _ROTATING_TYPES:  # The detector has another orientation in each frame.
        return attributes
    if kind not in _PLANAR_TYPES:
        return detectors[0] if detectors else attributes
    number = int(attributes.number_for_frame("DetectorVector", frame) or 1)
    orientations = {detector.numbers("ImageOrientationPatient") for detector in detectors}
    # Detectors that face each other cannot have one orientation, so one of them would be wrong.
    if len(orientations) < len(detectors) or not 1 <= number <= len(detectors):
        return attributes
    return detectors[number - 1]


def _offset_mm(attributes: Attributes, frame: int) -> float:
    """Return how far a frame lies from the stated position, along the normal.

    In nuclear medicine and in dose grids, one position stands for all the frames of a file.
    """
    if "PerFrameFunctionalGroupsSequence" in attributes:
        return 0.0
    if attributes.code("Modality") == "NM":
        slice_number = attributes.number_for_frame("SliceVector", frame) or frame
        spacing = attributes.number("SpacingBetweenSlices") or 0.0
        return (slice_number - 1) * spacing
    offsets = attributes.numbers("GridFrameOffsetVector")
    if frame > len(offsets):
        return 0.0
    return offsets[frame - 1] - offsets[0]  # The offsets may be relative or absolute.


def _unit_vector(cosines: Sequence[float]) -> Vector | None:
    """Scale three direction cosines to a length of 1, unless they are far from it."""
    x, y, z = cosines
    length = math.hypot(x, y, z)
    if not 0.9 < length < 1.1:
        return None
    return x / length, y / length, z / length
