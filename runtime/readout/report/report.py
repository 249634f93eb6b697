"""A report: a network, and the images and voices that its nodes name.

Captions and references are timed in the seconds of their voice, not in positions of the report.
So they stay with their words when a pause is added or a silence is cut. `Report` converts between
the two.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Annotated, NamedTuple

import msgspec

from readout import limits
from readout.errors import InputError, NodeError
from readout.files.sources import Source
from readout.geometry import Point
from readout.imaging.stack import Stack
from readout.report.image_names import image_brought_by
from readout.report.network import Connect, Network, Play
from readout.report.screen_use import ScreenUse
from readout.report.storyboard import TOLERANCE_S, Storyboard
from readout.scene.actions import Load, require

_Pixels = Annotated[int, msgspec.Meta(ge=1, le=100_000)]
MonitorSize = tuple[_Pixels, _Pixels]  # width and height

_HOUR_S = 3600


class Caption(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """What is said in a voice between `start_s` and `end_s`, which are seconds of that voice."""

    voice: str
    start_s: float
    end_s: float
    text: str
    machine: bool = False  # made by a model, and not yet corrected by the author

    def __post_init__(self) -> None:
        require(0 <= self.start_s < self.end_s, "a caption must end after it starts.")
        require(
            len(self.text) <= limits.TEXT_CHARACTERS,
            f"the caption is longer than Readout's limit of {limits.TEXT_CHARACTERS:,} characters.",
        )


class Reference(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A word such as "here", the seconds of the voice for which it holds, and the point meant."""

    voice: str
    start_s: float
    end_s: float
    word: str
    screen: int
    point: Point


class Finding(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A line of the structured report, and the position at which it is spoken of, if known."""

    text: str
    position_s: float | None


class Sentence(NamedTuple):
    """A caption, with the positions in the report between which it is heard."""

    start_s: float
    end_s: float
    caption: Caption


@dataclass(frozen=True, eq=False)
class Report:
    """A spoken report, with all that is needed to play it. It cannot be changed.

    Get one from `load` or from `Builder.build`. Making one checks its network, so any Report can
    be played. Its files are read only when they are needed, so one that is missing or damaged is
    found only then.

    Attributes:
        network: What happens, and in what order.
        images: All the series and single images that it holds, by the names that Load nodes give.
            The rest of a study is among them, after those that are shown; see `shown_images`.
        voices: The sound files, by the names that Connect nodes give.
        states: The DICOM presentation states, by the names that Load nodes give.
        title: A name for people to read. It may be empty.
        transcript: The captions, sorted by voice and then by start.
        left_out: A message for each damaged file in a cue sheet's series. The frames of the series
            are counted without those files.
        references: The words, such as "here", that stand for a point in an image.
        recorded: Whether it was recorded rather than written. If so, its author saw each shape as
            it was made, so none is taken for a typing error.
        structured: The DICOM SR that goes with it, if there is one.
        findings: The lines of that structured report.
        standing: If it was recorded, the IDs of the nodes that make the marks which the author
            kept. The other shapes are steps in drawing those, or were removed again.
        monitors: If it was recorded, the size of each of the author's windows.
        recorded_at: If it was recorded, the local time at which that began.
        lacks: A sentence for each part of its study that it was to hold, and does not. Unlike
            `left_out`, these are stored, and name no file.
        storyboard: What each screen shows at each position. It is derived from the network.

    Raises:
        NetworkError: The network breaks a connection rule or contradicts itself.
        InputError: A node cannot be carried out, or names a voice or a state that is not there,
            or the report would last too long.
    """

    network: Network
    images: Mapping[str, Stack] = field(default_factory=dict)
    voices: Mapping[str, Source] = field(default_factory=dict)
    states: Mapping[str, Source] = field(default_factory=dict)
    title: str = ""
    transcript: tuple[Caption, ...] = ()
    left_out: tuple[str, ...] = ()
    references: tuple[Reference, ...] = ()
    recorded: bool = False
    structured: Source | None = None
    findings: tuple[Finding, ...] = ()
    standing: tuple[str, ...] = ()
    monitors: tuple[MonitorSize, ...] = ()
    recorded_at: datetime | None = None
    lacks: tuple[str, ...] = ()
    storyboard: Storyboard = field(init=False, repr=False)

    def __post_init__(self) -> None:
        in_order = sorted(self.transcript, key=_voice_and_start)
        object.__setattr__(self, "transcript", tuple(in_order))
        object.__setattr__(self, "storyboard", Storyboard(self.network, self.images))
        if self.duration_s > limits.REPORT_SECONDS:
            raise InputError(
                f"the report would last {self.duration_s / _HOUR_S:,.1f} hours, over Readout's"
                f" limit of {limits.REPORT_SECONDS / _HOUR_S:g}. Shorten its pauses."
            )
        for node in self.storyboard.order.nodes:
            does = node.does
            if isinstance(does, Connect) and does.voice not in self.voices:
                raise NodeError(node.id, f'there is no voice "{does.voice}" in this report.')
            if isinstance(does, Load) and does.state is not None and does.state not in self.states:
                raise NodeError(node.id, f'there is no state "{does.state}" in this report.')

    @property
    def duration_s(self) -> float:
        """How long it plays at normal speed, if the voice never has to wait for a picture."""
        return self.storyboard.duration_s

    @property
    def screens(self) -> int:
        """How many screens it plays on."""
        return len(self.network.screens)

    @cached_property
    def shown_images(self) -> Mapping[str, Stack]:
        """Those of its images that a screen loads or fuses, in the order of `images`."""
        nodes = (node for chain in self.network.screens for node in chain)
        shown = {image_brought_by(node.does) for node in nodes}
        return {name: stack for name, stack in self.images.items() if name in shown}

    @cached_property
    def unshown_images(self) -> Mapping[str, Stack]:
        """Those of its images that no screen shows. They are there for a listener to explore."""
        return {name: stack for name, stack in self.images.items() if name not in self.shown_images}

    @cached_property
    def screen_use(self) -> ScreenUse:
        """How many of its screens are in use at each position.

        The number varies only in a recording. A written report always uses all of its screens.
        """
        return ScreenUse(self.storyboard, is_fixed=not self.recorded)

    @property
    def is_subset(self) -> bool:
        """Whether it holds only some of the slices of any of its series."""
        return any(stack.subset for stack in self.images.values())

    @property
    def is_machine_made(self) -> bool:
        """Whether any of its captions was made by a model and has not been corrected."""
        return any(caption.machine for caption in self.transcript)

    @cached_property
    def sentences(self) -> list[Sentence]:
        """Its captions at their positions, in the order in which they are heard.

        A caption that runs on over several segments is one sentence, with any pauses between.
        """
        sentences: list[Sentence] = []
        for segment in self.storyboard.timed:
            play = segment.does
            if not isinstance(play, Play):
                continue
            play_end_s = play.position_s + play.duration_s
            voice_to_report_s = segment.position_s - play.position_s
            for caption in self._captions_near(segment.voice, play.position_s, play_end_s):
                heard_from_s = max(caption.start_s, play.position_s)
                heard_until_s = min(caption.end_s, play_end_s)
                is_heard = heard_until_s - heard_from_s > TOLERANCE_S
                if caption.voice != segment.voice or not is_heard:
                    continue
                start_s = heard_from_s + voice_to_report_s
                began_earlier = heard_from_s > caption.start_s
                if began_earlier and sentences and sentences[-1].caption is caption:
                    start_s = sentences.pop().start_s
                sentences.append(Sentence(start_s, heard_until_s + voice_to_report_s, caption))
        return sentences

    def caption_at(self, position_s: float) -> tuple[str, float]:
        """Return what is being said at a position, and how far it has got, from 0 to 1.

        The text is empty where there is no caption.
        """
        voice, voice_s = self._spoken_at(position_s)
        started = self._captions_started(voice, voice_s)
        if started == 0:
            return "", 0.0
        caption = self.transcript[started - 1]
        if caption.voice != voice or voice_s >= caption.end_s:
            return "", 0.0
        share = (voice_s - caption.start_s) / (caption.end_s - caption.start_s)
        return caption.text, share

    def references_at(self, position_s: float) -> list[Reference]:
        """List the references that hold at a position."""
        voice, voice_s = self._spoken_at(position_s)
        return [
            reference
            for reference in self.references
            if reference.voice == voice and reference.start_s <= voice_s < reference.end_s
        ]

    def _spoken_at(self, position_s: float) -> tuple[str, float]:
        """Return the name of the voice that is heard at a position, and the second of that voice.

        The name is empty where no voice is playing.
        """
        segment = self.storyboard.segment_at(position_s)
        if segment is None or not isinstance(segment.does, Play):
            return "", 0.0
        return segment.voice, segment.does.position_s + position_s - segment.position_s

    def _captions_started(self, voice: str, voice_s: float) -> int:
        """Return the index in the transcript after the last caption that starts by `voice_s`."""
        return bisect_right(self.transcript, (voice, voice_s), key=_voice_and_start)

    def _captions_near(self, voice: str, start_s: float, end_s: float) -> Sequence[Caption]:
        """Return the captions that start in a part of a voice, and the one before those."""
        first = max(self._captions_started(voice, start_s) - 1, 0)
        return self.transcript[first : self._captions_started(voice, end_s)]


def _voice_and_start(caption: Caption) -> tuple[str, float]:
    return caption.voice, caption.start_s
