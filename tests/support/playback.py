"""Plays a report on simulated devices, and keeps all that was seen and heard."""

from contextlib import asynccontextmanager

import numpy as np
import trio
import trio.testing

from readout.playback.player import Player
from readout.ports import Devices
from readout.rendering.frames import FrameProvider
from readout.station.settings import Station
from readout_app.player.window import PlayerWindow
from readout_drivers.simulated import (
    SimulatedScreen,
    SimulatedSpeaker,
    SimulatedWindowSystem,
    SimulatedWorker,
)

RATE = 8000
SAMPLE = 1 / RATE  # in seconds


def on_mock_clock(job, limit_s=10_000):
    """Run an async function on the mock clock, where a deadlock meets the limit at once."""

    async def limited():
        with trio.fail_after(limit_s):
            return await job()

    return trio.run(limited, clock=trio.testing.MockClock(autojump_threshold=0))


class SimulatedPlayback:
    """A player on simulated screens and a simulated speaker.

    Args:
        paint_s: How long a picture takes to paint, or a function that is asked for each one.
        monitors: How many simulated screens there are; by default as many as the report has.
        screen: Options for each `SimulatedScreen`.
        speaker: Options for the `SimulatedSpeaker`.

    Attributes:
        trace: The lines that the player has traced.
        flips: For each screen, the time and the pixels of every picture that it has shown.
    """

    def __init__(
        self,
        report,
        *,
        paint_s=0.0,
        size=(24, 24),
        station=None,
        monitors=None,
        screen=None,
        **speaker,
    ):
        self.report = report
        self.size = size
        self.station = station or Station()
        self.trace = []
        self.flips = [[] for _ in range(monitors or report.screens)]
        self._paint_s = paint_s
        self._sound = []
        self.screens = [_watched_screen(size, flips, screen or {}) for flips in self.flips]
        self.speaker = SimulatedSpeaker(RATE, listener=self._keep_sound, **speaker)
        self.devices = Devices(self.screens, self.speaker, SimulatedWorker(self._duration))
        self.player = Player(report, self.devices, self.station, self.trace.append)
        self.windows = SimulatedWindowSystem(self.screens)
        self.frame_provider = FrameProvider(report.images, report.states)

    def _keep_sound(self, time, block):
        self._sound.append((time, block))

    def _duration(self, purpose):
        if purpose != "picture":
            return 0.0
        return self._paint_s() if callable(self._paint_s) else self._paint_s

    async def play(self):
        """Play the report to its end, and return this object."""
        await self.player.run(exit_at_end=True)
        return self

    @asynccontextmanager
    async def running(self, window=False):
        """Run the player in the background. With `window`, it takes keys and the pointer too."""
        async with trio.open_nursery() as nursery:
            if window:
                self.window = PlayerWindow(self.player, self.windows, self.speaker, self.station)
                nursery.start_soon(self.window.attend)
            else:
                nursery.start_soon(self.player.run)
            yield self.player
            self.player.close()

    async def until(self, mode):
        """Wait until the player is in this mode."""
        with trio.fail_after(self.report.duration_s * 2 + 100):
            while self.player.mode != mode:
                await trio.sleep(0.01)

    def sound(self):
        """Return the samples that were heard, and the time of each."""
        self.speaker.now()  # makes the speaker hand over what it has played so far
        times = [at + np.arange(len(block)) / RATE for at, block in self._sound]
        return np.concatenate([block for _, block in self._sound]), np.concatenate(times)

    def heard_at(self, spoken, second):
        """Return the time at which that second of the voice `spoken` was last heard."""
        samples, times = self.sound()
        k = round(second * RATE)
        found = np.flatnonzero((samples[:-1] == spoken[k]) & (samples[1:] == spoken[k + 1]))
        return times[found[-1]]

    def picture(self, screen, position_s):
        """Render what the report has on a screen at a position."""
        scene = self.report.storyboard.scene_at(screen, position_s)
        return self.frame_provider.render(scene, self.size)

    def seen_at(self, screen, position_s):
        """Return the time at which the picture of that position first appeared."""
        wanted = self.picture(screen, position_s)
        return next(time for time, pixels in self.flips[screen - 1] if (pixels == wanted).all())

    def shows(self, screen, position_s):
        """Tell whether a screen now shows the picture of that position."""
        return (self.screens[screen - 1].front == self.picture(screen, position_s)).all()

    def intervals(self):
        """Return the actual start and end of each node, from the trace."""
        times = {(line.node, line.event): line.actual_s for line in self.trace if line.node}
        return {node: (times[node, "start"], times[node, "end"]) for node, _ in times}


def _watched_screen(size, flips, options):
    def keep_flip(time, pixels):
        flips.append((time, pixels.copy()))

    return SimulatedScreen(size, watcher=keep_flip, **options)


def spoken_part(samples, spoken):
    """Return the runs of consecutive samples of a counting voice, without ramps and silence."""
    follows = np.diff(samples) == spoken[0]
    inside = np.zeros(len(samples), bool)
    inside[:-1] |= follows
    inside[1:] |= follows
    return samples[inside & (samples != 0)]
