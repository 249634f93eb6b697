"""Captions as WebVTT and SRT. A report keeps them in its voice's time; these have its positions."""

import html
import re
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path

from readout import limits
from readout.errors import FileError
from readout.ports import Word
from readout.report.network import Play
from readout.report.report import Caption, Report
from readout.textfile import read_text

_TIME = r"(?:(\d{1,3}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,3}))?"
_TIMING = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}(?:\s.*)?")
_TAGS = re.compile(
    r"</?(?:[biu]|c|v|lang|ruby|rt|font)(?:[. ][^<>]*)?>|<[\d:.]{5,}>", re.IGNORECASE
)


def read_subtitles(path: Path) -> list[Word]:
    """Either format, by its content. Styling is left out."""
    lines = re.split(r"\r\n|\r|\n", read_text(path))
    is_vtt, found = lines[0].lstrip().upper().startswith("WEBVTT"), list[Word]()
    timings = [k for k, line in enumerate(lines) if re.match(r"\s*[\d:.,]+\s*-+>", line)]
    for k, following in zip(timings, [*timings[1:], len(lines)], strict=False):
        if not (match := _TIMING.fullmatch(lines[k])):
            raise FileError(f"{path}, line {k + 1}", "give times as 00:01:02.500 --> 00:01:04.000")
        start_s, end_s = _seconds(match.groups()[:4]), _seconds(match.groups()[4:])
        block = [line.strip() for line in lines[k + 1 : following]]
        if following < len(lines) and block and block[-1].isdigit():  # the next one's number
            block.pop()
        text = _TAGS.sub("", " ".join(block[: [*block, ""].index("")]))
        text = " ".join((html.unescape(text) if is_vtt else text).split())
        if text and (end_s <= start_s or len(text) > limits.TEXT_CHARACTERS):
            cause = f"it ends before it starts, or has over {limits.TEXT_CHARACTERS:,} characters"
            raise FileError(f"{path}, line {k + 1}", cause)
        found += [Word(start_s, end_s, text)] * bool(text)
    if not found:
        raise FileError(str(path), "has no caption. Give a WebVTT or an SRT file.")
    return sorted(found)


def _seconds(parts: Sequence[str | None]) -> float:
    hours, minutes, seconds = (int(part or 0) for part in parts[:3])
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{parts[3] or 0}")


def write_subtitles(report: Report, *, vtt: bool) -> str:
    def stamp(seconds: float) -> str:
        minutes, ms = divmod(round(seconds * 1000), 60_000)
        clock = f"{minutes // 60:02}:{minutes % 60:02}:{ms / 1000:06.3f}"
        return clock if vtt else clock.replace(".", ",")

    blocks = [
        "WEBVTT",
        *["NOTE Machine-made, and not yet corrected."] * report.is_machine_made,
    ] * vtt
    for k, (start_s, end_s, caption) in enumerate(report.sentences, 1):
        text = " ".join(caption.text.split())
        blocks.append(
            f"{k}\n{stamp(start_s)} --> {stamp(end_s)}\n{html.escape(text, False) if vtt else text}"
        )
    return "\n\n".join(blocks) + "\n"


def as_captions(report: Report, lines: Sequence[Word]) -> tuple[Caption, ...]:
    """Raises IndexError with the position of a line that has no voice to go with."""
    plays = [
        (s.position_s, s.voice, s.does) for s in report.storyboard.timed if isinstance(s.does, Play)
    ]
    captions = []
    for start_s, end_s, text in lines:
        first = bisect_left(plays, start_s + 1e-4, key=lambda play: play[0] + play[2].duration_s)
        if first == len(plays):
            raise IndexError(start_s)
        last = max(bisect_left(plays, end_s, key=lambda play: play[0]) - 1, first)
        last = last if plays[last][1] == plays[first][1] else first
        begin, end = (
            round(play.position_s + min(max(at_s - position_s, 0), play.duration_s), 3)
            for at_s, (position_s, _, play) in ((start_s, plays[first]), (end_s, plays[last]))
        )
        captions.append(Caption(plays[first][1], begin, max(end, begin + 0.01), text))
    return tuple(captions)
