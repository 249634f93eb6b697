"""Volumes whose anatomy is known exactly: a ball, and a small bead on the patient's left."""

import numpy as np
from pydicom import uid

from support import files

BALL = (10.0, -6.0, 4.0)
RADIUS_MM = 14.0
BEAD = (32.0, -6.0, 24.0)  # to the patient's left of the ball, and nearer the head
BEAD_RADIUS_MM = 4.0
INSIDE = 500
OUTSIDE = -500


def values_at(places):
    """Return the value at each place. An edge is 2 mm wide, and half way up at the true radius."""
    share = np.zeros(places.shape[:-1])
    for middle, radius_mm in ((BALL, RADIUS_MM), (BEAD, BEAD_RADIUS_MM)):
        depth_mm = radius_mm - np.linalg.norm(places - middle, axis=-1)
        share += np.clip(0.5 + depth_mm / 2, 0, 1)
    return OUTSIDE + (INSIDE - OUTSIDE) * share


def write_phantom(
    folder,
    depths_mm=range(-40, 41, 2),
    cosines=(1, 0, 0, 0, 1, 0),
    table=None,
    spacing=(1.0, 0.8),
    shape=(96, 120),
    per_slice=lambda index: {},
    **attributes,
):
    """Write a CT of the phantom, and return its folder.

    Args:
        depths_mm: How far the middle of each slice is from the origin, along `table`.
        table: The direction in which the slices are stacked. By default it is their normal.
        per_slice: Gives further attributes for the slice of an index, such as its own slope.
    """
    across, down = np.reshape(cosines, (2, 3)).astype(float)
    table = np.cross(across, down) if table is None else np.array(table)
    rows, columns = shape
    xs = (np.arange(columns) - (columns - 1) / 2) * spacing[1]
    ys = (np.arange(rows) - (rows - 1) / 2) * spacing[0]
    usual = {
        "SOPClassUID": uid.CTImageStorage,
        "Modality": "CT",
        "PatientID": "P-1",
        "PatientName": "Test^Alpha",
        "StudyDate": "20240309",
        "StudyInstanceUID": "1.2.1",
        "SeriesInstanceUID": "1.2.1.1",
        "SeriesNumber": 1,
        "FrameOfReferenceUID": "1.2.1.99",
        "PixelSpacing": list(spacing),
        "ImageOrientationPatient": [round(float(each), 9) for each in cosines],
        "RescaleSlope": 1,
        "RescaleIntercept": 0,
        "WindowCenter": 0,
        "WindowWidth": 1000,
    } | attributes
    for index, depth_mm in enumerate(depths_mm):
        places = depth_mm * table + xs[None, :, None] * across + ys[:, None, None] * down
        own = usual | per_slice(index)
        stored = (values_at(places) - own["RescaleIntercept"]) / own["RescaleSlope"]
        position = [round(float(each), 6) for each in places[0, 0]]
        pixels = stored.round().astype(np.int16)
        path = folder / f"{own['SeriesNumber']}-{index}.dcm"
        files.image(path, pixels, InstanceNumber=index + 1, ImagePositionPatient=position, **own)
    return folder
