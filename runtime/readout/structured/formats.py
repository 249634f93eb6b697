"""A structured report for people and for other programs: as text, as XML, and as a page to print.

The text, the page and the server's pages all show the same two things: the facts that `heading`
returns, and the content tree as `lines` flattens it.
"""

import base64
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from readout.dicom.patient import person_name
from readout.files.html import HtmlTemplates
from readout.imaging.labels import iso_date
from readout.structured.content import Code, ContentItem, SrDocument
from readout.structured.identify import TemplateMatch

# The relationships that get a label. For the others, an item's place in the tree says enough.
_RELATIONSHIPS = {
    "HAS OBS CONTEXT": "context",
    "HAS ACQ CONTEXT": "acquisition",
    "HAS PROPERTIES": "property",
    "INFERRED FROM": "inferred from",
    "SELECTED FROM": "selected from",
}
_INDENT = "  "
_LINE_BREAK = r"\r\n|\n\r|[\r\n\f]"
_NOT_ALLOWED_IN_XML = r"[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]"


class TextLine(NamedTuple):
    """One content item in words, with its depth in the tree."""

    depth: int
    relationship: str  # empty unless it says more than the item's place does
    name: str
    value: str
    item: ContentItem


class Figure(NamedTuple):
    """A key image, drawn and encoded, with its caption."""

    caption: str
    png: bytes


def heading(document: SrDocument, template_match: TemplateMatch | None = None) -> dict[str, str]:
    """Return the facts that head a report, by their labels. Unknown ones are left out."""
    facts = {
        "Patient": _patient_line(document.subject),
        "Study": _study_line(document.subject),
        "Referred by": person_name(document.subject.get("ReferringPhysicianName", "")),
        **document.facts,
        "Template": str(template_match or ""),
    }
    return {name: fact for name, fact in facts.items() if fact}


def _patient_line(subject: Mapping[str, str]) -> str:
    parts = [
        person_name(subject.get("PatientName", "")),
        subject.get("PatientID"),
        subject.get("PatientSex"),
    ]
    if birth_date := subject.get("PatientBirthDate"):
        parts.append(f"born {iso_date(birth_date)}")
    return " · ".join(filter(None, parts))


def _study_line(subject: Mapping[str, str]) -> str:
    parts = [
        iso_date(subject.get("StudyDate", "")),
        subject.get("StudyDescription"),
        subject.get("AccessionNumber"),
    ]
    return " · ".join(filter(None, parts))


def lines(
    item: ContentItem, depth: int = 0, labels: Mapping[str, str] | None = None
) -> Iterator[TextLine]:
    """Yield a line for everything under `item`, in reading order.

    An image whose UID is among `labels` is named by that label, rather than by its UID.
    """
    for child in item.children:
        yield TextLine(
            depth=depth,
            relationship=_RELATIONSHIPS.get(child.relationship, ""),
            name=child.name,
            value=_value_in_words(child, labels),
            item=child,
        )
        yield from lines(child, depth + 1, labels)


def _value_in_words(item: ContentItem, labels: Mapping[str, str] | None) -> str:
    holder = item.target or item  # an item that refers to another has no value of its own
    picture = holder.value.picture
    if labels and picture and picture.uid in labels:
        return holder.worded.replace(picture.uid, labels[picture.uid])
    return item.worded


def numbered(document: SrDocument) -> dict[str, str]:
    """Return the labels "Image 1", "Image 2" and so on by UID, in the order of first mention."""
    uids = dict.fromkeys(
        item.value.picture.uid for item in document.pictures() if item.value.picture
    )
    return {uid: f"Image {number}" for number, uid in enumerate(uids, 1)}


def _referred_to(document: SrDocument) -> set[ContentItem]:
    """Return the items that others refer to. A reader needs their places to follow a reference."""
    return {item.target for item in document.root.walk() if item.target is not None}


def as_text(
    document: SrDocument, template_match: TemplateMatch | None = None, *, places: bool = False
) -> str:
    """Return a report as indented plain text.

    With `places`, every item begins with its place in the tree, such as 1.2.1. Otherwise only the
    items that another item refers to do.
    """
    text = [document.root.name]
    text += [f"{name}: {fact}" for name, fact in heading(document, template_match).items()]
    text.append("")
    referred_to = _referred_to(document)
    for line in lines(document.root):
        text += _item_text(line, with_place=places or line.item in referred_to)
    return "\n".join(text) + "\n"


def _item_text(line: TextLine, *, with_place: bool) -> list[str]:
    """Return the lines of text for one item, whose value may have line breaks of its own."""
    start = _INDENT * line.depth
    if with_place:
        start += f"{line.item.place} "
    if line.relationship:
        start += f"({line.relationship}) "
    start += line.name
    if line.value:
        start += ":"

    first, *rest = re.split(_LINE_BREAK, line.value.replace("\t", " "))
    # Two levels in, so that the rest of a value is not taken for the item's children.
    hanging_indent = _INDENT * (line.depth + 2)
    text = [f"{start} {first}", *(hanging_indent + more for more in rest)]
    return [part.rstrip() for part in text]


def as_xml(document: SrDocument, template_match: TemplateMatch) -> bytes:
    """Return a report as XML in UTF-8, with its codes, numbers and references as stored."""
    root = Element(
        "report", {"uid": _xml_safe(document.uid), "sopClass": _xml_safe(document.sop_class)}
    )
    _add_element(
        root,
        "template",
        resource=template_match.resource,
        identifier=template_match.identifier,
        by=template_match.by,
    )
    for keyword, value in {**document.subject, **document.facts}.items():
        _add_element(root, "attribute", value, name=keyword)
    _add_item(root, document.root, place="1")
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _add_item(parent: Element, item: ContentItem, place: str) -> None:
    """Add the element of a content item, with all that is under it."""
    element = _add_element(
        parent,
        "item",
        id=place,
        relationship=item.relationship,
        type=item.type,
        target=item.target.place if item.target else "",
    )
    _add_code(element, "concept", item.concept)
    _add_value(element, item)
    for number, child in enumerate(item.children, 1):
        _add_item(element, child, place=f"{place}.{number}")


def _add_value(element: Element, item: ContentItem) -> None:
    value = item.value
    if value.number is not None:
        _add_element(element, "number", repr(value.number))
    _add_code(element, "unit" if item.type == "NUM" else "code", value.code)
    if value.picture:
        _add_element(
            element,
            "object",
            sopClass=value.picture.sop_class,
            uid=value.picture.uid,
            frames=" ".join(map(str, value.picture.frames)),
        )
    if value.points:
        points = " ".join(map(repr, value.points))
        _add_element(
            element, "points", points, graphic=value.text, frameOfReference=value.frame_of_reference
        )
    elif value.text:
        _add_element(element, "text", value.text)


def _add_code(parent: Element, tag: str, code: Code | None) -> None:
    if code:
        _add_element(parent, tag, code.meaning, scheme=code.scheme, value=code.value)


def _add_element(parent: Element, tag: str, text: str = "", **attributes: str) -> Element:
    """Add an element and return it. Attributes that are empty are left out."""
    given = {name: _xml_safe(value) for name, value in attributes.items() if value}
    element = SubElement(parent, tag, given)
    element.text = _xml_safe(text) or None
    return element


def _xml_safe(text: str) -> str:
    """Replace each character that XML cannot hold, even escaped. DICOM text may have some."""
    return re.sub(_NOT_ALLOWED_IN_XML, "\ufffd", text)


def _data_url(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


_TEMPLATES = HtmlTemplates(Path(__file__).with_name("html"), filters={"data_url": _data_url})


def as_html(
    document: SrDocument, template_match: TemplateMatch, figures: Sequence[Figure]
) -> bytes:
    """Return a report as one page in UTF-8, which holds its figures and has no script."""
    page = _TEMPLATES.render(
        "report",
        title=document.root.name,
        facts=heading(document, template_match),
        lines=lines(document.root, labels=numbered(document)),
        referred_to=_referred_to(document),
        figures=figures,
    )
    return _xml_safe(page).encode()
