"""What the commands do that delete, label and list marks, or undo and redo a change."""

from collections.abc import Callable
from functools import partial

from readout import limits
from readout.geometry import Point, contains, edges, middle_of
from readout.ports import Key
from readout.review.cine_controls import CineControls
from readout.review.hanging import ReviewMode
from readout.review.measurement_list import ListedMark
from readout.review.workstation import Workstation
from readout.scene.actions import STORED_SLICES, Action, GoToFrame, Text, Zoom
from readout.viewer.mark_handles import words_of
from readout.viewer.mouse import Mouse
from readout.viewer.viewport import Viewport
from readout_app.ui.input_loop import Handler
from readout_app.workstation.tool_target import WorkstationToolTarget


class MarkHandlers:
    """Acts on the selected mark. While a label is being typed, keys are letters, not commands."""

    def __init__(
        self,
        workstation: Workstation,
        cine_controls: CineControls,
        target: WorkstationToolTarget,
        mouse: Mouse,
    ) -> None:
        self.shows_list = False
        self.typed: str | None = None  # the label so far, while one is being typed
        # The key that begins the typing may be a letter, which is no part of the label.
        self._has_had_a_key = False
        self._workstation = workstation
        self._cine_controls = cine_controls
        self._target = target
        self._mouse = mouse
        self._selection = mouse.selection
        self.by_command: dict[str, Handler] = {
            "undo": self._delete,
            "label": self.begin_typing,
            "measurements": self._toggle_list,
            "revert": partial(self._move_in_history, workstation.revert),
            "redo": partial(self._move_in_history, workstation.redo),
        }

    def begin_typing(self) -> None:
        """Begin to type the selected mark's label."""
        selected = self._selection.selected
        if selected is None:
            self._workstation.tell("Click a mark first, and then label it.")
            return
        self._cine_controls.stop()
        self.typed = words_of(selected.shape)
        self._has_had_a_key = False
        self._workstation.tell("Type the words. Enter keeps them, and Escape does not.", seconds=6)

    def type_if_wordless(self) -> None:
        """Begin to type if the selected mark is a text that has just been placed."""
        selected = self._selection.selected
        if (
            selected
            and self.typed is None
            and selected.shape == Text("", selected.shape.points[:1])
        ):
            self.begin_typing()

    def edit(self, key: Key) -> None:
        """Take a key while a label is being typed. Its character, if any, comes to `type`."""
        assert self.typed is not None
        self._has_had_a_key = True
        if key.name == "enter":
            self.end_typing(keep=True)
        elif key.name == "escape":
            self.end_typing(keep=False)
        elif key.name == "backspace":
            self.typed = self.typed[:-1]

    def type(self, text: str) -> None:
        """Add characters to the label, if one is being typed."""
        if self.typed is not None and self._has_had_a_key:
            self.typed = (self.typed + text)[: limits.TEXT_CHARACTERS]

    def end_typing(self, *, keep: bool) -> None:
        """Stop typing, if a label is being typed."""
        typed = self.typed
        selected = self._selection.selected
        self.typed = None
        if typed is not None and selected:
            if words_of(selected.shape) or not isinstance(selected.shape, Text):
                self._workstation.begin_gesture()  # A new text is undone with its first words.
            self._selection.give_words(typed.strip() if keep else words_of(selected.shape))
            self._workstation.tell("")

    def go_to(self, row: ListedMark) -> None:
        """Bring a listed mark in sight, and select it."""
        workstation = self._workstation
        if row.viewport not in workstation.hanging.viewports:  # The list was of the case before.
            return
        self._cine_controls.stop()
        if workstation.mode is ReviewMode.NOTEBOOK:
            workstation.set_mode(ReviewMode.LIGHTBOX)
        if row.viewport not in workstation.visible() and workstation.active:
            workstation.show_viewport(row.viewport, *workstation.place_of(workstation.active))
        workstation.activate(row.viewport)
        screen = self._target.screen_of(row.viewport)
        actions: list[Action] = [GoToFrame(row.mark.first)]
        if row.mark.reformat == row.viewport.scene.reformat:
            actions += _pan_to(row.mark.points, row.viewport)
        else:
            actions.insert(0, row.mark.reformat or STORED_SLICES)
        self._target.do(screen, actions)
        self._target.lead(screen)
        self._selection.select(screen, row.mark)

    def _delete(self) -> None:
        if viewport := self._workstation.active:
            self._mouse.delete(self._target.screen_of(viewport))

    def _toggle_list(self) -> None:
        self.shows_list = not self.shows_list

    def _move_in_history(self, move: Callable[[Viewport], None]) -> None:
        if viewport := self._workstation.to_undo:
            self._cine_controls.stop()
            frame = viewport.scene.frame
            move(viewport)
            if viewport.scene.frame != frame:
                self._target.lead(self._target.screen_of(viewport))


def _pan_to(points: tuple[Point, ...], viewport: Viewport) -> list[Action]:
    """Return the actions that bring points into a view that is zoomed in on something else."""
    if viewport.shown_in is None:
        return []
    view = viewport.shown_in.for_scene(viewport.scene)
    if contains(view.visible, edges(points)):
        return []
    return [Zoom(view.zoom, middle_of(edges(points)))]
