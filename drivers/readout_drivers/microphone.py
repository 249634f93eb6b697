"""Listen to a sound input, on the same clock as the speaker."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from readout.errors import DeviceError
from readout.ports import Samples
from readout_drivers.clock import thread_clock
from readout_drivers.portaudio import find_device, library


class Recording:
    def __init__(self, name: str, rate: int) -> None:
        self.name, self.rate, self.latency_s = name, rate, 0.0
        self._clock, self._count = thread_clock(), 0
        self._blocks: list[Samples] = []
        self._origins: list[float] = []

    def take(self, block: NDArray[np.float32], _: int, times: Any, status: object) -> None:
        age_s = times.currentTime - times.inputBufferAdcTime
        age_s = age_s if times.currentTime and 0 <= age_s < 2 else self.latency_s
        self._origins.append(self._clock() - age_s - self._count / self.rate)
        self._blocks.append(block[:, 0].copy())
        self._count += len(block)

    def sound(self) -> tuple[Samples, float]:
        """All that was heard, and the time of its first sample."""
        if not self._blocks:
            raise DeviceError(f"The sound input ({self.name}) delivers nothing.")
        return np.concatenate(self._blocks), float(np.median(self._origins))


@contextmanager
def listening(wanted: str, rate: int) -> Iterator[Recording]:
    sounddevice, device = library(), find_device(wanted, "input")
    recording = Recording(device["name"], rate)
    try:
        stream = sounddevice.InputStream(
            rate, device=device["index"], channels=1, latency=0.02, callback=recording.take
        )
        recording.latency_s = stream.latency
        with stream:
            yield recording
    except sounddevice.PortAudioError as error:
        cause = error.args[0]
        raise DeviceError(f"The sound input ({recording.name}) cannot be used: {cause}") from error
