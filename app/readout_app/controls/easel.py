"""What the tools work on. They are the same in the player and in the review workstation."""

from collections.abc import Callable, Mapping
from typing import Protocol

from readout.imaging.handles import Handles
from readout.imaging.scene import Scene
from readout.imaging.stack import Stack
from readout.playback.player import Player


class Easel(Protocol):
    """Pictures by number, from 1."""

    @property
    def stacks(self) -> Mapping[str, Stack]: ...

    @property
    def is_listeners(self) -> bool:
        """Whether marks are a listener's own, rather than an author's."""

    def scene(self, screen: int) -> Scene: ...

    def handles(self, screen: int) -> Handles | None:
        """Of the picture on the screen, unless another image is about to take its place."""

    def explore(self, screen: int, change: Callable[[Scene], Scene]) -> None: ...


class PlayerEasel:
    is_listeners = True

    def __init__(self, player: Player) -> None:
        self._player, self.stacks = player, player.report.images

    def scene(self, screen: int) -> Scene:
        return self._player.panes[screen - 1].look.actual

    def handles(self, screen: int) -> Handles | None:
        shown = self._player.panes[screen - 1].shown
        return shown.handles if shown.look.actual.image == self.scene(screen).image else None

    def explore(self, screen: int, change: Callable[[Scene], Scene]) -> None:
        self._player.explore(screen, change)
