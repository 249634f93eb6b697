"""Know an image again after a PACS has given it another header, or another lossless coding.

Reports store these digests, so what goes into them must never change.
"""

import hashlib
import struct
from collections.abc import Iterable

import numpy as np

from readout.imaging.dicomfile import DicomFile, ImageFile, open_image
from readout.imaging.frame import read_frame

# What a millimetre, a side and a value depend on.
_NUMBERS = (
    *("Rows", "Columns", "PixelRepresentation", "RescaleSlope", "RescaleIntercept"),
    *("PixelSpacing", "ImagerPixelSpacing", "ImageOrientationPatient", "ImagePositionPatient"),
)


def stored_digest(dicom: DicomFile) -> str:
    """Of the frames as they are coded. Raises FileError."""
    file = open_image(dicom)
    frames = (bytes(file.frame_bytes(n)).rstrip(b"\0") for n in range(1, file.frame_count + 1))
    return _digest(file, frames)


def decoded_digest(dicom: DicomFile) -> str:
    """Of their values. Raises FileError."""
    file = open_image(dicom)
    frames = (read_frame(file, n).pixels for n in range(1, file.frame_count + 1))
    return _digest(
        file, (np.asarray(f, "<f8" if f.dtype.kind == "f" else "<i4").tobytes() for f in frames)
    )


def _digest(file: ImageFile, frames: Iterable[bytes]) -> str:
    digest, first = hashlib.sha256(), file.dicom.attributes.of_frame(1)
    for numbers in map(first.numbers, _NUMBERS):
        digest.update(struct.pack(f"<I{len(numbers)}d", len(numbers), *numbers))
    digest.update(bytes([file.layout.photometric == "MONOCHROME1"]))
    for frame in frames:
        digest.update(hashlib.sha256(frame).digest())
    return digest.hexdigest()
