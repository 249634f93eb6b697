"""Apply a gesture's actions to a scene, and make the few changes that no action can express.

Actions are a report's vocabulary, and each happens at a position in the report. A person who looks
at a picture needs a little more: to change it without advancing its cine, to show a *sketch* (a
shape that is still being drawn), to add a mark as the listener rather than the author, and to go
back to the file's window. All of that is here, so that no tool needs to edit a scene by hand.
"""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from readout.imaging.stack import Stack
from readout.scene.actions import Action, Contrast, GoToFrame
from readout.scene.scene import Mark, Scene, apply

# The window that the file itself gives. Applying it sets a scene's `contrast` to None.
FILE_WINDOW = Contrast(preset="default")


def apply_in_place(scene: Scene, actions: Iterable[Action], stacks: Mapping[str, Stack]) -> Scene:
    """Return the scene after a gesture's actions, with no time passing.

    `apply` would first advance a running cine, and the author's pointer, to the action's time.
    Here both stay as they are, except that going to a frame stops the cine.
    """
    for action in actions:
        if action == FILE_WINDOW:
            scene = replace(scene, contrast=None)
            continue
        loop = None if isinstance(action, GoToFrame) else scene.loop
        motionless = replace(scene, loop=None, trail=None)
        scene = replace(apply(motionless, action, stacks), loop=loop, trail=scene.trail)
    return scene


def without_sketch(marks: tuple[Mark, ...], sketch: Mark | None) -> tuple[Mark, ...]:
    """Return the marks without the one that is still being drawn, if it is among them."""
    if sketch not in marks:
        return marks
    # A finished mark may be equal to the sketch, so remove only the last equal mark.
    index = len(marks) - 1 - marks[::-1].index(sketch)
    return marks[:index] + marks[index + 1 :]


def with_sketch(scene: Scene, old: Mark | None, new: Mark | None) -> Scene:
    """Return the scene with the mark that is being drawn replaced by its next state.

    Finishing a mark needs no further step: its last state stays in the scene. This is also how a
    listener's own mark gets into a scene, since no action can add one.
    """
    marks = without_sketch(scene.marks, old)
    if new is not None:
        marks = (*marks, new)
    return replace(scene, marks=marks)


def with_view_reset(scene: Scene, as_hung: Scene) -> Scene:
    """Return the scene as its image was first hung, but with its plane, frame, marks and cine."""
    return Scene(
        scene.image,
        scene.frame,
        marks=scene.marks,
        loop=scene.loop,
        contrast=as_hung.contrast,
        orientation=as_hung.orientation,
        side=as_hung.side,
        inverted=as_hung.inverted,
        reformat=scene.reformat,
        fusion=scene.fusion,
    )
