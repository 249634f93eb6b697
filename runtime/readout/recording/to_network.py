"""Write what the rules have concluded as a report: its network, captions and pointing words.

Four kinds of time meet here, and each follows from the one before it:

1. The raw voice has all that was recorded.
2. The rules' state has what the author's edits leave of that.
3. The report's voice lacks the rules' cuts too. Cues and captions have a *place* in it.
4. A *position* in the report also counts the holds, during which the voice stands still.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import accumulate
from pathlib import Path

from readout import limits
from readout.geometry import Size
from readout.imaging.stack import Stack
from readout.recording.rules.state import PointingWord, RuleState
from readout.recording.segments import SpeechSegment, list_segments
from readout.recording.spans import EditList, Span, without
from readout.recording.to_cues import RecordedCues
from readout.recording.transcript import sentences
from readout.report.builder import Builder
from readout.report.cues import Cue, add_cues
from readout.report.image_names import image_brought_by, renamed_action
from readout.report.report import Caption, Reference, Report
from readout.report.unshown import RestOfStudy
from readout.scene.actions import Load

SHORTEST_S = 0.1  # a shorter voice is padded, so that even an empty history makes a report

_VOICE = "voice-1"  # the name that a builder gives to its first voice
_POINTING_S = 1.2  # how long the player keeps a ring on the spot after a word such as "here"
_SHORTEST_CAPTION_S = 0.002  # a shorter one might be rounded to nothing
_JUST_AFTER_S = 1e-4  # less than the millisecond to which the times of moments are rounded


class NetworkWriter:
    """The report that follows from a state on which the rules have fired."""

    def __init__(self, state: RuleState, stacks: Mapping[str, Stack]) -> None:
        """`stacks` give the timing of the history's images, and need no files."""
        self._state = state
        self._kept = EditList(without([(0.0, state.duration_s)], state.cuts))
        self._holds = sorted(state.holds)
        # The seconds that have been held before each hold, and last of all their sum.
        self._held_s = [0.0, *accumulate(hold.seconds for hold in self._holds)]

        recorded = RecordedCues(state, self._kept, stacks)
        self._cues = recorded.cues
        self._drawing_cues = recorded.drawing_cues
        self._showings = recorded.showings
        # The screens that ever show an image, and the images in order of first showing.
        self.screens = sorted({cue.screen for cue in self._cues if isinstance(cue.does, Load)})
        brought = (image_brought_by(cue.does) for cue in self._cues)
        self.images = list(dict.fromkeys(image for image in brought if image))

    @property
    def voice(self) -> list[Span]:
        """The spans of the raw voice that make up the report's voice."""
        return [span for piece in self._kept.pieces for span in self._state.edit_list.source(piece)]

    @property
    def duration_s(self) -> float:
        """The length of the report."""
        return round(self._voice_s + self._held_s[-1], 3)

    def position_s(self, at_s: float) -> float:
        """Return the position in the report of a time in the rules' state."""
        earlier_holds = bisect_left(self._holds, (at_s,))
        return self._kept.place(at_s) + self._held_s[earlier_holds]

    def showings(self) -> Iterator[tuple[str, float]]:
        """Yield the image of each scene in the report, and a raw time when it was in sight."""
        for image, at_s in self._showings:
            for _, raw_s in self._state.edit_list.source((at_s, at_s + _JUST_AFTER_S)):
                yield image, raw_s

    def segments(self) -> list[SpeechSegment]:
        """Return the report's physical segments, in order."""
        return list_segments(self._state, self.position_s)

    def report(
        self,
        voice: Path,
        stacks: Mapping[str, Stack],
        title: str,
        monitors: Sequence[Size] = (),
        recorded_at: datetime | None = None,
        rest: RestOfStudy | None = None,
    ) -> Report:
        """Build the report. Screens that were never used are left out, and the rest renumbered.

        `stacks` are those of `images`, with their files. The file `voice` is not read yet.
        `rest` is what the report is to hold without showing it.
        """
        rest = rest or RestOfStudy()
        builder = Builder(title)
        screen_numbers = {old: new for new, old in enumerate(self.screens, start=1)}
        image_names = {image: builder.image(stacks[image]) for image in self.images}
        for stack in rest.stacks:
            builder.image(stack)
        builder.connect(voice)
        cues = [_renamed(cue, image_names, screen_numbers) for cue in self._cues]
        cue_indices = add_cues(builder, cues, self._voice_s)
        return builder.build(
            transcript=tuple(self._captions()),
            references=tuple(self._references(screen_numbers)),
            recorded=True,
            standing=self._standing_nodes(cue_indices),
            monitors=monitors,
            recorded_at=recorded_at,
            lacks=rest.lacks,
        )

    @property
    def _voice_s(self) -> float:
        return max(self._kept.duration_s, SHORTEST_S)

    def _standing_nodes(self, cue_indices: Mapping[str, int]) -> list[str]:
        """Return the nodes that draw the marks which the author has finished and not removed."""
        # By identity, since a mark that is drawn twice may have two equal cues.
        standing_cues = {
            id(cue) for mark, cue in self._drawing_cues.items() if mark in self._state.standing
        }
        return [
            node for node, index in cue_indices.items() if id(self._cues[index]) in standing_cues
        ]

    def _captions(self) -> Iterator[Caption]:
        """Yield the author's sentences, and then the model's where the author has given none."""
        by_author = self._state.corrected
        by_model = sentences(self._state.unreviewed)
        for spoken, machine in ((by_author, False), (by_model, True)):
            for sentence in spoken:
                start_s = self._kept.place(sentence.start_s)
                end_s = self._kept.place(sentence.end_s)
                if end_s - start_s > _SHORTEST_CAPTION_S:
                    yield Caption(
                        voice=_VOICE,
                        start_s=round(start_s, 3),
                        end_s=round(end_s, 3),
                        text=sentence.text[: limits.TEXT_CHARACTERS],
                        machine=machine,
                    )

    def _references(self, screen_numbers: Mapping[int, int]) -> Iterator[Reference]:
        """Yield a reference for each pointing word that is heard while its screen is in use."""
        for pointing in self._state.pointings:
            screen = screen_numbers.get(pointing.screen + 1)
            first_s, last_s = self._span_in_sight(pointing)
            start_s = round(self._kept.place(first_s), 3)
            end_s = round(self._kept.place(last_s), 3)
            if screen is not None and start_s < end_s:
                yield Reference(
                    voice=_VOICE,
                    start_s=start_s,
                    end_s=end_s,
                    word=pointing.word.text,
                    screen=screen,
                    point=pointing.point,
                )

    def _span_in_sight(self, pointing: PointingWord) -> Span:
        """Return a word's span plus `_POINTING_S`, cut to the frame in sight as the word ends."""
        word = pointing.word
        latest_s = word.end_s + _POINTING_S
        changes = self._state.changes((word.start_s, latest_s), [pointing.screen])
        frame_changes_s = [
            at_s for at_s, _, before, after in changes if before.frame_key != after.frame_key
        ]
        first_s = max([word.start_s, *(at_s for at_s in frame_changes_s if at_s <= word.end_s)])
        last_s = min([latest_s, *(at_s for at_s in frame_changes_s if at_s > word.end_s)])
        return first_s, last_s


def _renamed(cue: Cue, image_names: Mapping[str, str], screen_numbers: Mapping[int, int]) -> Cue:
    """Return a cue with the report's name for its image and the report's number for its screen."""
    does = renamed_action(cue.does, image_names.__getitem__)
    screen = screen_numbers.get(cue.screen, 1)  # a barrier or a pause is on no screen of its own
    return Cue(cue.at_s, does, screen, wait=cue.wait, early=cue.early)
