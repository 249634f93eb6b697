"""What each of the player's commands does. Keys and buttons both end up here."""

from functools import partial

from readout.playback.modes import PlayerMode
from readout.playback.player import Player
from readout.ports import Speaker
from readout.station.settings import Station
from readout.viewer.gestures import ADJUSTMENTS, adjust
from readout.viewer.mouse import DEFAULT_TOOL, TOOLS, Mouse
from readout.viewer.notice import Notice
from readout_app.player.tool_target import PlayerToolTarget
from readout_app.ui.input_loop import Handler

_SPEEDS = (0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0)
_VOLUME_STEP = 0.1
_MAX_VOLUME = 2
_NOTICE_S = 1.5

# A sketch is a measurement that is still being drawn. Every other command ends it.
_COMMANDS_THAT_KEEP_SKETCH = ("help", "captions", "quieter", "louder", "mute")


class PlayerHandlers:
    """Does the listener's commands, and holds the settings that they have changed."""

    def __init__(self, player: Player, speaker: Speaker, station: Station) -> None:
        self._player = player
        self._speaker = speaker
        self._wind_s = station.wind_s
        self._target = PlayerToolTarget(player, self.tell)
        self._unmuted_volume = speaker.volume or 1.0
        self.mouse = Mouse(self._target)
        self.notice = Notice()
        self.screen = 1  # the screen under the pointer, on which the keys act
        self.shows_captions = station.captions
        self.shows_help = False
        self.shows_transcript = False
        self.by_command = self._table()

    def do(self, command: str) -> None:
        """Do one of the commands in `by_command`."""
        if command not in _COMMANDS_THAT_KEEP_SKETCH:
            self.mouse.finish(keep=command != "cancel")
        self.by_command[command]()

    def tell(self, notice: str, seconds: float = _NOTICE_S) -> None:
        """Show a notice for a while, in place of any other."""
        self.notice.show(notice, seconds)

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
            "speed": self._next_speed,  # only a button of the bar; it cannot have a key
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
        adjust(self._target, self.screen, command)
