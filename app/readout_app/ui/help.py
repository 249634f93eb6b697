"""The help: panels of rows, made from the table of commands with this station's keys."""

from collections.abc import Sequence
from typing import NamedTuple

from readout.drawing import colours, fonts
from readout.drawing.pen import Pen
from readout.station.keymap import HelpGroup, KeyMap, WindowName, bindings


class HelpRow(NamedTuple):
    """Some keys and what they do. A row without keys is a heading."""

    keys: str
    meaning: str


HelpPanel = tuple[HelpRow, ...]

_PLAYER_MOUSE = (
    HelpRow("", "MOUSE"),
    HelpRow("Drag", "The chosen tool"),
    HelpRow("Right drag", "Zoom"),
    HelpRow("Middle drag", "Pan"),
    HelpRow("Wheel", "Scroll the series"),
    HelpRow("Ctrl+wheel", "Zoom"),
    HelpRow("Double click", "Enlarge, or show all"),
)
_WORKSTATION_MOUSE = (
    HelpRow("", "MOUSE"),
    HelpRow("Right drag", "Zoom; lens: filter and magnify"),
    HelpRow("Middle drag", "Pan; lens: filter alone"),
    HelpRow("Wheel", "Scroll; with Ctrl, zoom"),
    HelpRow("Double click", "Enlarge; on a mark, label it"),
)
_GAP = HelpRow("", "")


def key_name(keys: KeyMap, command: str) -> str:
    """Return a command's first key as it is shown on screen, or "" if it has no key."""
    return keys[command][0].title() if keys[command] else ""


def with_key(label: str, keys: KeyMap, command: str) -> str:
    """Return a label with the command's key after it in brackets, if it has one."""
    key = key_name(keys, command)
    return f"{label} ({key})" if key else label


def panels(keys: KeyMap) -> tuple[HelpPanel, HelpPanel]:
    """Return the two columns of the player's help."""
    left = _groups("player", keys, [HelpGroup.LISTEN, HelpGroup.EXPLORE, HelpGroup.POSITION])
    right_groups = [
        HelpGroup.TOOLS,
        HelpGroup.LAYOUT,
        HelpGroup.VOLUME,
        HelpGroup.PRESETS,
    ]
    return (*left, *_PLAYER_MOUSE), _groups("player", keys, right_groups)


def workstation_panels(keys: KeyMap, *, is_recording: bool) -> tuple[HelpPanel, ...]:
    """Return the three columns of the workstation's help."""
    groups = (
        [HelpGroup.CASES, HelpGroup.LAYOUT, HelpGroup.POSITION, HelpGroup.VIEW],
        [HelpGroup.TOOLS, HelpGroup.MARKS, HelpGroup.VOLUME, HelpGroup.PRESETS],
        [HelpGroup.CINE, HelpGroup.NOTEBOOK, HelpGroup.SEGMENT],
    )
    left, middle, right = (_groups("workstation", keys, column) for column in groups)
    last_rows = _rows("workstation", keys, HelpGroup.END)
    if is_recording:
        finishing = [row._replace(meaning="Finish") for row in last_rows]
        last_rows = _rows("workstation", keys, HelpGroup.RECORDING) + finishing
    return left, middle, (*right, *_WORKSTATION_MOUSE, _GAP, *last_rows)


def _groups(window: WindowName, keys: KeyMap, groups: Sequence[HelpGroup]) -> HelpPanel:
    """Return the rows of these groups, each group under its heading."""
    rows = []
    for group in groups:
        rows.append(HelpRow("", group.value))
        rows += _rows(window, keys, group)
    return tuple(rows)


def _rows(window: WindowName, keys: KeyMap, group: HelpGroup) -> list[HelpRow]:
    """Return a group's rows, leaving out any row whose commands have no keys."""
    key_names: dict[str, list[str]] = {}
    for command, binding in bindings(window).items():
        if binding.group is group:
            key_names.setdefault(binding.help_row, []).append(key_name(keys, command))
    return [
        HelpRow("   ".join(names), meaning) for meaning, names in key_names.items() if any(names)
    ]


class HelpPlace(NamedTuple):
    """Where the rows of one panel lie, in pixels."""

    left: float
    keys_right: float  # the keys end here, and their meanings start a little further on
    right: float
    top: float
    row_height: float
    text_size: int
    headings_left: float | None = None  # by default they are in line with the meanings


def draw_help_panel(pen: Pen, panel: HelpPanel, place: HelpPlace) -> None:
    """Write a panel's rows. The caller must draw their background."""
    size = place.text_size
    for index, (keys, meaning) in enumerate(panel):
        y = place.top + index * place.row_height
        x = place.keys_right + size
        if keys:
            words = fonts.shorten(keys, size, place.keys_right - place.left)
            pen.text([words], (place.keys_right, y), colours.AUTHOR, "right", size)
        elif place.headings_left is not None:
            x = place.headings_left
        words = fonts.shorten(meaning, size, place.right - x)
        pen.text([words], (x, y), colours.TEXT if keys else colours.DIM, size=size)
