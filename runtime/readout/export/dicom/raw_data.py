"""A Raw Data object that holds a report for exact replay, and the seed of a report's UIDs.

The object has one private element, which is an .mrr file that only refers to its DICOM images,
since the PACS has those anyway. Whatever a PACS cannot file, such as the voice or a photograph, is
inside the .mrr file.
"""

import hashlib
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pydicom import Dataset, uid

from readout.dicom.attributes import Attributes
from readout.dicom.file import DicomFile
from readout.errors import FileError
from readout.export.dicom.instances import InstanceFactory, derived_uid
from readout.files.documents import encode
from readout.files.sources import InMemory, Source
from readout.imaging.stack import FIRST_EDITION
from readout.imaging.stack_details import StackDetails
from readout.ports import Instance
from readout.report import checking, mrr
from readout.report.manifest import ManifestEntry, VerifiedSource, describe
from readout.report.report import Report

_CREATOR_VERSION_UID = derived_uid("Readout report", 1)  # by which the object is known as ours
_MODALITY = "OT"

# The report is in the element (0077,xx01), where xx is the block of this private creator.
_PRIVATE_GROUP = 0x0077
_PRIVATE_CREATOR = "READOUT"
_PRIVATE_ELEMENT = 0x01
_PRIVATE_BLOCKS = range(0x10, 0x100)  # PS3.5 7.8.1

# Increase this when a change of code alters the exported objects, so that they get new UIDs.
_EDITION = 1


class ReportUids(NamedTuple):
    """The UIDs of a report. They are the same before it is sent and after it has come back."""

    seed: str  # from which the UIDs of all its objects are derived
    images: dict[Source, Instance]  # those of its images that a PACS can file

    def raw_data_in(self, study_uid: str) -> Instance:
        """Return the UIDs that the report's Raw Data object has in this study."""
        series_uid = derived_uid(self.seed, study_uid, _MODALITY, 0)
        instance_uid = derived_uid(self.seed, study_uid, _MODALITY, 1)
        return Instance(study_uid, series_uid, instance_uid, uid.RawDataStorage)


def uids_of(report: Report) -> ReportUids:
    """Work out a report's UIDs from its content. Raise FileError if a file cannot be read."""
    entries = {source: _manifest_entry(source) for source in checking.sources(report)}
    image_sources = {ref.source for stack in report.images.values() for ref in stack.frames}
    images = {
        source: Instance(entry.study, entry.series, entry.uid)
        for source, entry in entries.items()
        if source in image_sources and entry.study and entry.series and entry.uid
    }
    # An archive may recode an image, so images are identified by UID, and other files by hash.
    identities = {
        source: entry.uid if source in images else entry.sha256 for source, entry in entries.items()
    }
    return ReportUids(_seed(report, identities), images)


def raw_data_object(
    factory: InstanceFactory,
    subject: Mapping[str, str],
    report: Report,
    uids: ReportUids,
    corrected: Mapping[Source, ManifestEntry],
) -> Dataset:
    """Return the Raw Data object of a report, holding all its files except `uids.images`.

    `corrected` describes an archive's copies of those images whose labels it has corrected. The
    object then refers to these, and so it has other content and another UID.
    """
    if corrected:
        digests = sorted(entry.digests[-1] for entry in corrected.values())
        factory = replace(factory, seed=derived_uid(factory.seed, *digests))
    dataset = factory.new(
        subject, uid.RawDataStorage, modality=_MODALITY, series_description="Readout report"
    )
    dataset.CreatorVersionUID = _CREATOR_VERSION_UID
    dataset.AcquisitionContextSequence = []
    packed = io.BytesIO()
    mrr.write(report, packed, lambda source: source not in uids.images, corrected)
    block = dataset.private_block(_PRIVATE_GROUP, _PRIVATE_CREATOR, create=True)
    block.add_new(_PRIVATE_ELEMENT, "OB", packed.getvalue())
    return dataset


def is_raw_data_object(dicom: DicomFile) -> bool:
    """Say whether a file is one of Readout's own Raw Data objects."""
    return dicom.attributes.text("CreatorVersionUID") == _CREATOR_VERSION_UID


def open_raw_data_object(dicom: DicomFile, search: Sequence[Path] = ()) -> tuple[str, Report]:
    """Return a file name for the report, and the report, whose images the caller must supply.

    Raises FileError if the report is missing from the object, or is damaged.
    """
    packed = _packed_report(dicom)
    name = _file_name(dicom.attributes)
    return name, mrr.read_mrr(InMemory(dicom.source.name, packed), search)


def is_intact_raw_data(raw_data: DicomFile) -> bool:
    """Say whether the files packed in a Raw Data object are intact, ignoring external images."""
    _, report = open_raw_data_object(raw_data)
    return not any(source.entry.member for source in checking.lacking(report))


def _seed(report: Report, identities: Mapping[Source, str]) -> str:
    """Hash all that a report holds and says.

    Any change to what is encoded here, or to its order, changes the UIDs of every report.
    """
    stacks: dict[str, tuple[object, ...]] = {}
    for name, stack in report.images.items():
        frames = [(identities[ref.source], ref.number) for ref in stack.frames]
        stacks[name] = (frames, stack.frame_ms, stack.spatial, stack.subset)
        if stack.edition != FIRST_EDITION:
            # The range follows from the frames, and is known only once the report is stored.
            stacks[name] += (StackDetails.of(replace(stack, value_range=None)),)
    words: tuple[object, ...]
    words = (report.title, report.transcript, report.references, report.findings, report.standing)
    if report.recorded_at:
        words += (report.recorded_at,)
    if report.lacks:
        words += (report.lacks,)
    content = (_EDITION, report.network, stacks, sorted(identities.values()), words)
    return hashlib.sha256(encode(content)).hexdigest()


def _manifest_entry(source: Source) -> ManifestEntry:
    """Return a file's stored manifest entry if that has a study UID. Otherwise read the file."""
    if isinstance(source, VerifiedSource) and source.entry.study:
        return source.entry
    return describe(source)


def _packed_report(dicom: DicomFile) -> bytes:
    """Return the private element. An archive may move a private block, so every block is tried."""
    group = _PRIVATE_GROUP << 16
    for block in _PRIVATE_BLOCKS:
        creator = dicom.attributes.data(group | block).strip(b" \0")
        if creator == _PRIVATE_CREATOR.encode():
            return dicom.attributes.data(group | (block << 8) | _PRIVATE_ELEMENT)
    raise FileError(dicom.source.name, "has lost the private element that held the report.")


def _file_name(attributes: Attributes) -> str:
    """Return a name that is always the same for one object, and safe whatever its header says."""
    date = re.sub(r"\D", "", attributes.text("ContentDate"))
    time = re.sub(r"\D", "", attributes.text("ContentTime"))
    uid_hash = hashlib.sha256(attributes.text("SOPInstanceUID").encode()).hexdigest()
    return f"report-{date[:8]}-{time[:8]}-{uid_hash[:8]}.mrr"
