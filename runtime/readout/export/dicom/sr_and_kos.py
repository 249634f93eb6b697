"""A spoken report as an SR that is tied to its voice; and key object selections.

The SR follows no standard template. It has a section each for the findings, the measurements and
the transcript, and each entry points to its position in the audio waveform.
"""

from collections.abc import Iterator, Mapping, Sequence

from pydicom import Dataset, uid

from readout.dicom.writing import item
from readout.export.dicom.instances import InstanceFactory, one_line
from readout.report.measurements import DrawnShape, drawn_shapes
from readout.report.report import Report
from readout.structured import values
from readout.structured.content import (
    Code,
    ContentItem,
    Evidence,
    ImageReference,
    SrDocument,
    Value,
)
from readout.structured.evidence import SrContext, Whereabouts, value_of, whereabouts_of
from readout.structured.writing import add_content, sop_class_of

# The titles of key object selections.
OF_INTEREST = Code("DCM", "113000", "Of Interest")
FOR_TEACHING = Code("DCM", "113004", "For Teaching")
EXPIRED = Code("DCM", "113039", "Data Retention Policy Expired")

_KEY_OBJECT_DESCRIPTION = Code("DCM", "113012", "Key Object Description")
_IMAGING_REPORT = Code("LN", "18748-4", "Diagnostic Imaging Report")
_TITLE = Code("DCM", "121050", "Equivalent Meaning of Concept Name")
_FINDINGS = Code("DCM", "121070", "Findings")
_FINDING = Code("DCM", "121071", "Finding")
_COMMENT = Code("DCM", "121106", "Comment")
_MEASUREMENTS = Code("DCM", "126010", "Imaging Measurements")
_MEASUREMENT_GROUP = Code("DCM", "125007", "Measurement Group")
_AXES = (Code("SCT", "103339001", "Long axis"), Code("SCT", "103340004", "Short axis"))
_AREA = Code("SCT", "42798000", "Area")
_QUANTITIES = {  # by the kind of shape; all other kinds measure an area
    "length": Code("SCT", "410668003", "Length"),
    "angle": Code("DCM", "110859", "Angle"),
    "cobb": Code("SCT", "285285000", "Cobb angle"),
}

# Readout's own codes. A scheme that begins with 99 is private.
_TRANSCRIPT = Code("99READOUT", "TRANSCRIPT", "Transcript")
_MACHINE_TRANSCRIPT = Code(
    "99READOUT", "MACHINE_MADE", "Transcript, machine-made and not corrected"
)
_SENTENCE = Code("99READOUT", "SENTENCE", "Sentence")
_DICTATION = Code("99READOUT", "DICTATION", "Dictation")

_MOST_TEXT_BYTES = 20_000
_MOST_LABEL_BYTES = 999


def spoken_document(
    factory: InstanceFactory,
    report: Report,
    context: SrContext,
    *,
    voice: Evidence | None,
    number: int,
) -> Dataset:
    """Return an SR of what a report says and measures.

    `voice` is the report's waveform, if it has one. The waveform includes the pauses, so an offset
    in it equals a position in the report.
    """
    root = ContentItem("", "CONTAINER", _IMAGING_REPORT)
    title = one_line(report.title, _MOST_LABEL_BYTES) or "Spoken report"
    root.children += _text_item("HAS CONCEPT MOD", _TITLE, title)

    transcript_heading = _MACHINE_TRANSCRIPT if report.is_machine_made else _TRANSCRIPT
    sections = {
        _FINDINGS: list(_findings(report, voice)),
        _MEASUREMENTS: list(_measurements(report, context, voice)),
        transcript_heading: list(_sentences(report, voice)),
    }
    for heading, children in sections.items():
        if children:
            root.children.append(ContentItem("CONTAINS", "CONTAINER", heading, children=children))

    evidence = list(context.evidence)
    if voice:
        whole_voice = _temporal_item(voice, 0, report.duration_s)
        root.children += _text_item("CONTAINS", _DICTATION, "The voice", whole_voice)
        evidence.append(voice)

    document = SrDocument(root, context.subject, evidence)
    dataset = factory.new(
        context.subject,
        sop_class_of(document),
        modality="SR",
        series_description="Spoken report",
        number=number,
    )
    dataset.CompletionFlag = "COMPLETE"
    dataset.VerificationFlag = "UNVERIFIED"
    dataset.ReferencedPerformedProcedureStepSequence = []
    dataset.PerformedProcedureCodeSequence = []
    add_content(dataset, document)
    return dataset


def key_object_selection(
    factory: InstanceFactory,
    subject: Mapping[str, str],
    *,
    title: Code,
    description: str = "",
    selected: Sequence[tuple[str, Value]],
    evidence: Sequence[Evidence],
) -> Dataset:
    """Return a Key Object Selection document (PS3.16 TID 2010).

    `selected` has the value type of each object, such as IMAGE, and the reference to it.
    `evidence` says in which series and study each of those is.
    """
    dataset = factory.new(
        subject,
        uid.KeyObjectSelectionDocumentStorage,
        modality="KO",
        series_description=title.meaning,
    )
    dataset.ReferencedPerformedProcedureStepSequence = []
    dataset.ContentTemplateSequence = [item(MappingResource="DCMR", TemplateIdentifier="2010")]
    children = _text_item("CONTAINS", _KEY_OBJECT_DESCRIPTION, description)
    for value_type, value in selected:
        children.append(ContentItem("CONTAINS", value_type, value=value))
    root = ContentItem("", "CONTAINER", title, children=children)
    add_content(dataset, SrDocument(root, dict(subject), list(evidence)))
    return dataset


def _findings(report: Report, voice: Evidence | None) -> Iterator[ContentItem]:
    for finding in report.findings:
        when = _temporal_item(voice, finding.position_s)
        yield from _text_item("CONTAINS", _FINDING, finding.text, when)


def _sentences(report: Report, voice: Evidence | None) -> Iterator[ContentItem]:
    for start_s, end_s, caption in report.sentences:
        when = _temporal_item(voice, start_s, end_s)
        yield from _text_item("CONTAINS", _SENTENCE, caption.text, when)


def _measurements(
    report: Report, context: SrContext, voice: Evidence | None
) -> Iterator[ContentItem]:
    """Yield a number for each measurement, a group for two axes, and a finding for a marker."""
    for drawn in drawn_shapes(report):
        items = []
        for concept, figure in _figures_of(drawn):
            where = whereabouts_of(figure, report.images, context)
            if where:
                sources = [*_spatial_item(where), *_temporal_item(voice, drawn.position_s)]
                items += _figure_item(concept, figure, sources)
        if drawn.axes and items:
            yield ContentItem("CONTAINS", "CONTAINER", _MEASUREMENT_GROUP, children=items)
        else:
            yield from items


def _figures_of(drawn: DrawnShape) -> list[tuple[Code, DrawnShape]]:
    """Return a shape, or each of its two axes, with the concept that names it."""
    if drawn.measured is None:
        return [(_FINDING, drawn)]
    if drawn.axes:
        return list(zip(_AXES, drawn.axes, strict=True))
    return [(_QUANTITIES.get(drawn.shape.kind, _AREA), drawn)]


def _figure_item(concept: Code, drawn: DrawnShape, sources: list[ContentItem]) -> list[ContentItem]:
    """Return a measurement's number or a marker's text. `sources` say where and when it is."""
    if drawn.measured is None:
        label = one_line(drawn.shape.label, _MOST_LABEL_BYTES) or "Marker"
        return _text_item("CONTAINS", concept, label, sources)
    children = [*_comments(drawn), *sources]
    return [ContentItem("CONTAINS", "NUM", concept, value_of(drawn.measured), children=children)]


def _comments(drawn: DrawnShape) -> Iterator[ContentItem]:
    """Yield a measurement's label, caveat, reformat and study as comments, if it has them."""
    comments = [drawn.shape.label]
    if drawn.measured and drawn.measured.caveat:
        comments.append(values.CAVEAT_PREFIX + drawn.measured.caveat)
    if drawn.scene.reformat:
        comments.append(f"On {drawn.frame_name}")
    if drawn.study:
        comments.append(f"In {drawn.study}")
    for comment in comments:
        yield from _text_item("HAS PROPERTIES", _COMMENT, comment)


def _spatial_item(where: Whereabouts) -> list[ContentItem]:
    """Return one item with a shape's coordinates, or none if it has no coordinates."""
    if where.region is None:
        return []
    region = ContentItem("INFERRED FROM", where.region.region_type, value=where.region)
    if where.picture:
        image = ContentItem("SELECTED FROM", "IMAGE", value=Value(picture=where.picture))
        region.children.append(image)
    return [region]


def _temporal_item(voice: Evidence | None, *positions_s: float | None) -> list[ContentItem]:
    """Return one item that points to a position in the voice, or to the span between two.

    The list is empty if there is no voice, or if a position is not known.
    """
    if voice is None or None in positions_s:
        return []
    offsets = tuple(round(position_s or 0, 3) for position_s in positions_s)
    range_type = "SEGMENT" if len(offsets) > 1 else "POINT"
    reference = ImageReference(voice.sop_class, voice.uid)
    waveform = ContentItem("SELECTED FROM", "WAVEFORM", value=Value(picture=reference))
    value = Value(range_type, points=offsets)
    return [ContentItem("INFERRED FROM", "TCOORD", value=value, children=[waveform])]


def _text_item(
    relationship: str, concept: Code, text: str, children: Sequence[ContentItem] = ()
) -> list[ContentItem]:
    """Return one TEXT item; or none if the text is blank, which DICOM does not allow."""
    line = one_line(text, _MOST_TEXT_BYTES)
    if not line:
        return []
    return [ContentItem(relationship, "TEXT", concept, value=Value(line), children=list(children))]
