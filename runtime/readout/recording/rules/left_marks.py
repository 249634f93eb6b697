"""The rule that no mark which the author has left is missing from the report."""

from collections.abc import Iterator

from msgspec.structs import replace

from readout.recording.history import TimedScene
from readout.recording.rules.rule import Rule
from readout.recording.rules.state import Hold, RuleFiring, RuleState, marks_in
from readout.scene.scene import Scene, unzoomed

_APART_S = 0.001  # Each picture needs a time of its own. All of them are after the voice's end.


class LeftMarks(Rule, frozen=True):
    """A mark that the author has left, but that no picture has any more, is shown at the end.

    It may have been made in a silence that was dropped, or corrected with the microphone off.
    """

    stored_name = "left_marks"

    seconds: float = 2.0

    def fire(self, state: RuleState) -> Iterator[RuleFiring]:
        """Add a picture of each frame that has such a mark, alone on the first screen."""
        if not self.seconds:
            return
        shown = set(marks_in(state.screens))
        at_s = state.duration_s
        for (image, mark), scene in state.scenes_of_standing.items():
            if (image, mark) in shown:
                continue
            here = [
                each
                for each_image, each in state.scenes_of_standing
                if each_image == image and each.is_on_frame_of(mark)
            ]
            shown.update((image, each) for each in here)
            at_s = round(at_s + _APART_S, 3)
            still = replace(scene, frame=mark.first, loop=None, pointer=None, cell=None)
            if scene.reformat != mark.reformat:
                # The zoom, the crop and the lens were of another plane.
                still = replace(unzoomed(still), reformat=mark.reformat, crop=None, lens=None)
            for screen, moments in enumerate(state.screens):
                moments[:] = [moment for moment in moments if moment.at_s < at_s]
                picture = replace(still, marks=tuple(here)) if screen == 0 else Scene()
                moments.append(TimedScene(at_s, picture))
            state.holds.append(Hold(at_s, self.seconds))
            yield RuleFiring((state.duration_s, state.duration_s), "a mark that was left is shown")
