"""A report: a network, and the images and voices that its nodes name."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field

import msgspec

from readout import limits
from readout.errors import NodeError
from readout.imaging.actions import Load, require
from readout.imaging.stack import Stack
from readout.report.network import Connect, Network, Play
from readout.report.storyboard import Storyboard
from readout.sources import Source


class Caption(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What is said between two seconds of a voice."""

    voice: str
    start_s: float
    end_s: float
    text: str

    def __post_init__(self) -> None:
        require(0 <= self.start_s < self.end_s, "a caption must end after it starts.")
        require(
            len(self.text) <= limits.TEXT_CHARACTERS,
            f"the caption is longer than Readout's limit of {limits.TEXT_CHARACTERS:,} characters.",
        )


@dataclass(frozen=True, eq=False)
class Report:
    """Making one checks its network, so any Report can be played. Files are read only later."""

    network: Network
    images: Mapping[str, Stack] = field(default_factory=dict)
    voices: Mapping[str, Source] = field(default_factory=dict)
    states: Mapping[str, Source] = field(default_factory=dict)
    title: str = ""
    transcript: tuple[Caption, ...] = ()
    left_out: tuple[str, ...] = ()  # damaged files of a cue sheet, whose frames are not counted
    storyboard: Storyboard = field(init=False, repr=False)

    def __post_init__(self) -> None:
        in_order = sorted(self.transcript, key=lambda caption: (caption.voice, caption.start_s))
        object.__setattr__(self, "transcript", tuple(in_order))
        object.__setattr__(self, "storyboard", Storyboard(self.network, self.images))
        for node in self.storyboard.order.nodes:
            does = node.does
            if isinstance(does, Connect) and does.voice not in self.voices:
                raise NodeError(node.id, f'there is no voice "{does.voice}" in this report.')
            if isinstance(does, Load) and does.state is not None and does.state not in self.states:
                raise NodeError(node.id, f'there is no state "{does.state}" in this report.')

    @property
    def duration_s(self) -> float:
        return self.storyboard.duration_s

    @property
    def screens(self) -> int:
        return len(self.network.screens)

    @property
    def is_subset(self) -> bool:
        return any(stack.subset for stack in self.images.values())

    def caption_at(self, position_s: float) -> tuple[str, float]:
        """What is being said, if that is known, and the share of it that has been."""
        segment = self.storyboard.segment_at(position_s)
        if segment is None or not isinstance(segment.does, Play):
            return "", 0.0
        at = segment.does.position_s + position_s - segment.position_s
        k = bisect_right(self.transcript, (segment.voice, at), key=lambda c: (c.voice, c.start_s))
        if (
            not k
            or (caption := self.transcript[k - 1]).voice != segment.voice
            or at >= caption.end_s
        ):
            return "", 0.0
        return caption.text, (at - caption.start_s) / (caption.end_s - caption.start_s)
