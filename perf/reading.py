"""These measures time the review workstation, its noise filter and its key segments."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import cv2
import numpy as np

import content
from readout.analysis.key_segments import Distances
from readout.analysis.segment_methods import SegmentFinder, SegmentMethod
from readout.analysis.slice_distance import DistanceMethod
from readout.imaging.cache import FrameCache
from readout.imaging.scan import scan
from readout.rendering.filters import adaptive_trimmed_mean
from virtual_room import wait_for

CHEST_CT = Path(__file__).parents[2] / "shared" / "samples" / "chest-ct"

# This prints the seconds from a folder's path until every view has a picture and every frame is in
# memory. The windows are simulated. The case in the second argument is opened first, to warm up.
TIME_UNTIL_READY = """
import os
import sys
import time
from pathlib import Path

import trio

from readout.imaging.cache import FrameCache
from readout.review.worklist import Worklist, WorklistSearch
from readout.station.settings import ReviewSettings, Station
from readout_app.workstation.window import WorkstationDevices, WorkstationWindow
from readout_drivers.simulated import SimulatedScreen, SimulatedWindowSystem
from readout_drivers.threads import ThreadWorker

def count_ready_views(window):
    (presenter,) = window.presenters
    images = [shown.viewport.image for shown in presenter.shown if shown.picture]
    return len([image for image in images if window.prefetcher.loaded(image) == 1])

async def seconds_until_ready(folder):
    devices = WorkstationDevices(
        station=Station(review=ReviewSettings(log=False, folder=folder.parent / "data")),
        windows=SimulatedWindowSystem([SimulatedScreen((1920, 1080))]),
        work=ThreadWorker(2),
        cache=FrameCache(maps=True),
    )
    async with trio.open_nursery() as nursery:
        window = WorkstationWindow(devices, Worklist(), nursery)
        await trio.sleep(0.2)
        began = time.perf_counter()
        window.take(WorklistSearch([folder], devices.cache.open).run(), open_first=True)
        while count_ready_views(window) < 3:
            await trio.sleep(0.001)
        nursery.cancel_scope.cancel()
        return time.perf_counter() - began

sys.setswitchinterval(0.0005)  # as the command does
trio.run(seconds_until_ready, Path(sys.argv[2]))
print(trio.run(seconds_until_ready, Path(sys.argv[1])), flush=True)
os._exit(0)  # as the command does, since a thumbnail may still be in the making
"""

# This prints the seconds that it takes just to read a folder's files.
TIME_TO_READ = """
import sys
import time
from pathlib import Path

began = time.perf_counter()
held = [path.read_bytes() for path in Path(sys.argv[1]).iterdir()]
print(time.perf_counter() - began)
"""


def review_cine(room, folder):
    """Watch a loop of 1024 × 1024 with a frame time of 20 ms for 10 seconds."""
    frames = np.stack([content.texture()] * 21)
    # A patch in the middle is 10 grey levels brighter in each frame than in the one before.
    frames[:, 400:624, 400:624] = np.arange(20, 230, 10)[:, None, None]
    loop = folder / content.write_image(folder / "loop.dcm", frames, FrameTime=20)
    station = content.write_station(folder, content.grid(1))

    def operate(_):
        wait_for(lambda: room.level(content.MIDDLE) > 100, "the loop")
        time.sleep(11)
        room.press("q")

    def run():
        command = [content.READOUT, "review", loop, "--play", "--station", station]
        seen = room.watch(command, [content.MIDDLE], operate)
        times, levels = np.array(seen.changes[0]).T
        watched = (times > times[-1] - 10.5) & (times < times[-1] - 0.5)
        times = times[watched]
        steps = np.diff(levels[watched]) % 210 / 10
        return {
            "frames seen a second": (len(times) - 1) / np.ptp(times),
            "frames passed a second": steps.sum() / np.ptp(times),
            "p95 off 20 ms, in ms": np.percentile(np.abs(1000 * np.diff(times) - 20), 95),
        }

    return run


def review_ready(room, folder):
    """Open 3 views of 21 frames of 1024 × 1024, stored as 3 files and as 63."""
    same = {"StudyInstanceUID": "1.2", "FrameTime": 20}
    for name in ("3 files", "63 files", "tiny"):
        (folder / name).mkdir()
    for view in range(3):
        frames = np.stack([np.roll(content.texture(), k + view) for k in range(21)])
        content.write_image(folder / "3 files" / str(view), frames, **same)
        content.write_image(folder / "tiny" / str(view), frames[:, :16, :16], **same)
        for k, frame in enumerate(frames, 1):
            place = {"SeriesInstanceUID": f"1.2.{view}", "InstanceNumber": k}
            content.write_image(folder / "63 files" / f"{view}-{k}", frame, **same, **place)

    def seconds_of(script, name):
        command = [sys.executable, "-c", script, folder / name, folder / "tiny"]
        return float(subprocess.check_output(command))

    def run():
        figures = {}
        for name in ("3 files", "63 files"):
            ready_s = seconds_of(TIME_UNTIL_READY, name)
            read_s = seconds_of(TIME_TO_READ, name)
            figures[f"{name}: ready ms"] = 1000 * ready_s
            figures[f"{name}: read ms"] = 1000 * read_s
            figures[f"{name}: ratio"] = ready_s / read_s
        return figures

    return run


def adaptive_filter(room, folder):
    """Filter a step of 80 grey levels under noise of 10, in 256 × 256 pixels."""
    row = np.where(np.arange(256) < 128, 80.0, 160.0)
    clean = np.tile(row, (256, 1))
    noise = np.random.default_rng(0).normal(0, 10, clean.shape)
    noisy = np.uint8((clean + noise).round())
    filters = {
        "adaptive": adaptive_trimmed_mean,
        "mean": lambda pixels: cv2.blur(pixels, (5, 5)),
    }

    def run():
        figures = {}
        for name, apply_filter in filters.items():
            began = time.perf_counter()
            result = apply_filter(noisy)
            figures[f"{name}: ms"] = 1000 * (time.perf_counter() - began)
            figures[f"{name}: noise left"] = result[:, :120].std()
            figures[f"{name}: blur, levels"] = np.abs((result - clean).mean(axis=0)).max()
        return figures

    return run


def _distance_ms(stack, within):
    """Return the time for a slice's distance from the one before it, decoding included."""
    distances = Distances(stack, FrameCache(0).get, DistanceMethod(within=within))
    began = time.perf_counter()
    for number in range(2, len(stack) + 1):
        distances(number)
    return 1000 * (time.perf_counter() - began) / len(stack)


def _lesion_ms(stack):
    """Return the time to follow a region of 40 × 40 pixels, decoding included."""
    finder = SegmentFinder(stack, FrameCache(0).get, SegmentMethod())
    began = time.perf_counter()
    finder.find(50, ((270, 280), (310, 320)))
    return 1000 * (time.perf_counter() - began)


def _bounds_in_spliced_series(stack, cache):
    """Return the first and last slices of 500 segments, in 50 series spliced from three runs.

    A run is ten slices. Each slice of the middle run, 11 to 20, is the key slice in turn.
    """
    random = np.random.default_rng(1)
    bounds = []
    while len(bounds) < 500:
        starts = random.integers(1, len(stack) - 9, 3)
        before, middle, after = starts
        if abs(before + 10 - middle) < 10 or abs(middle + 10 - after) < 10:
            continue  # one run would nearly continue another
        spliced = stack.only([start + k for start in starts for k in range(10)])
        finder = SegmentFinder(spliced, cache.get, SegmentMethod())
        for key in range(11, 21):
            segment = finder.find(key)
            bounds.append((segment.first, segment.last))
    return bounds


def key_segments(room, folder):
    """Time the distances in a JPEG 2000 chest CT, and see whether segments stop at a splice."""
    stack = scan(CHEST_CT).choose_series().stack()
    cache = FrameCache()

    def run():
        figures = {}
        for within in ("image", "lungs"):
            figures[f"{within}: ms a slice"] = _distance_ms(stack, within)
        figures["a region: ms"] = _lesion_ms(stack)
        bounds = _bounds_in_spliced_series(stack, cache)
        past_a_join = [first < 11 or last > 20 for first, last in bounds]
        at_both_joins = [pair == (11, 20) for pair in bounds]
        figures["% past a join"] = 100 * np.mean(past_a_join)
        figures["% at both joins"] = 100 * np.mean(at_both_joins)
        figures["median length"] = median(last - first + 1 for first, last in bounds)
        return figures

    return run
