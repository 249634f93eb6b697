"""Siemens mosaics: the slices of one volume, laid side by side as the *tiles* of one frame.

The tiles fill a square grid, row by row, and any cells after the last are empty. The header gives
the position that the whole frame would have if it were one large slice around the first tile.
"""

import math
from dataclasses import dataclass

from readout.dicom.attributes import Attributes
from readout.dicom.file import ImageFile
from readout.dicom.siemens_csa import csa_numbers
from readout.geometry import Box
from readout.imaging.plane import Plane, read_plane
from readout.vectors import Vector, dot, moved


@dataclass(frozen=True, kw_only=True)
class Mosaic:
    """How a frame is divided into tiles, and where those lie in the patient. Tiles count from 1."""

    count: int
    per_row: int
    columns: int  # of one tile
    rows: int
    first_plane: Plane | None
    step_mm: Vector  # from each tile's position to the next one's

    def box(self, tile: int) -> Box:
        """Return the pixels of the whole frame that a tile takes."""
        row, column = divmod(tile - 1, self.per_row)
        left = column * self.columns
        top = row * self.rows
        return left, top, left + self.columns, top + self.rows

    def plane(self, tile: int) -> Plane | None:
        """Return where a tile lies in the patient, if the header says."""
        if self.first_plane is None:
            return None
        origin = moved(self.first_plane.origin, self.step_mm, tile - 1)
        return self.first_plane._replace(origin=origin)


def is_mosaic(attributes: Attributes) -> bool:
    """Say whether an image calls itself a mosaic, even if it cannot be unpacked."""
    return "MOSAIC" in attributes.code("ImageType").split("\\")


def read_mosaic(file: ImageFile) -> Mosaic | None:
    """Return the tiles of a mosaic. Return None for another image, or if their number is lost."""
    attributes = file.dicom.attributes
    if file.frame_count > 1 or not is_mosaic(attributes):
        return None
    counts = attributes.private_numbers(0x0019, "SIEMENS MR HEADER", 0x0A, vr="US")
    counts = counts or csa_numbers(attributes, "NumberOfImagesInMosaic")
    if not counts or not 1 <= counts[0] <= file.layout.rows * file.layout.columns:
        return None
    count = int(counts[0])
    per_row = math.ceil(math.sqrt(count))
    columns, columns_left_over = divmod(file.layout.columns, per_row)
    rows, rows_left_over = divmod(file.layout.rows, per_row)
    if columns_left_over or rows_left_over:
        return None

    plane = read_plane(attributes, 1)
    spacing = attributes.numbers("PixelSpacing")
    interval_mm = attributes.number("SpacingBetweenSlices") or attributes.number("SliceThickness")
    first_plane = None
    step_mm = (0.0, 0.0, 0.0)
    if plane and len(spacing) == 2 and interval_mm:
        height_mm, width_mm = spacing
        origin = moved(plane.origin, plane.along_rows, (per_row - 1) * columns / 2 * width_mm)
        origin = moved(origin, plane.along_columns, (per_row - 1) * rows / 2 * height_mm)
        first_plane = plane._replace(origin=origin)
        step_mm = moved(step_mm, plane.normal, abs(interval_mm) * _sense(attributes, plane))
    return Mosaic(
        count=count,
        per_row=per_row,
        columns=columns,
        rows=rows,
        first_plane=first_plane,
        step_mm=step_mm,
    )


def _sense(attributes: Attributes, plane: Plane) -> float:
    """Return 1 if the tiles follow each other along the plane's normal, and -1 if against it."""
    stated = csa_numbers(attributes, "SliceNormalVector")
    if len(stated) == 3:
        x, y, z = stated
        return math.copysign(1, dot(plane.normal, (x, y, z)))
    # Unless it is told otherwise, the scanner counts towards the left, the back or the head.
    return math.copysign(1, max(plane.normal, key=abs))
