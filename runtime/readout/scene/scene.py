"""A screen's state is a value, and an action is a pure function from one scene to the next.

So the picture at any position of a report follows from the actions before it, whether the listener
has played up to there or jumped. Nothing here reads a pixel.

A running cine and a moving pointer are part of the value too. They run on *motion time*, which is
the position in the report without its pauses.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from typing import assert_never

import msgspec
from msgspec.structs import replace

from readout.errors import BadValue, InputError
from readout.geometry import Edges, Orientation, Point, edges, middle_of
from readout.imaging.frame_place import FramePlace, Line
from readout.imaging.nearest_frame import nearest_frame
from readout.imaging.stack import Stack
from readout.imaging.volume.reformat import reformatted
from readout.imaging.volume.shape import NoVolume, shape_of
from readout.scene import actions
from readout.scene.actions import (
    Action,
    Contrast,
    Fuse,
    GridCell,
    Lens,
    LinkByHand,
    Reformat,
    Shape,
    Side,
)
from readout.scene.cine import Loop
from readout.vectors import Vector

_SLACK_S = 1e-7  # so that a step of the pointer is taken at its own time, whatever the rounding
_NEAR_MM = 5.0

_FLIPS = {
    "horizontal": Orientation(turns=0, mirrored=True),
    "vertical": Orientation(turns=2, mirrored=True),
}


class Mark(msgspec.Struct, frozen=True):
    """An annotation, or the contrast of a region, on the frames from `first` to `last`."""

    what: Shape | Contrast
    first: int
    last: int
    own: bool = False  # made by the listener, not the author
    reformat: Reformat | None = None  # the plane whose frames and points these are

    @property
    def is_heading(self) -> bool:
        """Whether it is text at the head of the screen, with no place on the image."""
        return isinstance(self.what, actions.Text) and not self.what.points

    @property
    def points(self) -> tuple[Point, ...]:
        """The mark's points on the image. A heading has none."""
        if isinstance(self.what, Contrast):
            return self.what.region or ()
        return self.what.points

    def is_on_frame_of(self, other: "Mark") -> bool:
        """Say whether the mark shows on the first frame of another."""
        return self.first <= other.first <= self.last and self.reformat == other.reformat

    def is_on(self, frames: range) -> bool:
        """Say whether the mark shows on any of these frames."""
        return self.first < frames.stop and frames.start <= self.last


class Trail(msgspec.Struct, frozen=True):
    """The way that the pointer goes. Each step is (seconds after `since_s`, x, y)."""

    steps: tuple[tuple[float, float, float], ...]
    since_s: float

    def taken(self, motion_s: float) -> int:
        """Return how many of the steps have been taken at a motion time."""
        elapsed_s = motion_s - self.since_s + _SLACK_S
        return bisect_right(self.steps, elapsed_s, key=lambda step: step[0])


class HeldMarks(msgspec.Struct, frozen=True):
    """The bounds of the marks and pointers that a zoom without a region may have to keep in view.

    They are worked out in `report.held_marks`.
    """

    later: Edges | None = None  # around all that is drawn or pointed at while the zoom lasts
    at_once: tuple[Edges, ...] = ()  # around each mark or pointer made at the zoom's position
    earlier: tuple[Edges, ...] = ()  # around each mark or pointer that was there before the zoom


class Scene(msgspec.Struct, frozen=True):
    """All that one screen shows at one moment. `Scene()` is an empty screen.

    Attributes:
        image: The name of the stack that is loaded.
        frame: The frame that is shown, from 1. Under a loop, `advance` brings it up to date.
        state: The name of the presentation state that the image was loaded under.
        contrast: The contrast of the whole image. None is the file's own.
        inverted: Whether positive and negative are swapped.
        zoom: The magnification. At 1, the image or its crop fits the screen.
        center: The point in the middle of the screen. None is the picture's own middle.
        orientation: How the picture is turned and mirrored.
        overlays: Whether the image's overlay planes are drawn.
        marks: The marks on all frames, in the order of their making.
        loop: The cine that is running.
        lens: The lens that is on the image.
        crop: Two opposite corners of the only part that is shown.
        pointer: Where the author is pointing.
        trail: Where the pointer goes next.
        region: Two opposite corners of what must be in view. The zoom is reduced until it is.
        held: The marks that must be in view, if the zoom has no region.
        subtraction: Whether the mask is subtracted, or None if that is as the stack has it.
        side: The side of the screen against which the image lies, while it has no center.
        crosshair: The place in the patient that the crosshair marks.
        cell: The screen's cell in the author's grid.
        shows_lines: Whether the screen shows where the other screens' slices cut it.
        lines: Those lines. No action sets them; see `reference_lines.with_lines`.
        is_prior: Whether the picture says that it is of an earlier study.
        link: How the author has matched this image's slices with another's.
        segments: The author's own bounds of key segments, in the image's stored frames.
        reformat: The plane that is shown in place of the image's own slices. Its `through` is None,
            since `frame` counts that plane's frames; see `stack_of`.
        fusion: The series that lies over the image in colour.
    """

    image: str | None = None
    frame: int = 1
    state: str | None = None
    contrast: Contrast | None = None
    inverted: bool = False
    zoom: float = 1.0
    center: Point | None = None
    orientation: Orientation = Orientation()
    overlays: bool = True
    marks: tuple[Mark, ...] = ()
    loop: Loop | None = None
    lens: Lens | None = None
    crop: tuple[Point, ...] | None = None
    pointer: Point | None = None
    trail: Trail | None = None
    region: tuple[Point, ...] | None = None
    held: HeldMarks | None = None
    subtraction: bool | None = None
    side: Side | None = None
    crosshair: Vector | None = None
    cell: GridCell | None = None
    shows_lines: bool = False
    lines: tuple[Line, ...] = ()
    is_prior: bool = False
    link: LinkByHand | None = None
    reformat: Reformat | None = None
    fusion: Fuse | None = None
    segments: tuple[actions.Bounds, ...] = ()

    def visible_marks(self) -> list[Mark]:
        """Return the marks that belong to the current frame."""
        return [
            mark
            for mark in self.marks
            if mark.is_heading
            or (mark.first <= self.frame <= mark.last and mark.reformat == self.reformat)
        ]

    def mark_here(self, what: Shape | Contrast, *, own: bool = False) -> Mark:
        """Return a mark that belongs to the current frame alone."""
        return Mark(what, first=self.frame, last=self.frame, own=own, reformat=self.reformat)

    @property
    def frame_key(self) -> tuple[str | None, Reformat | None, int]:
        """What tells the current frame from every other frame of any image or plane."""
        return self.image, self.reformat, self.frame


def stack_of(scene: Scene, stacks: Mapping[str, Stack]) -> Stack:
    """Return the frames that a scene scrolls through: its image's own, or those of its reformat."""
    assert scene.image is not None, "an empty scene has no frames"
    cut = scene.reformat.cut if scene.reformat else None
    return reformatted(stacks[scene.image], cut) if cut else stacks[scene.image]


def place_of(scene: Scene, stacks: Mapping[str, Stack]) -> FramePlace:
    """Return where a scene's frame lies in the patient. Its stack must have places."""
    return stack_of(scene, stacks).places[scene.frame - 1]


def advance(scene: Scene, stacks: Mapping[str, Stack], motion_s: float) -> Scene:
    """Return the scene with its cine and its pointer where they are at a motion time."""
    if scene.trail:
        scene = _follow_trail(scene, scene.trail, motion_s)
    if scene.loop is None or scene.image is None:
        return scene
    frame, _ = scene.loop.step(stack_of(scene, stacks), motion_s)
    return replace(scene, frame=frame)


def _follow_trail(scene: Scene, trail: Trail, motion_s: float) -> Scene:
    taken = trail.taken(motion_s)
    if not taken:
        return scene
    _, x, y = trail.steps[taken - 1]
    has_more = taken < len(trail.steps)
    return replace(scene, pointer=(x, y), trail=trail if has_more else None)


def next_motion_s(scene: Scene, stacks: Mapping[str, Stack], motion_s: float) -> float:
    """Return the motion time at which the scene next changes by itself, or infinity."""
    next_s = math.inf
    if scene.loop and scene.image:
        _, next_s = scene.loop.step(stack_of(scene, stacks), motion_s)
    if scene.trail:
        taken = scene.trail.taken(motion_s)
        if taken < len(scene.trail.steps):
            delay_s, _, _ = scene.trail.steps[taken]
            next_s = min(next_s, scene.trail.since_s + delay_s)
    return next_s


def shifted(scene: Scene, by_s: float) -> Scene:
    """Return the scene with its cine in the same phase, for a clock that is `by_s` ahead."""
    if scene.loop is None or not by_s:
        return scene
    return replace(scene, loop=replace(scene.loop, since_s=scene.loop.since_s + by_s))


def apply(
    scene: Scene, action: Action, stacks: Mapping[str, Stack], motion_s: float = 0.0
) -> Scene:
    """Return the scene after an action that is done at a motion time.

    `stacks` has the report's images by name. Raises InputError if the action cannot be done to
    this scene.
    """
    if isinstance(action, actions.Load):
        return _on_screen_of(scene, _loaded(action, stacks))
    if isinstance(action, actions.Clear):
        return Scene()
    if scene.image is None:
        raise InputError(f"{action.kind} needs an image on its screen. Load one first.")
    stack = stack_of(scene, stacks)
    scene = advance(scene, stacks, motion_s)
    match action:
        case actions.Restore():
            restored = Scene(scene.image, scene.frame, scene.state, reformat=scene.reformat)
            restored = replace(restored, is_prior=scene.is_prior, segments=scene.segments)
            return _on_screen_of(scene, restored)
        case actions.Zoom():
            return _zoomed(scene, action)
        case actions.Contrast(region=None):
            return replace(scene, contrast=action)
        case actions.Toggle():
            return replace(scene, inverted=not scene.inverted)
        case actions.Rotate(degrees):
            rotation = Orientation(turns=degrees // 90 % 4)
            return replace(scene, orientation=scene.orientation.then(rotation))
        case actions.Flip(axis):
            return replace(scene, orientation=scene.orientation.then(_FLIPS[axis]))
        case actions.Overlays(show):
            return replace(scene, overlays=show)
        case actions.Subtraction(show):
            return replace(scene, subtraction=None if show == stack.subtracted else show)
        case actions.Align(side):
            return replace(scene, side=side)
        case actions.ReferenceLines(show):
            return replace(scene, shows_lines=show)
        case actions.Crosshair(through):
            if through and not stack.places:
                raise BadValue("through", "this image does not say where it lies in the patient.")
            return replace(scene, crosshair=through)
        case actions.GridCell(grid):
            return replace(scene, cell=action if grid else None)
        case actions.Prior(show):
            return replace(scene, is_prior=show)
        case actions.LinkByHand(space):
            return replace(scene, link=action if space else None)
        case actions.KeySegments(frames):
            for _, last in frames:
                _require_frame(stacks[scene.image or ""], last, key="frames")
            return replace(scene, segments=frames)
        case actions.Reformat():
            return _in_plane(scene, action, stacks[scene.image or ""])
        case actions.Fuse(image):
            if image is not None:
                _require_fusable(scene, image, stacks)
            return replace(scene, fusion=action if image is not None else None)
        case actions.Lens(region):
            return replace(scene, lens=action if region else None)
        case actions.Crop(region):
            return replace(unzoomed(scene), crop=region)
        case actions.PointAt(point, steps):
            trail = Trail(steps, since_s=motion_s) if steps else None
            return replace(scene, pointer=point, trail=trail)
        case actions.Erase(number):
            return _without_mark(scene, number)
        case actions.GoToFrame(frame):
            _require_frame(stack, frame, key="frame")
            return replace(scene, frame=frame, loop=None)
        case actions.Cine():
            return _with_cine(scene, action, stack, motion_s)
        case actions.Text(points=()):
            others = [mark for mark in scene.marks if not mark.is_heading]
            heading = Mark(action, first=1, last=len(stacks[scene.image or ""]))
            return replace(scene, marks=(*others, heading))
        case actions.Marker() | actions.Text() | actions.Contrast():
            # On a loop in time the anatomy stays where it is, so the mark can stay too.
            if scene.loop and not stack.spatial:
                mark = Mark(action, scene.loop.first, scene.loop.last)
                return replace(scene, marks=(*scene.marks, mark))
            return _with_mark_on_this_frame(scene, action)
        case actions.Length() | actions.Angle() | actions.Cobb() | actions.Axes():
            return _with_mark_on_this_frame(scene, action)
        case actions.Ellipse() | actions.Polygon():
            return _with_mark_on_this_frame(scene, action)
        case _:
            assert_never(action)


def fold(
    scene: Scene, steps: Iterable[Action], stacks: Mapping[str, Stack], motion_s: float = 0.0
) -> Scene:
    """Return the scene after several actions, all done at one motion time. See `apply`."""
    for action in steps:
        scene = apply(scene, action, stacks, motion_s)
    return scene


def unzoomed(scene: Scene) -> Scene:
    """Return the scene with its image, or its crop, fitted to the screen."""
    return replace(scene, zoom=1.0, center=None, region=None, held=None)


def _on_screen_of(old: Scene, new: Scene) -> Scene:
    """Return a new scene with what belongs to the old one's screen, rather than to its image."""
    return replace(new, cell=old.cell, shows_lines=old.shows_lines)


def _loaded(load: actions.Load, stacks: Mapping[str, Stack]) -> Scene:
    if load.image not in stacks:
        raise InputError(f'there is no image "{load.image}" in this report.')
    _require_frame(stacks[load.image], load.frame, key="frame")
    return Scene(load.image, load.frame, load.state)


def _in_plane(scene: Scene, action: Reformat, source: Stack) -> Scene:
    """Return a scene in another plane. If that lies otherwise, nothing that has points is kept."""
    cut = action.cut
    if cut and scene.state:
        raise BadValue("plane", "an image under a presentation state cannot be reformatted.")
    try:
        stack = reformatted(source, cut) if cut else source
    except NoVolume as error:
        raise BadValue("plane", str(error)) from None
    frame = stack.opening_frame
    if action.through and stack.places:
        frame = nearest_frame(stack, action.through)
        _require_near(stack, frame, action.through)

    old_cut = scene.reformat.cut if scene.reformat else None
    has_same_pixels = cut == old_cut or (cut and old_cut and cut.directions == old_cut.directions)
    if not has_same_pixels:
        scene = replace(unzoomed(scene), crop=None, lens=None, pointer=None, trail=None)
    blend = action.blend if action.slab_mm else "max"
    reformat = replace(action, through=None, blend=blend) if cut else None
    return replace(scene, reformat=reformat, frame=frame, loop=None)


def _require_near(stack: Stack, frame: int, place: Vector) -> None:
    """Refuse a place far beyond the volume's ends, since the nearest frame would not show it."""
    own = stack.places[frame - 1]
    neighbour = stack.places[frame - 2 if frame > 1 else min(1, len(stack) - 1)]
    is_at_an_end = frame in (1, len(stack))
    if is_at_an_end and abs(own.height_mm(place)) > abs(own.height_mm(neighbour.centre)) + _NEAR_MM:
        raise BadValue("through", "no plane of this series goes through that place.")


def _require_fusable(scene: Scene, image: str, stacks: Mapping[str, Stack]) -> None:
    if image not in stacks:
        raise InputError(f'there is no image "{image}" in this report.')
    if scene.state:
        raise BadValue("image", "nothing can be fused with an image under a presentation state.")
    if not stacks[scene.image or ""].shares_space_with(stacks[image]):
        raise BadValue(
            "image", "only series of one patient and one Frame of Reference can be fused."
        )
    try:
        shape_of(stacks[image])
    except NoVolume as error:
        raise BadValue(
            "image", f"this series cannot be laid over another: {error.reason}."
        ) from None


def _zoomed(scene: Scene, zoom: actions.Zoom) -> Scene:
    factor = zoom.factor
    center = zoom.center
    if factor is None:
        # A region alone starts from the closest view, which is then widened until it fits.
        assert zoom.region is not None
        factor = actions.MAX_ZOOM
        center = middle_of(edges(zoom.region))
    elif center is None and factor > 1:
        center = scene.center
    return replace(scene, zoom=factor, center=center, region=zoom.region, held=None)


def _with_mark_on_this_frame(scene: Scene, what: Shape | Contrast) -> Scene:
    """Add a mark that is true of one frame only, and so stop a running loop there."""
    return replace(scene, marks=(*scene.marks, scene.mark_here(what)), loop=None)


def _without_mark(scene: Scene, number: int | None) -> Scene:
    count = len(scene.marks)
    if number is None:
        number = count
    if not 1 <= number <= count:
        raise BadValue("mark", f"there is no such mark to erase: there are {count}.")
    return replace(scene, marks=scene.marks[: number - 1] + scene.marks[number:])


def _with_cine(scene: Scene, cine: actions.Cine, stack: Stack, motion_s: float) -> Scene:
    """Start a loop at the current frame if the loop includes it, or else at the loop's first."""
    if cine.rate == 0:
        return replace(scene, loop=None)
    if cine.frames:
        first, last = cine.frames
    elif scene.loop:
        first, last = scene.loop.first, scene.loop.last
    else:
        first, last = 1, len(stack)
    _require_frame(stack, last, key="frames")
    frame = scene.frame if first <= scene.frame <= last else first
    if first >= last:
        return replace(scene, frame=frame, loop=None)
    loop = Loop(
        first=first,
        last=last,
        rate=cine.rate,
        from_frame=frame,
        since_s=motion_s - cine.into_s,
        backwards=cine.backwards,
        sweep=cine.sweep,
        pace=cine.pace,
        hold_s=cine.hold_s,
    )
    return replace(scene, frame=frame, loop=loop)


def _require_frame(stack: Stack, number: int, *, key: str) -> None:
    """Raise BadValue, which blames this key of a cue, if the stack has no such frame."""
    if number > len(stack):
        raise BadValue(key, f"there is no frame {number}: the image has {len(stack)}.")
