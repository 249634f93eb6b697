"""What each screen shows at each position of a report, found without reading a pixel.

A *position* is a time in the report as it would run if actions were instant: only the voice, the
pauses and the silences count. *Motion time* is the position less the pauses before it. Cine and
the pointer run on that, and so they hold in a Pause.

The storyboard reads a compiled network as lists in order of position: one of segments for the
synchronizer, and one of changes for each screen. The scene at a position is what comes of
applying the screen's actions in turn. To keep every scene would take much memory, and to start
from the first would make a seek slow. So scenes are kept at checkpoints, and a seek applies only
the few actions since the last of them.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from readout.errors import InputError, NodeError
from readout.imaging.stack import Stack
from readout.report.constraints import ConstraintGraph, compile_constraints
from readout.report.held_marks import ScreenStep, held_by_zoom, is_zoom_without_region
from readout.report.network import Connect, Network, Pause, Session, Synchronizing, Timed
from readout.report.slices_shown import SlicesShown
from readout.scene.actions import Action, ReferenceLines
from readout.scene.reference_lines import with_lines
from readout.scene.scene import HeldMarks, Scene, advance, apply

# Positions this close count as equal. This is under half a sample at any rate and speed.
TOLERANCE_S = 1e-6

_CHECKPOINT_EVERY = 32  # changes


class Change(NamedTuple):
    """A screen changes: an action's display appears, or a display ends with none to follow."""

    node: int  # the index of the action, or of the display that ends
    action: Action | None  # None if the screen goes blank
    moment: int
    position_s: float
    required: bool  # the voice depends on it, so it may not be dropped


class VoiceSegment(NamedTuple):
    """A node of the synchronizer, with its place in the report."""

    node: int  # its index
    does: Synchronizing
    voice: str  # the name of the voice that was last connected
    start: int  # the moment at which it starts
    end: int  # the moment at which it ends
    position_s: float  # of its start


class Storyboard:
    """The segments of a report's voice, and the changes and scenes of its screens.

    Screens are numbered from 1. Making a storyboard compiles the network and applies every action
    once. It raises NetworkError if the network is unsound, and NodeError if an action cannot be
    carried out.

    Attributes:
        order: The compiled network.
        stacks: The report's images, by name.
        duration_s: The last position.
        segments: The nodes of the synchronizer, except its Sessions.
        timed: Those of the segments that have a duration: Play, Pause and Silence.
        changes: For each screen, its changes in order.
    """

    def __init__(self, network: Network, stacks: Mapping[str, Stack]) -> None:
        self.order = compile_constraints(network)
        self.stacks = stacks
        self.duration_s = max(self.order.position_s)
        self.segments = list(_segments(network, self.order))
        self.timed = [segment for segment in self.segments if isinstance(segment.does, Timed)]

        self._pause_positions_s: list[float] = []  # where each pause starts
        self._pause_motions_s: list[float] = []  # the motion time at which each pause holds
        self._paused_s = [0.0]  # at index n, the length of the first n pauses together
        for segment in self.timed:
            if isinstance(segment.does, Pause):
                self._pause_positions_s.append(segment.position_s)
                self._pause_motions_s.append(segment.position_s - self._paused_s[-1])
                self._paused_s.append(self._paused_s[-1] + segment.does.duration_s)

        self.changes = [
            list(_changes(self.order, first, len(chain)))
            for first, chain in zip(self.order.firsts[1:], network.screens, strict=True)
        ]

        # What a zoom must hold depends on the actions after it, so that takes a pass of its own.
        self._held: dict[int, HeldMarks] = {}  # by the node of the zoom
        for changes in self.changes:
            if any(is_zoom_without_region(change.action) for change in changes):
                self._held |= held_by_zoom(self._steps(changes))

        self._checkpoints = [self._checkpoints_of(changes) for changes in self.changes]

    def motion_s(self, position_s: float) -> float:
        """Return the motion time at a position, which is the position less the pauses so far."""
        started = bisect_right(self._pause_positions_s, position_s)
        if started == 0:
            return position_s
        # Within a pause, motion time stays where the pause began.
        return max(position_s - self._paused_s[started], self._pause_motions_s[started - 1])

    def position_of(self, motion_s: float) -> float:
        """Return the first position that has this motion time."""
        pauses_before = bisect_right(self._pause_motions_s, motion_s - TOLERANCE_S)
        return motion_s + self._paused_s[pauses_before]

    def count_changes_until(self, screen: int, position_s: float) -> int:
        """Count the changes of a screen up to and including `position_s`."""
        changes = self.changes[screen - 1]
        return bisect_right(changes, position_s + TOLERANCE_S, key=lambda change: change.position_s)

    def scene_at(self, screen: int, position_s: float) -> Scene:
        """Return what a screen shows at a position, with its cine, pointer and lines there."""
        count = self.count_changes_until(screen, position_s)
        if count == 0 or self.changes[screen - 1][count - 1].action is None:
            return Scene()
        scene = advance(self._scene_after(screen, count), self.stacks, self.motion_s(position_s))
        return self.with_lines(scene, screen, position_s)

    def with_lines(self, scene: Scene, screen: int, position_s: float) -> Scene:
        """Return a screen's scene with the reference lines of the other screens at a position."""
        if not scene.shows_lines:
            return scene
        motion_s = self.motion_s(position_s)
        others = [shown.at(position_s + TOLERANCE_S, motion_s) for shown in self.crossing(screen)]
        return with_lines(scene, others, self.stacks)

    def crossing(self, screen: int) -> list[SlicesShown]:
        """List what each other screen shows, or nothing if this one never has reference lines."""
        if screen not in self._screens_with_lines:
            return []
        return [shown for other, shown in enumerate(self._slices_shown, 1) if other != screen]

    @cached_property
    def _screens_with_lines(self) -> set[int]:
        return {
            screen
            for screen, changes in enumerate(self.changes, 1)
            if any(change.action == ReferenceLines(show=True) for change in changes)
        }

    @cached_property
    def _slices_shown(self) -> list[SlicesShown]:
        return [
            SlicesShown(self._timed_scenes(index + 1), self.stacks)
            for index in range(len(self.changes))
        ]

    def _timed_scenes(self, screen: int) -> Iterator[tuple[float, Scene]]:
        for change, scene in self.scenes(screen):
            yield change.position_s, scene

    def scenes(self, screen: int, first: int = 0) -> Iterator[tuple[Change, Scene]]:
        """Yield each change of a screen from the index `first` on, and what it then shows.

        These scenes have no reference lines yet; see `with_lines`.
        """
        changes = self.changes[screen - 1]
        scene = self._scene_after(screen, first)
        for index in range(first, len(changes)):
            change = changes[index]
            scene = self._apply(scene, change)
            shown = scene if change.action else Scene()
            yield change, shown

    def steps(self, screen: int) -> Iterator[ScreenStep]:
        """Yield each action of a screen, with its scene and whether that scene is ever seen."""
        return self._steps(self.changes[screen - 1])

    def segment_at(self, position_s: float) -> VoiceSegment | None:
        """Return the latest Play, Pause or Silence to have started by `position_s`, if any has."""
        started = bisect_right(
            self.timed, position_s + TOLERANCE_S, key=lambda segment: segment.position_s
        )
        return self.timed[started - 1] if started else None

    def _apply(self, scene: Scene, change: Change) -> Scene:
        """Return the scene to which the action after `change` applies.

        A screen that goes blank keeps its scene, since a later Restore needs the image.
        """
        if change.action is None:
            return scene
        try:
            scene = apply(scene, change.action, self.stacks, self.motion_s(change.position_s))
        except InputError as error:
            raise NodeError.from_error(self.order.nodes[change.node].id, error) from None
        held = self._held.get(change.node)
        return replace(scene, held=held) if held else scene

    def _steps(self, changes: Sequence[Change]) -> Iterator[ScreenStep]:
        scene = Scene()
        for following, change in enumerate(changes, 1):
            scene = self._apply(scene, change)
            if change.action is None:
                continue
            until_s = changes[following].position_s if following < len(changes) else math.inf
            is_seen = until_s > change.position_s + TOLERANCE_S
            yield ScreenStep(change.node, change.action, scene, change.position_s, is_seen)

    def _checkpoints_of(self, changes: Sequence[Change]) -> list[Scene]:
        """List the scene before the first change, and after every `_CHECKPOINT_EVERY` more."""
        scene = Scene()
        checkpoints = [scene]
        for count, change in enumerate(changes, 1):
            scene = self._apply(scene, change)
            if count % _CHECKPOINT_EVERY == 0:
                checkpoints.append(scene)
        return checkpoints

    def _scene_after(self, screen: int, count: int) -> Scene:
        """Return the scene after the first `count` changes of a screen."""
        checkpoint = count // _CHECKPOINT_EVERY
        scene = self._checkpoints[screen - 1][checkpoint]
        for change in self.changes[screen - 1][checkpoint * _CHECKPOINT_EVERY : count]:
            scene = self._apply(scene, change)
        return scene


def _segments(network: Network, graph: ConstraintGraph) -> Iterator[VoiceSegment]:
    voice = ""
    for index, node in enumerate(network.synchronizer):
        if isinstance(node.does, Connect):
            voice = node.does.voice
        if isinstance(node.does, Synchronizing) and not isinstance(node.does, Session):
            start = graph.start_moment(index)
            yield VoiceSegment(
                node=index,
                does=node.does,
                voice=voice,
                start=start,
                end=graph.end_moment(index),
                position_s=graph.position_s[start],
            )


def _changes(graph: ConstraintGraph, first: int, length: int) -> Iterator[Change]:
    """Yield the changes of the screen whose `length` nodes begin at the index `first`."""
    for index in range(first, first + length, 2):
        action = graph.nodes[index].does
        assert isinstance(action, Action)
        action_end = 2 * index + 1
        display_start = action_end + 1
        display_end = action_end + 2
        appears = graph.moment_of[display_start]
        disappears = graph.moment_of[display_end]

        is_end_awaited = display_end in graph.awaited
        required = is_end_awaited or action_end in graph.awaited or display_start in graph.awaited
        yield Change(index, action, appears, graph.position_s[appears], required)

        is_last = index + 2 == first + length
        if is_last:
            # The last display stays for ever, unless something waits for its end.
            goes_blank = is_end_awaited
        else:
            next_display = index + 3
            goes_blank = disappears != graph.start_moment(next_display)
        if goes_blank:
            yield Change(
                node=index + 1,
                action=None,
                moment=disappears,
                position_s=graph.position_s[disappears],
                required=True,
            )
