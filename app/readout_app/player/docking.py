"""Decide how much of each window the controls keep for themselves.

While the report plays, the pictures have the whole window, and shrink only for the help and the
transcript. Once it is stopped, they also make room for the bar and for the strip of series.
"""

import math

import trio

from readout.drawing.pen import text_size
from readout.playback.layout import Margins
from readout.playback.modes import PlayerMode
from readout.playback.player import Player
from readout_app.player.bar import bar_height
from readout_app.player.handlers import PlayerHandlers
from readout_app.player.help_sheet import help_measures
from readout_app.player.transcript import listing_width
from readout_app.ui.help import HelpPanel
from readout_app.ui.series_strip import strip_width


class Docking:
    """Keeps the player's margins in step with what the listener has asked for.

    Attributes:
        is_docked: Whether the pictures have made room for the controls of a stopped report.
        help_window: The index of the window that shows the help, while one does.
    """

    def __init__(
        self, player: Player, handlers: PlayerHandlers, help_panels: tuple[HelpPanel, ...]
    ) -> None:
        self.help_window: int | None = None
        self.help_panels = help_panels
        self._player = player
        self._handlers = handlers
        self.is_docked = False
        self._playing_at = -math.inf

    def update(self, *, pointers_window: int, active_at: float, is_held: bool) -> None:
        """Give the player its margins.

        `active_at` is when the listener last did anything. With `is_held`, the pictures of a report
        that has just stopped stay where they are.
        """
        mode = self._player.mode
        if mode is PlayerMode.PLAYING:
            self._playing_at = trio.current_time()
            self.is_docked = False
        elif not is_held:
            has_ended_by_itself = mode is PlayerMode.ENDED and active_at <= self._playing_at
            self.is_docked = not has_ended_by_itself

        if not self._handlers.shows_help:
            self.help_window = None
        elif self.help_window is None:
            self.help_window = pointers_window

        windows = range(len(self._player.stage.tiling.windows))
        self._player.set_margins(
            playing=[self._margins(window, is_stopped=False) for window in windows],
            stopped=[self._margins(window, is_stopped=self.is_docked) for window in windows],
        )

    def _margins(self, window: int, *, is_stopped: bool) -> Margins:
        size = self._player.stage.tiling.windows[window].screen.size
        width, height = size
        em = text_size(width, height)
        bottom = bar_height(width, em, is_docked=True)
        if window == self.help_window:
            _, help_width = help_measures(self.help_panels, size, height - bottom)
            return Margins(right=help_width, bottom=bottom)
        right = listing_width(width, em) if window == 0 and self._handlers.shows_transcript else 0
        left = strip_width(em) if is_stopped and self._handlers.shows_strip else 0
        return Margins(left, right, bottom) if is_stopped or right else Margins()
