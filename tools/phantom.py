"""A synthetic chest made of ellipsoids, as a CT and a PET, for the pictures of the manual."""

import numpy as np
import pydicom
from pydicom import uid

AXIAL = [1, 0, 0, 0, 1, 0]
SAGITTAL = [0, 1, 0, 0, 0, -1]
CORONAL = [1, 0, 0, 0, 0, -1]
NODULE = (-62, 12, 36)

# Each part is its middle, its half axes, its Hounsfield units and its SUV. Later ones lie on top.
PARTS = [
    ((0, 0, 0), (168, 116, 900), -90, 0.3),
    ((0, 0, 0), (152, 101, 900), 45, 0.7),
    ((-76, 0, 20), (58, 78, 135), -830, 0.3),
    ((78, 0, 15), (56, 78, 140), -830, 0.3),
    ((-55, 0, -140), (88, 82, 72), 70, 2.3),
    ((90, 30, -140), (42, 46, 50), 55, 1.8),
    ((20, -28, -28), (56, 48, 56), 150, 2.0),
    ((18, 32, 0), (13, 13, 900), 190, 1.5),
    ((0, 5, 150), (8, 8, 110), -990, 0.1),
    *(((0, 62, z), (19, 17, 12), 420, 1.2) for z in range(-208, 209, 26)),
    ((0, 86, 0), (7, 6, 900), 15, 0.6),
    ((0, -90, 40), (14, 6, 85), 450, 0.9),
    (NODULE, (13, 11, 12), 35, 9.0),
]


def values_at(x, y, z, modality):
    """Return the Hounsfield units or the SUV at some places, with soft edges and some noise."""
    is_ct = modality == "CT"
    values = np.full(x.shape, -1000.0 if is_ct else 0.0)
    edge_mm = 0.5 if is_ct else 3.0
    for (x0, y0, z0), (a, b, c), hounsfield, suv in PARTS:
        radius = np.sqrt(((x - x0) / a) ** 2 + ((y - y0) / b) ** 2 + ((z - z0) / c) ** 2)
        inside = (1 + np.tanh((1 - radius) * min(a, b, c) / edge_mm)) / 2
        values += inside * ((hounsfield if is_ct else suv) - values)
    noise = np.random.default_rng(0).normal(size=x.shape)
    return values + noise * (8 if is_ct else 0.04 * values)


def write_series(folder, number, name, cosines, depths_mm, modality="CT"):
    """Write parallel slices, 384 mm wide, at these depths along their normal."""
    side = 384 if modality == "CT" else 96
    pixel_mm = 384 / side
    across, down = np.reshape(cosines, (2, 3))
    offsets = (np.arange(side) - (side - 1) / 2) * pixel_mm
    folder.mkdir(parents=True, exist_ok=True)
    for index, depth_mm in enumerate(depths_mm):
        middle = depth_mm * np.cross(across, down)
        places = middle + offsets[None, :, None] * across + offsets[:, None, None] * down
        image = _slice(values_at(*np.moveaxis(places, 2, 0), modality), modality)
        image.SeriesInstanceUID = f"1.2.3.{number}"
        image.SeriesNumber = number
        image.SeriesDescription = name
        image.InstanceNumber = index + 1
        image.SliceThickness = abs(depths_mm[1] - depths_mm[0])
        image.PixelSpacing = [pixel_mm, pixel_mm]
        image.ImageOrientationPatient = cosines
        image.ImagePositionPatient = places[0, 0].tolist()
        image.save_as(folder / f"{number}-{index}.dcm", enforce_file_format=True)


def _slice(values, modality):
    image = pydicom.Dataset()
    image.file_meta = pydicom.dataset.FileMetaDataset()
    image.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    image.PatientName = "Phantom^Synthetic"
    image.PatientID = "0001"
    image.StudyDate = "20260101"
    image.StudyDescription = "Chest"
    image.StudyInstanceUID = "1.2.3"
    image.FrameOfReferenceUID = "1.2.3.99"
    image.Modality = modality
    image.RescaleIntercept = 0
    if modality == "CT":
        image.SOPClassUID = uid.CTImageStorage
        image.RescaleSlope = 1
        image.WindowCenter = 40
        image.WindowWidth = 400
    else:
        image.SOPClassUID = uid.PositronEmissionTomographyImageStorage
        image.RescaleSlope = 0.001
        image.Units = "GML"
        image.SUVType = "BW"
    image.set_pixel_data((values / image.RescaleSlope).round().astype(np.int16), "MONOCHROME2", 16)
    return image
