"""Write a document as a Comprehensive SR, through highdicom.

One that has a region in the patient is a Comprehensive 3D SR, since no other class can hold that.

highdicom makes the header, and checks each content item. The tree is put together here, because
highdicom's content sequence has no place for a reference from one item to another.

highdicom is an optional extra, so its `sr` module is imported late and handed around.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any, cast

import numpy as np
from pydicom import Dataset, config
from pydicom.datadict import dictionary_VR
from pydicom.uid import (
    Comprehensive3DSRStorage,
    ComprehensiveSRStorage,
    SecondaryCaptureImageStorage,
    generate_uid,
)
from pydicom.valuerep import validate_value

from readout import extras
from readout.dicom import writing
from readout.structured.codes import PRIVATE_PREFIX
from readout.structured.content import (
    SUBJECT,
    Code,
    ContentItem,
    Evidence,
    ImageReference,
    SrDocument,
    Value,
)

_SERIES_NUMBER = 900  # high, so that a viewer lists the report after the images
_STAND_IN_UID = "2.25.0"
# highdicom wants a name for every item. An item without one gets this, and then loses it again.
_STAND_IN_CONCEPT = Code("DCM", "111030", "Image Region")

# These are optional in DICOM (type 3), and are left out when empty. The rest are always written.
_OPTIONAL_SUBJECT = ("IssuerOfPatientID", "StudyDescription")
# The separators that older devices write in dates and times.
_SEPARATORS_BY_VR = {"DA": r"[-.]", "TM": r"[-:]"}

# highdicom's class for each value type that is plain text.
_TEXT_CLASSES = {
    "TEXT": "TextContentItem",
    "PNAME": "PnameContentItem",
    "UIDREF": "UIDRefContentItem",
    "DATE": "DateContentItem",
    "TIME": "TimeContentItem",
    "DATETIME": "DateTimeContentItem",
}


def write_document(
    document: SrDocument, *, complete: bool, predecessor: Evidence | None = None
) -> bytes:
    """Return a document as a DICOM file. Each call makes a new instance, in a new series.

    `predecessor` is the report of which this is an edited version. It is named only if all of
    its UIDs are known. Raises MissingExtra without highdicom.
    """
    report = _new_instance(document, complete=complete)
    report.SeriesDescription = document.root.name
    resource, identifier = document.template
    report.ContentTemplateSequence = [
        writing.item(MappingResource=resource, TemplateIdentifier=identifier)
    ]
    if predecessor and _has_all_uids(predecessor):
        report.PredecessorDocumentsSequence = _references_by_study([predecessor])
    add_content(report, document)

    buffer = io.BytesIO()
    report.save_as(buffer, enforce_file_format=True)
    return buffer.getvalue()


def sop_class_of(document: SrDocument) -> str:
    """Return the class as which a document is written. More archives take the one without 3D."""
    return Comprehensive3DSRStorage if document.frames_of_reference() else ComprehensiveSRStorage


def _new_instance(document: SrDocument, *, complete: bool) -> Dataset:
    """Return an SR with a document's subject and title, but with no content."""
    sr = extras.require("highdicom.sr", "structured")
    # highdicom copies the patient and the study from an image, which a report need not have.
    stand_in_image = subject_dataset(document.subject)
    stand_in_image.SOPClassUID = SecondaryCaptureImageStorage
    stand_in_image.SOPInstanceUID = _STAND_IN_UID
    stand_in_image.SeriesInstanceUID = _STAND_IN_UID
    root = _item_dataset(sr, document.root)
    root.ContentSequence = sr.ContentSequence()  # highdicom needs the sequence, even if empty
    is_3d = sop_class_of(document) == Comprehensive3DSRStorage
    report_class = sr.Comprehensive3DSR if is_3d else sr.ComprehensiveSR
    report = report_class(
        [stand_in_image],
        root,
        series_instance_uid=generate_uid(prefix=None),
        series_number=_SERIES_NUMBER,
        sop_instance_uid=generate_uid(prefix=None),
        instance_number=1,
        manufacturer="Readout",
        software_versions=version("readout"),
        is_complete=complete,
        record_evidence=False,
        specific_character_set="ISO_IR 192",
    )
    del report.ContentSequence
    return cast(Dataset, report)


def _has_all_uids(evidence: Evidence) -> bool:
    return all((evidence.sop_class, evidence.uid, evidence.series_uid, evidence.study_uid))


def add_content(report: Dataset, document: SrDocument) -> None:
    """Put a document's tree in a dataset, and list the objects and private schemes that it uses.

    Raises MissingExtra without highdicom.
    """
    sr = extras.require("highdicom.sr", "structured")
    report.update(_item_dataset(sr, document.root))
    _add_children(sr, report, document.root)
    _list_evidence(report, document)
    _list_private_schemes(report, document.root)


def _list_evidence(report: Dataset, document: SrDocument) -> None:
    """List the objects that the tree refers to: in separate sequences for its study and others.

    A region in the patient refers to no image, so all images in its space are listed for it.
    """
    used_uids = set()
    for item in document.root.walk():
        for reference in (item.value.picture, item.value.state):
            if reference:
                used_uids.add(reference.uid)
    spaces = document.frames_of_reference()
    used = [
        evidence
        for evidence in document.evidence
        if evidence.uid in used_uids or evidence.frame_of_reference in spaces
    ]

    study_uid = document.subject.get("StudyInstanceUID")
    current = [evidence for evidence in used if evidence.study_uid == study_uid]
    other = [evidence for evidence in used if evidence.study_uid != study_uid]
    if current:
        report.CurrentRequestedProcedureEvidenceSequence = _references_by_study(current)
    if other:
        report.PertinentOtherEvidenceSequence = _references_by_study(other)


def _list_private_schemes(report: Dataset, root: ContentItem) -> None:
    schemes = set()
    for item in root.walk():
        for code in (item.concept, item.value.code):
            if code and code.scheme.startswith(PRIVATE_PREFIX):
                schemes.add(code.scheme)
    if schemes:
        report.CodingSchemeIdentificationSequence = [
            writing.item(CodingSchemeDesignator=scheme) for scheme in sorted(schemes)
        ]


def subject_dataset(subject: Mapping[str, str]) -> Dataset:
    """Return the attributes of a patient and a study, for a new object in that study.

    An image's header may hold what the standard forbids. A date, a time or a sex is then mended
    or left empty. Names and IDs stay as they are, since they say who the patient is.
    """
    dataset = Dataset()
    for keyword in SUBJECT:
        value = _mended(keyword, subject.get(keyword, ""))
        if value or keyword not in _OPTIONAL_SUBJECT:
            setattr(dataset, keyword, value)
    return dataset


def _mended(keyword: str, value: str) -> str:
    if keyword == "PatientSex":
        sex = value.upper()
        return sex if sex in ("M", "F", "O") else ""
    vr = dictionary_VR(keyword)
    if vr not in _SEPARATORS_BY_VR:
        return value
    value = re.sub(_SEPARATORS_BY_VR[vr], "", value)
    try:
        validate_value(vr, value, config.RAISE)
    except ValueError:
        return ""
    return value


def _references_by_study(objects: Iterable[Evidence]) -> list[Dataset]:
    """Return the items of the Hierarchical SOP Instance Reference Macro (PS3.3 table C.17-3)."""
    studies: dict[str, dict[str, list[Dataset]]] = defaultdict(lambda: defaultdict(list))
    for evidence in objects:
        studies[evidence.study_uid][evidence.series_uid].append(_instance_reference(evidence))

    study_items = []
    for study_uid, series in studies.items():
        series_items = [
            writing.item(SeriesInstanceUID=series_uid, ReferencedSOPSequence=instances)
            for series_uid, instances in series.items()
        ]
        study_items.append(
            writing.item(StudyInstanceUID=study_uid, ReferencedSeriesSequence=series_items)
        )
    return study_items


def _instance_reference(instance: Evidence | ImageReference) -> Dataset:
    return writing.item(
        ReferencedSOPClassUID=instance.sop_class, ReferencedSOPInstanceUID=instance.uid
    )


def _add_children(sr: Any, dataset: Dataset, item: ContentItem) -> None:
    """Add all that is under an item, as plain sequences rather than as highdicom's."""
    child_datasets = []
    for child in item.children:
        child_dataset = _item_dataset(sr, child)
        _add_children(sr, child_dataset, child)
        child_datasets.append(child_dataset)
    if child_datasets:
        dataset.add_new("ContentSequence", "SQ", child_datasets)


def _item_dataset(sr: Any, item: ContentItem) -> Dataset:
    """Return the attributes of one content item, without its children."""
    if item.target:
        return writing.item(
            RelationshipType=item.relationship,
            ReferencedContentItemIdentifier=list(item.target.path),
        )
    dataset = cast(Dataset, _highdicom_item(sr, item))
    if item.concept is None:
        del dataset.ConceptNameCodeSequence
    if item.relationship:
        dataset.RelationshipType = item.relationship
    return dataset


def _highdicom_item(sr: Any, item: ContentItem) -> Any:
    """Return highdicom's content item for an item's concept and value."""
    name = _coded_concept(sr, item.concept or _STAND_IN_CONCEPT)
    value = item.value
    if item.type == "CONTAINER":
        return sr.ContainerContentItem(name, is_content_continuous=False)
    if item.type == "NUM" and value.code:
        return sr.NumContentItem(name, value.number, _coded_concept(sr, value.code))
    if value.code:
        return sr.CodeContentItem(name, _coded_concept(sr, value.code))
    if value.picture:
        frames = list(value.picture.frames) or None
        reference = sr.ImageContentItem(name, value.picture.sop_class, value.picture.uid, frames)
        reference.ValueType = item.type  # a waveform, or any other object, uses the same attributes
        if value.state:
            image = reference.ReferencedSOPSequence[0]
            image.ReferencedSOPSequence = [_instance_reference(value.state)]
        return reference
    if item.type == "TCOORD":
        return sr.TcoordContentItem(name, value.text, referenced_time_offsets=list(value.points))
    if item.type == "SCOORD":
        return sr.ScoordContentItem(name, value.text, np.reshape(value.points, (-1, 2)))
    if item.type == "SCOORD3D":
        return _region_in_patient(sr, name, value)
    text_class = getattr(sr, _TEXT_CLASSES[item.type])
    return text_class(name, value.text)


def _region_in_patient(sr: Any, name: Any, value: Value) -> Any:
    """Return highdicom's SCOORD3D item, without its test that a figure is flat.

    That test allows less than rounding to 32 bits does to an oblique plane, and a shape that was
    drawn on one frame is flat in any case.
    """
    places = np.reshape(value.points, (-1, 3))
    untested_type = "POLYLINE" if len(places) > 1 else "POINT"
    region = sr.Scoord3DContentItem(name, untested_type, places, value.frame_of_reference)
    region.GraphicType = value.text
    return region


def _coded_concept(sr: Any, code: Code) -> Any:
    """Return highdicom's form of a code. It writes a long value as a Long Code Value."""
    return sr.CodedConcept(code.value, code.scheme, code.meaning)
