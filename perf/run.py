"""Measure Readout from outside, beside mpv. docs/performance.md has the targets and the results.

    python perf/run.py [MEASURE ...] [--runs N]

With no names it runs all but the two long ones, `half_an_hour` and `kiosk`.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import exporting
import inside
import reading
import recording
import response
import scrolling
import searching
import timing
import volumes
from process import ticks
from readout_app.bench.result import machine
from virtual_room import open_room

# A measure takes a room and an empty folder, and prepares its content there. It returns a function
# that makes one run and returns the figures by name.
USUAL = [
    timing.race,
    timing.four_screens,
    inside.redraw,
    response.seek,
    response.long_report,
    response.start,
    response.processor,
    timing.cine,
    inside.drifting_clock,
    timing.interrupts,
    timing.key_to_silence,
    timing.bench_agreement,
    inside.long_series,
    reading.review_cine,
    reading.review_ready,
    scrolling.wheel,
    volumes.reformats,
    volumes.turning_to_reformat,
    reading.adaptive_filter,
    reading.key_segments,
    recording.dictation,
    recording.killing,
    recording.generating,
    searching.library,
    exporting.export,
]
LONG = [timing.half_an_hour, response.kiosk]


def run_and_print(measure, count):
    """Run a measure `count` times in a new room, and print each figure's median and range."""
    with tempfile.TemporaryDirectory() as folder, open_room(2304, 2048) as room:
        run = measure(room, Path(folder))
        before = ticks()
        runs = [run() for _ in range(count)]
        stolen, passed = np.subtract(ticks(), before)
    print(
        f"\n{measure.__name__}: median of {count}, and range; {stolen / max(passed, 1):.0%} stolen"
    )
    for name in runs[0]:
        values = [figures[name] for figures in runs]
        low, middle, high = np.percentile(values, [0, 50, 100])
        print(f"  {name:28}{middle:9.2f}   {low:.2f} to {high:.2f}", flush=True)


def main():
    known = {measure.__name__: measure for measure in USUAL + LONG}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("measures", nargs="*", help=", ".join(known))
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.measures) - set(known):
        parser.error(f"there is no measure {unknown.pop()}")
    print("; ".join(machine().values()))
    chosen = [known[name] for name in arguments.measures]
    for measure in chosen or USUAL:
        run_and_print(measure, 1 if measure in LONG else arguments.runs)


if __name__ == "__main__":
    main()
