"""Export a two-screen report at 1080p."""

import subprocess
import time

import numpy as np

import readout
from content import READOUT, cue, report, texture, write_clicks, write_image
from reading import CHEST_CT


def export(room, folder):
    """The whole command. In `busy`, a CT scrolls and a loop runs, so that every frame is new."""
    subprocess.run([READOUT, "demo", "--save", folder], check=True, capture_output=True)
    write_clicks(folder, range(60), 60)
    loop = np.stack([np.roll(texture(), 8 * k, axis=1) for k in range(30)])
    cues = [
        cue(0, "load", image=str(CHEST_CT)),
        cue(0, "cine", rate=10),
        cue(0, "load", 2, image=write_image(folder / "loop.dcm", loop)),
        cue(0, "cine", 2, rate=30),
    ]
    reports = {"demo": folder / "demo.toml", "busy": report(folder, cues)[2]}

    def run():
        speeds = {}
        for name, path in reports.items():
            began, output = time.perf_counter(), folder / "out.mp4"
            subprocess.run([READOUT, "export", path, "-o", output], check=True, capture_output=True)
            taken_s = time.perf_counter() - began
            speeds[f"{name}, times as fast"] = readout.load(path).duration_s / taken_s
            speeds[f"{name}, MB"] = output.stat().st_size / 1e6
        return speeds

    return run
