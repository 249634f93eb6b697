"""The pointer on an image, with the habits of PACS viewers."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from msgspec.structs import replace

from readout.errors import InputError
from readout.imaging.actions import Angle, Ellipse, Length, Point, Polygon, Shape
from readout.imaging.handles import Handles
from readout.imaging.scene import Mark, Scene
from readout.playback.player import Player
from readout.ports import Pointer
from readout_app.controls import views

_SLOP = 4  # pixels that a click may move without becoming a drag
_POINTS = {"length": 2, "ellipse": 2, "angle": 3, "polygon": 1000}
_SHAPES: dict[str, Callable[[tuple[Point, ...]], Shape]] = {
    "length": Length,
    "ellipse": Ellipse,
    "angle": Angle,
    "polygon": Polygon,
}


@dataclass
class _Drag:
    tool: str
    start: Pointer
    base: tuple[Scene, Handles] | None = None  # the view when it began to move


@dataclass
class _Draft:
    """A measurement in the making. Its points are placed by clicks, or by a drag's two ends."""

    screen: int
    points: list[Point] = field(default_factory=list)
    mark: Mark | None = None


class Mouse:
    def __init__(self, player: Player) -> None:
        self._player, self.tool = player, "window"
        self._drag: _Drag | None = None
        self._draft: _Draft | None = None
        self._wheel = 0.0

    @property
    def is_dragging(self) -> bool:
        return self._drag is not None

    def handles(self, screen: int) -> Handles | None:
        """Of the picture on the screen, unless another image is about to take its place."""
        pane = self._player.panes[screen - 1]
        return (
            pane.shown.handles if pane.shown.look.actual.image == pane.look.actual.image else None
        )

    def handle(self, event: Pointer) -> None:
        if event.does == "wheel":
            self._turn(event)
        elif event.does == "press":
            self._press(event)
        elif self._draft and event.screen == self._draft.screen:
            moved = self._drag and math.dist(event.at, self._drag.start.at) > _SLOP
            self._extend(self._draft, event, place=bool(moved) and event.does == "release")
        elif self._drag and event.screen == self._drag.start.screen:
            self._move(self._drag, event.at)
        if event.does == "release":
            self._drag = None

    def finish(self, *, keep: bool = True) -> None:
        """End whatever is in hand. Only a polygon can be complete without a last click."""
        if draft := self._draft:
            closed = keep and self.tool == "polygon" and len(draft.points) >= 3
            self._sketch(draft, draft.points if closed else [])
        self._draft = self._drag = None

    def scroll(self, screen: int, steps: int) -> None:
        stacks = self._player.report.images
        self._player.explore(
            screen, lambda s: views.scrolled(s, stacks[s.image], steps) if s.image else s
        )

    def _turn(self, event: Pointer) -> None:
        self.finish()
        self._player.explore(event.screen, lambda scene: scene)
        if event.modifier != "ctrl":
            self._wheel, steps = math.modf(self._wheel - event.steps)  # a touchpad sends fractions
            self.scroll(event.screen, int(steps))
        elif handles := self.handles(event.screen):
            by, about = 1.2 ** min(max(event.steps, -20), 20), handles.image_point(event.at)
            self._player.explore(
                event.screen, lambda scene: views.zoomed(scene, handles, by, about)
            )

    def _press(self, event: Pointer) -> None:
        self._player.explore(event.screen, lambda scene: scene)
        by_button = {"right": "zoom", "middle": "pan"}.get(event.button)
        tool = by_button or {"ctrl": "zoom", "shift": "pan"}.get(event.modifier, self.tool)
        if self._draft and (tool not in _SHAPES or event.screen != self._draft.screen):
            self.finish()
        self._drag = _Drag(tool, event)
        if tool in _SHAPES:
            self._draft = self._draft or _Draft(event.screen)
            self._extend(self._draft, event, place=True)

    def _move(self, drag: _Drag, at: Point) -> None:
        screen, start = drag.start.screen, drag.start.at
        if drag.base is None and math.dist(at, start) > _SLOP and (handles := self.handles(screen)):
            drag.base = self._player.panes[screen - 1].look.actual, handles
        if drag.base is None:
            return
        scene, handles = drag.base
        across, down = ((a - b) / min(handles.view.size) for a, b in zip(at, start, strict=True))
        if drag.tool == "window":
            scene = views.windowed(scene, handles, across, down)
        elif drag.tool == "zoom":
            scene = views.zoomed(scene, handles, math.exp(-4 * down), handles.image_point(start))
        elif drag.tool == "pan":
            scene = views.panned(scene, handles, start, at)
        elif drag.tool == "scroll" and scene.image:
            stack = self._player.report.images[scene.image]
            scene = views.scrolled(scene, stack, round(down * min(max(len(stack), 20), 300)))
        self._player.explore(screen, lambda _: scene)

    def _extend(self, draft: _Draft, event: Pointer, *, place: bool) -> None:
        if (handles := self.handles(draft.screen)) is None:
            return
        point = handles.on_image(handles.image_point(event.at))
        placed = handles.view.to_screen(draft.points) if draft.points else []
        near = [math.dist(event.at, earlier) <= 2 * _SLOP for earlier in placed]
        if place and self.tool == "polygon" and len(placed) >= 3 and (near[0] or near[-1]):
            self.finish()
        elif not (placed and math.dist(event.at, placed[-1]) <= _SLOP):
            self._sketch(draft, [*draft.points, point])
            draft.points += [point] * place
            if len(draft.points) == _POINTS[self.tool]:
                self._draft = self._drag = None

    def _sketch(self, draft: _Draft, points: list[Point]) -> None:
        def redraw(scene: Scene) -> Scene:
            marks, draft.mark = tuple(m for m in scene.marks if m is not draft.mark), None
            with suppress(InputError):  # too few points yet, or no area
                kind = "length" if len(points) == 2 and self.tool != "ellipse" else self.tool
                draft.mark = Mark(_SHAPES[kind](tuple(points)), scene.frame, scene.frame, own=True)
            return replace(scene, marks=(*marks, draft.mark) if draft.mark else marks)

        self._player.explore(draft.screen, redraw)
