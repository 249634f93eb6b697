"""What the header, the footers, the pages and the popups say just now.

Nothing here draws. Each method returns a value, and the presenter draws those that have changed.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import trio

from readout.analysis.pixel_value import value_words
from readout.errors import FileError
from readout.geometry import Point, Rect
from readout.imaging.labels import iso_date
from readout.rendering.frames import FrameProvider
from readout.review.cine_controls import CineControls
from readout.review.hanging import ReviewMode
from readout.review.notebook import NotebookEntry
from readout.review.workstation import Workstation
from readout.scene.scene import Scene, stack_of
from readout.station.keymap import COMMANDS, KeyMap
from readout.viewer.mark_handles import handles_of
from readout.viewer.painter import PaintedPicture
from readout.viewer.prefetch import Prefetcher
from readout.viewer.thumbnails import SceneThumbnail, Thumbnails
from readout.viewer.viewport import Viewport
from readout_app.terminal import clock_time
from readout_app.ui.help import with_key, workstation_panels
from readout_app.ui.menu import Tooltip
from readout_app.ui.widgets import LIT, TOOL, Button, button_at
from readout_app.workstation.footer import FooterBar
from readout_app.workstation.handlers import WorkstationHandlers
from readout_app.workstation.layout import ButtonGroup, Cell, LayoutNeeds, WorkstationLayout
from readout_app.workstation.pages import FilmstripPage, HelpPage, MessagePage, Page, StudiesPage
from readout_app.workstation.panels_drawing import HeaderBar
from readout_app.workstation.patient_question import QuestionPage
from readout_app.workstation.popups import Popup, Popups
from readout_app.workstation.recorder_panel import RecorderPanel
from readout_app.workstation.side_panels import SidePanels
from readout_app.workstation.study_browser import StudyBrowser
from readout_app.workstation.toolbar import ToolbarContents

_LAMP_S = 0.18  # how long a footer's lamp is lit when the frames wrap around
_LONGEST_TYPED = 60  # characters; of a longer label, only the end is shown while it is typed


class PointedAt(NamedTuple):
    """A point of a viewport's image, on which the pointer rests."""

    viewport: Viewport
    image_point: Point


@dataclass(eq=False, kw_only=True)
class Panels:
    """Says what there is to show besides the pictures.

    Monitors count from 0. The first has the toolbar, the side panels and the pages, and the others
    only viewports.
    """

    workstation: Workstation
    cine_controls: CineControls
    handlers: WorkstationHandlers
    browser: StudyBrowser
    toolbar: ToolbarContents
    sides: SidePanels
    prefetcher: Prefetcher
    frame_provider: FrameProvider
    thumbnails: Thumbnails[SceneThumbnail]
    keys: KeyMap
    show_identity: bool
    recorder_panel: RecorderPanel | None  # while recording
    popups: Popups = field(default_factory=Popups)
    pointed_at: PointedAt | None = None
    status: str = ""  # while no case is open

    def needs(self, monitor: int) -> LayoutNeeds:
        """Return what a monitor's layout must have room for."""
        workstation = self.workstation
        handlers = self.handlers
        views = workstation.layouts()[monitor]
        needs = LayoutNeeds(
            cells=len(views.cells),
            grid=views.grid,
            has_cine=any(map(self._has_cine, views.viewports)),
        )
        if monitor != 0:
            return needs
        shows_views = not (handlers.is_browsing or handlers.shows_help or handlers.question)
        return needs._replace(
            toolbar=self.toolbar.toolbar(),
            has_strip=shows_views and handlers.layout_handlers.shows_strip,
            has_list=shows_views and handlers.mark_handlers.shows_list,
            has_filmstrip=workstation.mode is ReviewMode.NOTEBOOK and bool(workstation.entries),
        )

    def handles(self, viewport: Viewport, picture: PaintedPicture | None) -> list[Point]:
        """Return where the handles of the selected mark are on a picture of a viewport."""
        selected = self.handlers.tools.mouse.selection.selected
        if selected is None or picture is None or picture.geometry is None:
            return []
        is_here = self.workstation.visible()[selected.screen - 1] is viewport
        if not is_here or selected.mark not in picture.look.actual.visible_marks():
            return []
        return handles_of(selected.mark, picture.geometry)

    def popup(self, layout: WorkstationLayout, cine_buttons: list[Button]) -> Popup | None:
        """Return what lies on top of the first monitor, if anything."""
        return self.popups.on_top(layout, partial(self._describe, [*layout.buttons, *cine_buttons]))

    def typing_box(
        self, handles: list[Point], cell: Cell, layout: WorkstationLayout
    ) -> Popup | None:
        """Return the box in which a label is being typed, below these handles of a cell's mark."""
        typed = self.handlers.mark_handlers.typed
        if typed is None or not handles:
            return None
        x, y = max(handles, key=lambda handle: handle[1])
        x = min(max(x, 0), cell.picture.width) + cell.picture.x
        y = min(max(y, 0), cell.picture.height) + cell.picture.y
        text = f"Label:  {typed[-_LONGEST_TYPED:]}|"
        return Tooltip.beside(Rect(x, y, 0, layout.em / 2), text, layout.size, layout.em)

    def header(self, monitor: int) -> HeaderBar:
        """Return what the line above a monitor's viewports says."""
        header = self._plain_header(monitor)
        return self.recorder_panel.header(header) if self.recorder_panel else header

    def footer(self, viewport: Viewport, scene: Scene) -> FooterBar:
        """Return the footer of a viewport whose picture is of this scene.

        The slider of a notebook's entry goes through the entries, and not through frames.
        """
        workstation = self.workstation
        entries = workstation.entries
        frame = scene.frame
        if viewport in entries:
            frame = entries.index(viewport) + 1
            frames = len(entries)
            loaded = 1.0
        else:
            frames = len(stack_of(scene, workstation.stacks))
            loaded = 1.0 if scene.reformat else round(self.prefetcher.loaded(viewport.image), 2)
        segment = viewport.segment_in_view
        return FooterBar(
            frame=frame,
            frames=frames,
            loaded=loaded,
            segment=(segment.first, segment.last) if segment else None,
            wrapped=trio.current_time() < viewport.wrapped_at + _LAMP_S,
            active=viewport is workstation.active,
            is_linked=self._is_linked(viewport),
            value=self._value(viewport, scene),
            step_buttons=self._step_buttons(viewport) if self._has_cine(viewport) else (),
            rate_buttons=self._rate_buttons() if self._has_cine(viewport) else (),
        )

    def page(self, monitor: int, layout: WorkstationLayout) -> Page | None:
        """Return what a monitor's stage shows besides the viewports, if anything."""
        if monitor != 0:
            return None
        if question := self.handlers.question:
            no_label = with_key("No, stay", self.keys, "cancel")
            yes_label = with_key("Yes, show", self.keys, "confirm")
            return QuestionPage(question, self.show_identity, no_label, yes_label)
        if self.handlers.shows_help:
            is_recording = self.recorder_panel is not None
            return HelpPage(workstation_panels(self.keys, is_recording=is_recording))
        if self.handlers.is_browsing:
            return StudiesPage(self.browser, self.browser.lines(layout))
        if self.workstation.mode is ReviewMode.NOTEBOOK:
            return self._notebook_page(layout)
        return None

    def _describe(self, buttons: list[Button], at: Point) -> tuple[Rect, str] | None:
        if button := button_at(buttons, at):
            return button.rect, self.toolbar.tooltip(button)
        return self.sides.describe(at)

    def _has_cine(self, viewport: Viewport) -> bool:
        """Say whether a viewport gets the cine's buttons: if it is a loop, or the notebook."""
        if isinstance(viewport, NotebookEntry):
            return len(self.workstation.entries) > 1
        return self.workstation.stacks[viewport.image].is_loop

    def _step_buttons(self, viewport: Viewport) -> ButtonGroup:
        is_leafing = isinstance(viewport, NotebookEntry) and self.cine_controls.is_playing
        is_running = is_leafing or viewport.scene.loop is not None
        return (
            _cine_button("step_back", "step-back"),
            _cine_button("pause", "pause" if is_running else "play", is_lit=is_running),
            _cine_button("step_forward", "step-forward"),
        )

    def _rate_buttons(self) -> ButtonGroup:
        settings = self.cine_controls.settings
        buttons = [
            _cine_button("slower", "turtle"),
            _cine_button("faster", "rabbit"),
            _cine_button("reverse", "rewind", is_lit=settings.backwards),
            _cine_button("sweep", "arrow-left-right", is_lit=settings.sweep),
        ]
        if self.workstation.mode is ReviewMode.LIGHTBOX:
            buttons.append(_cine_button("together", "heart-pulse", is_lit=settings.by == "phase"))
        return tuple(buttons)

    def _is_linked(self, viewport: Viewport) -> bool:
        if self.workstation.mode is ReviewMode.NOTEBOOK:
            return False
        links = self.handlers.target.links
        others = (other for other in self.workstation.visible() if other is not viewport)
        return any(links.are_linked(viewport.scene, other.scene) for other in others)

    def _value(self, viewport: Viewport, scene: Scene) -> str:
        """Return the value under the pointer, if that is on this viewport's decoded frame."""
        provider = self.frame_provider
        pointed_at = self.pointed_at
        if pointed_at and pointed_at.viewport is viewport and provider.is_read(scene):
            with suppress(FileError):
                words = value_words(provider.frame(scene), pointed_at.image_point)
                return f"Value {words}" if words and " " not in words else words
        return ""

    def _plain_header(self, monitor: int) -> HeaderBar:
        workstation = self.workstation
        notice = workstation.notice
        if not workstation.case_number:
            return HeaderBar("Studies", notice, self.status) if monitor == 0 else HeaderBar()
        open_s = trio.current_time() - workstation.opened_at
        return HeaderBar(
            title=self._title(),
            notice=notice,
            status=clock_time(open_s) if monitor == 0 else "",
            urgent=workstation.is_urgent and bool(notice),
            mixes_patients=workstation.case.mixes_patients,
        )

    def _title(self) -> str:
        workstation = self.workstation
        case = workstation.case
        cases = len(workstation.worklist.cases)
        parts = []
        if case.mixes_patients:
            parts.append("These views are of different patients")
        if self.show_identity:
            parts += [case.patient, self._birth(), case.study]
        if cases > 1 or not parts:
            parts.append(f"Case {workstation.case_number} of {cases}")
        return "   ·   ".join(part for part in parts if part)

    def _birth(self) -> str:
        workstation = self.workstation
        born = workstation.worklist.series[workstation.case.images[0]].header.patient.birth_date
        return f"born {iso_date(born)}" if born and not workstation.case.mixes_patients else ""

    def _notebook_page(self, layout: WorkstationLayout) -> Page:
        workstation = self.workstation
        entry = workstation.entry
        if entry is None:
            select = with_key(COMMANDS["select"].label, self.keys, "select")
            return MessagePage(
                f"This case's notebook is empty. {select} keeps a frame, as you see it."
            )
        entries = workstation.entries
        current = entries.index(entry)
        boxes = layout.thumbnail_places(len(entries), current)
        requests = []
        for index, box in boxes.items():
            size = box.width, box.height
            requests.append(SceneThumbnail.among(entries[index].scene, workstation.stacks, size))
        pictures = self.thumbnails.ask_for(requests)
        return FilmstripPage(
            boxes=tuple(boxes.values()),
            current=boxes[current],
            pictures=pictures,
            picture_ids=tuple(id(picture) for picture in pictures),
        )


def _cine_button(command: str, icon: str, *, is_lit: bool = False) -> Button:
    return Button(command, COMMANDS[command].label, LIT if is_lit else TOOL, icon=icon)
