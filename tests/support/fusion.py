"""A CT of the phantom, and other series of it that can be laid over that."""

import pydicom
from pydicom import uid

from readout.imaging.scan import scan
from readout.rendering.frames import FrameProvider
from readout.scene.scene import Scene, fold
from support.phantoms import INSIDE, OUTSIDE, write_phantom

HOT_SUV = 4.0

# The stored values are the phantom's own, so this scale gives SUV 0 outside and 4 inside.
_SUV_SLOPE = HOT_SUV / (INSIDE - OUTSIDE)


def write_layer(folder, number, **attributes):
    """Write a series on a coarser grid than the CT's, which is also narrower and shorter."""
    usual = {
        "depths_mm": range(-30, 31, 3),
        "spacing": (2.0, 2.0),
        "shape": (36, 40),
        "SeriesNumber": number,
        "SeriesInstanceUID": f"1.2.1.{number}",
    }
    write_phantom(folder, **usual | attributes)


def write_pet(folder, number=2, **attributes):
    """Write a PET whose ball and bead have an SUV of 4, with no uptake around them."""
    usual = {
        "SOPClassUID": uid.PositronEmissionTomographyImageStorage,
        "Modality": "PT",
        "SeriesDescription": "WB",
        "Units": "GML",
    }
    write_layer(folder, number, **usual | attributes)
    for path in folder.glob(f"{number}-*.dcm"):
        dataset = pydicom.dcmread(path)
        dataset.RescaleSlope = _SUV_SLOPE
        dataset.RescaleIntercept = HOT_SUV / 2
        dataset.save_as(path)


def provider_of(folder):
    """Return the frames of the series in a folder, each of which is named by its number."""
    stacks = {str(each.header.series_number): each.stack() for each in scan(folder).series}
    return FrameProvider(stacks, {})


def ct_scene(provider, *actions):
    """Return the CT's scene through the middle of the ball, after some actions."""
    return fold(Scene("1", frame=23), actions, provider.stacks)
