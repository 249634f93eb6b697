"""Read any system's DICOM SR. What is odd in it is shown, not refused.

Real files break the standard in many small ways, and a reader needs their text all the same. So
an absent attribute is empty, and a value that has no field of its own in `Value` becomes text.
Only a file whose content cannot all be read is refused, so that nobody takes a part of a report
for all of it.
"""

from collections.abc import Iterator

from pydicom.datadict import tag_for_keyword
from pydicom.uid import UID

from readout import limits
from readout.dicom.attributes import Attributes
from readout.dicom.file import DicomFile, open_dicom
from readout.dicom.patient import person_name
from readout.errors import FileError, StrayFile
from readout.files.sources import Source
from readout.imaging.labels import iso_date
from readout.structured.content import (
    SUBJECT,
    Code,
    ContentItem,
    Evidence,
    ImageReference,
    SrDocument,
    StoredItem,
    Value,
    thaw,
)

_SR_CLASS_PREFIX = "1.2.840.10008.5.1.4.1.1.88."
_MOST_LEVELS = 2 * limits.NESTING

# The attribute that holds the value, for each value type that is plain text.
_TEXT_KEYWORDS = {
    "TEXT": "TextValue",
    "PNAME": "PersonName",
    "UIDREF": "UID",
    "DATE": "Date",
    "TIME": "Time",
    "DATETIME": "DateTime",
}
_EVIDENCE_KEYWORDS = ("CurrentRequestedProcedureEvidenceSequence", "PertinentOtherEvidenceSequence")
_FLAG_KEYWORDS = ("CompletionFlag", "PreliminaryFlag", "VerificationFlag")
_BINARY_VRS = ("FD", "FL", "US", "UL", "SS", "SL")


def is_structured(file: DicomFile) -> bool:
    """Say whether a file has a tree of content items, whatever its SOP class is."""
    if file.pixels is not None:
        return False
    return "ContentSequence" in file.attributes or file.attributes.code("ValueType") == "CONTAINER"


def read_subject(attributes: Attributes) -> dict[str, str]:
    """Return what a header says of its patient and its study, by the keywords of SUBJECT."""
    return {keyword: attributes.text(keyword) for keyword in SUBJECT}


def read_document(source: Source) -> SrDocument:
    """Read a structured report.

    Raises StrayFile for DICOM of another kind, and FileError if it is damaged or too large.
    """
    file = open_dicom(source)
    attributes = file.attributes
    if not is_structured(file):
        if attributes.text("SOPClassUID").startswith(_SR_CLASS_PREFIX):
            raise FileError(source.name, "is a structured report that is empty or cut short")
        raise StrayFile(source.name, f"is DICOM but not a structured report ({file.kind})")

    root = _read_tree(source.name, attributes)
    template = _first_item(attributes, "ContentTemplateSequence")
    return SrDocument(
        root=root,
        subject=read_subject(attributes),
        evidence=list(_read_evidence(attributes)),
        template=(template.code("MappingResource"), template.code("TemplateIdentifier")),
        sop_class=attributes.text("SOPClassUID"),
        uid=attributes.text("SOPInstanceUID"),
        facts=_read_facts(attributes),
        is_protected=_is_protected(attributes),
        series_uid=attributes.text("SeriesInstanceUID"),
    )


def _read_tree(file_name: str, attributes: Attributes) -> ContentItem:
    item_count = 0

    def read_item(item: Attributes, level: int) -> StoredItem:
        nonlocal item_count
        item_count += 1
        limits.require(file_name, "content items", item_count, limits.CONTENT_ITEMS)
        limits.require(file_name, "levels of content", level, _MOST_LEVELS)
        children = item.items("ContentSequence")
        # A sequence that has bytes but gives no items could not be parsed.
        if "ContentSequence" in item and not children and item.data("ContentSequence"):
            raise FileError(file_name, "is damaged: part of its content cannot be read")

        value_type = item.code("ValueType")
        target = tuple(map(int, item.numbers("ReferencedContentItemIdentifier")))
        stored_children = tuple(read_item(child, level + 1) for child in children)
        if target and not value_type:
            value = Value(f"see {'.'.join(map(str, target))}")
        else:
            value = _read_value(item, value_type)
        return StoredItem(
            relationship=item.code("RelationshipType"),
            type=value_type,
            concept=_read_code(item, "ConceptNameCodeSequence"),
            value=value,
            target=target,
            children=stored_children,
        )

    root = thaw(read_item(attributes, level=1))
    # Only a reference that leads nowhere keeps the text that says where it was meant to lead.
    for item in root.walk():
        if item.target and not item.type:
            item.value = Value()
    return root


def _read_evidence(attributes: Attributes) -> Iterator[Evidence]:
    for keyword in _EVIDENCE_KEYWORDS:
        for study in attributes.items(keyword):
            for series in study.items("ReferencedSeriesSequence"):
                for instance in series.items("ReferencedSOPSequence"):
                    reference = _read_reference(instance)
                    yield Evidence(
                        sop_class=reference.sop_class,
                        uid=reference.uid,
                        series_uid=series.text("SeriesInstanceUID"),
                        study_uid=study.text("StudyInstanceUID"),
                    )


def _is_protected(attributes: Attributes) -> bool:
    return (
        attributes.code("VerificationFlag") == "VERIFIED"
        or attributes.code("PreliminaryFlag") == "FINAL"
        or attributes.text("Manufacturer") != "Readout"
    )


def _read_facts(attributes: Attributes) -> dict[str, str]:
    """Return what the header tells a reader beyond its subject, under headings for people."""
    verifiers = []
    for observer in attributes.items("VerifyingObserverSequence"):
        name = person_name(observer.text("VerifyingObserverName"))
        verifiers.append(_join(", ", name, observer.text("VerifyingOrganization")))
    flags = [attributes.text(keyword).lower() for keyword in _FLAG_KEYWORDS]
    facts = {
        "Series": attributes.text("SeriesDescription"),
        "Institution": attributes.text("InstitutionName"),
        "Written": iso_date(attributes.text("ContentDate")),
        "State": _join(", ", *flags, attributes.text("CompletionFlagDescription")),
        "Verified by": "; ".join(verifiers),
    }
    return {heading: fact for heading, fact in facts.items() if fact}


def _read_value(item: Attributes, value_type: str) -> Value:
    if value_type == "CODE":
        return Value(code=_read_code(item, "ConceptCodeSequence"))
    if value_type == "NUM":
        return _read_number(item)
    if value_type in ("SCOORD", "SCOORD3D"):
        space = item.text("ReferencedFrameOfReferenceUID") if value_type == "SCOORD3D" else ""
        points = item.numbers("GraphicData")
        return Value(item.code("GraphicType"), points=points, frame_of_reference=space)
    if value_type == "TCOORD":
        return Value(_read_times(item))
    references = item.items("ReferencedSOPSequence")
    if references:  # an IMAGE, a COMPOSITE or a WAVEFORM
        return _read_referenced_object(references[0], value_type)
    if value_type == "TABLE":
        return Value(_read_table(item))
    keyword = _TEXT_KEYWORDS.get(value_type, "TextValue")
    return Value(item.verbatim(keyword) or item.verbatim("TextValue"))


def _read_number(item: Attributes) -> Value:
    """Read a NUM. Unless it holds exactly one number, its value is kept as text."""
    measured = _first_item(item, "MeasuredValueSequence")
    # The floating-point value is the more exact, where there is one.
    numbers = measured.numbers("FloatingPointValue") or measured.numbers("NumericValue")
    if len(numbers) == 1:
        number = numbers[0]
        text = ""
    else:
        number = None
        text = measured.text("NumericValue")
    qualifier = _read_code(item, "NumericValueQualifierCodeSequence")
    if qualifier:
        text = _join(" ", text, f"({qualifier.meaning})")
    unit = _read_code(measured, "MeasurementUnitsCodeSequence")
    return Value(text, code=unit, number=number)


def _read_times(item: Attributes) -> str:
    """Return a TCOORD as text. Its times are given as offsets, dates or sample positions."""
    samples = " ".join(f"{sample:.0f}" for sample in item.numbers("ReferencedSamplePositions"))
    text = _join(
        " ",
        item.text("TemporalRangeType"),
        item.text("ReferencedTimeOffsets"),
        item.text("ReferencedDateTime"),
        samples,
    )
    return text.replace("\\", " ")


def _read_referenced_object(item: Attributes, value_type: str) -> Value:
    """Read a reference. Its text names any presentation state, and the SOP class of a non-image."""
    reference = _read_reference(item)
    notes = []
    if value_type != "IMAGE":
        notes.append(UID(reference.sop_class).name)
    for state in item.items("ReferencedSOPSequence"):
        notes.append(f"under the state {_read_reference(state).uid}")
    text = f"({', '.join(notes)})" if notes else ""
    return Value(text, picture=reference)


def _read_table(item: Attributes) -> str:
    return " | ".join(
        _read_cell(cell)
        for table in item.items("TabulatedValuesSequence")
        for cell in table.items("CellValuesSequence")
    )


def _read_cell(cell: Attributes) -> str:
    """Return a table's cell as text. It holds a code, or a value in the attribute for its VR."""
    code = _read_code(cell, "ConceptCodeSequence")
    if code:
        return code.meaning
    vr = cell.code("SelectorAttributeVR")
    keyword = f"Selector{vr}Value"
    if tag_for_keyword(keyword) is None:
        return ""
    if vr in _BINARY_VRS:
        return " ".join(f"{number:g}" for number in cell.numbers(keyword))
    return cell.text(keyword)


def _read_code(item: Attributes, keyword: str) -> Code | None:
    """Read the first code in a sequence. Its value is in one of three attributes (PS3.3 8.1)."""
    codes = item.items(keyword)
    if not codes:
        return None
    code = codes[0]
    value = code.text("CodeValue") or code.text("LongCodeValue") or code.text("URNCodeValue")
    return Code(code.text("CodingSchemeDesignator"), value, code.text("CodeMeaning"))


def _read_reference(item: Attributes) -> ImageReference:
    return ImageReference(
        sop_class=item.text("ReferencedSOPClassUID"),
        uid=item.text("ReferencedSOPInstanceUID"),
        frames=tuple(map(int, item.numbers("ReferencedFrameNumber"))),
    )


def _first_item(attributes: Attributes, keyword: str) -> Attributes:
    """Return the first item of a sequence, or an empty one."""
    items = attributes.items(keyword)
    return items[0] if items else Attributes()


def _join(separator: str, *parts: str) -> str:
    """Join the parts that are not empty."""
    return separator.join(part for part in parts if part)
