"""Which buttons the toolbar has just now, what their menus offer, and what their tooltips say."""

from dataclasses import dataclass

from readout.rendering.lens import FILTER_NAMES
from readout.review.hanging import ReviewMode
from readout.review.workstation import Workstation
from readout.station.keymap import COMMANDS, LAYOUTS, KeyMap, bindings
from readout.viewer.edits import FILE_WINDOW
from readout_app.ui.help import with_key
from readout_app.ui.icons import ICONS
from readout_app.ui.menu import MenuItem, preset_items
from readout_app.ui.widgets import FLAT, LIT, TOOL, Button
from readout_app.workstation.handlers import WorkstationHandlers
from readout_app.workstation.layout import ButtonGroup, Toolbar
from readout_app.workstation.recorder_panel import RecorderPanel
from readout_app.workstation.view_handlers import LENS_TOOLS

# These buttons open a menu. They are no commands, so they have no key and are not logged.
MENUS = {
    "layout_menu": "Choose how many views this monitor has",
    "preset_menu": "Choose a window preset",
    "volume_menu": "Other planes, slabs and fusion",
    "more_menu": "More: rotate, flip, invert, key segments and others",
}
_MORE = {
    "invert": "Invert",
    "rotate": "Rotate",
    "flip": "Flip",
    "actual_size": "Pixel for pixel",
    "crop": "Crop the empty border",
    "overlays": "Overlays",
    "subtraction": "Subtraction",
    "across_after": "Next phase, echo or b-value",
    "across_before": "Previous phase, echo or b-value",
    "pause": "Run through the frames",
    "segment": "Find the key segment",
    "select_segment": "Put the key segment in the notebook",
}
_VOLUME = {
    "planes": "Three planes",
    "axial": "Axial",
    "coronal": "Coronal",
    "sagittal": "Sagittal",
    "original": "The original slices",
    "thicker": "Thicker slab",
    "thinner": "Thinner slab",
    "blend": "MIP, MinIP or mean",
    "fuse": "Fuse",
    "fusion_window": "Window the fused layer",
    "stronger": "Stronger fusion",
    "fainter": "Fainter fusion",
    "colours": "Next colour scale",
}
_MORE_FOR_LOOPS = {"slower": "Slower", "faster": "Faster", "reverse": "Backwards", "sweep": "Sweep"}
_SHAPE_TOOLS = ("length", "axes", "angle", "cobb", "ellipse", "polygon", "marker", "arrow", "text")


@dataclass(eq=False, kw_only=True)
class ToolbarContents:
    """Makes the toolbar and its menus from the state of the workstation."""

    workstation: Workstation
    handlers: WorkstationHandlers
    keys: KeyMap
    recorder_panel: RecorderPanel | None

    def toolbar(self) -> Toolbar:
        """Return the buttons. Without an open case, there are only those that work without one."""
        right = (_button("help", is_lit=self.handlers.shows_help),)
        recorder = (self.recorder_panel.buttons(),) if self.recorder_panel else ()
        if self.handlers.is_browsing:
            return Toolbar((self._cases(),), (*recorder, right))
        is_notebook = self.workstation.mode is ReviewMode.NOTEBOOK
        groups = (
            self._cases(),
            self._modes(),
            self._view_tools(),
            self._notebook_commands() if is_notebook else self._position(),
            tuple(map(self._tool, _SHAPE_TOOLS)),
            self._mark_commands(),
            (_button("select"), _button("reset"), _menu_button("more_menu", "ellipsis")),
            self._lens_settings(),
        )
        return Toolbar(tuple(filter(None, groups)), (*recorder, right))

    def tooltip(self, button: Button) -> str:
        """Return what a button does, and its key."""
        if button.command in MENUS:
            return MENUS[button.command]
        binding = bindings("workstation")[button.command]
        description = binding.description or COMMANDS[button.command].description
        description = description.removeprefix("While recording, ").removesuffix(".")
        return with_key(description[0].upper() + description[1:], self.keys, button.command)

    def menu_items(self, menu: str) -> list[MenuItem]:
        """Return the rows of one of the `MENUS`. The presets are those of the active viewport."""
        if menu == "layout_menu":
            return self._layout_items()
        if menu == "volume_menu":
            return [self._item(name)._replace(label=label) for name, label in _VOLUME.items()]
        if menu == "more_menu":
            return self._more_items()
        viewport = self.workstation.active
        geometry = self.handlers.target.geometry_of(viewport) if viewport else None
        if viewport is None or geometry is None:
            return []
        chosen = (viewport.scene.contrast or FILE_WINDOW).preset
        return preset_items(geometry.presets, chosen, self.keys)

    def _item(self, command: str, *, is_chosen: bool = False) -> MenuItem:
        return MenuItem.of(command, self.keys, ICONS.get(command, ""), is_chosen=is_chosen)

    def _more_items(self) -> list[MenuItem]:
        """Return the commands that have no button. A narrow view has none for its cine's rate."""
        viewport = self.workstation.active
        stack = self.workstation.stacks[viewport.image] if viewport else None
        labels = _MORE | _MORE_FOR_LOOPS if stack and stack.is_loop else _MORE
        return [self._item(command)._replace(label=label) for command, label in labels.items()]

    def _layout_items(self) -> list[MenuItem]:
        workstation = self.workstation
        monitor, _ = workstation.place_of(workstation.active) if workstation.active else (0, 0)
        present = workstation.layouts()[monitor].grid
        items = [self._item(name, is_chosen=grid == present) for name, grid in LAYOUTS.items()]
        return [*items, self._item("save_layout")]

    def _tool(self, tool: str) -> Button:
        return _button(tool, is_lit=tool == self.handlers.tools.mouse.tool)

    def _cases(self) -> ButtonGroup:
        studies = _button("studies", is_lit=self.handlers.is_browsing)
        if self.handlers.is_browsing and self.workstation.case_number:
            studies = studies._replace(command="cancel")
        if len(self.workstation.worklist.cases) < 2:
            return (studies,)
        return studies, _button("previous_case"), _button("next_case")

    def _modes(self) -> ButtonGroup:
        """Return the layout's buttons. That of the present mode leads back to the lightbox."""

        def mode_button(mode: ReviewMode) -> Button:
            if mode is self.workstation.mode:
                return _button(mode.value, is_lit=True)._replace(command="lightbox")
            return _button(mode.value)

        return (
            _button("strip", is_lit=self.handlers.layout_handlers.shows_strip),
            _menu_button("layout_menu", "layout-grid"),
            mode_button(ReviewMode.SINGLE),
            mode_button(ReviewMode.NOTEBOOK),
        )

    def _view_tools(self) -> ButtonGroup:
        is_fused = any(viewport.scene.fusion for viewport in self.workstation.visible())
        layer_tools = ("fusion_window",) if is_fused else ()
        others = map(self._tool, (*layer_tools, "zoom", "pan", "scroll", *LENS_TOOLS))
        return self._tool("window"), Button("preset_menu", "Presets", TOOL), *others

    def _position(self) -> ButtonGroup:
        links = self.handlers.target.links
        is_by_hand = any(links.is_linked_by_hand(each.scene) for each in self.workstation.visible())
        return (
            self._tool("crosshair"),
            _button("reference_lines", is_lit=self.workstation.shows_lines),
            _button("scroll_together", is_lit=links.is_on),
            _button("link_by_hand", is_lit=is_by_hand),
            _menu_button("volume_menu", ICONS["planes"]),
        )

    def _notebook_commands(self) -> ButtonGroup:
        return tuple(map(_button, ("remove", "put_back", "save_study", "save_report")))

    def _mark_commands(self) -> ButtonGroup:
        shows_list = self.handlers.mark_handlers.shows_list
        commands = map(_button, ("label", "undo", "revert", "redo"))
        return *commands, _button("measurements", is_lit=shows_list)

    def _lens_settings(self) -> ButtonGroup:
        tools = self.handlers.tools
        if tools.mouse.tool not in LENS_TOOLS:
            return ()
        filter_name = FILTER_NAMES[tools.lens.filter].partition(" ")[0] or "No filter"
        return Button("factor", f"{tools.lens.factor:g}×", FLAT), Button(
            "filter", filter_name, FLAT
        )


def _button(command: str, *, is_lit: bool = False) -> Button:
    return Button(command, COMMANDS[command].label, LIT if is_lit else TOOL, icon=ICONS[command])


def _menu_button(menu: str, icon: str) -> Button:
    return Button(menu, MENUS[menu], TOOL, icon=icon)
