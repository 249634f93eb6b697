"""What follows, on all screens, from a change that the listener has made on one."""

from collections.abc import Sequence
from functools import cached_property

from msgspec.structs import replace

from readout.report.report import Report
from readout.scene.actions import ReferenceLines
from readout.scene.reference_lines import with_lines
from readout.scene.scene import Scene
from readout.viewer.viewport import ActualAndAssumed


def is_on_authors_frame(look: ActualAndAssumed) -> bool:
    """Say whether a screen shows the frame that the author is speaking of."""
    actual, assumed = look
    return actual.frame_key == assumed.frame_key


class Exploration:
    """Keeps the reference lines and the author's pointer true to what the listener is looking at.

    Attributes:
        wants_lines: Whether the listener has turned the lines on or off, or None if neither.
    """

    def __init__(self, report: Report) -> None:
        self.wants_lines: bool | None = None
        self._report = report

    def completed(self, looks: Sequence[ActualAndAssumed]) -> list[ActualAndAssumed]:
        """Return the look of every screen, with its lines and its pointer brought up to date.

        The assumed scene gets the same lines, since a line that has moved is no view of one's own.
        """
        in_sight = [look.actual for look in looks]
        completed = []
        for look in looks:
            # A screen that the author has left empty goes by the others.
            shows_lines = self.shows_lines([look] if look.assumed.image else looks)
            asking = replace(look.actual, shows_lines=shows_lines)
            lines = with_lines(asking, in_sight, self._report.images).lines
            actual = replace(_with_authors_pointer(look), lines=lines)
            completed.append(ActualAndAssumed(actual, replace(look.assumed, lines=lines)))
        return completed

    def shows_lines(self, looks: Sequence[ActualAndAssumed]) -> bool:
        """Say whether any of these screens is to have lines while the listener explores."""
        if self.wants_lines is not None:
            return self.wants_lines
        return not self._mentions_lines or any(look.assumed.shows_lines for look in looks)

    @cached_property
    def _mentions_lines(self) -> bool:
        return any(
            isinstance(change.action, ReferenceLines)
            for changes in self._report.storyboard.changes
            for change in changes
        )


def _with_authors_pointer(look: ActualAndAssumed) -> Scene:
    """Return the actual scene with the author's pointer on the author's frame, and on no other."""
    if is_on_authors_frame(look):
        return replace(look.actual, pointer=look.assumed.pointer, trail=look.assumed.trail)
    return replace(look.actual, pointer=None, trail=None)
