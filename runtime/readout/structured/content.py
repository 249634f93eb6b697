"""A structured report as a tree of content items, in DICOM's own words (PS3.3 section C.17.3).

A `ContentItem` can be changed, and points to its parent and to what it refers to. A `StoredItem`
is the same tree as a plain value. `freeze` and `thaw` turn one into the other.

Drafts store `Code`, `ImageReference`, `Value`, `StoredItem` and `Evidence`, so the names and the
order of their fields are part of a file format.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from readout.dicom.patient import Patient, person_name

# Where an item is, as DICOM counts: the root is (1,), and its second child is (1, 2).
ItemPath = tuple[int, ...]

# A "subject" is a dictionary with these keywords. They describe the patient and the study, and a
# report takes them over from its images.
SUBJECT = (
    "PatientName",
    "PatientID",
    "IssuerOfPatientID",
    "PatientBirthDate",
    "PatientSex",
    "StudyInstanceUID",
    "StudyDate",
    "StudyTime",
    "StudyID",
    "StudyDescription",
    "AccessionNumber",
    "ReferringPhysicianName",
)

# What an item without a concept is called, where the name of its value type is no plain word.
_NAMES_BY_TYPE = {
    "": "Reference",
    "SCOORD": "Region",
    "SCOORD3D": "Region",
    "TCOORD": "Time",
    "NUM": "Number",
}


class Code(NamedTuple):
    """A coded concept: its coding scheme, its value in that scheme, and its meaning in words."""

    scheme: str
    value: str
    meaning: str

    @property
    def key(self) -> str:
        """The scheme and the value, which identify the concept however its meaning is worded."""
        return f"{self.scheme}:{self.value}"


class ImageReference(NamedTuple):
    """A reference to an image, or to any other DICOM object."""

    sop_class: str
    uid: str
    frames: tuple[int, ...] = ()  # numbered as in the file; empty for all frames


class Value(msgspec.Struct, frozen=True, omit_defaults=True):
    """The value of a content item. The item's type says which of the fields are used."""

    text: str = ""
    code: Code | None = None  # the value of a CODE, or the unit of a NUM
    number: float | None = None
    picture: ImageReference | None = None
    points: tuple[float, ...] = ()  # coordinates or times; `text` has their graphic or range type
    state: ImageReference | None = None  # the presentation state under which to show `picture`
    frame_of_reference: str = ""  # the UID of the space of `points`, if they are in the patient

    @property
    def region_type(self) -> str:
        """The value type of an item that has these coordinates."""
        return "SCOORD3D" if self.frame_of_reference else "SCOORD"


@dataclass(eq=False)
class ContentItem:
    """One node of a structured report: a named value, or a reference to another item."""

    relationship: str  # to its parent; empty for the root
    type: str  # DICOM's value type; empty for a reference
    concept: Code | None = None
    value: Value = field(default_factory=Value)
    children: list["ContentItem"] = field(default_factory=list)
    parent: "ContentItem | None" = field(default=None, repr=False)
    target: "ContentItem | None" = field(default=None, repr=False)  # what a reference refers to
    row: str = ""  # the id of its template row, where that is known

    def walk(self) -> Iterator["ContentItem"]:
        """Yield this item and all that are under it, in the order of the document."""
        yield self
        for child in self.children:
            yield from child.walk()

    def lineage(self) -> list["ContentItem"]:
        """Return this item, then its parent, and so on up to the root."""
        if self.parent is None:
            return [self]
        return [self, *self.parent.lineage()]

    @property
    def path(self) -> ItemPath:
        """The number of each item among its siblings, on the way from the root to this one."""
        if self.parent is None:
            return (1,)
        number = self.parent.children.index(self) + 1
        return (*self.parent.path, number)

    @property
    def place(self) -> str:
        """The item's path as people read and type it, such as "1.2.1"."""
        return ".".join(map(str, self.path))

    def at(self, path: ItemPath) -> "ContentItem | None":
        """Return the item at a path, or None if there is none. Call this on the root."""
        if path[:1] != (1,):
            return None
        item = self
        for number in path[1:]:
            if not 1 <= number <= len(item.children):
                return None
            item = item.children[number - 1]
        return item

    @property
    def name(self) -> str:
        """The words by which a person knows the item. A reference has the name of its target."""
        # In another system's file, references may lead to each other in a circle.
        if self.target and self.target.type:
            return self.target.name
        if self.concept:
            return self.concept.meaning or self.concept.key
        return _NAMES_BY_TYPE.get(self.type, self.type.capitalize())

    @property
    def worded(self) -> str:
        """The item's value in words, for a person to read."""
        value = self.value
        if not self.type:
            return f"see {self.target.place}" if self.target else value.text
        if self.type == "NUM":
            number = "" if value.number is None else f"{value.number:.12g}"
            return _join_words(number, _unit_in_words(value.code), value.text)
        if value.code:
            return value.code.meaning or value.code.key
        if value.picture:
            numbers = ", ".join(map(str, value.picture.frames))
            frames = f"frame {numbers}" if numbers else ""
            return _join_words(value.picture.uid, frames, value.text)
        if value.points and self.type == "SCOORD3D":
            return f"{value.text.lower()} {_places_in_words(value.points)} mm in the patient"
        if value.points:
            coordinates = ", ".join(f"{number:.6g}" for number in value.points)
            return f"{value.text.lower()} {coordinates}"
        if self.type == "PNAME":
            return person_name(value.text)
        return value.text


def _places_in_words(coordinates: tuple[float, ...]) -> str:
    """Write coordinates in threes, to a hundredth of a millimetre."""
    numbers = [f"{round(number, 2) + 0.0:g}" for number in coordinates]  # The sum drops a "-0".
    places = (", ".join(numbers[first : first + 3]) for first in range(0, len(numbers), 3))
    return " ".join(f"({place})" for place in places)


def _unit_in_words(unit: Code | None) -> str:
    """Return a unit's UCUM code where that reads well, as "mm" does, or else its meaning."""
    if unit is None or unit.value in ("", "1"):  # "1" is UCUM's code for no unit
        return ""
    if unit.scheme != "UCUM" or unit.value.startswith("{") or "[" in unit.value:
        return unit.meaning
    return unit.value


def _join_words(*words: str) -> str:
    return " ".join(word for word in words if word)


class StoredItem(msgspec.Struct, omit_defaults=True):
    """A content item without pointers, which can be stored or compared."""

    relationship: str
    type: str
    concept: Code | None
    value: Value
    row: str = ""
    target: ItemPath = ()
    children: tuple["StoredItem", ...] = ()


def freeze(item: ContentItem) -> StoredItem:
    """Return a copy of an item and all that is under it, with paths in the place of pointers."""
    return StoredItem(
        relationship=item.relationship,
        type=item.type,
        concept=item.concept,
        value=item.value,
        row=item.row,
        target=item.target.path if item.target else (),
        children=tuple(map(freeze, item.children)),
    )


def thaw(stored: StoredItem) -> ContentItem:
    """Build a tree from a stored root. A reference that leads nowhere gets no target."""
    references: list[tuple[ContentItem, ItemPath]] = []

    def build(node: StoredItem, parent: ContentItem | None) -> ContentItem:
        item = ContentItem(
            node.relationship, node.type, node.concept, node.value, parent=parent, row=node.row
        )
        item.children = [build(child, item) for child in node.children]
        if node.target:
            references.append((item, node.target))
        return item

    root = build(stored, parent=None)
    # A reference may point forwards, so it is resolved only when the tree is whole.
    for item, path in references:
        item.target = root.at(path)
    return root


class Evidence(NamedTuple):
    """A DICOM object that a report may refer to, with the series and the study that it is in."""

    sop_class: str
    uid: str
    series_uid: str
    study_uid: str
    frame_count: int = 1
    label: str = ""  # shown when a person chooses an image
    frame_of_reference: str = ""  # the UID that an image's file names, if it has been read


@dataclass(eq=False)
class SrDocument:
    """A whole structured report: its tree, and what its header says."""

    root: ContentItem
    subject: dict[str, str] = field(default_factory=dict)  # by the keywords of SUBJECT
    evidence: list[Evidence] = field(default_factory=list)
    template: tuple[str, str] = ("", "")  # the mapping resource and the identifier, if given
    sop_class: str = ""
    uid: str = ""
    facts: dict[str, str] = field(default_factory=dict)  # other header details, by display label
    is_protected: bool = False  # verified, final or from another system, so never overwritten
    series_uid: str = ""

    @property
    def patient(self) -> Patient:
        """The patient whom the report is about."""
        return Patient.from_keywords(self.subject)

    def as_evidence(self) -> Evidence:
        """Return the UIDs by which another document refers to this one."""
        study_uid = self.subject.get("StudyInstanceUID", "")
        return Evidence(self.sop_class, self.uid, self.series_uid, study_uid)

    def frames_of_reference(self) -> set[str]:
        """Return the UID of each Frame of Reference in which the report has a region."""
        return {item.value.frame_of_reference for item in self.root.walk()} - {""}

    def pictures(self) -> list[ContentItem]:
        """Return the IMAGE items that name an image, in the order of the document."""
        return [item for item in self.root.walk() if item.type == "IMAGE" and item.value.picture]
