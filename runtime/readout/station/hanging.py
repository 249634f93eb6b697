"""The part of a station file that says how studies hang: its `[[hanging]]` sections.

Each field is a key, as `files.toml_fields` explains. `review.protocols` applies them, and
docs/hanging.md is the manual.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

from readout import limits
from readout.files.textfile import LineError, TomlTable
from readout.files.toml_fields import (
    STRIPPED,
    Between,
    NotAKey,
    ReadWith,
    Words,
    keys_of,
    read_section,
    read_values,
)
from readout.station.keymap import PRESETS

Grid = tuple[int, int]  # rows, columns
PlaneName = Literal["axial", "sagittal", "coronal"]

LIGHTBOX = "lightbox"  # the word that stands in place of a grid

_VIEW_KEY = re.compile(r"view_?([1-9][0-9]{0,5})")
_MODALITY = re.compile(r"[A-Z][A-Z0-9_]{1,15}")
# People write these, but no DICOM file does.
_MODALITY_CODES = {"MRI": "MR", "PET": "PT", "XR": "DX", "DR": "DX", "MAMMO": "MG"}
_SIDES = Words({"left": "L", "right": "R", "l": "L", "r": "R"})


def _read_phrases(table: TomlTable, key: str) -> tuple[str, ...]:
    """Read a list of words or phrases. One text may hold several, with commas between them."""
    phrases = [phrase.strip() for text in table.texts(key) for phrase in re.split("[,;]", text)]
    if not all(any(map(str.isalnum, phrase)) for phrase in phrases):
        table.fail(key, f'"{key}" has an entry without a letter or a digit. Remove it.')
    return tuple(phrases)


def _read_modalities(table: TomlTable, key: str) -> tuple[str, ...]:
    """Read codes such as "CT", and combinations of them such as "PT+CT"."""
    entries = []
    for entry in _read_phrases(table, key):
        written = [code.strip() for code in entry.upper().split("+")]
        if not all(map(_MODALITY.fullmatch, written)):
            advice = 'Use DICOM\'s codes, as in "CT", ["CT", "MR"] or "PT+CT".'
            table.fail(key, f'"{key}" cannot be "{entry[:60]}". {advice}')
        entries.append("+".join(_MODALITY_CODES.get(code, code) for code in written))
    return tuple(entries)


def _read_single_modalities(table: TomlTable, key: str) -> tuple[str, ...]:
    modalities = _read_modalities(table, key)
    if any("+" in modality for modality in modalities):
        table.fail(key, 'a view shows one modality. Give a choice as a list: ["PT", "CT"].')
    return modalities


def _read_preset(table: TomlTable, key: str) -> str:
    return table.choice(key, list(PRESETS.values()))


_Phrases = Annotated[tuple[str, ...], ReadWith(_read_phrases)]


@dataclass(frozen=True, kw_only=True)
class ViewRule:
    """How the series for one cell is chosen: a `view_N` of a `[[hanging]]` section.

    Attributes:
        modality: The series must be of one of these.
        plane: The series must lie nearest to this plane.
        laterality: The series must be of this side, "L" or "R".
        view_position: The image must have one of these, such as "PA", "MLO" or "frontal".
        description: The series' description must have one of these words.
        prefer: Words that speak for a series, the most important first.
        avoid: Words that speak against a series.
        prior: Whether the series comes from an earlier study.
        preset: The window with which it opens.
        inverted: Whether it opens as a negative, as a PET is usually read.
        fuse: The modalities of which a series is laid over it in colour.
        reformat: The plane in which it is cut.
        slab_mm: How thick a slab it shows.
        blend: Whether that slab shows its "max", its "min" or its "mean".
    """

    modality: Annotated[tuple[str, ...], ReadWith(_read_single_modalities)] = ()
    plane: PlaneName | None = None
    laterality: Annotated[str, _SIDES] = ""
    view_position: _Phrases = ()
    description: _Phrases = ()
    prefer: _Phrases = ()
    avoid: _Phrases = ()
    prior: bool = False
    preset: Annotated[str, ReadWith(_read_preset)] = ""
    inverted: bool = False
    fuse: Annotated[tuple[str, ...], ReadWith(_read_single_modalities)] = ()
    reformat: PlaneName | None = None
    slab_mm: Annotated[float, Between(0, limits.SLAB_MM)] = 0.0
    blend: Literal["max", "min", "mean"] = "max"


@dataclass(frozen=True, kw_only=True)
class HangingProtocol:
    """Which studies hang in a certain way, and what that way is: one `[[hanging]]` section.

    Attributes:
        name: What the workstation calls it.
        modality: The study must have one of these. "PT+CT" asks for both.
        body_part: The study must be of one of these. "CHEST+ABDOMEN" asks for both.
        prior: Whether the study must have a prior to compare it with, or must not.
        cine: Whether the study must be mostly of loops, or must not.
        monitors: The fewest monitors that the station must have.
        portrait: Whether the first monitor must be taller than wide, or must not.
        grids: One grid for each monitor, or one for all. With none, they follow from the views.
        is_lightbox: Whether all the series hang in the automatic lightbox, in place of views.
        views: The rule for each cell. Cells count from 1, row by row and monitor by monitor.
    """

    name: Annotated[str, STRIPPED] = "Station's protocol"
    modality: Annotated[tuple[str, ...], ReadWith(_read_modalities)] = ()
    body_part: _Phrases = ()
    prior: bool | None = None
    cine: bool | None = None
    monitors: Annotated[int, Between(1, limits.SCREENS)] = 1
    portrait: bool | None = None
    grids: Annotated[tuple[Grid, ...], NotAKey()] = ()
    is_lightbox: Annotated[bool, NotAKey()] = False
    views: Annotated[Mapping[int, ViewRule], NotAKey()] = field(default_factory=dict)

    @property
    def fewest_monitors(self) -> int:
        """How many monitors it needs, by its `monitors` and by its grids."""
        return max(self.monitors, len(self.grids))

    def grids_on(self, monitors: int) -> tuple[Grid, ...]:
        """Return the grid of each monitor that has one, on a station with so many monitors."""
        return self.grids * monitors if len(self.grids) == 1 else self.grids


def read_protocols(table: TomlTable, key: str) -> tuple[HangingProtocol, ...]:
    """Read the `[[hanging]]` sections. Raises LineError."""
    return tuple(_read_protocol(section) for section in table.tables(key))


def _read_protocol(section: TomlTable) -> HangingProtocol:
    view_keys = _view_keys(section)
    section.allow(*keys_of(HangingProtocol), "grid", *view_keys.values(), "view_1")
    is_lightbox = section.is_word("grid", LIGHTBOX)
    if is_lightbox and view_keys:
        section.fail("grid", "the lightbox shows every series. Remove the views, or give a grid.")
    if not is_lightbox and not view_keys:
        section.fail("", 'a protocol needs a view. Add one, such as view_1 = { plane = "axial" }.')
    grids = _read_grids(section) if "grid" in section and not is_lightbox else ()
    _require_cells(section, grids, view_keys)
    views = {number: _read_view(section, key) for number, key in sorted(view_keys.items())}
    if views and all(view.prior for view in views.values()):
        section.fail("", "all of its views are of a prior. Add one of the current study.")
    values = read_values(section, HangingProtocol)
    return HangingProtocol(**values, grids=grids, is_lightbox=is_lightbox, views=views)


def _view_keys(section: TomlTable) -> dict[int, str]:
    """Return the key of each view, by the number of its cell."""
    view_keys: dict[int, str] = {}
    for key in section.keys():  # noqa: SIM118 - a TomlTable is no dictionary
        match = _VIEW_KEY.fullmatch(key)
        if match and view_keys.setdefault(int(match[1]), key) != key:
            section.fail(key, f"view {match[1]} is given twice. Give it another number.")
    return view_keys


def _read_view(section: TomlTable, key: str) -> ViewRule:
    try:
        table = section.table(key)
    except LineError:
        section.fail(key, f'"{key}" must be in braces, as in {key} = {{ plane = "axial" }}.')
    return read_section(table, ViewRule)


def _read_grids(section: TomlTable) -> tuple[Grid, ...]:
    advice = (
        '"grid" must be rows and columns, as in [1, 2]; or those of each monitor, as in'
        f' [[1, 2], [1, 1]]; or "{LIGHTBOX}".'
    )
    try:
        pairs = section.pairs("grid")
    except LineError:
        section.fail("grid", advice)
    if not pairs or any(number < 1 or number % 1 for pair in pairs for number in pair):
        section.fail("grid", advice)
    if sum(rows * columns for rows, columns in pairs) > limits.SCREENS:
        section.fail("grid", f'"grid" has more than {limits.SCREENS} cells. Make it smaller.')
    return tuple((int(rows), int(columns)) for rows, columns in pairs)


def _require_cells(section: TomlTable, grids: tuple[Grid, ...], keys: Mapping[int, str]) -> None:
    """Fail if a view has no cell on any station. A single grid is repeated on every monitor."""
    cells = sum(rows * columns for rows, columns in grids) if len(grids) > 1 else limits.SCREENS
    for number, key in keys.items():
        if number > cells:
            section.fail(key, f'there are only {cells} cells. Remove "{key}", or renumber it.')
