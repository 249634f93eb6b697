"""Measures that need no room."""

import subprocess
import sys

import numpy as np
import trio
import trio.testing

import content
import readout
from readout.ports import Devices
from readout_drivers.simulated import SimulatedScreen, SimulatedSpeaker, SimulatedWorker
from redraw import redraws

SCROLL = """
import sys, time, pathlib
from readout.imaging.album import Album
from readout.imaging.scan import scan
from readout.imaging.scene import Scene
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
idle, began = peak(), time.perf_counter()
stack = scan(pathlib.Path(sys.argv[1])).one().stack()
opened, after_opening = time.perf_counter(), peak()
album = Album({"ct": stack}, {}, 64 << 20)
for frame in range(1, len(stack) + 1):
    album.render(Scene("ct", frame), (1024, 1024))
print(opened - began, after_opening - idle, time.perf_counter() - opened, peak() - idle)
"""


def redraw(room, folder):
    def run():
        took = redraws()
        return {f"{name} ms": 1000 * seconds for name, seconds in took.items()} | {
            f"{way}: {title}": ratio
            for way in ("window", "zoom")
            for title, ratio in {
                "times faster": took[f"helpers, {way}"] / took[way],
                "copies": took[way] / took["copy"],
            }.items()
        }

    return run


def drifting_clock(room, folder):
    """Half an hour on the mock clock, with a sound card that is 200 ppm fast."""
    times = np.arange(1, 1800, 2.0)
    content.write_clicks(folder, times, 1800, rate=8000)
    report = readout.load(content.report(folder, content.flashing(folder, times, side=16))[2])

    async def play():
        flips, loud = [], []

        def listen(at, block):
            loud.extend(at + np.flatnonzero(np.abs(block) > 0.7) / 8000)

        screen = SimulatedScreen((16, 16), watcher=lambda at, _: flips.append(at))
        speaker = SimulatedSpeaker(8000, drift_ppm=200, listener=listen)
        await readout.play(report, Devices([screen], speaker, SimulatedWorker()))
        clicks = np.array(loud)[np.diff(loud, prepend=-1) > 0.1]
        lags = 1000 * (flips[-len(times) :] - clicks)
        return {
            "worst ms": np.abs(lags).max(),
            "the card's gain ms": 1000 * (np.ptp(times) - np.ptp(clicks)),
        }

    return lambda: trio.run(play, clock=trio.testing.MockClock(autojump_threshold=0))


def long_series(room, folder):
    """Open 200 and 2,000 slices of 512 pixels square, and scroll through with a cache of 64 MB."""
    pixels = content.texture()[::2, ::2].astype(np.uint16)
    for count in (200, 2000):
        (folder / str(count)).mkdir()
        for k in range(count):
            place = {
                "ImagePositionPatient": [0, 0, k],
                "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            }
            content.write_image(
                folder / str(count) / str(k), pixels, SeriesInstanceUID="1.2", **place
            )

    def run():
        found = {}
        for count in (200, 2000):
            figures = subprocess.check_output(
                [sys.executable, "-c", SCROLL, folder / str(count)]
            ).split()
            names = ("open s", "open MB", "scroll s", "peak MB")
            found |= {
                f"{count}: {name}": float(figure)
                for name, figure in zip(names, figures, strict=True)
            }
        return found

    return run
