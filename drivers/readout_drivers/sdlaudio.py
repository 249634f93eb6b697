"""The speaker for machines without PortAudio. SDL does not report its delay, so it is estimated."""

from typing import Any

import numpy as np

from readout.errors import DeviceError
from readout.station import Sound
from readout_drivers.hardware import HardwareSpeaker
from readout_drivers.sdl import native, pygame

_AUDIO = 0x10  # SDL_INIT_AUDIO
_RATE, _BLOCK = 48_000, 1024


class SdlSpeaker(HardwareSpeaker):
    def __init__(self, sound: Sound) -> None:
        super().__init__(sound)
        self._device: Any = None
        self._latency_s = 2 * _BLOCK / _RATE

    def _open(self) -> None:
        from pygame._sdl2 import audio, sdl2

        try:
            sdl2.init_subsystem(sdl2.INIT_AUDIO)
            wanted, names = self._sound.device.casefold(), audio.get_audio_device_names(False)
            name = next((n for n in names if wanted and wanted in n.casefold()), None)
            if wanted and name is None:
                raise DeviceError(f'There is no sound output device "{self._sound.device}".')
            self.name = name or "the default, through SDL"
            self._restart(_RATE)
            device = audio.AudioDevice(
                name, False, _RATE, audio.AUDIO_F32, 1, _BLOCK, 0, self._callback
            )
        except (sdl2.error, pygame.error) as error:
            raise DeviceError(f"SDL cannot open a sound device: {error}") from error
        self._device = device
        device.pause(0)

    def _callback(self, _: object, memory: memoryview) -> None:
        self._pull(np.frombuffer(memory, np.float32), self._clock() + self._latency_s)

    def _close(self) -> None:
        if device := self._device:
            self._device = None
            # pygame would hold the interpreter lock while it waits for a callback that needs it.
            native().SDL_PauseAudioDevice(device.deviceid, 1)
            device.close()
        native().SDL_QuitSubSystem(_AUDIO)  # or it would never connect to a new sound server
