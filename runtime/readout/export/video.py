"""Draw a report as the frames of a video, through the same renderer as the player's.

The report runs on a virtual clock, whose ticks are the frames of the video. A frame shows the
report as it is halfway through that frame, so no cue is more than half a frame from its sound. Most
frames equal the one before, so a screen is drawn only when its scene changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from readout.drawing import colours, fonts
from readout.drawing.bitmap import Bitmap, Canvas
from readout.drawing.pen import Pen, text_size
from readout.errors import InputError
from readout.export.chapters import Chapter, ChapterStart, choose_chapters
from readout.export.video_size import default_size
from readout.geometry import PixelRect, Point, Rect, Size, part_of
from readout.imaging.header import ImageHeader, may_identify, read_header
from readout.playback.scheduled_pictures import scheduled_pictures
from readout.rendering import captions
from readout.rendering.frames import FrameProvider
from readout.rendering.view_geometry import view_geometry_of
from readout.report.arrangement import Arrangement, place_screens
from readout.report.patients import mixed_patients
from readout.report.report import Report
from readout.report.storyboard import TOLERANCE_S
from readout.scene import actions
from readout.scene.scene import Scene

FPS = 30
NOTICE = "Not of diagnostic quality"

_SMALLEST_SCREEN_SIDE = 16
_LARGEST_VIDEO_SIDE = 4096
_FRAME_CACHE_BYTES = 256 << 20
_LONGEST_CHAPTER_TITLE = 80
_CAPTION_WIDTH = 0.66  # as a fraction of the video's
_DIVIDER_WIDTH = 2


@dataclass(frozen=True)
class VideoOptions:
    """What a video shows, and at what size."""

    size: Size | None = None  # of the whole video; by default it follows the author's monitors
    screen: int | None = None  # by default all, in a grid
    show_identity: bool = True
    captions: bool = True


class _ScreenContent(NamedTuple):
    """Everything that determines the picture of one screen."""

    scene: Scene
    rings: list[Point]  # the places on it that the voice refers to


class _Foreground(NamedTuple):
    """All that changes in what is drawn across the screens."""

    caption: tuple[str, ...]
    played_width: int  # of the progress bar


def export_warnings(report: Report) -> list[str]:
    """Return what to know before sharing a report: what was left out, and any second patient."""
    return [warning for warning in (*report.left_out, mixed_patients(report)) if warning]


class VideoRenderer:
    """The frames, the title and the chapters of a report's video.

    Raises InputError if the options name a screen that the report lacks, or a size that cannot
    be encoded. Its methods raise FileError for an image that cannot be read.
    """

    def __init__(self, report: Report, options: VideoOptions) -> None:
        if options.screen and options.screen > report.screens:
            raise InputError(f"there is no screen {options.screen}: it has {report.screens}.")
        self.report = report
        self.options = options
        self.frame_provider = FrameProvider(report.images, report.states, _FRAME_CACHE_BYTES)
        self.screens = [options.screen] if options.screen else list(range(1, report.screens + 1))
        self.ticks = round(report.duration_s * FPS) + 1  # The extra tick shows the very end.
        width, height = options.size or default_size(report, self.screens, self.frame_provider)
        self.size = (width + width % 2, height + height % 2)  # H.264 needs even sides.

        arrangements = {self._arrangement_at(at_s) for at_s in (0, *report.screen_use.moves_s)}
        arrangements.add(Arrangement(max(len(self.screens), 1)))
        is_too_small = any(
            min(tile.width, tile.height) < _SMALLEST_SCREEN_SIDE
            for arrangement in arrangements
            for tile in self._tiles(arrangement).values()
        )
        if is_too_small or max(self.size) > _LARGEST_VIDEO_SIDE:
            raise InputError(
                f"a video's sides can be up to {_LARGEST_VIDEO_SIDE} pixels,"
                f" with {_SMALLEST_SCREEN_SIDE} for each screen."
            )

    @cached_property
    def headers(self) -> list[ImageHeader]:
        """The header of each file of the series that are shown."""
        stacks = self.report.shown_images.values()
        sources = (ref.source for stack in stacks for ref in stack.frames)
        return [read_header(source) for source in dict.fromkeys(sources)]

    @property
    def declares_burned_in_text(self) -> bool:
        """Whether any image says that its pixels hold text which may name the patient."""
        return any(header.burned_in for header in self.headers)

    @property
    def title(self) -> str:
        """The report's title; or a general one, if it has none that may be shown."""
        return self._showable(self.report.title) or "Spoken report"

    @cached_property
    def chapters(self) -> list[Chapter]:
        """The chapters, in order. Each begins at a heading or at a new image."""
        return choose_chapters(self._chapter_starts(), self.report.duration_s)

    def position_s(self, tick: int) -> float:
        """Return the position in the report that a frame of the video shows."""
        return min((tick + 0.5) / FPS, self.report.duration_s)

    def scenes(self, screen: int) -> Iterator[Scene]:
        """Yield the scene of one screen at each tick."""
        schedule = scheduled_pictures(self.report.storyboard, screen, 0)
        scene = self.report.storyboard.scene_at(screen, 0)
        upcoming = next(schedule, None)
        for tick in range(self.ticks):
            while upcoming and upcoming.position_s <= self.position_s(tick) + TOLERANCE_S:
                scene = upcoming.scene
                upcoming = next(schedule, None)
            yield scene

    def pictures(self) -> Iterator[Canvas | None]:
        """Yield the frame of each tick, or None where it equals the one before.

        The same canvas is reused, so a frame is valid only until the next one is requested.
        """
        scenes_by_screen = [self.scenes(screen) for screen in self.screens]
        arrangement = self._arrangement_at(0)
        grid = self._tiles(arrangement)
        background = Bitmap(self.size).flat()  # the screens alone
        frame = background.copy()  # the screens, with the caption and the bar across them
        drawn_by_tile: dict[int, _ScreenContent] = {}
        drawn_foreground = None

        for tick in range(self.ticks):
            position_s = self.position_s(tick)
            scenes = [next(screen_scenes) for screen_scenes in scenes_by_screen]
            if self._arrangement_at(position_s) != arrangement:
                arrangement = self._arrangement_at(position_s)
                grid = self._tiles(arrangement)
                background = Bitmap(self.size).flat()
                drawn_by_tile = {}

            has_changed = False
            for index, tile in grid.items():
                content = _ScreenContent(
                    scenes[index], self._rings(self.screens[index], position_s)
                )
                if drawn_by_tile.get(index) != content:
                    self._draw_screen(background, tile, content)
                    drawn_by_tile[index] = content
                    has_changed = True

            foreground = self._foreground(tick)
            if not has_changed and foreground == drawn_foreground:
                yield None
                continue
            np.copyto(frame, background)
            self._draw_foreground(Pen(frame), foreground)
            drawn_foreground = foreground
            yield frame

    def _arrangement_at(self, position_s: float) -> Arrangement:
        if self.options.screen or not self.screens:
            return Arrangement(len(self.screens))
        return self.report.screen_use.at(position_s)

    def _tiles(self, arrangement: Arrangement) -> dict[int, PixelRect]:
        """Return the place of each screen that is in sight, by its index in `screens`."""
        places = place_screens(arrangement, [PixelRect(0, 0, *self.size)])
        return {number - 1: place.box for number, place in places.items()}

    def _rings(self, screen: int, position_s: float) -> list[Point]:
        references = self.report.references_at(position_s)
        return [reference.point for reference in references if reference.screen == screen]

    def _draw_screen(self, background: Canvas, tile: PixelRect, content: _ScreenContent) -> None:
        scene = content.scene
        size = (tile.width, tile.height)
        canvas = self.frame_provider.render(scene, size, self.options.show_identity)
        pen = Pen(canvas)
        if scene.image and content.rings:
            geometry = view_geometry_of(scene, self.frame_provider.frame(scene), size)
            for point in content.rings:
                captions.draw_ring(pen, geometry.place_seen(point))
        _draw_notice(pen)
        has_left_neighbour = tile.x > 0
        if has_left_neighbour:
            pen.panel(Rect(0, 0, _DIVIDER_WIDTH, tile.height), colours.PANEL, opacity=1)
        part_of(background, tile)[...] = canvas

    def _foreground(self, tick: int) -> _Foreground:
        width, height = self.size
        text = ""
        share_spoken = 0.0
        if self.options.captions:
            text, share_spoken = self.report.caption_at(self.position_s(tick))
        em = text_size(width, height)
        caption = captions.caption_lines(text, share_spoken, em, _CAPTION_WIDTH * width)
        return _Foreground(caption, played_width=width * (tick + 1) // self.ticks)

    def _draw_foreground(self, pen: Pen, foreground: _Foreground) -> None:
        """Draw the caption, and along the bottom a progress bar with a notch for each chapter."""
        if foreground.caption:
            bottom = pen.height - 5 * pen.em
            captions.draw_caption(pen, foreground.caption, bottom, self.report.is_machine_made)
        thickness = max(round(pen.em / 5), 2)
        bar = Rect(0, pen.height - thickness, pen.width, thickness)
        pen.panel(bar, colours.TRACK, opacity=1)
        pen.panel(bar._replace(width=foreground.played_width), colours.AUTHOR, opacity=1)
        for chapter in self.chapters[1:]:
            x = pen.width * chapter.position_s / self.report.duration_s
            pen.panel(bar._replace(x=x, width=thickness), colours.BLACK, opacity=1)

    def _chapter_starts(self) -> Iterator[ChapterStart]:
        """Yield each heading, which is a text with no place on the image, and each new image."""
        for screen in self.screens:
            for change, scene in self.report.storyboard.scenes(screen):
                match change.action:
                    case actions.Text(text=text, points=()):
                        title = self._showable(text)[:_LONGEST_CHAPTER_TITLE]
                        if title:
                            yield ChapterStart(change.position_s, title, is_heading=True)
                    case actions.Load():
                        header = read_header(self.frame_provider.ref(scene).source)
                        title = self._showable(f"{header.modality} {header.description}")
                        yield ChapterStart(change.position_s, title or "Image", is_heading=False)

    def _showable(self, text: str) -> str:
        """Return `text` as one line; or "", if identity is hidden and it may name the patient."""
        line = " ".join(text.replace("\0", " ").split())
        if not self.options.show_identity and may_identify(line, self.headers):
            return ""
        return line


def _draw_notice(pen: Pen) -> None:
    """Write the notice above the letter that names the image's lower edge."""
    top = pen.height - 0.8 * pen.em - 2 * fonts.line_height(pen.em)
    size = max(min(pen.em, pen.width // 14), 4)  # On a narrow screen it shrinks to fit.
    pen.text([NOTICE], (pen.width / 2, top), colours.WARNING, align="center", size=size)
