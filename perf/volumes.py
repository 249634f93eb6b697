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

SLICES = 500
SIDE = 512
STEPS = 40
VIEW = (960, 1000)
CUTS = {
    "coronal": {"plane": "coronal"},
    "sagittal": {"plane": "sagittal"},
    "oblique": {"plane": "coronal", "across": (2, 1, 0.5), "down": (0.4, 0.2, -2)},
    "20 mm MIP": {"plane": "coronal", "slab_mm": 20},
    "sagittal 20 mm MIP": {"plane": "sagittal", "slab_mm": 20},
}


def reformats(room, folder):
    """Step through 500 slices of 512 pixels square in other planes, drawing each picture."""
    pixels = content.texture()[::2, ::2].astype(np.uint16)
    for index in range(SLICES):
        content.write_image(
            folder / str(index),
            np.roll(pixels, index, axis=1),
            Modality="CT",
            SeriesInstanceUID="1.2",
            StudyInstanceUID="1.3",
            FrameOfReferenceUID="1.4",
            PixelSpacing=[0.7, 0.7],
            SliceThickness=0.8,
            ImagePositionPatient=[0, 0, round(0.8 * index, 1)],
            ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
        )
    # It runs in a process of its own, so that the memory is that of this volume alone.
    return lambda: json.loads(subprocess.check_output([sys.executable, __file__, folder]))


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
