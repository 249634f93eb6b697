"""`readout demo` plays a sample report. Its voice ships with Readout, its images with pydicom."""

import math
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
import trio

from readout.drawing import colours
from readout.drawing.bitmap import Canvas
from readout.drawing.pen import Pen
from readout.errors import OutputError
from readout.export.video import VideoOptions, VideoRenderer
from readout.extras import MissingExtra
from readout.files import atomic
from readout.files.scratch import scratch_folder
from readout.geometry import Rect
from readout.playback.player import Player
from readout.ports import Devices
from readout.rendering.render import png
from readout.report import mrr
from readout.report.report import Report
from readout.station.settings import Station
from readout_app.commands.play import PlayOptions, play_in_windows
from readout_app.process import run_until_signal
from readout_app.terminal import clock_time, print_line, progress
from readout_app.video import write_video
from readout_drivers.devices import open_speaker
from readout_drivers.display.windows import has_display
from readout_drivers.simulated import SimulatedScreen
from readout_drivers.threads import ThreadWorker

_CUE_SHEET = "demo.toml"

# What is written in place of windows, where there is no display.
_VIDEO = Path("readout-demo.mp4")
_VIDEO_SIZE = (1280, 720)
_CONTACT_SHEET = Path("readout-demo.png")
_ROWS = 4
_COLUMNS = 2
_SCREEN_SIZE = (480, 360)


def _demo_files() -> dict[str, bytes]:
    ours = files("readout_app") / "demo"
    pydicoms = files("pydicom") / "data" / "test_files"
    return {
        _CUE_SHEET: (ours / _CUE_SHEET).read_bytes(),
        "voice.ogg": (ours / "voice.ogg").read_bytes(),
        "abdomen.dcm": (pydicoms / "examples_overlay.dcm").read_bytes(),
        "echo.dcm": (pydicoms / "examples_ybr_color.dcm").read_bytes(),
    }


def unpack(folder: Path) -> Path:
    """Write the demo's files in a folder, and return its cue sheet. No other file is replaced."""
    contents = _demo_files()
    for name, data in contents.items():
        path = folder / name
        if path.is_file() and path.read_bytes() != data:
            raise OutputError(f"{path}: exists, and differs. Choose another folder.")
    for name, data in contents.items():
        atomic.write_bytes(folder / name, data)
    return folder / _CUE_SHEET


def save(folder: Path) -> None:
    """Leave the demo in a folder, as a cue sheet to start from."""
    print_line(f"Edit {unpack(folder)}, and play it with `readout play`.")


def play(station: Station) -> int:
    """Play the demo, and return the exit code."""
    with scratch_folder() as folder:
        report = mrr.load(unpack(folder))
        return run_until_signal(partial(_play, report, station))


async def _play(report: Report, station: Station) -> None:
    length = f"{clock_time(report.duration_s)}, with a synthetic voice"
    if has_display():
        print_line(f"Playing the demo ({length}). Space pauses, ? shows help, q quits.")
        options = PlayOptions(exit_at_end=True, windowed=not station.screens)
        await play_in_windows(report, station, options)
    else:
        print_line(f"There is no display, so the demo plays off screen ({length}).")
        atomic.write_bytes(_CONTACT_SHEET, png(await _contact_sheet(report, station)))
        print_line(f"Wrote a contact sheet of what the screens showed: {_CONTACT_SHEET}")
        _write_video(report)


def _write_video(report: Report) -> None:
    try:
        with progress("Encoding") as advance:
            write_video(VideoRenderer(report, VideoOptions(_VIDEO_SIZE)), _VIDEO, advance)
        print_line(f"Wrote it as a video: {_VIDEO}")
    except MissingExtra:
        print_line('With the extra "video", it would also be written as a video.')


async def _contact_sheet(report: Report, station: Station) -> Canvas:
    """Play a report on simulated screens, and return a grid of what they showed along the way."""
    screens = [SimulatedScreen(_SCREEN_SIZE) for _ in range(report.screens)]
    snapshots: list[Canvas] = []
    count = _ROWS * _COLUMNS
    async with open_speaker(station.sound) as speaker, trio.open_nursery() as nursery:
        devices = Devices(screens, speaker, ThreadWorker(len(screens)))
        player = Player(report, devices, station.unattended())

        async def take_snapshots() -> None:
            with progress("Playing") as advance:
                while True:
                    position_s = player.position_s
                    due_s = (len(snapshots) + 0.7) / count * report.duration_s
                    if position_s >= due_s:
                        snapshots.append(_snapshot(screens, position_s))
                    advance(math.floor(position_s), math.ceil(report.duration_s))
                    await trio.sleep(0.05)

        nursery.start_soon(take_snapshots)
        await player.run(exit_at_end=True)
        nursery.cancel_scope.cancel()
    snapshots += [snapshots[-1]] * (count - len(snapshots))
    rows = [snapshots[first : first + _COLUMNS] for first in range(0, count, _COLUMNS)]
    return np.vstack([np.hstack(row) for row in rows])


def _snapshot(screens: list[SimulatedScreen], position_s: float) -> Canvas:
    """Return the screens side by side, under a heading with the position."""
    side_by_side = np.hstack([screen.front for screen in screens])
    canvas = np.pad(side_by_side, ((30, 6), (6, 6), (0, 0)))
    pen = Pen(canvas)
    pen.panel(Rect(0, 0, pen.width, 26), opacity=1)
    pen.text([clock_time(position_s)], (12, 3), colours.AUTHOR, size=14)
    return canvas
