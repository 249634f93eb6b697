"""Edit a report by its tree. Every step leaves a report that its template allows, or is refused.

A step is tried on the tree itself, and undone if the result breaks a rule. A report may be
incomplete for as long as it likes; `Editor.missing` says what it lacks.

Concepts and values are given as a person types them; such a text is an "answer". A "row" is always
a row of the template. A "caveat" is a warning about a measurement's calibration.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pydicom.uid import generate_uid

from readout.errors import InputError
from readout.structured import conformance, values
from readout.structured.choices import pick
from readout.structured.conformance import children_of_row
from readout.structured.content import Code, ContentItem, SrDocument, Value
from readout.structured.template import Template, TemplateRow
from readout.structured.values import AvailableMeasurement


def new_root(template: Template) -> ContentItem:
    """Return the root of an empty report of this template."""
    return ContentItem("", "CONTAINER", _first_concept(template.root))


def needs_value(row: TemplateRow) -> bool:
    """Say whether a person must give the value of an item of this row.

    A container has none, a UID is generated, and a group of one code leaves no choice.
    """
    if row.type in ("CONTAINER", "UIDREF"):
        return False
    return row.values is None or row.values.has_choice


def needs_answer(row: TemplateRow) -> bool:
    """Say whether a person must give anything, a concept or a value, to add an item of this row."""
    return needs_value(row) or row.has_choice_of_concept


class Editor:
    """Changes one document in place, in the ways that its template allows."""

    def __init__(
        self,
        template: Template,
        document: SrDocument,
        measurements: Sequence[AvailableMeasurement] = (),
    ) -> None:
        """Bind a document to a template, and add the mandatory items that need no answer.

        `measurements` can be given as the values of numbers and regions.
        Raises InputError if the document does not follow the template.
        """
        self.template = template
        self.document = document
        self.measurements = measurements
        self.root = document.root
        is_bound = conformance.bind(self.root, template.root)
        if not is_bound or conformance.first_violation(template, self.root):
            raise InputError(f'this report does not follow the template "{template.name}".')
        self._add_automatic_items()

    def row_of(self, item: ContentItem) -> TemplateRow:
        """Return the row of an item of this report."""
        return self.template.rows[item.row]

    def allowed(self, parent: ContentItem) -> list[TemplateRow]:
        """Return the rows that can be added under `parent` now."""
        return [
            row
            for row in conformance.rows_under(self.template, parent)
            if len(children_of_row(parent, row)) < row.most
            and conformance.conditions_hold(self.template, row, parent)
            and self._can_fill(row)
        ]

    def missing(self) -> list[tuple[ContentItem, TemplateRow]]:
        """Return a (parent, row) pair for each mandatory row that has no item under its parent."""
        return conformance.missing_rows(self.template, self.root)

    def choices(self, row: TemplateRow, concept: Code | None = None) -> list[str]:
        """Return the labels of the values that a row can have. A number can also be typed."""
        if row.values:
            return row.values.meanings
        if row.type in ("NUM", "SCOORD"):
            return [measurement.label for measurement in self._measurements_for(row, concept)]
        if self.takes_image(row):
            return [image.label for image in self.document.evidence]
        if row.refers:
            return [f"{item.name}: {item.worded} ({item.place})" for item in self._targets(row)]
        return []

    def takes_image(self, row: TemplateRow) -> bool:
        """Say whether a row's value is an image, directly or through a reference."""
        value_row = self.template.rows[row.refers] if row.refers else row
        return value_row.type == "IMAGE"

    def concept(self, row: TemplateRow, answer: str) -> Code | None:
        """Return the concept of a row that an answer means, or None if the row has no concepts.

        Raises InputError.
        """
        return row.concepts.pick(answer) if row.concepts else None

    def add(
        self, parent: ContentItem, row: TemplateRow, concept: str = "", value: str = ""
    ) -> ContentItem:
        """Add an item of a row under `parent`, and return it. Raises InputError."""
        if row not in self.allowed(parent):
            raise InputError(f'"{row.label}" cannot be added to "{parent.name}" now.')
        with self.step():
            item = _attach(parent, row, self.concept(row, concept))
            self._set_value(item, row, value)
        return item

    def change(self, item: ContentItem, value: str) -> None:
        """Give an item another value. Raises InputError."""
        with self.step():
            self._set_value(item, self.row_of(item), value)

    def remove(self, item: ContentItem) -> None:
        """Remove an item, with all that is under it. Raises InputError."""
        # Coordinates mean nothing without the image that they are on.
        if item.parent is None or (item.parent.type == "SCOORD" and item.type == "IMAGE"):
            raise InputError(f'"{item.name}" cannot be removed by itself.')
        with self.step():
            item.parent.children.remove(item)

    def parent_for(
        self, row: TemplateRow, near: ContentItem, *, create: bool = False
    ) -> ContentItem | None:
        """Return the item, as close to `near` as can be, under which an item of a row belongs.

        Containers on the way may be absent. With `create` they are added, so call this within
        a `step`. Otherwise the tree stays as it is, and temporary containers stand in for them.
        Returns None if an absent item on the way is not allowed, or is not a plain container.
        """
        assert row.parent is not None
        ancestor_ids = [ancestor.id for ancestor in row.parent.lineage()]
        item = next(item for item in near.lineage() if item.row in ancestor_ids)
        ids_below_item = ancestor_ids[: ancestor_ids.index(item.row)]
        for row_id in reversed(ids_below_item):
            next_row = self.template.rows[row_id]
            existing = children_of_row(item, next_row)
            is_plain_container = next_row.type == "CONTAINER" and not needs_answer(next_row)
            if existing:
                item = existing[-1]
            elif not is_plain_container or next_row not in self.allowed(item):
                return None
            elif create:
                item = _attach(item, next_row, _first_concept(next_row))
            else:
                item = ContentItem("", "CONTAINER", parent=item, row=row_id)
        return item

    @contextmanager
    def step(self) -> Iterator[None]:
        """Undo all that is done within this block, if it raises InputError or breaks a rule.

        Raises InputError in both cases.
        """
        # Callers hold on to items, so they are restored in place and not from a copy of the tree.
        before = [
            (item, item.type, item.value, item.target, item.children[:])
            for item in self.root.walk()
        ]
        try:
            yield
            violation = conformance.first_violation(self.template, self.root)
            if violation:
                raise InputError(violation)
            self._add_automatic_items()
        except InputError:
            for item, value_type, value, target, children in before:
                item.type = value_type
                item.value = value
                item.target = target
                item.children = children
            raise

    def _add_automatic_items(self) -> None:
        """Add the mandatory items that need no answer. Adding one may make other rows mandatory."""
        for _ in range(conformance.MOST_ITEMS):
            automatic = [(parent, row) for parent, row in self.missing() if not needs_answer(row)]
            if not automatic:
                return
            parent, row = automatic[0]
            item = _attach(parent, row, _first_concept(row))
            self._set_value(item, row, answer="")

    def _can_fill(self, row: TemplateRow) -> bool:
        """Say whether a row can get a value. An image, a region or a reference cannot be typed."""
        return row.type not in ("IMAGE", "SCOORD", "") or bool(self.choices(row))

    def _set_value(self, item: ContentItem, row: TemplateRow, answer: str) -> None:
        if row.values:
            item.value = Value(code=row.values.pick(answer))
        elif row.type == "IMAGE":
            item.value = Value(picture=values.parse_image(answer, self.document.evidence))
        elif row.refers:
            item.target = self._choose_target(row, answer)
        elif row.type == "SCOORD":
            offered = self._measurements_for(row, item.concept)
            labels = [measurement.label for measurement in offered]
            keys = [measurement.key for measurement in offered]
            _set_region(item, row, offered[pick(answer, labels, keys)])
        elif row.type == "NUM":
            self._set_number(item, row, answer)
        elif row.type == "UIDREF":
            item.value = Value(values.parse_text(row.type, answer or generate_uid(prefix=None)))
        elif row.type != "CONTAINER":
            item.value = Value(values.parse_text(row.type, answer))

    def _set_number(self, item: ContentItem, row: TemplateRow, answer: str) -> None:
        """Set a typed number, or a measurement together with its region and its caveat."""
        units = row.units_of(item.concept)
        measurement = self._named_measurement(row, item.concept, answer)
        given = measurement.value if measurement else values.parse_quantity(answer, units)
        # The unit is stored in the template's wording, whatever the measurement's is.
        unit = next(unit for unit in units if given.code and unit.key == given.code.key)
        value = Value(code=unit, number=given.number)
        _require_in_bounds(row, item.concept, value)

        # A new number no longer belongs to the place where the old one was measured.
        if measurement or value != item.value:
            item.children = [child for child in item.children if not _is_region_or_caveat(child)]
        item.value = value
        if measurement:
            _attach_region_and_caveat(item, row, measurement)

    def _named_measurement(
        self, row: TemplateRow, concept: Code | None, answer: str
    ) -> AvailableMeasurement | None:
        """Return the measurement that an answer names. Raises InputError if it does not fit."""
        name = answer.strip().casefold()
        for measurement in self._measurements_for(row, concept):
            if name in (measurement.key, measurement.label.casefold()):
                return measurement
        for measurement in self.measurements:
            if name == measurement.key:
                raise InputError(f"{measurement.label} is of another kind than this row takes.")
        return None

    def _measurements_for(
        self, row: TemplateRow, concept: Code | None
    ) -> list[AvailableMeasurement]:
        """Return the measurements that fit a row with `concept`, or with any concept if None.

        A measurement that has a caveat fits only a row with a TEXT child to hold the caveat.
        """
        if row.type != "NUM":
            return [measurement for measurement in self.measurements if measurement.region]
        concepts = [concept] if concept or not row.concepts else row.concepts.codes
        unit_keys = {unit.key for candidate in concepts for unit in row.units_of(candidate)}
        takes_caveat = row.first_child("TEXT") is not None
        return [
            measurement
            for measurement in self.measurements
            if measurement.value.code
            and measurement.value.code.key in unit_keys
            and (takes_caveat or not measurement.caveat)
        ]

    def _targets(self, row: TemplateRow) -> list[ContentItem]:
        """Return the items that a reference of this row can lead to."""
        return conformance.items_near(self.template, row.refers, self.root)

    def _choose_target(self, row: TemplateRow, answer: str) -> ContentItem:
        """Return the target that an answer means, and add an image that is not in the tree yet."""
        targets = self._targets(row)
        if not self.takes_image(row):
            return targets[pick(answer, self.choices(row))]

        image = values.parse_image(answer, self.document.evidence)
        for target in targets:
            if target.value.picture == image:
                return target
        image_row = self.template.rows[row.refers]
        image_library = self.parent_for(image_row, self.root, create=True)
        if image_library is None:
            raise InputError(f'add "{image_row.label}" first, so that it can be referred to.')
        target = _attach(image_library, image_row, _first_concept(image_row))
        target.value = Value(picture=image)
        return target


def _first_concept(row: TemplateRow) -> Code | None:
    return row.concepts.codes[0] if row.concepts else None


def _attach(parent: ContentItem, row: TemplateRow, concept: Code | None) -> ContentItem:
    """Add an item without a value under `parent`, in the order of the template's rows."""
    order = [sibling.id for sibling in row.parent.children] if row.parent else []
    item = ContentItem(row.relationship, row.type, concept, parent=parent, row=row.id)
    parent.children = sorted([*parent.children, item], key=lambda child: order.index(child.row))
    return item


def _require_in_bounds(row: TemplateRow, concept: Code | None, value: Value) -> None:
    converted = row.in_first_unit(concept, value)
    if converted.code is None or converted.number is None:
        return
    low, high = row.bounds
    if not low <= converted.number <= high:
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"give a number {span} {converted.code.meaning}.")


def _is_region_or_caveat(item: ContentItem) -> bool:
    is_region = item.type in ("SCOORD", "SCOORD3D")
    return is_region or item.value.text.startswith(values.CAVEAT_PREFIX)


def _attach_region_and_caveat(
    item: ContentItem, row: TemplateRow, measurement: AvailableMeasurement
) -> None:
    """Add a measurement's region and caveat under a NUM item, if the item's row allows them."""
    region_row = row.first_child("SCOORD")
    if region_row and measurement.region:
        region = _attach(item, region_row, _first_concept(region_row))
        _set_region(region, region_row, measurement)
    caveat_row = row.first_child("TEXT")
    if caveat_row and measurement.caveat:
        caveat = _attach(item, caveat_row, _first_concept(caveat_row))
        caveat.value = Value(values.CAVEAT_PREFIX + measurement.caveat)


def _set_region(item: ContentItem, row: TemplateRow, measurement: AvailableMeasurement) -> None:
    """Give a region's item a measurement's coordinates, with any image that they are on."""
    assert measurement.region is not None
    item.type = measurement.region.region_type
    item.value = measurement.region
    item.children = []
    if measurement.picture is None:
        return
    image_row = row.first_child("IMAGE")
    assert image_row is not None  # `template_files` refuses an SCOORD row without an IMAGE row
    image = _attach(item, image_row, _first_concept(image_row))
    image.value = Value(picture=measurement.picture)
