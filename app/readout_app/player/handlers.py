"""What each of the player's commands does. Keys and buttons both end up here."""

from functools import partial

from readout.playback.modes import PlayerMode
from readout.playback.player import Player
from readout.playback.stage import SPARE_SCREENS
from readout.ports import Speaker
from readout.station.settings import Station
from readout.viewer.gestures import ADJUSTMENTS, adjust, choose_preset
from readout.viewer.mouse import DEFAULT_TOOL, TOOLS, Mouse
from readout.viewer.navigation import NAVIGATION, bring
from readout.viewer.notice import Notice
from readout.viewer.reformatting import can_cut, show_three_planes
from readout_app.player.series_list import SeriesList
from readout_app.player.tool_target import PlayerToolTarget
from readout_app.ui.input_loop import Handler
from readout_app.ui.menu import OTHER_PRESET

_SPEEDS = (0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0)
_VOLUME_STEP = 0.1
_MAX_VOLUME = 2
_NOTICE_S = 1.5
_NOTICE_S_PER_CHARACTER = 0.05  # so that a long one can be read

# A sketch is a measurement that is still being drawn. Every other command ends it.
_COMMANDS_THAT_KEEP_SKETCH = ("help", "captions", "quieter", "louder", "mute")


class PlayerHandlers:
    """Does the listener's commands, and holds the settings that they have changed.

    Attributes:
        screen: The screen on which commands act: the one under the pointer, or else the chosen one.
        chosen: The screen that was last worked on. The bar and the strip act on it.
    """

    def __init__(
        self, player: Player, speaker: Speaker, station: Station, series: SeriesList
    ) -> None:
        self._player = player
        self._speaker = speaker
        self._wind_s = station.wind_s
        self._unmuted_volume = speaker.volume or 1.0
        self.target = PlayerToolTarget(player, series, self.tell)
        self.mouse = Mouse(self.target)
        self.notice = Notice()
        self.screen = 1
        self.chosen = 1
        self.shows_captions = station.captions
        self.shows_help = False
        self.shows_transcript = False
        self.shows_strip = len(player.report.images) > 1
        self.shows_presets = False
        self.by_command = self._table()

    @property
    def lit(self) -> frozenset[str]:
        """The commands whose tool or setting is on."""
        layouts = self._player.stage.layouts
        is_on = {
            self.mouse.tool: True,
            "presets": self.shows_presets,
            "reference_lines": self._shows_lines(),
            "scroll_together": self.target.links.is_on,
            "link_by_hand": self.target.links.is_linked_by_hand(self.target.scene(self.chosen)),
            "strip": self.shows_strip,
            "beside": layouts.extra_screens == 1,
            "planes": layouts.extra_screens == SPARE_SCREENS,
            "enlarge": layouts.enlarged is not None,
            "transcript": self.shows_transcript,
            "help": self.shows_help,
        }
        return frozenset(command for command in is_on if is_on[command])

    def do(self, command: str) -> None:
        """Do one of the commands in `by_command`, or one from the menu of presets."""
        if command not in _COMMANDS_THAT_KEEP_SKETCH:
            self.mouse.finish(keep=command != "cancel")
        if command != "presets":
            self.shows_presets = False
        if command.startswith(OTHER_PRESET):
            self._choose_preset(command.removeprefix(OTHER_PRESET))
        else:
            self.by_command[command]()

    def choose(self, screen: int) -> None:
        """Make a screen the one that is worked on."""
        self.screen = screen
        self.chosen = screen

    def bring(self, screen: int, image: str) -> None:
        """Show a series on a screen."""
        self.mouse.finish()
        self.choose(screen)
        if self.target.scene(screen).image != image:
            bring(self.target, screen, image)

    def tell(self, notice: str, seconds: float | None = None) -> None:
        """Show a notice for a while, in place of any other."""
        self.notice.show(notice, seconds or max(_NOTICE_S, _NOTICE_S_PER_CHARACTER * len(notice)))

    def _table(self) -> dict[str, Handler]:
        player = self._player
        return {
            "pause": self._toggle_pause,
            "play": player.resume,
            "stop": player.pause,
            "hold": player.resume,  # the window gives "stop" when the key is let go
            "back": partial(self._wind, -self._wind_s),
            "forward": partial(self._wind, self._wind_s),
            "previous": partial(player.seek_segment, forward=False),
            "next": partial(player.seek_segment, forward=True),
            "start": partial(player.seek, 0),
            "slower": self._slower,
            "faster": self._faster,
            "quieter": partial(self._change_volume, -_VOLUME_STEP),
            "louder": partial(self._change_volume, _VOLUME_STEP),
            "mute": self._toggle_mute,
            "captions": self._toggle_captions,
            "transcript": self._toggle_transcript,
            "reset": player.reset_view,
            "retry": self._retry,
            "skip": player.skip,
            "help": self._toggle_help,
            "cancel": self._cancel,
            "quit": player.close,
            **{tool: partial(self._choose_tool, tool) for tool in TOOLS},
            **{command: partial(self._adjust, command) for command in ADJUSTMENTS},
            **{command: partial(self._navigate, command) for command in NAVIGATION},
            "undo": lambda: self.mouse.delete(self.screen),
            "strip": self._toggle_strip,
            "reference_lines": self._toggle_lines,
            "planes": self._toggle_planes,
            "single": self._enlarge,
            "lightbox": self._show_all,
            # These are only buttons of the bar, and cannot have keys.
            "speed": self._next_speed,
            "presets": self._toggle_presets,
            "enlarge": self._toggle_enlarged,
            "beside": self._toggle_extra_screen,
        }

    def _toggle_pause(self) -> None:
        if self._player.mode is PlayerMode.PLAYING:
            self._player.pause()
        else:
            self._player.resume()

    def _retry(self) -> None:
        if self._player.problem:
            self._player.resume()

    def _wind(self, by_s: float) -> None:
        self._player.seek(self._player.position_s + by_s)

    def _slower(self) -> None:
        current = self._player.speed
        self._set_speed(max((speed for speed in _SPEEDS if speed < current), default=current))

    def _faster(self) -> None:
        current = self._player.speed
        self._set_speed(min((speed for speed in _SPEEDS if speed > current), default=current))

    def _next_speed(self) -> None:
        """Go to the next faster speed. After the fastest comes the slowest."""
        current = self._player.speed
        self._set_speed(min((speed for speed in _SPEEDS if speed > current), default=_SPEEDS[0]))

    def _set_speed(self, speed: float) -> None:
        if speed != self._player.speed:
            self._player.set_speed(speed)
        self.tell(f"Speed {speed:g}×")

    def _change_volume(self, by: float) -> None:
        self._set_volume(self._speaker.volume + by)

    def _toggle_mute(self) -> None:
        if self._speaker.volume:
            self._unmuted_volume = self._speaker.volume
            self._set_volume(0)
        else:
            self._set_volume(self._unmuted_volume)

    def _set_volume(self, volume: float) -> None:
        volume = round(min(max(volume, 0), _MAX_VOLUME), 2)
        self._speaker.volume = volume
        self.tell(f"Volume {volume:.0%}" if volume else "Muted")

    def _toggle_captions(self) -> None:
        self.shows_captions = not self.shows_captions
        if not self._player.report.transcript:
            self.tell("No captions here")
        else:
            self.tell("Captions on" if self.shows_captions else "Captions off")

    def _toggle_transcript(self) -> None:
        report = self._player.report
        if report.sentences or report.findings:
            self.shows_transcript = not self.shows_transcript
        else:
            self.tell("No transcript here")

    def _toggle_help(self) -> None:
        self.shows_help = not self.shows_help

    def _cancel(self) -> None:
        self.shows_help = False
        self.mouse.tool = DEFAULT_TOOL

    def _choose_tool(self, tool: str) -> None:
        self.mouse.tool = tool
        self.tell(f"Tool: {tool}")

    def _adjust(self, command: str) -> None:
        self.choose(self.screen)
        adjust(self.target, self.screen, command)

    def _navigate(self, command: str) -> None:
        self.choose(self.screen)
        self.target.touch(self.screen)
        NAVIGATION[command](self.target, self.screen)

    def _toggle_presets(self) -> None:
        self.target.touch(self.screen)
        self.shows_presets = not self.shows_presets

    def _choose_preset(self, preset: str) -> None:
        if geometry := self.target.geometry(self.screen):
            self.target.do(self.screen, choose_preset(geometry, preset))

    def _toggle_strip(self) -> None:
        """Hide the strip, or show it. Only a stopped report has one, so this pauses."""
        self.shows_strip = self._player.mode is PlayerMode.PLAYING or not self.shows_strip
        self._player.pause()

    def _shows_lines(self) -> bool:
        """Say whether reference lines are on, be it by the author's choice or by the listener's."""
        stage = self._player.stage
        looks = [pane.look for pane in stage.panes]
        if stage.is_explored:
            return stage.exploration.shows_lines(looks)
        return any(look.assumed.shows_lines for look in looks)

    def _toggle_lines(self) -> None:
        wants_lines = not self._shows_lines()
        self._player.stage.exploration.wants_lines = wants_lines
        self.target.touch(self.screen)
        self.tell("Reference lines on" if wants_lines else "Reference lines off")

    def _toggle_enlarged(self) -> None:
        if self._player.stage.layouts.enlarged:
            self._show_all()
        else:
            self._enlarge()

    def _enlarge(self) -> None:
        self.choose(self.screen)
        if self._player.stage.shares_its_window(self.screen):
            self._player.enlarge(self.screen)

    def _show_all(self) -> None:
        if self._player.stage.layouts.enlarged:
            self._player.enlarge(None)

    def _toggle_planes(self) -> None:
        """Add two screens with the other planes through this one's series, or take them away."""
        stage = self._player.stage
        if stage.layouts.extra_screens == SPARE_SCREENS:
            self.mouse.tool = DEFAULT_TOOL
            self._player.set_extra_screens(0)
            self.choose(min(self.screen, len(stage.in_use)))
            return
        screen = self.screen
        self.choose(screen)
        self.target.touch(screen)
        if can_cut(self.target, screen):
            scene = self.target.scene(screen)
            self._player.set_extra_screens(SPARE_SCREENS)
            self.target.change(screen, lambda _: scene)  # It may have been an added one.
            others = [pane.number for pane in stage.in_use if pane.number != screen]
            self.mouse.tool = "crosshair"
            show_three_planes(self.target, screen, others[-2:])

    def _toggle_extra_screen(self) -> None:
        """Add a screen with the first series that is not in sight, or take that screen away."""
        stage = self._player.stage
        self._player.set_extra_screens(0 if stage.layouts.extra_screens == 1 else 1)
        if stage.layouts.extra_screens:
            in_sight = {pane.look.actual.image for pane in stage.in_use}
            images = sorted(self.target.images(), key=lambda image: image in in_sight)
            if images:
                self.bring(stage.in_use[-1].number, images[0])
