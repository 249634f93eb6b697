"""Turn the crosshair, so that the other views of a volume become oblique.

The reference lines through the crosshair are its arms. A drag of one turns all of them.
"""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from readout.geometry import Point
from readout.imaging.frame_place import FramePlace
from readout.imaging.nearest_frame import passes_through
from readout.imaging.volume.reformat import nearest_plane
from readout.imaging.volume.shape import NoVolume, shape_of
from readout.scene.actions import STORED_SLICES, Reformat
from readout.scene.scene import Scene
from readout.vectors import Vector, between, cross, dot, rounded, turned, unit
from readout.viewer.tool_target import ToolTarget

# These two are in pixels of the screen.
_REACH = 8  # how far from a line it can be taken hold of
_SHORTEST_ARM = 40  # nearer than this to the crosshair, a drag moves it
_LEAST_DEGREES = 45  # a view that is more nearly parallel is not turned


@dataclass(frozen=True)
class TurningGrip:
    """An arm of the crosshair as it was taken hold of, and the other views as they were then."""

    screen: int
    pivot: Vector
    axis: Vector
    arm: Vector  # from the pivot to where the pointer was
    others: dict[int, Scene]

    def drag(self, target: ToolTarget, at: Point) -> None:
        """Turn the other views by whole degrees, as far as the pointer has gone round."""
        place = _place_under(target, self.screen, at)
        if place is None:
            return
        arm = between(self.pivot, place)
        radians = math.atan2(dot(self.axis, cross(self.arm, arm)), dot(self.arm, arm))
        radians = math.radians(round(math.degrees(radians)))
        for screen, scene in self.others.items():
            target.follow(screen, [self._turned(scene, target.place_of(scene), radians)])

    def _turned(self, scene: Scene, place: FramePlace, radians: float) -> Reformat:
        reformat = replace(scene.reformat or STORED_SLICES, through=self.pivot)
        if not radians:
            return reformat
        across = turned(unit(place.across), self.axis, radians)
        down = turned(unit(place.down), self.axis, radians)
        plane = nearest_plane(cross(across, down))
        return replace(reformat, plane=plane, across=rounded(across, 6), down=rounded(down, 6))


def take_arm(target: ToolTarget, screen: int, at: Point) -> TurningGrip | None:
    """Return a grip if a point of a screen is on an arm of its crosshair."""
    scene = target.scene(screen)
    pivot = scene.crosshair
    if pivot is None or not _has_crosshair_in_volume(target, scene):
        return None
    place = _place_under(target, screen, at)
    beside = _place_under(target, screen, (at[0] + 1, at[1]))
    if place is None or beside is None:
        return None
    pixel_mm = math.dist(place, beside)
    own = target.place_of(scene)
    others = {
        other: each
        for other in target.in_sight()
        if (each := target.scene(other)).image == scene.image
        and _has_crosshair_in_volume(target, each)
        and own.degrees_to(target.place_of(each)) > _LEAST_DEGREES
    }
    heights_mm = [abs(target.place_of(each).height_mm(place)) for each in others.values()]
    is_on_a_line = min(heights_mm, default=math.inf) < _REACH * pixel_mm
    if not is_on_a_line or math.dist(place, pivot) < _SHORTEST_ARM * pixel_mm:
        return None
    return TurningGrip(screen, pivot, own.normal, between(pivot, place), others)


def _has_crosshair_in_volume(target: ToolTarget, scene: Scene) -> bool:
    if scene.image is None or scene.crosshair is None or scene.state:
        return False
    try:
        shape_of(target.stacks[scene.image])
    except NoVolume:
        return False
    return passes_through(target.stack_of(scene), scene.frame, scene.crosshair)


def _place_under(target: ToolTarget, screen: int, at: Point) -> Vector | None:
    geometry = target.geometry(screen)
    if geometry is None:
        return None
    return target.place_of(target.scene(screen)).to_patient(geometry.image_point(at))
