"""Picture against sound, from outside. Each measure prepares, and returns one run to call."""

import json
import time

import numpy as np

import content
from content import MIDDLE, READOUT, centres, cue, grid, lags_ms
from process import resident_mb
from virtual_room import wait_for

CUES = 1 + 0.4 * np.arange(24)
LENGTH_S = CUES[-1] + 0.6


def heard_all(seen, count):
    if seen.exit_code or len(seen.clicks) != count:
        raise RuntimeError(
            f"{len(seen.clicks)} of {count} clicks, exit {seen.exit_code}: {seen.errors}"
        )
    return seen


def error_ms(seen, percentile):
    """Of the worst screen."""
    return np.percentile(np.abs(lags_ms(seen)), percentile, axis=1).max()


def gap_ms(seen):
    return 1000 * np.abs(np.diff(seen.clicks) - 0.4).max()


def race(room, folder):
    content.write_clicks(folder, CUES, LENGTH_S)
    ours = content.report(folder, content.flashing(folder, CUES))
    changes = np.round(CUES * content.FPS)
    mpv = content.video(
        folder, (255 * ((changes <= k).sum() % 2) for k in range(int(changes[-1]) + 15))
    )

    def run():
        readout, peer = (heard_all(room.watch(command, [MIDDLE]), 24) for command in (ours, mpv))
        mine, theirs = error_ms(readout, 90), error_ms(peer, 90)
        return {
            "p90 ms": mine,
            "mpv p90 ms": theirs,
            "ratio": mine / theirs,
            "voice gap ms": gap_ms(readout),
        }

    return run


def four_screens(room, folder):
    """A fifth, small screen loads radiographs faster than they can be decoded."""
    content.write_clicks(folder, CUES, LENGTH_S)
    films = [
        cue(0.25 * k, "load", 5, image=f, wait=False)
        for k, f in enumerate(content.radiographs(folder, 43))
    ]
    boxes = [*grid(4), (2048, 0, 256, 256)]
    command = content.report(folder, content.flashing(folder, CUES, 4) + films, boxes)

    def run():
        seen, lines = heard_all(room.watch(command, centres(grid(4))), 24), content.trace(folder)
        return {
            "p95 ms": error_ms(seen, 95),
            "underruns": lines[-1].get("underruns", 0),
            "voice gap ms": gap_ms(seen),
            "films shown": sum(
                line["screen"] == 5 and line.get("picture") == "shown" for line in lines
            ),
        }

    return run


def interrupts(room, folder):
    """Twelve clicks; pause, explore and rewind; and all the clicks again."""
    content.write_clicks(folder, CUES, LENGTH_S)
    command = content.report(folder, content.flashing(folder, CUES), settings="wind_seconds = 60")

    def operate(_):
        for bright in [True, False] * 6:
            wait_for(lambda bright=bright: (room.level(MIDDLE) > 127) == bright, "a flash")
        time.sleep(0.2)
        room.xdotool("mousemove", 300, 300, "key", "space", "i", "plus", "Left")
        time.sleep(0.5)
        room.xdotool("key", "space")

    def run():
        errors = np.abs(lags_ms(heard_all(room.watch(command, [MIDDLE], operate), 36))[0])
        return {
            "p90 before ms": np.percentile(errors[:12], 90),
            "p90 after ms": np.percentile(errors[12:], 90),
        }

    return run


def key_to_silence(room, folder):
    content.write_clicks(folder, [0], 60, length_s=60)
    command = content.report(folder, [cue(0, "load", image=content.flat(folder, 200))])

    def operate(_):
        wait_for(lambda: room.level(MIDDLE) == 200, "the picture")
        pressed = []
        for k in range(20):
            time.sleep(0.25 + k / 997)
            pressed.append(room.press("space"))
            time.sleep(0.2)
            room.press("space" if k < 19 else "q")
        return pressed

    def run():
        seen = heard_all(room.watch(command, operator=operate), 20)
        delays = 1000 * (seen.silences - seen.operated)
        return {"p50 ms": np.median(delays), "worst ms": delays.max()}

    return run


def cine(room, folder):
    """Each frame's grey level is its number, so the ones that never showed can be counted."""
    frames = np.broadcast_to(np.arange(20, 140, dtype=np.uint16)[:, None, None], (120, 1024, 1024))
    loop = content.write_image(folder / "loop.dcm", np.ascontiguousarray(frames))
    content.write_clicks(folder, [], 20)
    command = content.report(folder, [cue(0, "load", image=loop), cue(0, "cine", rate=60)])

    def run():
        (changes,) = room.watch(command, [MIDDLE]).changes
        return {"dropped %": 100 * (1 - sum(level >= 20 for _, level in changes) / 1200)}

    return run


def bench_agreement(room, folder):
    station = content.write_station(folder, grid(2))
    command = [
        READOUT,
        "bench",
        "--station",
        station,
        "--only",
        "sync",
        "-o",
        str(folder / "bench"),
    ]

    def run():
        seen = room.watch(command, centres(grid(2)))
        rows = [
            row
            for row in json.loads((folder / "bench.json").read_text())["rows"]
            if row["measure"] == "sync"
        ]
        inside, outside = (
            np.median([s for row in rows for s in row["samples"]]),
            np.median(lags_ms(seen)),
        )
        return {
            "bench p50 ms": inside,
            "outside p50 ms": outside,
            "difference ms": abs(inside - outside),
        }

    return run


def half_an_hour(room, folder):
    times = np.arange(1, 1800, 2.0)
    content.write_clicks(folder, times, 1800)
    command = content.report(folder, content.flashing(folder, times))

    def weigh(player):
        sizes = []
        for _ in range(29):
            time.sleep(60)
            sizes.append(resident_mb(player.pid))
        return sizes

    def run():
        seen = heard_all(room.watch(command, [MIDDLE], weigh, limit_s=1900), len(times))
        lags = lags_ms(seen)[0]
        return {
            "drift ms": np.median(lags[-60:]) - np.median(lags[:60]),
            "p95 ms": error_ms(seen, 95),
            "underruns": content.trace(folder)[-1].get("underruns", 0),
            "MB at 1 min": seen.operated[0],
            "MB at 29 min": seen.operated[-1],
        }

    return run
