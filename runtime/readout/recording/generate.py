"""Generate a report from a history: apply the edits, fire the rules, and cut the voice.

Generating stores nothing and reads no image, so it also serves to list or preview what an edit
would do. Only `Generation.find_images` needs the image files.
"""

import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

from readout.errors import OutputError
from readout.files.scratch import scratch_folder
from readout.imaging.stack import Stack
from readout.recording.final_bounds import use_final_bounds
from readout.recording.history import History
from readout.recording.image_refs import ImageLocator
from readout.recording.journal import ContentsLine, ReportLine
from readout.recording.rest_of_study import RestFinder
from readout.recording.rules import engine
from readout.recording.rules.engine import RuleSettings
from readout.recording.rules.state import RuleFiring, splice
from readout.recording.spans import Span
from readout.recording.to_network import SHORTEST_S, NetworkWriter
from readout.recording.transcript import Transcript
from readout.recording.voice_activity import RATE
from readout.report.report import Report
from readout.report.unshown import RestOfStudy

_FADE = np.linspace(0, 1, RATE // 500)  # 2 ms on either side of a cut, so that it does not click


class FoundImages(NamedTuple):
    """The series of a report, with their files."""

    shown: dict[str, Stack]  # by their names in the history
    rest: RestOfStudy
    new_lines: Sequence[ContentsLine] = ()  # what has been learnt of the rest's files


@dataclass(frozen=True, kw_only=True)
class Generation:
    """What the rules have made of a history, ready to be written as a report."""

    history: History
    settings: RuleSettings
    writer: NetworkWriter
    fired: dict[str, list[RuleFiring]]  # by the name of each rule that is on
    shown_only: bool = False  # whether the report is without the rest of its study

    def find_images(self, locator: ImageLocator) -> FoundImages:
        """Find the files of the report's series. Raises NotFound if a shown one is missing."""
        shown = {name: locator.stack(self.history.images[name]) for name in self.writer.images}
        if self.shown_only:
            return FoundImages(shown, RestOfStudy())
        finder = RestFinder(self.history, locator, shown)
        return FoundImages(shown, finder.find(self.writer.showings()), finder.new_lines)

    @contextmanager
    def report(self, images: FoundImages) -> Iterator[Report]:
        """Yield the report. Its voice has only what is kept, and is deleted when the block ends.

        Raises OutputError if the voice cannot be written.
        """
        history = self.history
        try:
            with scratch_folder() as scratch:
                voice = scratch / "voice.flac"
                # The encoder releases the interpreter lock, so the network is built meanwhile.
                with ThreadPoolExecutor(max_workers=1) as thread:
                    encoding = thread.submit(_write_voice, voice, history, self.writer.voice)
                    report = self.writer.report(
                        voice,
                        images.shown,
                        title=history.header.title,
                        monitors=history.monitors,
                        recorded_at=history.header.began,
                        rest=images.rest,
                    )
                encoding.result()
                yield report
        except (OSError, soundfile.SoundFileError) as error:
            folder = tempfile.gettempdir()
            raise OutputError(f"The voice cannot be prepared in {folder}: {error}") from error

    def report_line(self) -> ReportLine:
        """Return the journal's line for this report. `publish` fills in the fingerprint later."""
        return ReportLine(
            fingerprint="",
            voice=self.writer.voice,
            segments=[segment.source for segment in self.writer.segments()],
            rules=self.settings,
            shown_only=self.shown_only,
        )


def generate(
    history: History, transcript: Transcript, settings: RuleSettings, *, shown_only: bool = False
) -> Generation:
    """Apply the author's edits to a history, and then the rules."""
    state = splice(history, history.edit_list(), transcript)
    use_final_bounds(state.screens, history.screens)
    fired = engine.produce(state, settings)
    use_final_bounds(state.screens, history.screens)  # for the pictures that a rule has added
    writer = NetworkWriter(state, history.stacks)
    return Generation(
        history=history, settings=settings, writer=writer, fired=fired, shown_only=shown_only
    )


def _write_voice(path: Path, history: History, spans: Sequence[Span]) -> None:
    """Write these spans of the raw voice end to end, as FLAC."""
    parts = [history.voice[round(start * RATE) : round(end * RATE)] for start, end in spans]
    missing_samples = round(SHORTEST_S * RATE) - sum(len(part) for part in parts)
    padding = np.zeros(max(missing_samples, 0), np.int16)
    voice = np.concatenate([*parts, padding])
    first = 0
    for part in parts:
        _fade_ends(voice[first : first + len(part)])
        first += len(part)
    soundfile.write(path, voice, RATE, subtype="PCM_16", compression_level=0)


def _fade_ends(samples: NDArray[np.int16]) -> None:
    """Fade sound in and out, in place, if it is long enough for both."""
    if len(samples) < 2 * len(_FADE):
        return
    for from_the_edge in (samples, samples[::-1]):
        edge = from_the_edge[: len(_FADE)]
        edge[:] = edge * _FADE
