"""The kiosk's front page: thumbnails to touch, kept up to date with the folder."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import trio

from readout.drawing.bitmap import Bitmap, Canvas
from readout.geometry import Point, Size
from readout.ports import InputEvent, Key, Pointer, Screen, WindowEvent, WindowSystem, Worker
from readout.rendering.frames import FrameProvider
from readout.report.image_names import volumes_in
from readout.report.report import Report
from readout.scene.scene import Scene
from readout.station.settings import KioskSettings
from readout.viewer.thumbnails import Thumbnails, bare_thumbnail
from readout_app.kiosk.chooser_page import ChooserGrid, ChooserPage, draw_page
from readout_app.kiosk.folder import PlayableReport, ReportFolder
from readout_app.ui.input_loop import InputLoop

RESCAN_S = 2.0
NO_REPORTS = "There are no reports to show yet."

_POLL_S = 0.02
_IGNORING_POLL_S = 0.1
_REST_S = 0.05  # of the background task, when it has nothing to do


class _ReportThumbnail(NamedTuple):
    report: PlayableReport
    size: Size


class Chooser:
    """Lets a visitor choose a report, by touch or by the arrow keys."""

    def __init__(
        self, folder: ReportFolder, windows: WindowSystem, work: Worker, kiosk: KioskSettings
    ) -> None:
        self._folder = folder
        self._windows = windows
        self._work = work
        self._settings = kiosk
        self._reports: list[PlayableReport] = []
        self._is_checking = True  # some files are not checked yet, so more reports may appear
        # Only the thumbnails of the current page are kept.
        self._thumbnails = Thumbnails(self._draw_thumbnail, work, purpose="prefetch", keep=0)
        self._grid = ChooserGrid(windows.screens[0].size)
        self._index = 0  # of the report with the keyboard focus, whose page is the one shown
        self._shows_focus = False  # once a key has been used
        self._shown = ChooserPage("")
        self._drawn: tuple[ChooserPage, Size, int] | None = None  # None if all must be drawn
        self._chosen: PlayableReport | None = None
        self._active_at = -math.inf

    def to_start(self) -> None:
        """Go back to the first page, for the next visitor."""
        self._index = 0
        self._shows_focus = False

    async def choose(self) -> PlayableReport:
        """Show the reports until a visitor chooses one, and return it."""
        self._reports = self._folder.playable
        self._drawn = None
        self._chosen = None
        self._active_at = trio.current_time()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._follow_folder)
            await self._draw()
            async for _ in InputLoop(self._windows, self._handle, poll_s=_POLL_S):
                if self._chosen:
                    break
                if trio.current_time() > self._active_at + self._settings.idle_s:
                    self.to_start()
                await self._draw()
            nursery.cancel_scope.cancel()
        assert self._chosen is not None
        return self._chosen

    async def announce(self, message: str, seconds: float) -> None:
        """Show a message on every screen for a while. With no message, clear the screens."""
        for screen in self._windows.screens:
            if message:
                canvas = draw_page(ChooserPage("", message), ChooserGrid(screen.size), {})
            else:
                canvas = Bitmap(screen.size).flat()
            await _show(screen, canvas)
        with trio.move_on_after(seconds):
            await self.ignore_input()

    async def ignore_input(self) -> None:
        """Drop all input until cancelled, so that the windows do not seem to hang."""
        async for _ in InputLoop(self._windows, lambda event: None, poll_s=_IGNORING_POLL_S):
            pass

    def _handle(self, event: InputEvent) -> None:
        self._active_at = trio.current_time()
        if self._chosen:
            return
        page = self._shown
        columns = self._grid.columns
        steps = {"left": -1, "right": 1, "up": -columns, "down": columns}
        match event:
            case Pointer(screen=1, does="press", at=at):
                self._touch(at)
            case Key(name, down=True) if name in steps:
                self._move_focus(steps[name])
            case Key("enter" | "space", down=True, repeat=False) if page.reports:
                self._chosen = page.reports[(page.focus or page.first) - page.first]
            case WindowEvent():
                self._drawn = None

    def _touch(self, at: Point) -> None:
        """Choose the report at a point, or turn the page if the point is on a button."""
        page = self._shown
        card = self._grid.card_at(at)
        if card is not None and card < len(page.reports):
            self._chosen = page.reports[card]
            return
        page_index = (page.number - 1 + self._grid.pages_turned_by(at)) % page.pages
        self._index = page_index * len(self._grid.cards)
        self._shows_focus = False

    def _move_focus(self, steps: int) -> None:
        """Move the focus. The first key only shows where it is."""
        if self._shows_focus:
            self._index += steps
        self._index = min(max(self._index, 0), len(self._reports) - 1)
        self._shows_focus = True

    def _page(self) -> ChooserPage:
        reports = self._reports
        per_page = len(self._grid.cards)
        self._index = max(min(self._index, len(reports) - 1), 0)  # reports may have gone
        first = self._index - self._index % per_page
        return ChooserPage(
            heading=self._settings.heading,
            message="" if reports or self._is_checking else NO_REPORTS,
            reports=reports[first : first + per_page],
            first=first,
            number=first // per_page + 1,
            pages=max(math.ceil(len(reports) / per_page), 1),
            focus=self._index if self._shows_focus else None,
        )

    def _ask_for_thumbnails(self, page: ChooserPage) -> dict[PlayableReport, Canvas]:
        """Return those of a page's thumbnails that are ready. The rest will be made."""
        requests = [_ReportThumbnail(report, self._grid.thumbnail_size) for report in page.reports]
        pictures = zip(page.reports, self._thumbnails.ask_for(requests), strict=True)
        return {report: picture for report, picture in pictures if picture is not None}

    async def _draw(self) -> None:
        """Draw the page on the first screen, if it has changed. The others stay empty."""
        front, *others = self._windows.screens
        if front.size != self._grid.size:
            self._grid = ChooserGrid(front.size)
        page = self._page()
        thumbnails = self._ask_for_thumbnails(page)
        state = page, front.size, len(thumbnails)
        if state == self._drawn:
            return
        if self._drawn is None:
            for screen in others:
                await _show(screen, draw_page(ChooserPage(""), ChooserGrid(screen.size), {}))
        await _show(front, draw_page(page, self._grid, thumbnails))
        self._drawn = state
        self._shown = page

    async def _follow_folder(self) -> None:
        """Rescan the folder, make the page's thumbnails, and then check new files, for ever.

        All three use the same `ReportFolder`, so this one task does them, one job at a time.
        """
        folder = self._folder
        rescan_at = -math.inf
        while True:
            if trio.current_time() >= rescan_at:
                await self._work(folder.refresh, "prefetch")
                rescan_at = trio.current_time() + RESCAN_S
            self._reports = folder.playable
            unchecked = folder.unchecked
            self._is_checking = bool(unchecked)
            self._ask_for_thumbnails(self._page())
            if await self._thumbnails.make_next():
                continue
            if unchecked:
                await self._work(partial(folder.check, unchecked[0]), "prefetch")
            else:
                await trio.sleep(_REST_S)

    def _draw_thumbnail(self, request: _ReportThumbnail) -> Canvas:
        file = request.report.file
        try:
            return _first_picture(self._folder.open(file), request.size)
        except Exception as error:  # noqa: BLE001 - logged, and the kiosk goes on
            self._folder.reject(file, error)
            return Bitmap(request.size).flat()


def _first_picture(report: Report, size: Size) -> Canvas:
    """Return the first image that a report shows on any screen, with no words."""
    storyboard = report.storyboard
    first_changes = [
        (changes[0].position_s, screen)
        for screen, changes in enumerate(storyboard.changes, 1)
        if changes
    ]
    if not first_changes:
        return Bitmap(size).flat()
    position_s, screen = min(first_changes)
    scene = storyboard.scene_at(screen, position_s)
    if scene.image is None:
        return Bitmap(size).flat()
    if volumes_in(scene):  # To read a whole volume for each card would take too long.
        middle = report.images[scene.image].opening_frame
        frame_number = middle if scene.reformat else scene.frame
        scene = Scene(scene.image, frame_number, contrast=scene.contrast, inverted=scene.inverted)
    frame = FrameProvider(report.images, report.states).frame(scene)
    return bare_thumbnail(scene, frame, size)


async def _show(screen: Screen, canvas: Canvas) -> None:
    if screen.back().shape == canvas.shape:  # it may have been resized
        np.copyto(screen.back(), canvas)
    await screen.flip(-math.inf)
