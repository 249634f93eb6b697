"""Stacks of slices that lie anywhere in the patient, and a study of a spine made of them."""

import numpy as np
from pydicom import uid

from support import files

SAGITTAL = [0, 1, 0, 0, 0, -1]
AXIAL = [1, 0, 0, 0, 1, 0]


def write_stack(folder, number, cosines, middles, spacing=(1, 1), shape=(32, 32), **attributes):
    """Write a series with a slice around each of some places, and return its folder.

    `spacing` and `shape` are DICOM's: first between rows and of rows, and then of columns.
    """
    rows, columns = shape
    across = np.array(cosines[:3]) * spacing[1]
    down = np.array(cosines[3:]) * spacing[0]
    usual = {
        "SOPClassUID": uid.MRImageStorage,
        "Modality": "MR",
        "PatientID": "P-1",
        "PatientName": "Test^Alpha",
        "StudyDate": "20240309",
        "StudyInstanceUID": "1.2.1",
        "FrameOfReferenceUID": "1.2.1.99",
        "SeriesNumber": number,
        "PixelSpacing": list(spacing),
        "ImageOrientationPatient": [round(float(cosine), 9) for cosine in cosines],
    } | attributes
    usual.setdefault("SeriesInstanceUID", f"{usual['StudyInstanceUID']}.{number}")
    for index, middle in enumerate(middles):
        first_pixel = middle - across * (columns - 1) / 2 - down * (rows - 1) / 2
        pixels = np.arange(rows * columns, dtype=np.uint16).reshape(shape) % 50 + 100 * index
        files.image(
            folder / f"series-{number}" / f"{index}.dcm",
            pixels,
            InstanceNumber=index + 1,
            ImagePositionPatient=[round(float(each), 6) for each in first_pixel],
            **usual,
        )
    return folder / f"series-{number}"


def along(axis, depths):
    """Return places at these depths along one of the patient's axes: 0 for x, up to 2 for z."""
    return [np.eye(3)[axis] * depth for depth in depths]


def write_spine(folder, shift_mm=0, **attributes):
    """Write a sagittal T2 of 5 slices, an axial T2 of 9, and an axial T1 of 5, further apart."""
    attributes["BodyPartExamined"] = "LSPINE"
    stacks = {
        "Sag T2": (SAGITTAL, along(0, range(-8, 9, 4))),
        "Ax T2": (AXIAL, along(2, range(-12, 13, 3))),
        "Ax T1": (AXIAL, along(2, range(-12, 13, 6))),
    }
    for number, (name, (cosines, middles)) in enumerate(stacks.items(), 1):
        shifted = [middle + np.array([0, 0, shift_mm]) for middle in middles]
        write_stack(folder, number, cosines, shifted, SeriesDescription=name, **attributes)
    return folder
