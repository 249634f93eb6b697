"""Make each window's controls from the state of the player, for the plan that the window shows."""

from dataclasses import dataclass, replace
from functools import cached_property

from readout.analysis.pixel_value import value_words
from readout.drawing import fonts
from readout.drawing.pen import text_size
from readout.errors import FileError
from readout.geometry import PixelRect, Point, Rect
from readout.playback.layout import WindowPlan
from readout.playback.modes import PlayerMode
from readout.playback.player import Player
from readout.ports import Speaker
from readout.rendering.captions import caption_lines
from readout.station.keymap import KeyMap
from readout.viewer.edits import FILE_WINDOW
from readout_app.player.bar import Bar, BarState
from readout_app.player.clear_places import caption_place, floating_bar_rect
from readout_app.player.docking import Docking
from readout_app.player.handlers import PlayerHandlers
from readout_app.player.help_sheet import HelpSheet, help_measures
from readout_app.player.hud import FloatingButton, Hud, PlacedCaption, PlacedNotice
from readout_app.player.pointer import PlayerPointer
from readout_app.player.series_list import SeriesList
from readout_app.player.transcript import TranscriptPanel
from readout_app.player.trouble import choices_in, trouble_of
from readout_app.terminal import clock_time
from readout_app.ui import help
from readout_app.ui.menu import Menu, Tooltip, preset_items
from readout_app.ui.series_strip import StripPicture
from readout_app.ui.widgets import FLOATING, OWN_VIEW, Button, button_at

_MARK_PLACES = 120  # places for segment marks along the bar; closer marks would merge
_MOST_MARKS = 0.8 * _MARK_PLACES  # more would only stripe the bar, so none is shown
_TOOLTIPS = {"speed": "Speed", "reset": "Back to the author's view"}


@dataclass(kw_only=True)
class HudMaker:
    """All that the controls are made from."""

    player: Player
    speaker: Speaker
    keys: KeyMap
    handlers: PlayerHandlers
    pointer: PlayerPointer
    docking: Docking
    series: SeriesList
    transcript: TranscriptPanel
    is_kiosk: bool

    def hud(self, window: int, *, is_awake: bool) -> Hud:
        """Return a window's controls. Unless `is_awake`, no bar floats over the pictures."""
        plan = self._plan(window)
        if not plan.boxes:
            return Hud()
        is_active = window == self._active_window()
        bar = self._bar(window, floats=is_active and is_awake)
        notice = self._notice(plan) if is_active else None
        hud = Hud(
            bar=bar,
            strip=self._strip(window) if plan.margins.left else None,
            caption=self._caption(plan, bar) if window == 0 else None,
            notice=notice,
            own_views=self._own_views(plan),
            choices=choices_in(plan, notice, self.player, self.keys),
            way_out=_way_out(plan) if self.is_kiosk and window == 0 and is_awake else None,
        )
        if plan.margins.right:
            hud = self._with_side_panel(hud, window)
        if window == self.pointer.window and self.pointer.at:
            hud = self._under_pointer(hud, plan, self.pointer.at)
        return hud

    def _plan(self, window: int) -> WindowPlan:
        return self.player.stage.tiling.windows[window].plan

    def _active_window(self) -> int:
        """Return the window that the pointer is in or, if that shows nothing, the first."""
        return self.pointer.window if self._plan(self.pointer.window).boxes else 0

    # The bar.

    def _bar(self, window: int, *, floats: bool) -> Bar | None:
        plan = self._plan(window)
        width, height = plan.size
        em = text_size(width, height)
        if bottom := plan.margins.bottom:
            rect = Rect(0, height - bottom, width, bottom)
            state = self._bar_state()._replace(value=self._value_under_pointer(window))
            return Bar.placed(state, rect, em, is_docked=True)
        if not floats:
            return None
        return Bar.placed(self._bar_state(), floating_bar_rect(plan), em, is_docked=False)

    def _bar_state(self) -> BarState:
        player = self.player
        return BarState(
            playing=player.mode is PlayerMode.PLAYING or self.pointer.resumes_after_scrubbing,
            time=f"{clock_time(player.position_s)} / {clock_time(self._duration_s)}",
            progress=player.position_s / self._duration_s,
            marks=self._bar_marks,
            speed=f"{player.speed:g}×",
            is_muted=not self.speaker.volume,
            has_text=bool(player.report.transcript or player.report.findings),
            lit=self.handlers.lit,
        )

    @property
    def _duration_s(self) -> float:
        """The report's duration, but never zero, so that it is safe to divide by."""
        return max(self.player.report.duration_s, 1e-9)

    @cached_property
    def _bar_marks(self) -> tuple[float, ...]:
        shares = [position_s / self._duration_s for position_s in self.player.segment_starts_s]
        by_place = {int(share * _MARK_PLACES): share for share in shares}
        return tuple(by_place.values()) if len(by_place) < _MOST_MARKS else ()

    def _value_under_pointer(self, window: int) -> str:
        under = self.pointer.screen_under()
        if under is None or window != self.pointer.window:
            return ""
        if self.player.mode is PlayerMode.PLAYING or self.handlers.shows_presets:
            return ""
        screen, at = under
        shown = self.player.stage.panes[screen - 1].shown
        painter = self.player.painter
        if shown.geometry is None or not painter.is_decoded(shown.look.actual):
            return ""
        try:
            frame = painter.frame_provider.frame(shown.look.actual)
        except FileError:
            return ""
        words = value_words(frame, shown.geometry.point_seen(at))
        has_unit = any(map(str.isalpha, words))
        return f"Value {words}" if words and not has_unit else words

    # The margins.

    def _strip(self, window: int) -> StripPicture:
        plan = self._plan(window)
        stage = self.player.stage
        return self.series.strips[window].picture(
            self.series.entries(),
            Rect(0, 0, plan.margins.left, plan.room.height),
            text_size(*plan.size),
            in_sight=[pane.look.actual.image for pane in stage.in_use],
            active=stage.panes[self.handlers.chosen - 1].look.actual.image,
        )

    def _with_side_panel(self, hud: Hud, window: int) -> Hud:
        plan = self._plan(window)
        room = plan.room
        rect = Rect(room.x + room.width, 0, plan.margins.right, room.height)
        if window == self.docking.help_window:
            panels = self.docking.help_panels
            size, width = help_measures(panels, plan.size, room.height)
            # The pictures may not have made enough room yet.
            return replace(hud, help=HelpSheet(panels, rect, size)) if width == rect.width else hud
        if not self.handlers.shows_transcript:
            return hud
        listing = self.transcript.listing(self.player.position_s, rect, text_size(*plan.size))
        return replace(hud, listing=listing)

    # What floats over the pictures.

    def _caption(self, plan: WindowPlan, bar: Bar | None) -> PlacedCaption | None:
        if not self.handlers.shows_captions or self.player.mode is PlayerMode.EXPLORING:
            return None
        text, share = self.player.report.caption_at(self.player.position_s)
        if not text:
            return None
        em = text_size(*plan.size)
        room = Rect(*plan.room)
        width, bottom = caption_place(plan)
        if bar and not bar.is_docked:
            bottom = min(bottom, bar.rect.y - 0.5 * em)
        lines = caption_lines(text, share, em, width)
        return PlacedCaption.above(bottom, lines, room, em, is_machine_made=self._is_machine_made)

    @cached_property
    def _is_machine_made(self) -> bool:
        return self.player.report.is_machine_made

    def _notice(self, plan: WindowPlan) -> PlacedNotice | None:
        """Return any trouble that no card explains, or else the latest notice."""
        trouble = trouble_of(self.player)
        text = trouble or self.handlers.notice.text
        if not text:
            return None
        em = text_size(*plan.size)
        return PlacedNotice.over(Rect(*plan.room), text, em, is_urgent=bool(trouble))

    def _own_views(self, plan: WindowPlan) -> tuple[FloatingButton, ...]:
        panes = self.player.stage.panes
        boxes = [box for screen, box in plan.boxes.items() if panes[screen - 1].look.differs]
        return tuple(map(_own_view_button, boxes))

    # What follows the pointer.

    def _under_pointer(self, hud: Hud, plan: WindowPlan, at: Point) -> Hud:
        """Add the open menu, or else a tooltip for what the pointer is on or is carrying."""
        em = text_size(*plan.size)
        hud = replace(hud, bar=hud.bar.under(at) if hud.bar else None)
        if menu := self._preset_menu(hud, plan):
            return replace(hud, menu=menu.under(at))
        if self.pointer.carried and self.pointer.screen_under():
            names = {entry.image: entry.name for entry in self.series.entries()}
            text = names[self.pointer.carried] or "Series"
            return replace(hud, tooltip=Tooltip.beside(Rect(*at, 0, em), text, plan.size, em))
        button = button_at(hud.buttons, at)
        if button is None or button.style == FLOATING or self.pointer.is_busy:
            return hud
        text = _TOOLTIPS.get(button.command, button.label)
        if button.command in self.keys:
            text = help.with_key(text, self.keys, button.command)
        return replace(hud, tooltip=Tooltip.beside(_owner(button, hud), text, plan.size, em))

    def _preset_menu(self, hud: Hud, plan: WindowPlan) -> Menu | None:
        target = self.handlers.target
        geometry = target.geometry(self.handlers.chosen)
        button = next((each for each in hud.buttons if each.command == "presets"), None)
        if not (self.handlers.shows_presets and geometry and button):
            return None
        contrast = target.scene(self.handlers.chosen).contrast or FILE_WINDOW
        items = preset_items(geometry.presets, contrast.preset, self.keys)
        return Menu.beside(_owner(button, hud), items, plan.size, text_size(*plan.size))


def _owner(button: Button, hud: Hud) -> Rect:
    """Return what a button's menu or tooltip must keep clear of: all of the bar, if it is on it."""
    if hud.bar and button in hud.bar.buttons:
        return hud.bar.rect._replace(x=button.rect.x, width=button.rect.width)
    return button.rect


def _own_view_button(box: PixelRect) -> FloatingButton:
    em = text_size(box.width, box.height)
    size = max(round(0.87 * em), 10)
    width = fonts.width_of("Your view", size) + 1.4 * em
    rect = Rect(box.x + (box.width - width) / 2, box.y + 2.4 * em, width, 1.7 * em)
    return FloatingButton(Button("reset", "Your view", OWN_VIEW, rect), size)


def _way_out(plan: WindowPlan) -> FloatingButton:
    em = text_size(*plan.size)
    rect = Rect(plan.room.x + 0.8 * em, 5.2 * em, 9 * em, 3 * em)
    return FloatingButton(Button("quit", "All reports", FLOATING, rect), em)
