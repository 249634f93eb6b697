"""All that is heard of a report, from its start, with its pauses as silence."""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from readout.playback.track import Track
from readout.ports import Samples
from readout.report.network import Play
from readout.report.report import Report

_FADE_S = 0.002  # or a cut would click


class _Run(NamedTuple):
    """Samples that follow each other in a voice."""

    voice: str
    first: int
    length: int
    at: int  # in the soundtrack


def soundtrack(report: Report, rate: int, duration_s: float) -> Iterator[Samples]:
    """In blocks of at most a second."""
    given = 0
    for run in _runs(report, rate):
        yield from _silence(run.at - given, rate)
        skipped = max(given - run.at, 0)  # one sample, by rounding
        with closing(Track(report.voices[run.voice], rate, 1)) as track:
            for second in range(run.first // rate, -(-(run.first + run.length) // rate)):
                into = np.arange(rate) + (second * rate - run.first)
                gain = np.minimum(np.minimum(into + 1, run.length - into) / (_FADE_S * rate), 1)
                kept = (into >= skipped) & (into < run.length)
                yield (track.block(second) * gain)[kept].astype(np.float32)
        given = max(run.at + run.length, given)
    yield from _silence(round(duration_s * rate) - given, rate)


def _runs(report: Report, rate: int) -> list[_Run]:
    runs: list[_Run] = []
    for segment in report.storyboard.timed:
        if isinstance(play := segment.does, Play):
            first, at = round(play.position_s * rate), round(segment.position_s * rate)
            run = _Run(segment.voice, first, round(play.duration_s * rate), at)
            if runs and (last := runs[-1]).voice == run.voice:
                gaps = first - last.first - last.length, at - last.at - last.length
                if max(map(abs, gaps)) <= 2:
                    run = runs.pop()._replace(length=at + run.length - last.at)
            runs.append(run)
    return runs


def _silence(count: int, rate: int) -> Iterator[Samples]:
    return (np.zeros(min(rate, count - k), np.float32) for k in range(0, count, rate))
