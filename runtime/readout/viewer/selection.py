"""The mark that is selected, and the changes that can be made to it.

A selection is no part of a scene, so it is never recorded. A mark that is changed is taken out and
added again as the latest, which a recording stores as an `Erase` and one new mark.
"""

from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import replace

from readout.errors import InputError
from readout.geometry import Point
from readout.scene.actions import Contrast, Shape, Text
from readout.scene.scene import Mark, Scene
from readout.viewer import mark_handles
from readout.viewer.edits import with_sketch
from readout.viewer.tool_target import ToolTarget


class SelectedMark(NamedTuple):
    """A mark, the image that it is on, and the screen that shows it."""

    screen: int
    image: str | None
    mark: Mark

    @property
    def shape(self) -> Shape:
        """The mark's shape. The contrast of a region cannot be selected."""
        assert not isinstance(self.mark.what, Contrast)
        return self.mark.what


@dataclass(frozen=True)
class MarkGrip:
    """A mark as it was when it was taken hold of, and where."""

    shape: Shape
    image_point: Point
    handle: int | None  # None if it is held by its outline


class Selection:
    """Selects one mark of a tool target. A listener can select only their own."""

    def __init__(self, target: ToolTarget) -> None:
        self._target = target
        self._selected: SelectedMark | None = None

    @property
    def selected(self) -> SelectedMark | None:
        """The selected mark, for as long as it is in sight."""
        selected = self._selected
        if selected is None or selected.screen not in self._target.in_sight():
            return None
        scene = self._target.scene(selected.screen)
        is_in_sight = scene.image == selected.image and selected.mark in scene.visible_marks()
        return selected if is_in_sight else None

    def select(self, screen: int, mark: Mark) -> None:
        """Select a mark that a screen shows."""
        self._selected = SelectedMark(screen, self._target.scene(screen).image, mark)

    def clear(self) -> None:
        """Select nothing."""
        self._selected = None

    def handles(self, screen: int) -> list[Point]:
        """Return where the selected mark's handles are on a screen, if it is on that one."""
        selected = self.selected
        geometry = self._target.geometry(screen)
        if selected is None or selected.screen != screen or geometry is None:
            return []
        return mark_handles.handles_of(selected.mark, geometry)

    def take_hold(self, screen: int, at: Point) -> MarkGrip | None:
        """Select the mark at a place on a screen, and return how it is held.

        Where marks overlap, a handle of the one that is selected already comes first.
        """
        geometry = self._target.geometry(screen)
        if geometry is None:
            return None
        selected = self.selected
        mark = selected.mark if selected and selected.screen == screen else None
        if mark is None or mark_handles.handle_at(mark, at, geometry) is None:
            mark = self._mark_at(screen, at)
        if mark is None:
            self.clear()
            return None
        self.select(screen, mark)
        assert not isinstance(mark.what, Contrast)
        handle = mark_handles.handle_at(mark, at, geometry) if len(mark.points) > 1 else None
        return MarkGrip(mark.what, geometry.point_seen(at), handle)

    def drag(self, grip: MarkGrip, at: Point) -> None:
        """Move the selected mark, or the handle by which it is held, with the pointer."""
        selected = self.selected
        geometry = self._target.geometry(selected.screen) if selected else None
        if geometry is None:
            return
        point = geometry.point_seen(at)
        if grip.handle is None:
            self._replace(mark_handles.dragged(grip.shape, grip.image_point, point, geometry))
            return
        try:
            on_image = geometry.on_image(point)
            self._replace(mark_handles.with_handle_at(grip.shape, grip.handle, on_image, geometry))
        except InputError:  # Two of its points meet just now.
            return

    def give_words(self, words: str) -> None:
        """Give the selected mark a label. A plain text that is left without words is removed."""
        selected = self.selected
        if selected is None:
            return
        shape = mark_handles.with_words(selected.shape, words)
        is_nothing = isinstance(shape, Text) and len(shape.points) == 1 and not words
        self._replace(None if is_nothing else shape)

    def delete(self) -> bool:
        """Remove the selected mark. Return whether there was one."""
        if self.selected is None:
            return False
        self._replace(None)
        return True

    def _mark_at(self, screen: int, at: Point) -> Mark | None:
        geometry = self._target.geometry(screen)
        assert geometry is not None
        visible = self._target.scene(screen).visible_marks()
        marks = [mark for mark in visible if mark.own == self._target.is_listeners]
        return mark_handles.mark_at(marks, at, geometry)

    def _replace(self, shape: Shape | None) -> None:
        selected = self.selected
        if selected is None or shape == selected.shape:
            return
        mark = replace(selected.mark, what=shape) if shape else None

        def edit(scene: Scene) -> Scene:
            return with_sketch(scene, selected.mark, mark)

        self._target.change(selected.screen, edit)
        self._selected = selected._replace(mark=mark) if mark else None
