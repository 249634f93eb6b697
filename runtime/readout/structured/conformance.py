"""Whether a tree of content items follows a template, and what it still lacks.

`bind` gives each item its row. The other functions need a tree that has been bound, and change
nothing in it.
"""

from collections.abc import Iterator
from dataclasses import replace

from readout.structured.content import ContentItem
from readout.structured.template import Template, TemplateRow

MOST_ITEMS = 5000


def bind(item: ContentItem, row: TemplateRow) -> bool:
    """Give an item this row, and each item under it a row that fits. Say whether all have one.

    DICOM does not store the rows of items, so they are found by what fits.
    """
    if not _fits(item, row):
        return False
    item.row = row.id
    counts = dict.fromkeys(row.children, 0)
    for child in item.children:
        child_row = _bind_to_one_of(child, counts)
        if child_row is None:
            return False
        counts[child_row] += 1
    return True


def _bind_to_one_of(item: ContentItem, counts: dict[TemplateRow, int]) -> TemplateRow | None:
    """Bind an item to the first row that fits and has room. Its current row is tried first."""
    for row in sorted(counts, key=lambda row: row.id != item.row):
        if counts[row] < row.most and bind(item, row):
            return row
    return None


def _fits(item: ContentItem, row: TemplateRow) -> bool:
    """Say whether a row allows an item, leaving its children aside."""
    # A template's region may be on an image or in the patient, as in PS3.16 TID 320.
    is_in_patient = item.type == "SCOORD3D" and bool(item.value.frame_of_reference)
    if row.type != ("SCOORD" if is_in_patient else item.type):
        return False
    if item.parent is not None and item.relationship != row.relationship:
        return False
    concept_fits = item.concept in row.concepts if row.concepts else item.concept is None
    if not concept_fits:
        return False
    code = item.value.code
    if row.values is not None and code not in row.values:
        return False
    if row.type == "NUM":
        return code is not None and any(code.key == unit.key for unit in row.units_of(item.concept))
    return True


def rows_under(template: Template, item: ContentItem) -> list[TemplateRow]:
    """Return the rows that an item's children may have. A region in the patient has no image."""
    return [] if item.type == "SCOORD3D" else template.rows[item.row].children


def children_of_row(parent: ContentItem, row: TemplateRow) -> list[ContentItem]:
    """Return the items directly under `parent` that are of this row."""
    return [child for child in parent.children if child.row == row.id]


def items_near(template: Template, row_id: str, near: ContentItem) -> list[ContentItem]:
    """Return the items of a row that belong with `near`.

    They are under the closest ancestor of `near` that can have any. So a condition in one lesion's
    group sees the size of that lesion, and not of the others.
    """
    ancestors = near.lineage()
    if row_id not in template.rows:  # it is the id of an include that stands for several rows
        root = ancestors[-1]
        return [item for item in root.walk() if item.row.startswith(f"{row_id}.")]
    enclosing_ids = {row.id for row in template.rows[row_id].lineage()}
    enclosing = next(item for item in ancestors if item.row in enclosing_ids)
    return [item for item in enclosing.walk() if item.row == row_id]


def conditions_hold(template: Template, row: TemplateRow, parent: ContentItem) -> bool:
    """Say whether all of a row's conditions hold for an item under `parent`."""

    def in_first_unit(item: ContentItem) -> ContentItem:
        value = template.rows[item.row].in_first_unit(item.concept, item.value)
        return replace(item, value=value)

    def items_of(row_id: str) -> list[ContentItem]:
        return [in_first_unit(item) for item in items_near(template, row_id, parent)]

    return all(condition.holds(items_of) for condition in row.conditions)


def missing_rows(template: Template, root: ContentItem) -> list[tuple[ContentItem, TemplateRow]]:
    """Return a (parent, row) pair for each mandatory row that has no item under its parent."""
    missing = []
    for parent in root.walk():
        for row in rows_under(template, parent):
            is_absent = row.is_mandatory and not children_of_row(parent, row)
            if is_absent and conditions_hold(template, row, parent):
                missing.append((parent, row))
    return missing


def first_violation(template: Template, root: ContentItem) -> str | None:
    """Return a message about the first rule that a tree breaks, or None if it breaks none.

    A missing item breaks no rule. The message is worded for someone who has just tried a change.
    """
    return next(_violations(template, root), None)


def _violations(template: Template, root: ContentItem) -> Iterator[str]:
    items = set(root.walk())
    if len(items) > MOST_ITEMS:
        yield f"a report can have {MOST_ITEMS:,} items."
    for item in root.walk():
        row = template.rows[item.row]
        if item.parent and not conditions_hold(template, row, item.parent):
            yield f'"{item.name}" would no longer be allowed. Remove it first.'
        if item.parent and len(children_of_row(item.parent, row)) > row.most:
            yield f'there is no room for another "{row.label}".'
        if row.refers:
            target = item.target
            if target is None or target not in items or target.row != row.refers:
                yield f'"{item.lineage()[1].name}" refers to it. Remove that reference first.'
