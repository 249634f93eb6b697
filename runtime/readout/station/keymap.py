"""The one table of commands: all that a key or a button can ask of the player or the workstation.

The key maps, the help panels, the labels of buttons and the manual's tables of keys are all made
from `COMMANDS`. To add a command, add it there, and give it a handler in each window that has it.

A command's name is stored: it is a key of a station file's `[keys]`, and an event in the action
log. The order of the table is that of the help and of the manual.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import Literal, NamedTuple

from readout.station.key_names import key_in_markdown

WindowName = Literal["player", "workstation"]
KeyMap = Mapping[str, tuple[str, ...]]  # the keys of each command, by its name


class HelpGroup(Enum):
    """A group of rows in the help. Its value is its heading."""

    LISTEN = "LISTEN"
    EXPLORE = "EXPLORE"
    CASES = "CASES AND MODES"
    CINE = "CINE"
    VIEW = "VIEW"
    TOOLS = "TOOLS"
    NOTEBOOK = "NOTEBOOK"
    LAYOUT = "LAYOUT"
    POSITION = "POSITION"
    VOLUME = "PLANES AND FUSION"
    PRESETS = "WINDOWS"
    MARKS = "MARKS"
    SEGMENT = "KEY SEGMENT"
    RECORDING = "RECORDING"
    END = ""


class Binding(NamedTuple):
    """A command's default keys in one window, and its place in that window's help."""

    keys: Sequence[str]
    group: HelpGroup | None = None  # None leaves it out of the help
    help_row: str = ""  # the row's text; commands of a group with the same text share a row
    description: str = ""  # if set, replaces the command's description in this window


@dataclass(frozen=True)
class Command:
    """Something that a user can ask for, with its binding in each window that has it."""

    name: str
    description: str  # for the manual
    _: KW_ONLY
    player: Binding | None = None
    workstation: Binding | None = None
    button: str = ""  # the label of its button; if empty, the label is made from `name`
    repeats: bool = False  # whether a held key repeats it; most commands would only flicker

    @property
    def label(self) -> str:
        """The words on this command's button."""
        return self.button or self.name.replace("_", " ").capitalize()


# The rows and the columns of the grid that each of these commands chooses, and its key.
_LAYOUT_KEYS = {
    (1, 1): "alt+1",
    (1, 2): "alt+2",
    (1, 3): "alt+3",
    (2, 2): "alt+4",
    (2, 1): "alt+5",
    (2, 3): "alt+6",
}
# The presets that have a command, and the keys of each. `imaging.presets` has their values.
_PRESET_KEYS = {
    "soft tissue": ["6", "ctrl+1"],
    "lung": ["7", "ctrl+2"],
    "bone": ["8", "ctrl+3"],
    "mediastinum": ["ctrl+4"],
    "abdomen": ["ctrl+5"],
    "liver": ["ctrl+6"],
    "brain": ["ctrl+7"],
    "subdural": ["ctrl+8"],
    "stroke": ["ctrl+9"],
    "angio": ["ctrl+0"],
    "default": ["ctrl+d"],
    "auto": ["ctrl+a"],
}
# The name, the description, the key and the row in the help of each command for a volume.
_VOLUME_ROWS = (
    ("planes", "Show the series in three linked planes, or as before.", "alt+p", "Three planes"),
    ("axial", "Cut this view axially.", "alt+7", "Axial, coronal, sagittal"),
    ("coronal", "Cut this view coronally.", "alt+8", "Axial, coronal, sagittal"),
    ("sagittal", "Cut this view sagittally.", "alt+9", "Axial, coronal, sagittal"),
    ("original", "Show the slices as they are stored.", "alt+o", "The original slices"),
    ("thicker", "Make this view's slab thicker.", "alt+up", "Thicker, thinner slab"),
    ("thinner", "Make this view's slab thinner.", "alt+down", "Thicker, thinner slab"),
    ("blend", "Show the slab's maximum, its minimum or its mean.", "alt+i", "MIP, MinIP or mean"),
    ("fuse", "Lay the PET, or the next series that fits, over this view.", "alt+f", "Fuse"),
    ("fusion_window", "Make a drag change the fused layer's window.", "alt+w", "Fusion's window"),
    ("fainter", "Make the fused layer fainter.", "alt+left", "Fainter, stronger fusion"),
    ("stronger", "Make the fused layer stronger.", "alt+right", "Fainter, stronger fusion"),
    ("colours", "Give the fused layer its next colour scale.", "alt+k", "Fusion's colours"),
)
# The grid, or the preset, that each of these commands chooses.
LAYOUTS = {f"layout_{rows}x{columns}": (rows, columns) for rows, columns in _LAYOUT_KEYS}
PRESETS = {f"preset_{name.replace(' ', '_')}": name for name in _PRESET_KEYS}


def _in_both(name: str, description: str, key: str, group: HelpGroup, help_row: str) -> Command:
    """Return a command that has the same key in the player and in the workstation."""
    binding = Binding([key], group, help_row)
    return Command(name, description, player=binding, workstation=binding)


def _layout_commands() -> list[Command]:
    commands = []
    for name, (rows, columns) in LAYOUTS.items():
        row = "1 × 1, 1 × 2, 1 × 3" if rows == 1 else "2 × 2, 2 × 1, 2 × 3"
        command = Command(
            name,
            f"Divide this monitor into {rows} × {columns} views.",
            workstation=Binding([_LAYOUT_KEYS[rows, columns]], HelpGroup.LAYOUT, row),
            button=f"{rows} × {columns}",
        )
        commands.append(command)
    return commands


def _preset_commands() -> list[Command]:
    words = {"default": "the file's own window", "auto": "the automatic window"}
    commands = []
    for name, preset in PRESETS.items():
        label = "Automatic" if preset == "auto" else preset.capitalize()
        binding = Binding(_PRESET_KEYS[preset], HelpGroup.PRESETS, label)
        description = f"Choose {words.get(preset, f'the {preset} window, on a CT')}."
        commands.append(
            Command(name, description, player=binding, workstation=binding, button=label)
        )
    return commands


_TABLE = (
    # Moving through a report, or through the frames of a cine.
    Command(
        "step_back",
        "Step one frame back.",
        workstation=Binding(["z", "left"], HelpGroup.CINE, "Step back, forward"),
        button="Back",
        repeats=True,
    ),
    Command(
        "step_forward",
        "Step one frame forward.",
        workstation=Binding(["c", "right"], HelpGroup.CINE, "Step back, forward"),
        button="Forward",
        repeats=True,
    ),
    Command(
        "pause",
        "Pause, or resume.",
        player=Binding(["space"], HelpGroup.LISTEN, "Pause, resume"),
        workstation=Binding(
            ["x", "space"], HelpGroup.CINE, "Play, pause", "Start or stop the cine."
        ),
    ),
    Command(
        "play",
        "Resume. It has no key until a station gives it one.",
        player=Binding([], HelpGroup.LISTEN, "Play, stop"),
    ),
    Command(
        "stop",
        "Pause. It has no key until a station gives it one.",
        player=Binding([], HelpGroup.LISTEN, "Play, stop"),
    ),
    Command(
        "hold",
        "Play while the key or pedal is held down.",
        player=Binding([], HelpGroup.LISTEN, "Play while held"),
    ),
    Command(
        "back",
        "Wind back.",
        player=Binding(["left"], HelpGroup.LISTEN, "Rewind, wind on"),
        repeats=True,
    ),
    Command(
        "forward",
        "Wind on.",
        player=Binding(["right"], HelpGroup.LISTEN, "Rewind, wind on"),
        repeats=True,
    ),
    Command(
        "previous",
        "Go to the previous segment of the voice.",
        player=Binding([",", "pageup"], HelpGroup.LISTEN, "Segment back, on"),
        repeats=True,
    ),
    Command(
        "next",
        "Go to the next segment of the voice.",
        player=Binding([".", "pagedown"], HelpGroup.LISTEN, "Segment back, on"),
        repeats=True,
    ),
    Command(
        "start",
        "Go to the start.",
        player=Binding(["home"], HelpGroup.LISTEN, "To the start"),
    ),
    Command(
        "slower",
        "Play more slowly.",
        player=Binding(["["], HelpGroup.LISTEN, "Slower, faster"),
        workstation=Binding(["["], HelpGroup.CINE, "Slower, faster, the file's rate"),
    ),
    Command(
        "faster",
        "Play faster.",
        player=Binding(["]"], HelpGroup.LISTEN, "Slower, faster"),
        workstation=Binding(["]"], HelpGroup.CINE, "Slower, faster, the file's rate"),
    ),
    Command(
        "own_rate",
        "Play at the file's own timing.",
        workstation=Binding(["0"], HelpGroup.CINE, "Slower, faster, the file's rate"),
    ),
    Command(
        "reverse",
        "Play backwards, or forwards again.",
        workstation=Binding(["b"], HelpGroup.CINE, "Backwards, sweep"),
    ),
    Command(
        "sweep",
        "Play to and fro, or in a loop again.",
        workstation=Binding(["y"], HelpGroup.CINE, "Backwards, sweep"),
    ),
    Command(
        "together",
        "Link the lightbox's views by phase, or by time again.",
        workstation=Binding(["t"], HelpGroup.CINE, "By time or by phase"),
    ),
    # Sound and words.
    Command(
        "quieter",
        "Turn the volume down.",
        player=Binding(["9"], HelpGroup.LISTEN, "Quieter, louder"),
        repeats=True,
    ),
    Command(
        "louder",
        "Turn the volume up.",
        player=Binding(["0"], HelpGroup.LISTEN, "Quieter, louder"),
        repeats=True,
    ),
    Command(
        "mute",
        "Turn the sound off, or on again.",
        player=Binding(["m"], HelpGroup.LISTEN, "Mute"),
    ),
    Command(
        "captions",
        "Show or hide the captions.",
        player=Binding(["c"], HelpGroup.LISTEN, "Captions"),
    ),
    Command(
        "transcript",
        "Show or hide the findings and the transcript.",
        player=Binding(["t"], HelpGroup.LISTEN, "Findings and text"),
        button="Text",
    ),
    # Cases and modes.
    Command(
        "lightbox",
        "Show the case's series side by side.",
        player=Binding(["1"], HelpGroup.EXPLORE, "All views, one view", "Show all views again."),
        workstation=Binding(["1"], HelpGroup.CASES, "Lightbox, single, notebook"),
    ),
    Command(
        "single",
        "Show one series on each monitor.",
        player=Binding(["2"], HelpGroup.EXPLORE, "All views, one view", "Enlarge this view."),
        workstation=Binding(["2"], HelpGroup.CASES, "Lightbox, single, notebook"),
    ),
    Command(
        "notebook",
        "Show the frames that have been selected.",
        workstation=Binding(["3"], HelpGroup.CASES, "Lightbox, single, notebook"),
    ),
    Command(
        "studies",
        "Show the study browser.",
        workstation=Binding(["4"], HelpGroup.CASES, "Studies"),
    ),
    Command(
        "open",
        "Open the chosen case, or a view of the lightbox alone.",
        workstation=Binding(["enter"]),
    ),
    Command(
        "previous_case",
        "Open the previous case.",
        workstation=Binding(["pageup"], HelpGroup.CASES, "Previous case"),
        button="‹ Case",
    ),
    Command(
        "next_case",
        "Open the next case.",
        workstation=Binding(["pagedown"], HelpGroup.CASES, "Next case"),
        button="Case ›",
    ),
    Command(
        "next_view",
        "Go to the next view.",
        workstation=Binding(["tab"], HelpGroup.CASES, "Next view"),
    ),
    Command(
        "move_view",
        "Send the view to the next monitor, or to the lightbox's next place.",
        workstation=Binding(["shift+tab"], HelpGroup.CASES, "Move the view on"),
    ),
    # The layout.
    *_layout_commands(),
    Command(
        "save_layout",
        "Hang studies like this one in this layout from now on.",
        workstation=Binding(["alt+0"], HelpGroup.LAYOUT, "Save as a hanging protocol"),
        button="Save as a hanging protocol",
    ),
    _in_both(
        "strip", "Show or hide the strip of series.", "alt+b", HelpGroup.LAYOUT, "Series strip"
    ),
    _in_both(
        "series_before",
        "Show the previous series in this view.",
        "ctrl+up",
        HelpGroup.LAYOUT,
        "Previous, next series",
    ),
    _in_both(
        "series_after",
        "Show the next series in this view.",
        "ctrl+down",
        HelpGroup.LAYOUT,
        "Previous, next series",
    ),
    # Position.
    _in_both(
        "reference_lines",
        "Show or hide the lines along which the views cut each other.",
        "alt+r",
        HelpGroup.POSITION,
        "Reference lines",
    ),
    _in_both(
        "scroll_together",
        "Let parallel slices scroll together, or each by itself.",
        "alt+s",
        HelpGroup.POSITION,
        "Scroll together",
    ),
    _in_both(
        "link_by_hand",
        "Link a prior at the slices that are in sight, or undo that.",
        "alt+h",
        HelpGroup.POSITION,
        "Link a prior here",
    ),
    _in_both(
        "crosshair",
        "Make a click take every view to that point.",
        "alt+x",
        HelpGroup.POSITION,
        "Crosshair",
    ),
    _in_both(
        "across_before",
        "Go to the previous phase, echo or b-value, at the same place.",
        "ctrl+left",
        HelpGroup.POSITION,
        "Phase, echo or b-value",
    ),
    _in_both(
        "across_after",
        "Go to the next phase, echo or b-value, at the same place.",
        "ctrl+right",
        HelpGroup.POSITION,
        "Phase, echo or b-value",
    ),
    # Planes and fusion.
    *(_in_both(name, says, key, HelpGroup.VOLUME, row) for name, says, key, row in _VOLUME_ROWS),
    # Windows.
    *_preset_commands(),
    # The view.
    Command(
        "slice_before",
        "Scroll one frame back.",
        player=Binding(["up"], HelpGroup.EXPLORE, "Scroll the series"),
        workstation=Binding(["up"], HelpGroup.VIEW, "Scroll the series"),
        repeats=True,
    ),
    Command(
        "slice_after",
        "Scroll one frame on.",
        player=Binding(["down"], HelpGroup.EXPLORE, "Scroll the series"),
        workstation=Binding(["down"], HelpGroup.VIEW, "Scroll the series"),
        repeats=True,
    ),
    Command(
        "zoom_in",
        "Zoom in.",
        player=Binding(["+", "="], HelpGroup.EXPLORE, "Zoom in, out"),
        workstation=Binding(["+", "="], HelpGroup.VIEW, "Zoom in, out, pixel for pixel"),
        repeats=True,
    ),
    Command(
        "zoom_out",
        "Zoom out.",
        player=Binding(["-"], HelpGroup.EXPLORE, "Zoom in, out"),
        workstation=Binding(["-"], HelpGroup.VIEW, "Zoom in, out, pixel for pixel"),
        repeats=True,
    ),
    Command(
        "actual_size",
        "Show the image pixel for pixel, or fit it again.",
        player=Binding(["5"], HelpGroup.EXPLORE, "Pixel for pixel"),
        workstation=Binding(["5"], HelpGroup.VIEW, "Zoom in, out, pixel for pixel"),
    ),
    Command(
        "invert",
        "Swap positive and negative.",
        player=Binding(["i"], HelpGroup.EXPLORE, "Invert"),
        workstation=Binding(["i"], HelpGroup.VIEW, "Invert, next preset"),
    ),
    Command(
        "preset",
        "Go to the next window preset.",
        player=Binding(["n"], HelpGroup.EXPLORE, "Next window preset"),
        workstation=Binding(["n"], HelpGroup.VIEW, "Invert, next preset"),
    ),
    Command(
        "rotate",
        "Rotate by a quarter turn, clockwise.",
        player=Binding(["r"], HelpGroup.EXPLORE, "Rotate, flip"),
        workstation=Binding(["r"], HelpGroup.VIEW, "Rotate, flip, overlays"),
    ),
    Command(
        "flip",
        "Swap left and right.",
        player=Binding(["f"], HelpGroup.EXPLORE, "Rotate, flip"),
        workstation=Binding(["f"], HelpGroup.VIEW, "Rotate, flip, overlays"),
    ),
    Command(
        "overlays",
        "Show or hide the image's overlays.",
        player=Binding(["o"], HelpGroup.EXPLORE, "Overlays"),
        workstation=Binding(["o"], HelpGroup.VIEW, "Rotate, flip, overlays"),
    ),
    Command(
        "subtraction",
        "Show an angiogram without its subtraction, or with it again.",
        player=Binding(["shift+d"], HelpGroup.EXPLORE, "Subtraction"),
        workstation=Binding(["shift+d"], HelpGroup.VIEW, "Subtraction"),
    ),
    Command(
        "crop",
        "Crop the empty border, or show it again.",
        workstation=Binding(["shift+c"], HelpGroup.VIEW, "Crop the empty border"),
    ),
    Command(
        "reset",
        "Go back to the author's view.",
        player=Binding(["backspace"], HelpGroup.EXPLORE, "The author's view"),
        workstation=Binding(
            ["backspace"], HelpGroup.VIEW, "Reset the view", "Reset the view. Its marks stay."
        ),
    ),
    Command(
        "revert",
        "Undo the last gesture.",
        workstation=Binding(["ctrl+z"], HelpGroup.MARKS, "Undo, redo"),
        button="Undo",
    ),
    Command(
        "redo",
        "Do again what was undone.",
        workstation=Binding(["ctrl+y", "ctrl+shift+z"], HelpGroup.MARKS, "Undo, redo"),
    ),
    # Tools.
    Command(
        "window",
        "Make a drag change the window and its level.",
        player=Binding(["w"], HelpGroup.TOOLS, "Window"),
        workstation=Binding(["w"], HelpGroup.TOOLS, "Window, pan, scroll"),
    ),
    Command(
        "zoom",
        "Make a drag zoom.",
        player=Binding(["z", "shift+z"], HelpGroup.TOOLS, "Zoom"),
        workstation=Binding(["shift+z"], HelpGroup.TOOLS, "Zoom"),
    ),
    Command(
        "pan",
        "Make a drag move the image.",
        player=Binding(["p"], HelpGroup.TOOLS, "Pan"),
        workstation=Binding(["p"], HelpGroup.TOOLS, "Window, pan, scroll"),
    ),
    Command(
        "scroll",
        "Make a drag scroll the series.",
        player=Binding(["v"], HelpGroup.TOOLS, "Scroll"),
        workstation=Binding(["v"], HelpGroup.TOOLS, "Window, pan, scroll"),
    ),
    Command(
        "length",
        "Measure a length.",
        player=Binding(["l"], HelpGroup.TOOLS, "Length"),
        workstation=Binding(["l"], HelpGroup.TOOLS, "Length, angle, ellipse, polygon"),
    ),
    Command(
        "angle",
        "Measure an angle.",
        player=Binding(["a"], HelpGroup.TOOLS, "Angle"),
        workstation=Binding(["a"], HelpGroup.TOOLS, "Length, angle, ellipse, polygon"),
    ),
    Command(
        "ellipse",
        "Measure an ellipse.",
        player=Binding(["e"], HelpGroup.TOOLS, "Ellipse"),
        workstation=Binding(["e"], HelpGroup.TOOLS, "Length, angle, ellipse, polygon"),
    ),
    Command(
        "polygon",
        "Measure a polygon.",
        player=Binding(["g"], HelpGroup.TOOLS, "Polygon"),
        workstation=Binding(["g"], HelpGroup.TOOLS, "Length, angle, ellipse, polygon"),
    ),
    _in_both(
        "axes", "Measure a long and a short axis.", "alt+l", HelpGroup.TOOLS, "Two axes, Cobb"
    ),
    _in_both("cobb", "Measure a Cobb angle.", "alt+c", HelpGroup.TOOLS, "Two axes, Cobb"),
    Command(
        "marker",
        "Mark a point.",
        workstation=Binding(["shift+m"], HelpGroup.TOOLS, "Marker"),
    ),
    Command(
        "arrow",
        "Draw an arrow, from its tail to its tip.",
        workstation=Binding(["alt+a"], HelpGroup.TOOLS, "Arrow, text"),
    ),
    Command(
        "text",
        "Write on the image.",
        workstation=Binding(["alt+t"], HelpGroup.TOOLS, "Arrow, text"),
    ),
    Command(
        "label",
        "Type a label for the selected mark.",
        workstation=Binding(["f2"], HelpGroup.MARKS, "Label the selected mark"),
    ),
    Command(
        "measurements",
        "Show or hide the list of measurements.",
        workstation=Binding(["alt+m"], HelpGroup.MARKS, "List of measurements"),
    ),
    Command(
        "undo",
        "Remove your selected measurement, or else your last on this frame.",
        player=Binding(["delete"], HelpGroup.TOOLS, "Remove your last one"),
        workstation=Binding(
            ["delete"],
            HelpGroup.MARKS,
            "Remove the selected mark",
            "Remove the selected mark, or else the last on this frame.",
        ),
        button="Delete",
    ),
    Command(
        "lens",
        "Take up the lens, or put it away.",
        workstation=Binding(["m"], HelpGroup.TOOLS, "Lens, region"),
    ),
    Command(
        "region",
        "Take up a lens whose region is drawn by a drag, or put it away.",
        workstation=Binding(["d"], HelpGroup.TOOLS, "Lens, region"),
    ),
    Command(
        "factor",
        "Give the lens its next magnification.",
        workstation=Binding(["j"], HelpGroup.TOOLS, "Next factor, next filter"),
    ),
    Command(
        "filter",
        "Give the lens its next filter.",
        workstation=Binding(["u"], HelpGroup.TOOLS, "Next factor, next filter"),
    ),
    Command(
        "cancel",
        "Close the help, and drop the tool and any unfinished shape.",
        player=Binding(["escape"]),
        workstation=Binding(
            ["escape"],
            HelpGroup.TOOLS,
            "Put the lens away",
            "Close the page, put the lens away, or drop the tool.",
        ),
    ),
    # The notebook and key segments.
    Command(
        "select",
        "Put this frame in the notebook, as it is seen.",
        workstation=Binding(["s"], HelpGroup.NOTEBOOK, "Select this frame"),
    ),
    Command(
        "remove",
        "Remove this frame from the notebook.",
        workstation=Binding(["shift+delete"], HelpGroup.NOTEBOOK, "Remove"),
    ),
    Command(
        "remove_all",
        "Remove all of this case's frames from the notebook.",
        workstation=Binding(["ctrl+shift+delete"], HelpGroup.NOTEBOOK, "Remove all"),
    ),
    Command(
        "put_back",
        "Put back the frame that was removed last.",
        workstation=Binding(["insert"], HelpGroup.NOTEBOOK, "Put back"),
    ),
    Command(
        "save_study",
        "Save the notebook as a study.",
        workstation=Binding(["ctrl+s"], HelpGroup.NOTEBOOK, "Save as a study"),
    ),
    Command(
        "save_report",
        "Save the notebook as a report.",
        workstation=Binding(["ctrl+r"], HelpGroup.NOTEBOOK, "Save as a report"),
    ),
    Command(
        "segment",
        "Find the key segment around this slice, or drop it.",
        workstation=Binding(["k"], HelpGroup.SEGMENT, "Find, or drop"),
    ),
    Command(
        "segment_lungs",
        "Find the key segment by the lungs alone.",
        workstation=Binding(["shift+k"], HelpGroup.SEGMENT, "Find by the lungs"),
    ),
    Command(
        "segment_first",
        "Start the key segment at this slice.",
        workstation=Binding([","], HelpGroup.SEGMENT, "Start, end at this slice"),
    ),
    Command(
        "segment_last",
        "End the key segment at this slice.",
        workstation=Binding(["."], HelpGroup.SEGMENT, "Start, end at this slice"),
    ),
    Command(
        "select_segment",
        "Put all of the key segment in the notebook.",
        workstation=Binding(["shift+s"], HelpGroup.SEGMENT, "Select all of it"),
    ),
    # Recording.
    Command(
        "record",
        "While recording, turn the microphone off, or on again.",
        workstation=Binding(
            ["f9", "pause", "ctrl+space"], HelpGroup.RECORDING, "Microphone off, on"
        ),
    ),
    Command(
        "take_back",
        "While recording, take back the last sentence.",
        workstation=Binding(
            ["f8", "ctrl+backspace"], HelpGroup.RECORDING, "Take back the last sentence"
        ),
    ),
    Command(
        "confirm",
        "While recording, agree to show another patient.",
        workstation=Binding(["ctrl+enter"]),
    ),
    # Faults, help and the end.
    Command("retry", "After a fault, try again.", player=Binding(["enter"])),
    Command("skip", "After a fault, go on without the image or the voice.", player=Binding(["s"])),
    Command(
        "help",
        "Show or hide the help.",
        player=Binding(["?", "f1", "h"], HelpGroup.LISTEN, "This help"),
        workstation=Binding(["?", "f1", "h"]),
    ),
    Command(
        "quit",
        "Quit.",
        player=Binding(["q"], HelpGroup.LISTEN, "Quit"),
        workstation=Binding(["q"], HelpGroup.END, "Quit", "Quit, or finish the recording."),
    ),
)
COMMANDS: Mapping[str, Command] = {command.name: command for command in _TABLE}


def bindings(window: WindowName) -> dict[str, Binding]:
    """Return the binding of each command that a window has, by name, in the table's order."""
    bound = {}
    for command in COMMANDS.values():
        binding = command.player if window == "player" else command.workstation
        if binding is not None:
            bound[command.name] = binding
    return bound


def _default_keys(window: WindowName) -> KeyMap:
    return {name: tuple(binding.keys) for name, binding in bindings(window).items()}


KEYS = _default_keys("player")
REVIEW_KEYS = _default_keys("workstation")


def command_of(name: str, keys: KeyMap) -> str | None:
    """Return the command bound to a key, or None.

    If "shift+x" is not bound to a command, it counts as "x".
    """
    commands_by_key = {key: command for command, its_keys in keys.items() for key in its_keys}
    return commands_by_key.get(name) or commands_by_key.get(name.removeprefix("shift+"))


def markdown_table(window: WindowName) -> str:
    """Return a window's commands and their default keys as a Markdown table, for the manual."""
    lines = ["| Keys | Command | What it does |", "|---|---|---|"]
    for name, binding in bindings(window).items():
        keys = " or ".join(key_in_markdown(key) for key in binding.keys) or "None"
        description = binding.description or COMMANDS[name].description
        lines.append(f"| {keys} | `{name}` | {description} |")
    return "\n".join(lines) + "\n"
