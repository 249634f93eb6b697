"""Measure how fast a large volume is cut, and what memory that takes."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import content
import readout
from process import resident_mb
from readout.imaging.scan import scan
from readout.rendering.frames import FrameProvider
from readout.scene.scene import Scene, apply
from timing import CUES, LENGTH_S, error_ms, gap_ms, require_clicks

SLICES = 500
SIDE = 512
STEPS = 40
VIEW = (960, 1000)
OBLIQUE = {"across": (2, 1, 0.5), "down": (0.4, 0.2, -2)}
CUTS = {
    "coronal": {"plane": "coronal"},
    "sagittal": {"plane": "sagittal"},
    "oblique": {"plane": "coronal", **OBLIQUE},
    "20 mm MIP": {"plane": "coronal", "slab_mm": 20},
    "oblique 20 mm MIP": {"plane": "coronal", "slab_mm": 20, **OBLIQUE},
    "sagittal 20 mm MIP": {"plane": "sagittal", "slab_mm": 20},
}


def _write_volume(folder, pixels_of):
    for index in range(SLICES):
        content.write_image(
            folder / str(index),
            pixels_of(index),
            Modality="CT",
            SeriesInstanceUID="1.2",
            StudyInstanceUID="1.3",
            FrameOfReferenceUID="1.4",
            PixelSpacing=[0.7, 0.7],
            SliceThickness=0.8,
            ImagePositionPatient=[0, 0, round(0.8 * index, 1)],
            ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
        )


def reformats(room, folder):
    """Step through 500 slices of 512 pixels square in other planes, drawing each picture."""
    pixels = content.texture()[::2, ::2].astype(np.uint16)
    _write_volume(folder, lambda index: np.roll(pixels, index, axis=1))
    # It runs in a process of its own, so that the memory is that of this volume alone.
    return lambda: json.loads(subprocess.check_output([sys.executable, __file__, folder]))


def turning_to_reformat(room, folder):
    """Open on a slice of that volume, and show a bright or a dark coronal at each click."""
    pixels = np.zeros((SIDE, SIDE), np.uint16)
    pixels[350:] = 255
    (folder / "ct").mkdir()
    _write_volume(folder / "ct", lambda index: pixels)
    content.write_clicks(folder, CUES, LENGTH_S)
    cues = [content.cue(0, "load", image="ct")]
    for index, at in enumerate(CUES.tolist()):
        y_mm = (100 if index % 2 else 280) + index
        cues.append(content.cue(at, "reformat", plane="coronal", through=[180, y_mm, 200]))
    command = content.report(folder, cues)

    def run():
        seen = require_clicks(room.watch(command, [content.MIDDLE]), len(CUES))
        return {
            "p90 ms": error_ms(seen, 90),
            "worst ms": error_ms(seen, 100),
            "voice gap ms": gap_ms(seen),
        }

    return run


def _cut(folder):
    (series,) = scan(folder).series
    stacks = {"ct": series.stack()}
    provider = FrameProvider(stacks, {})
    provider.render(Scene("ct"), VIEW)
    own_mb = resident_mb(os.getpid())
    most_mb = own_mb
    figures = {}
    for name, keys in CUTS.items():
        scene = apply(Scene("ct"), readout.Reformat(**keys), stacks)
        provider.render(scene, VIEW)
        steps_ms = []
        for _ in range(STEPS):
            scene = apply(scene, readout.GoToFrame(scene.frame + 1), stacks)
            began = time.perf_counter()
            provider.render(scene, VIEW)
            steps_ms.append(1000 * (time.perf_counter() - began))
            most_mb = max(most_mb, resident_mb(os.getpid()))
        figures[f"{name}, median ms"] = np.median(steps_ms)
    figures["memory, volumes"] = (most_mb - own_mb) * 2**20 / (2 * SLICES * SIDE**2)
    return figures


if __name__ == "__main__":
    print(json.dumps(_cut(Path(sys.argv[1]))))
