"""The commands that cut a volume in another plane, or through a slab.

They act alike in the player and in the workstation. Each is given the screen under the pointer.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from msgspec.structs import replace

from readout.errors import InputError
from readout.imaging.nearest_frame import passes_through
from readout.imaging.stack import Stack
from readout.imaging.volume.cut_frame import BLEND_WORDS
from readout.imaging.volume.reformat import exact_plane, nearest_plane
from readout.imaging.volume.shape import shape_of
from readout.scene.actions import BLENDS, STORED_SLICES, Crosshair, PlaneName, Reformat
from readout.scene.scene import Scene
from readout.vectors import Vector, rounded
from readout.viewer.tool_target import ToolTarget

_SLABS_MM = (0.0, 3.0, 5.0, 10.0, 20.0, 40.0, 80.0)
_NAMED_PLANES: tuple[PlaneName, ...] = ("axial", "coronal", "sagittal")
_HINT = "Click a point to go there. Drag a line to turn the planes."


def can_cut(target: ToolTarget, screen: int) -> bool:
    """Say whether a screen shows a volume. If it does not, tell the reason."""
    scene = target.scene(screen)
    if scene.image is None:
        return False
    if scene.state:
        target.tell("An image under a presentation state cannot be cut in another plane.")
        return False
    try:
        shape_of(target.stacks[scene.image])
    except InputError as error:
        target.tell_of(error)
        return False
    return True


def show_three_planes(target: ToolTarget, screen: int, others: Sequence[int]) -> None:
    """Show a screen's volume on two other screens, in the other two planes, with a crosshair."""
    model = target.scene(screen)
    assert model.image is not None
    place = _place_in_view(target, model)
    own = nearest_plane(target.place_of(model).normal)
    planes = [plane for plane in _NAMED_PLANES if plane != own]
    for other, plane in zip(others, planes, strict=True):
        target.show_image(other, model.image)
        target.change(other, partial(_windowed_like, model))
        _cut(target, other, _in_plane(model, target.stacks[model.image], plane), place)
    target.put_crosshair_away()
    for each in (screen, *others):
        target.follow(each, [Crosshair(place)])
    target.tell(_HINT)


def _windowed_like(model: Scene, scene: Scene) -> Scene:
    return replace(
        scene, contrast=model.contrast, inverted=model.inverted, fusion=model.fusion, state=None
    )


def _place_in_view(target: ToolTarget, scene: Scene) -> Vector:
    """Return the place of a view's crosshair, or else the place in the view's middle."""
    stack = target.stack_of(scene)
    if scene.crosshair and passes_through(stack, scene.frame, scene.crosshair):
        return scene.crosshair
    frame_place = stack.places[scene.frame - 1]
    middle = frame_place.to_patient(scene.center) if scene.center else frame_place.centre
    return rounded(middle, 3)


def _in_plane(scene: Scene, source: Stack, plane: PlaneName) -> Reformat:
    """Return a plane with a scene's slab. Where the stored slices lie in it, they are used."""
    is_as_stored = exact_plane(source.places[0].normal) == plane
    present = scene.reformat or STORED_SLICES
    return replace(present, plane="original" if is_as_stored else plane, across=None, down=None)


def _cut(target: ToolTarget, screen: int, reformat: Reformat, place: Vector) -> None:
    """Show a plane through a place, or through the middle if the place is beyond the volume."""
    try:
        target.follow(screen, [replace(reformat, through=place)])
    except InputError:
        target.follow(screen, [reformat])


def _show_plane(target: ToolTarget, screen: int, plane: PlaneName) -> None:
    if can_cut(target, screen):
        scene = target.scene(screen)
        reformat = _in_plane(scene, target.stacks[scene.image or ""], plane)
        _cut(target, screen, reformat, _place_in_view(target, scene))


def _show_stored_slices(target: ToolTarget, screen: int) -> None:
    scene = target.scene(screen)
    if scene.reformat:
        _cut(target, screen, STORED_SLICES, _place_in_view(target, scene))


def _change_slab(target: ToolTarget, screen: int, change: Callable[[Reformat], Reformat]) -> None:
    if not can_cut(target, screen):
        return
    scene = target.scene(screen)
    reformat = change(scene.reformat or STORED_SLICES)
    _cut(target, screen, reformat, _place_in_view(target, scene))
    slab_mm = reformat.slab_mm
    target.tell(f"{BLEND_WORDS[reformat.blend]}, {slab_mm:g} mm thick" if slab_mm else "No slab")


def _thicker(reformat: Reformat) -> Reformat:
    thicker = [slab_mm for slab_mm in _SLABS_MM if slab_mm > reformat.slab_mm]
    return replace(reformat, slab_mm=min(thicker, default=reformat.slab_mm))


def _thinner(reformat: Reformat) -> Reformat:
    thinner = [slab_mm for slab_mm in _SLABS_MM if slab_mm < reformat.slab_mm]
    return replace(reformat, slab_mm=max(thinner, default=0.0))


def _next_blend(reformat: Reformat) -> Reformat:
    """Return a slab with the next blend. A plane that has no slab gets the thinnest."""
    if not reformat.slab_mm:
        return _thicker(reformat)
    return replace(reformat, blend=BLENDS[(BLENDS.index(reformat.blend) + 1) % len(BLENDS)])


REFORMATTING: Mapping[str, Callable[[ToolTarget, int], None]] = {
    **{plane: partial(_show_plane, plane=plane) for plane in _NAMED_PLANES},
    "original": _show_stored_slices,
    "thicker": partial(_change_slab, change=_thicker),
    "thinner": partial(_change_slab, change=_thinner),
    "blend": partial(_change_slab, change=_next_blend),
}
