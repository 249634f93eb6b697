"""Measure from outside how soon a step of the wheel shows in four linked views with lines."""

import time

import numpy as np

import content
import readout
from content import READOUT
from readout.report.voice import Voice
from recording import speaking
from virtual_room import RATE, wait_for

MONITOR = (0, 0, 1920, 1080)
SLICES = 60
STEPS = [1] * 25 + [-1] * 50 + [1] * 50 + [-1] * 50 + [1] * 25
TONE_HZ = 500
PLANES = {
    "Sag T2": ([0, 1, 0, 0, 0, -1], lambda depth: [depth, -128, 128]),
    "Ax T2": ([1, 0, 0, 0, 1, 0], lambda depth: [-128, -128, depth]),
    "Sag T1": ([0, 1, 0, 0, 0, -1], lambda depth: [depth, -128, 128]),
    "Ax T1": ([1, 0, 0, 0, 1, 0], lambda depth: [-128, -128, depth]),
}
# A point of the patch in each axial view of the workstation, and of the player. No line crosses it.
AUTHORS_AXIALS = [(1510, 340), (1510, 840)]
LISTENERS_AXIALS = [(1490, 270), (1490, 770)]


def write_study(folder):
    """Write four MR series of 512² slices. Neighbouring slices differ in a patch in the middle."""
    for number, (name, (cosines, position_at)) in enumerate(PLANES.items(), 1):
        for index in range(SLICES):
            pixels = content.texture()[::2, ::2].astype(np.uint16)
            pixels[156:356, 156:400] = 60 + 40 * (index % 4)
            content.write_image(
                folder / f"{number}-{index}.dcm",
                pixels,
                Modality="MR",
                BodyPartExamined="LSPINE",
                StudyInstanceUID="1.2",
                FrameOfReferenceUID="1.2.99",
                SeriesInstanceUID=f"1.2.{number}",
                SeriesNumber=number,
                SeriesDescription=name,
                InstanceNumber=index + 1,
                PixelSpacing=[0.5, 0.5],
                ImageOrientationPatient=cosines,
                ImagePositionPatient=position_at(3 * (index - SLICES // 2)),
            )


def _scroll(room):
    """Turn the wheel about ten times a second, and return the time of each step."""
    random = np.random.default_rng(0)
    times = []
    for step in STEPS:
        times.append(room.turn_wheel(step))
        time.sleep(random.uniform(0.08, 0.12))
    return times


def _delays_ms(seen):
    """Return how long each step took to show in both axial views. One that never did is endless."""
    changes = [np.array([*(when for when, _ in each), np.inf]) for each in seen.changes]
    return [1000 * (max(each[each > step][0] for each in changes) - step) for step in seen.operated]


def _breaks_in_tone(report):
    """Count the places at which a recorded tone skips, and return them with its length."""
    with Voice(report.voices["voice-1"]) as voice:
        samples = voice.read(0, voice.length)
        rate = voice.rate
    loud = np.flatnonzero(np.abs(samples) > 0.2)
    tone = samples[loud[0] + rate // 2 : loud[-1] - rate // 10]
    # In a pure tone, each sample follows from the two before it.
    predicted = 2 * np.cos(2 * np.pi * TONE_HZ / rate) * tone[1:-1] - tone[:-2]
    faults = np.flatnonzero(np.abs(tone[2:] - predicted) > 0.01)
    return np.count_nonzero(np.diff(faults, prepend=-rate) > rate // 100), len(tone) / rate


def wheel(room, folder):
    """Scroll while recording a tone, play that report, and then scroll as its listener."""
    (folder / "study").mkdir()
    write_study(folder / "study")
    station = ["--station", content.write_station(folder, [MONITOR])]
    path = folder / "r.mrr"
    record = [READOUT, "record", folder / "study", "-o", path, "--overwrite", "--no-transcribe"]
    tone = 0.4 * np.sin(2 * np.pi * TONE_HZ * np.arange(40 * RATE) / RATE)

    def author(_):
        wait_for(lambda: room.level(AUTHORS_AXIALS[0]) > 20, "the views")
        room.xdotool("mousemove", 500, 300, "key", "alt+4", "l")
        for x in (500, 1400):  # a measurement on a view that is redrawn at each step, and another
            room.xdotool("mousemove", x, 200, "mousedown", 1, "sleep", 0.1)
            room.xdotool("mousemove", x + 60, 220, "sleep", 0.1, "mouseup", 1)
        time.sleep(3)
        with speaking(room, folder, np.pad(tone, (RATE, 0))):
            time.sleep(2)
            times = _scroll(room)
        time.sleep(1)
        room.press("q")
        return times

    def listener(_):
        wait_for(lambda: room.level(LISTENERS_AXIALS[1]) > 20, "the views")
        room.xdotool("mousemove", 1400, 200, "click", 5, "sleep", 2, "click", 4, "sleep", 1)
        times = _scroll(room)
        room.press("q")
        return times

    def run():
        recorded = room.watch([*record, *station], AUTHORS_AXIALS, author)
        assert recorded.exit_code == 0, recorded.errors
        report = readout.load(path)
        assert report.storyboard.scene_at(3, report.duration_s / 2).lines
        breaks, tone_s = _breaks_in_tone(report)
        trace = ["--trace", folder / "trace"]
        played = room.watch([READOUT, "play", path, *station, *trace, "--exit-at-end"])
        assert played.exit_code == 0, played.errors
        explored = room.watch([READOUT, "play", path, *station], LISTENERS_AXIALS, listener)
        return {
            "author, median ms": np.median(_delays_ms(recorded)),
            "author, p95 ms": np.percentile(_delays_ms(recorded), 95),
            "breaks in recorded tone": breaks,
            "seconds of that tone": tone_s,
            "played tone, s longer": played.silences[-1] - played.clicks[0] - tone_s - 0.6,
            "underruns in playing": max(line.get("underruns", 0) for line in content.trace(folder)),
            "listener, median ms": np.median(_delays_ms(explored)),
            "listener, p95 ms": np.percentile(_delays_ms(explored), 95),
        }

    return run
