"""The commands that move between series or planes, or that tie views together by position.

They act alike in the player and in the workstation. Each is given the screen under the pointer.
"""

from collections.abc import Callable, Mapping
from functools import partial

from msgspec.structs import replace

from readout.geometry import Point, contains, edges
from readout.imaging.nearest_frame import nearest_frame
from readout.imaging.stacking.second_axis import siblings, step_across
from readout.imaging.volume.shape import NoVolume
from readout.scene.actions import Crosshair, Zoom
from readout.scene.scene import Scene
from readout.vectors import rounded
from readout.viewer.fusing import FUSION
from readout.viewer.fusion_partners import refusal
from readout.viewer.reformatting import REFORMATTING
from readout.viewer.tool_target import ToolTarget


def bring(target: ToolTarget, screen: int, image: str) -> None:
    """Show a series on a screen, at the position of the views that it is linked to."""
    replaced = target.scene(screen)
    target.show_image(screen, image)
    catch_up(target, screen, replaced)


def catch_up(target: ToolTarget, screen: int, *former: Scene) -> None:
    """Take a new view to the position of one that it is linked to, or else of a `former` one."""
    others = [target.scene(other) for other in target.in_sight() if other != screen]
    for leader in (*others, *former):
        if target.links.are_linked(leader, target.scene(screen)):
            target.follow(screen, target.links.follow(leader, target.scene(screen)))
            return


def point_at(target: ToolTarget, screen: int, point: Point) -> None:
    """Put the crosshair on a point of a screen's image, and take every other view to it."""
    pointed = target.scene(screen)
    frame_place = target.stack_of(pointed).place(pointed.frame) if pointed.image else None
    if frame_place is None:
        target.tell("This image does not say where it lies in the patient.")
        return
    place = rounded(frame_place.to_patient(point), 3)
    target.put_crosshair_away()
    target.follow(screen, [Crosshair(place)])
    for other in target.in_sight():
        if other != screen:
            target.follow(other, target.links.point_at(place, pointed, target.scene(other)))
            _pan_to_crosshair(target, other)


def _pan_to_crosshair(target: ToolTarget, screen: int) -> None:
    """Put the crosshair in the middle of a view that is zoomed in on something else."""
    scene = target.scene(screen)
    geometry = target.geometry(screen)
    if scene.crosshair is None or geometry is None:
        return
    point = target.place_of(scene).to_image(scene.crosshair)
    view = geometry.view.for_scene(scene)
    if not contains(view.visible, edges([point])):
        target.follow(screen, [Zoom(view.zoom, geometry.on_image(point))])


def _next_series(target: ToolTarget, screen: int, steps: int) -> None:
    images = target.images()
    image = target.scene(screen).image
    if images:
        index = images.index(image) + steps if image in images else 0
        bring(target, screen, images[index % len(images)])


def _step_across(target: ToolTarget, screen: int, steps: int) -> None:
    """Show the same place in the next stack of the same series, with the same view and window."""
    before = target.scene(screen)
    if before.image is None:
        return
    stacks = {image: target.stacks[image] for image in (*target.images(), before.image)}
    along = siblings(before.image, stacks)
    if len(along) == 1:
        target.tell("This series has no other phase, echo or b-value.")
        return
    stored_frame = 1 if before.reformat else before.frame
    image, frame = step_across(before.image, stored_frame, steps, stacks)
    if image != before.image:
        try:
            after = _on_sibling(target, before, image, frame)
        except NoVolume as error:
            target.tell_of(error)
            return
        target.show_image(screen, image)
        target.change(screen, lambda scene: replace(after, marks=scene.marks))
    target.tell(f"{stacks[image].label}  ({along.index(image) + 1} of {len(along)})")


def _on_sibling(target: ToolTarget, model: Scene, image: str, stored_frame: int) -> Scene:
    """Return a scene of another stack that is in all else like `model`. Raises NoVolume."""
    scene = replace(model, image=image, frame=stored_frame, state=None, loop=None, fusion=None)
    if model.reformat:
        place = target.place_of(model).centre
        scene = replace(scene, frame=nearest_frame(target.stack_of(scene), place))
    if model.fusion and not refusal(scene, model.fusion.image or "", target.stacks):
        scene = replace(scene, fusion=model.fusion)
    return scene


def _toggle_links(target: ToolTarget, screen: int) -> None:
    target.links.is_on = not target.links.is_on
    target.lead(screen)
    is_on = target.links.is_on
    target.tell("Parallel slices scroll together." if is_on else "Each view scrolls by itself.")


def _link_by_hand(target: ToolTarget, screen: int) -> None:
    in_sight = [target.scene(other) for other in target.in_sight()]
    if target.links.unlink_by_hand(in_sight):
        target.tell("The link by hand is undone.")
    elif target.links.link_by_hand(target.scene(screen), in_sight):
        target.tell("Linked at these slices.")
    else:
        target.tell("Show two parallel series, scroll each to the same level, and then link them.")


NAVIGATION: Mapping[str, Callable[[ToolTarget, int], None]] = {
    "series_before": partial(_next_series, steps=-1),
    "series_after": partial(_next_series, steps=1),
    "across_before": partial(_step_across, steps=-1),
    "across_after": partial(_step_across, steps=1),
    "scroll_together": _toggle_links,
    "link_by_hand": _link_by_hand,
    **REFORMATTING,
    **FUSION,
}
