"""The places that hold a scene: a workstation's viewport, and the two scenes of a player's pane."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from readout.analysis.key_segments import KeySegment
from readout.rendering.transform import View, with_region
from readout.scene.scene import Scene


@dataclass(eq=False)
class Viewport:
    """A place that shows one series. It keeps its scene and its undo history when it is moved."""

    scene: Scene
    segment: KeySegment | None = None  # its key segment; cine plays only these frames
    seen_s: float = -math.inf  # the motion time of the picture on the screen
    wrapped_at: float = -math.inf  # when its frames last wrapped around
    earlier: list[Scene] = field(default_factory=list)  # the undo history, the latest last
    undone: list[Scene] = field(default_factory=list)  # what can be redone, the next last
    as_hung: Scene = field(default_factory=Scene)  # how it first appeared
    gesture: int | None = None  # the number of the gesture that changed it last
    shown_in: View | None = None  # where its image lay on the monitor when last shown

    @property
    def image(self) -> str:
        """The name of the series that it shows."""
        assert self.scene.image is not None, "a viewport always has an image"
        return self.scene.image

    @property
    def segment_in_view(self) -> KeySegment | None:
        """Its key segment, unless it shows a reformat, whose frames are counted otherwise."""
        return None if self.scene.reformat else self.segment

    def as_shown(self, scene: Scene) -> Scene:
        """Return a scene of this viewport with `region` set to the part that is on screen."""
        return with_region(scene, self.shown_in) if self.shown_in else scene


class ActualAndAssumed(NamedTuple):
    """What a screen shows, and what the network assumes that it shows."""

    actual: Scene
    assumed: Scene

    @property
    def differs(self) -> bool:
        """Whether the listener has a view of their own."""
        return self.actual != self.assumed
