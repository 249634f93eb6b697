"""Keep one monitor showing what the workstation holds, with each frame of a cine at its time.

The next frame is painted shortly before it is due, and flipped on time. A reviewer would rather
see every frame than have each on time, so after a brief delay the presenter shows the late frames
and catches up. It skips frames only after a long delay, or on a machine too slow for the rate.
The player's screen task is not used here, because it drops frames to keep up with the voice.

At the workstation, motion time is simply the time on trio's clock.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import trio
from msgspec.structs import replace

from readout.geometry import Size
from readout.ports import Screen, Worker
from readout.rendering.view_geometry import ViewGeometry
from readout.review.cine_controls import CineControls
from readout.review.workstation import Workstation
from readout.scene.actions import Crop
from readout.scene.scene import Scene
from readout.viewer.edits import apply_in_place
from readout.viewer.painter import PaintedPicture, Painter
from readout.viewer.viewport import ActualAndAssumed, Viewport
from readout_app.workstation.layout import Cell, LayoutNeeds, WorkstationLayout
from readout_app.workstation.monitor_drawing import MonitorDrawing, ShownView
from readout_app.workstation.panels import Panels

_AT_ONCE = -math.inf  # as the time of a flip
_AHEAD_S = 0.012  # painting starts this much earlier than its usual duration requires
_TOGETHER_S = 0.002  # frames of several viewports that are due this close share a flip
_CATCH_UP_S = 0.15  # a frame that is later than this is skipped
_SLOWEST_PAINT_S = 0.2  # a slower painting counts as this long in the running mean
_PROBE_SIZE = (16, 16)  # of a picture that is painted only to load its image


class _PictureRequest(NamedTuple):
    scene: Scene
    size: Size


class Presenter:
    """Paints and flips one monitor. `run` must be running as a task."""

    def __init__(
        self,
        *,
        monitor: int,
        screen: Screen,
        workstation: Workstation,
        cine_controls: CineControls,
        panels: Panels,
        painter: Painter,
        work: Worker,
    ) -> None:
        self.layout = WorkstationLayout(screen.size, LayoutNeeds())
        self.drawing = MonitorDrawing(monitor, panels)
        self.shown: list[ShownView] = []
        self._monitor = monitor
        self._screen = screen
        self._workstation = workstation
        self._cine_controls = cine_controls
        self._panels = panels
        self._painter = painter
        self._work = work
        self._arrangement: object = None  # all that the layout was made from
        self._detail: PaintedPicture | None = None  # the lens's region, in a cell of its own
        self._loading: set[str | None] = set()  # the images whose first frame is being decoded
        self._motion_s = -math.inf  # of the latest picture
        self._paint_s = 0.0  # the running mean of the time that painting takes
        self._woken = trio.Event()

    def wake(self) -> None:
        """Look whether anything has changed, and draw it if so."""
        self._woken.set()

    def redraw(self) -> None:
        """Draw everything again, because the window was covered or resized."""
        self.drawing.back.forget()
        self.wake()

    def geometry(self, viewport: Viewport) -> ViewGeometry | None:
        """Return the geometry of a viewport's picture, if this monitor shows one."""
        for shown in self.shown:
            if shown.viewport is viewport and shown.picture:
                is_same_plane = shown.picture.look.actual.reformat == viewport.scene.reformat
                return shown.picture.geometry if is_same_plane else None
        return None

    async def run(self) -> None:
        """Present each change and each frame of a cine, until cancelled."""
        async with trio.open_nursery() as self._nursery:
            while True:
                motion_s, at = await self._next_time()
                await self._present(motion_s, at)

    # Deciding when to paint.

    async def _next_time(self) -> tuple[float, float]:
        """Wait for a change or a frame. Return the motion time to paint, and when to show it."""
        if self.drawing.back.is_blank:
            self.wake()
        with trio.move_on_at(self._due() - self._paint_s - self._screen.lead_s - _AHEAD_S):
            await self._woken.wait()
        self._woken = trio.Event()
        due = self._due()
        now = trio.current_time()

        # If a change ended the wait, there may be time to show the change before the next frame.
        if due > now + self._paint_s + self._screen.lead_s + 1.5 * _AHEAD_S:
            return max(now, self._motion_s), _AT_ONCE
        is_too_slow = due < now and self._paint_s > due - self._motion_s
        if is_too_slow or due < now - _CATCH_UP_S:
            return now, _AT_ONCE
        return due, due

    def _due(self) -> float:
        """Return when the next frame of a cine is due on this monitor, or infinity."""
        dues = []
        for viewport in self._workstation.on_monitors()[self._monitor]:
            if loop := viewport.scene.loop:
                _, due = loop.step(self._workstation.stack_of(viewport), self._motion_s)
                dues.append(due)
        if not dues:
            return math.inf
        earliest = min(dues)
        return max(due for due in dues if due < earliest + _TOGETHER_S)

    # Deciding what to paint.

    async def _present(self, motion_s: float, at: float) -> None:
        began = trio.current_time()
        views = self._workstation.layouts()[self._monitor]
        self._arrange()
        self._motion_s = motion_s
        page = self._panels.page(self._monitor, self.layout)
        if page and page.covers:
            shown = await self._paint_views([], [], motion_s)
        else:
            cells = [self.layout.cells[views.cells.index(each)] for each in views.viewports]
            shown = await self._paint_views(views.viewports, cells, motion_s)

        canvas = self._screen.back()
        height, width = canvas.shape[:2]
        if (width, height) != self.layout.size:  # resized meanwhile
            self.redraw()
            return
        if self.drawing.draw(canvas, self.layout, page, shown, self._detail):
            took_s = min(trio.current_time() - began, _SLOWEST_PAINT_S)
            self._paint_s = (3 * self._paint_s + took_s) / 4
            await self._screen.flip(at)
        self.shown = shown
        self._note_seen(motion_s)
        await trio.lowlevel.checkpoint()

    def _arrange(self) -> None:
        """Lay the monitor out anew, if anything that decides the layout has changed."""
        arrangement = self._screen.size, self._panels.needs(self._monitor)
        if arrangement != self._arrangement:
            self._arrangement = arrangement
            self.layout = WorkstationLayout(*arrangement)

    def _note_seen(self, motion_s: float) -> None:
        """Record in each viewport the view and the motion time that are now on the screen."""
        for viewport, _, picture in self.shown:
            if picture is None:
                continue
            if picture.geometry:
                viewport.shown_in = picture.geometry.view
            if picture.look.actual.loop == viewport.scene.loop:  # it may have stopped meanwhile
                self._cine_controls.presented(viewport, motion_s)

    async def _paint_views(
        self, viewports: Sequence[Viewport], cells: Sequence[Cell], motion_s: float
    ) -> list[ShownView]:
        """Return each viewport with its picture, and paint the lens's detail with them."""
        scenes = self._workstation.scenes_at(motion_s)
        requests = [
            self._request(scenes[viewport], cell)
            for viewport, cell in zip(viewports, cells, strict=True)
        ]
        detail = self._detail_request(viewports, requests)
        *pictures, self._detail = await self._paint([*requests, detail])
        return [ShownView(*parts) for parts in zip(viewports, cells, pictures, strict=True)]

    def _request(self, scene: Scene, cell: Cell) -> _PictureRequest | None:
        """Return what to paint for a scene, or None while its image is loading.

        The first picture of an image may be slow to decode, and nothing else waits for it.
        """
        is_in_sight = any(
            shown.picture and _is_read_alike(shown.picture.look.actual, scene)
            for shown in self.shown
        )
        if is_in_sight or self._painter.is_decoded(scene) or self._painter.has_failed(scene):
            return _PictureRequest(scene, _picture_size(cell))
        if scene.image not in self._loading:
            self._loading.add(scene.image)
            self._nursery.start_soon(self._load, scene)
        return None

    async def _load(self, scene: Scene) -> None:
        await self._painter.paint(ActualAndAssumed(scene, scene), _PROBE_SIZE)
        self._loading.remove(scene.image)
        self.wake()

    def _detail_request(
        self, viewports: Sequence[Viewport], requests: Sequence[_PictureRequest | None]
    ) -> _PictureRequest | None:
        """Return what to paint in the detail cell: the region under a lens.

        The lens is that of the active viewport, or else of the first viewport that has a lens.
        """
        if self.layout.detail is None:
            return None
        active = self._workstation.active
        pairs = sorted(
            zip(viewports, requests, strict=True), key=lambda pair: pair[0] is not active
        )
        for _, request in pairs:
            if request and request.scene.lens:
                lens = request.scene.lens
                actions = Crop(lens.region), replace(lens, factor=1.0)
                scene = apply_in_place(request.scene, actions, self._workstation.stacks)
                return _PictureRequest(scene, _picture_size(self.layout.detail))
        return None

    async def _paint(
        self, requests: Sequence[_PictureRequest | None]
    ) -> list[PaintedPicture | None]:
        """Return a picture for each request. Pictures already on the screen are reused."""
        pictures = {}
        for picture in [*(shown.picture for shown in self.shown), self._detail]:
            if picture:
                pictures[_PictureRequest(picture.look.actual, picture.size)] = picture
        missing = [request for request in requests if request and request not in pictures]
        if missing:
            pictures |= await self._work(partial(self._paint_all, missing), "picture")
        return [pictures[request] if request else None for request in requests]

    def _paint_all(
        self, requests: Sequence[_PictureRequest]
    ) -> dict[_PictureRequest, PaintedPicture]:
        pictures = {}
        for request in requests:
            look = ActualAndAssumed(request.scene, request.scene)
            pictures[request] = self._painter.paint_now(look, request.size)
        return pictures


def _is_read_alike(shown: Scene, wanted: Scene) -> bool:
    """Say whether a scene needs no whole volume besides those of a scene that is shown."""
    has_volume = shown.reformat is not None or wanted.reformat is None
    has_layer = wanted.fusion is None or bool(
        shown.fusion and shown.fusion.image == wanted.fusion.image
    )
    return shown.image == wanted.image and has_volume and has_layer


def _picture_size(cell: Cell) -> Size:
    return cell.picture.width, cell.picture.height
