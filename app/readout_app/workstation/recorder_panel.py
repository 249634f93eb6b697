"""The recorder's controls in the workstation: its buttons, its meter and its alarms."""

import logging
import math

import trio

from readout.errors import DeviceError
from readout.ports import Microphone
from readout.recording.recorder import Recorder
from readout.review.workstation import Workstation
from readout_app.terminal import clock_time
from readout_app.ui.input_loop import Handler
from readout_app.ui.widgets import LIT, TOOL, Button
from readout_app.workstation.layout import ButtonGroup
from readout_app.workstation.panels_drawing import HeaderBar

logger = logging.getLogger(__name__)

_WATCH_S = 0.1
_RECOVER_S = 0.5  # how often a lost microphone is looked for
_METER_DB = 60  # the meter's range, below full scale
_METER_FALL = 0.08  # the most that the meter falls per update, so that a peak can be seen
_MUTED = "The microphone gives no sound at all. Is it muted?"
_PAUSED = "Paused: nothing is being recorded."


class RecorderPanel:
    """Does the recorder's commands, and keeps the author told whether they are being heard."""

    def __init__(
        self, recorder: Recorder, microphone: Microphone, workstation: Workstation
    ) -> None:
        self._recorder = recorder
        self._microphone = microphone
        self._workstation = workstation
        self._trouble = ""  # what is wrong with the microphone
        self._logged_troubles: set[str] = set()
        self._level = 0.0
        self.by_command: dict[str, Handler] = {
            "record": self._toggle_pause,
            "take_back": self._take_back,
        }

    def buttons(self) -> ButtonGroup:
        """Return the buttons that the recorder adds to the toolbar."""
        microphone = Button("record", "Mic off", TOOL, icon="mic")
        if self._recorder.is_paused:
            microphone = Button("record", "Record", LIT, icon="mic-off")
        take_back = Button("take_back", "Take back", TOOL, icon="delete")
        return microphone, take_back, Button.of("quit", "Finish")

    def header(self, plain: HeaderBar) -> HeaderBar:
        """Return a header with the recording's state, time and meter, and any alarm.

        Another notice may hide an alarm briefly, unless the microphone is lost.
        """
        recorder = self._recorder
        if recorder.is_paused:
            state = "Paused"
        elif self._is_microphone_lost:
            state = "Waiting"
        else:
            state = "Recording"
        alarm = _PAUSED if recorder.is_paused else self._trouble
        notice = plain.notice if plain.notice and not self._is_microphone_lost else alarm
        shows_alarm = bool(alarm) and notice == alarm
        return plain._replace(
            notice=notice,
            status=f"{state} {clock_time(recorder.now_s - recorder.start_s)}",
            urgent=plain.urgent or shows_alarm,
            level=self._level,
            is_recording=state == "Recording",
        )

    async def watch(self) -> None:
        """Keep the meter and the alarm up to date, and get a lost microphone back, for ever."""
        while True:
            self._check_microphone()
            if self._is_microphone_lost:
                self._level = 0.0
                await self._wait_for_microphone()
            else:
                self._move_meter()
            await trio.sleep(_WATCH_S)

    @property
    def _is_microphone_lost(self) -> bool:
        return self._trouble not in ("", _MUTED)

    def _toggle_pause(self) -> None:
        self._recorder.toggle_pause()
        self._workstation.tell("")

    def _take_back(self) -> None:
        if seconds := self._recorder.take_back():
            self._workstation.tell(f"Took back the last {seconds:.1f} s of speech.")
        else:
            self._workstation.tell("There is nothing to take back.")

    def _check_microphone(self) -> None:
        self._trouble = _MUTED if self._recorder.is_muted else ""
        try:
            self._microphone.check()
        except DeviceError as error:
            self._trouble = f"{error} Nothing is being recorded."
        if self._trouble and self._trouble not in self._logged_troubles:
            self._logged_troubles.add(self._trouble)
            logger.warning("%s", self._trouble)

    def _move_meter(self) -> None:
        peak_db = 20 * math.log10(self._recorder.peak + 1e-9)
        level = max(1 + peak_db / _METER_DB, self._level - _METER_FALL, 0)
        self._level = round(min(level, 1), 2)

    async def _wait_for_microphone(self) -> None:
        while True:
            await trio.sleep(_RECOVER_S)
            try:
                await self._microphone.recover()
            except DeviceError:
                continue
            self._logged_troubles.clear()
            self._workstation.tell("The microphone is back, and the recording goes on.", seconds=5)
            return
