"""Write a network from Python. The builder adds the arcs that the connection rules demand.

A network has a chain of nodes for each screen, and one for the synchronizer, which carries the
voice. Arcs say how two nodes lie in time. The rules demand an arc between neighbours in a chain,
and one from each node of the synchronizer to each screen. `Builder.build` adds those that the
caller has not.
"""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from readout import limits
from readout.errors import InputError
from readout.files.sources import DiskFile, Source
from readout.files.textfile import nearest
from readout.imaging.scan import scan
from readout.imaging.stack import Stack
from readout.report.allen import Relation
from readout.report.network import (
    Arc,
    Begin,
    Connect,
    Disconnect,
    Display,
    End,
    Network,
    Node,
    Pause,
    Play,
    Session,
    Silence,
    Synchronizing,
)
from readout.report.report import Caption, Reference, Report
from readout.scene.actions import Action

StrPath = str | os.PathLike[str]


class ShownNodes(NamedTuple):
    """The names of the two nodes that an action on a screen has.

    Attributes:
        action: The node that lasts while the action is being carried out.
        display: The node that lasts while the resulting picture is on the screen.
    """

    action: str
    display: str


class Builder:
    """Makes a report, node by node.

    Each method that adds a node puts it at the end of its chain, and returns its name for use in
    `relate`. Wherever `relate` has not said otherwise, neighbours in a chain follow each other,
    and the voice is independent of the screens.

        builder = Builder("Chest")
        builder.connect("dictation.wav")
        shown = builder.show(Load(builder.image("ct")))
        builder.relate(builder.play(0, 4), "while", shown.display)
        report = builder.build()

    Args:
        title: The report's title.

    Attributes:
        begin: The name of the synchronizer's first node.
        end: The name of its last node.
    """

    begin = "begin"
    end = "end"

    def __init__(self, title: str = "") -> None:
        self._title = title
        self._synchronizer = [Node(self.begin, Begin())]
        self._screens: list[list[Node]] = [[]]
        self._screen_of_node: dict[str, int] = {}
        # By node of the synchronizer: how many nodes each screen had when that one was added.
        self._screen_lengths: dict[str, list[int]] = {self.begin: []}
        self._arcs: list[Arc] = []
        self._name_counts: Counter[str] = Counter()
        self._images: dict[str, Stack] = {}
        self._voices: dict[str, Source] = {}
        self._states: dict[str, Source] = {}
        self._captions: list[Caption] = []
        self._connected_voice: str | None = None

    def image(self, path: StrPath | Stack, series: int | str | None = None) -> str:
        """Add an image or a series, and return the name to give to `Load` or `Fuse`.

        One that is never loaded is held all the same, for the listener to explore.
        Raises InputError if there is no image, or if there are several series and none is chosen.

        Args:
            path: A file, a folder, a DICOMDIR or a zip.
            series: Which of several series: its number in `readout inspect`, its Series
                Instance UID, or its description.
        """
        stack = path if isinstance(path, Stack) else scan(Path(path)).choose_series(series).stack()
        name = self._new_name("image")
        self._images[name] = stack
        return name

    def state(self, path: StrPath) -> str:
        """Add the DICOM presentation state at `path`, and return the name to give to `Load`.

        The file is not read until it is needed.
        """
        name = self._new_name("state")
        self._states[name] = DiskFile(Path(path))
        return name

    def show(self, action: Action, screen: int = 1) -> ShownNodes:
        """Add an action to a screen, and return the names of its two nodes. Raises InputError.

        Args:
            action: What to do, such as `Zoom(2)`. A screen needs a `Load` first.
            screen: The screen's number, from 1.
        """
        if not isinstance(action, Action):
            raise InputError(f"{action!r} is not an action, such as Toggle() or Zoom(2).")
        if not 1 <= screen <= limits.SCREENS:
            raise InputError(f"screens count from 1 to {limits.SCREENS}.")
        while len(self._screens) < screen:
            self._screens.append([])
        shown = ShownNodes(self._new_name(action.kind), self._new_name("display"))
        chain = self._screens[screen - 1]
        chain.append(Node(shown.action, action))
        chain.append(Node(shown.display, Display(shown.action)))
        self._screen_of_node[shown.action] = screen
        self._screen_of_node[shown.display] = screen
        return shown

    def connect(self, voice: StrPath) -> str:
        """Open the voice that `play` and `caption` refer to from here on, and return the node.

        A voice that is connected already is disconnected first.

        Args:
            voice: A WAV, FLAC, Ogg or MP3 file, or a DICOM audio waveform. With the `video` extra
                it may also be M4A, MP4, WebM or AAC. It is not read until it is needed.
        """
        if self._connected_voice is not None:
            self.disconnect()
        name = self._new_name("voice")
        self._connected_voice = name
        self._voices[name] = DiskFile(Path(voice))
        node = self._add_to_synchronizer(Connect(name))
        self._add_to_synchronizer(Session(node))
        return node

    def disconnect(self) -> str:
        """Close the connected voice, and return the node. Raises InputError if there is none.

        `build` does this for a voice that is still connected.
        """
        node = self._add_to_synchronizer(Disconnect(self._require_voice()))
        self._connected_voice = None
        return node

    def play(self, position_s: float, duration_s: float) -> str:
        """Add a segment of the connected voice, and return the node. Raises InputError.

        Args:
            position_s: The second of the voice's file at which the segment starts.
            duration_s: Its length in seconds. Silence follows if an arc makes the node last longer.
        """
        self._require_voice()
        return self._add_to_synchronizer(Play(position_s, duration_s))

    def pause(self, seconds: float = 2.0) -> str:
        """Hold the voice and all screens, cine included, for `seconds`, and return the node."""
        return self._add_to_synchronizer(Pause(seconds))

    def silence(self, seconds: float) -> str:
        """Let `seconds` pass without a voice while cine keeps running, and return the node."""
        return self._add_to_synchronizer(Silence(seconds))

    def caption(self, start_s: float, end_s: float, text: str) -> None:
        """Add a caption to the connected voice. This adds no node. Raises InputError.

        Args:
            start_s: The second of the voice's file at which the words start.
            end_s: The second at which they end.
            text: The words.
        """
        self._captions.append(Caption(self._require_voice(), start_s, end_s, text))

    def relate(self, source: str, relation: Relation | str, target: str) -> None:
        """Say how two nodes lie in time, as in `relate(play, "while", shown.display)`.

        Raises InputError if there is no such relation. The nodes are checked by `build`.

        Args:
            source: The name of a node.
            relation: How it lies to the other: a `Relation`, or its name, such as "starts during".
            target: The name of the other node.
        """
        if not isinstance(relation, Relation):
            relation = _relation_named(relation)
        self._arcs.append(Arc(source, relation, target))

    def build(
        self,
        *,
        transcript: Sequence[Caption] = (),
        references: Sequence[Reference] = (),
        recorded: bool = False,
        standing: Sequence[str] = (),
        monitors: Sequence[tuple[int, int]] = (),
        recorded_at: datetime | None = None,
        lacks: Sequence[str] = (),
    ) -> Report:
        """Return the report. The arguments are for reports that are made from a recording.

        Raises NetworkError if the arcs break a rule or contradict each other, and InputError if an
        action cannot be done to what its screen shows.

        Args:
            transcript: Captions, besides those given to `caption`.
            references: The words, such as "here", that refer to a place on a screen.
            recorded: Whether the author saw each mark as it was made, so that none need be
                checked for typing errors.
            standing: The names of the nodes that make the marks which the author kept.
            monitors: The width and height of each of the author's windows.
            recorded_at: The local time at which the recording began.
            lacks: A sentence for each part of the study that is missing from the report.
        """
        if self._connected_voice is not None:
            self.disconnect()
        synchronizer = (*self._synchronizer, Node(self.end, End()))
        screens = tuple(tuple(chain) for chain in self._screens)
        # The order of the arcs is stored, and a report's DICOM UIDs depend on it.
        arcs = (
            *self._missing_neighbour_arcs([synchronizer, *screens]),
            *self._arcs,
            *self._missing_screen_arcs(synchronizer),
        )
        return Report(
            network=Network(synchronizer, screens, arcs),
            images=dict(self._images),
            voices=dict(self._voices),
            states=dict(self._states),
            title=self._title,
            transcript=(*self._captions, *transcript),
            references=tuple(references),
            recorded=recorded,
            standing=tuple(standing),
            monitors=tuple(monitors),
            recorded_at=recorded_at,
            lacks=tuple(lacks),
        )

    def _missing_neighbour_arcs(self, chains: Iterable[Sequence[Node]]) -> list[Arc]:
        """Return the usual arc for each pair of neighbours that the caller has not related."""
        related = {(arc.source, arc.target) for arc in self._arcs}
        arcs = []
        for chain in chains:
            for node, successor in pairwise(chain):
                if (node.id, successor.id) in related or (successor.id, node.id) in related:
                    continue
                arcs.append(Arc(node.id, _usual_relation(node, successor), successor.id))
        return arcs

    def _missing_screen_arcs(self, synchronizer: Sequence[Node]) -> list[Arc]:
        """Make each node of the synchronizer independent of each screen that it has no arc to."""
        related = {(arc.source, self._screen_of_node.get(arc.target)) for arc in self._arcs}
        related |= {(arc.target, self._screen_of_node.get(arc.source)) for arc in self._arcs}
        arcs = []
        for node in synchronizer:
            for screen, chain in enumerate(self._screens, 1):
                if chain and (node.id, screen) not in related:
                    target = self._independent_arc_target(node, screen)
                    arcs.append(Arc(node.id, Relation.INDEPENDENT, target.id))
        return arcs

    def _independent_arc_target(self, node: Node, screen: int) -> Node:
        """Return the node of a screen to which an "independent" arc from `node` is to lead.

        That is the screen's last node when `node` was added, or its first if it had none then.
        """
        chain = self._screens[screen - 1]
        if node.id == self.end:
            return chain[-1]
        lengths = self._screen_lengths[node.id]
        length = lengths[screen - 1] if screen <= len(lengths) else 0
        return chain[max(length - 1, 0)]

    def _require_voice(self) -> str:
        if self._connected_voice is None:
            raise InputError("no voice is connected. Call connect first.")
        return self._connected_voice

    def _add_to_synchronizer(self, does: Synchronizing) -> str:
        name = self._new_name(does.kind)
        self._synchronizer.append(Node(name, does))
        self._screen_lengths[name] = [len(chain) for chain in self._screens]
        return name

    def _new_name(self, kind: str) -> str:
        self._name_counts[kind] += 1
        return f"{kind}-{self._name_counts[kind]}"


def _relation_named(written: str) -> Relation:
    name = written.lower().replace("_", " ").replace("-", " ")
    names = list(Relation)
    if name not in names:
        raise InputError(f'there is no relation "{written}". {nearest(name, names)}')
    return Relation(name)


def _usual_relation(node: Node, successor: Node) -> Relation:
    """Return how two neighbours in a chain lie, if the caller has not said."""
    if isinstance(successor.does, Display | Session):
        return Relation.MEETS  # an effect starts when its cause is done
    if isinstance(node.does, Display):
        return Relation.FINISHED_BY  # the picture stays until the next one is ready
    if isinstance(node.does, Session):
        return Relation.ENCOMPASSES
    return Relation.PRECEDES
