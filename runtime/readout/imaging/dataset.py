"""pydicom's datasets, for writing: a file however it was saved, and the parts of a new one."""

import io

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

from readout.imaging.dicomfile import DicomFile
from readout.imaging.layers import Mask
from readout.sources import Source, head

_UIDS = ("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID")


def as_dataset(source: Source, dicom: DicomFile) -> Dataset:
    """Raises whatever pydicom does."""
    dataset: Dataset = pydicom.dcmread(io.BytesIO(head(source, -1)), force=True)
    syntax = dicom.syntax or (
        uid.ImplicitVRLittleEndian
        if dataset.original_encoding[0]
        else (uid.ExplicitVRBigEndian, uid.ExplicitVRLittleEndian)[dicom.little_endian]
    )
    if syntax == uid.DeflatedExplicitVRLittleEndian:  # which few archives take
        syntax = uid.ExplicitVRLittleEndian
    if not syntax.is_implicit_VR and any(e.VR is None for e in dataset.elements()):  # mislabelled
        dataset = Dataset({element.tag: element for element in dataset})
    dataset.preamble, dataset.file_meta = bytes(128), FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.SOPClassUID = dataset.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    for tag in filter(dataset.__contains__, _UIDS):
        dataset[tag] = dataset[tag]  # which gives one that is stored as UN its true type
    dataset.file_meta.MediaStorageSOPClassUID = dataset.SOPClassUID
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.get("SOPInstanceUID", "")
    return dataset


def add_overlay(dataset: Dataset, group: int, mask: Mask) -> None:
    for element, vr, value in (
        *((0x10, "US", mask.shape[0]), (0x11, "US", mask.shape[1]), (0x40, "CS", "G")),
        *((0x50, "SS", [1, 1]), (0x100, "US", 1), (0x102, "US", 0)),
        (0x3000, "OB", np.packbits(mask, bitorder="little").tobytes()),
    ):
        dataset.add_new((group, element), vr, value)


def item(**attributes: object) -> Dataset:
    dataset = Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, value)
    return dataset
