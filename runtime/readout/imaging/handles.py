"""What the tools need to know of a picture on screen, without holding on to its pixels."""

from dataclasses import dataclass

from readout.imaging import presets
from readout.imaging.actions import Point
from readout.imaging.frame import Frame
from readout.imaging.greyscale import Window
from readout.imaging.scene import Scene
from readout.imaging.shading import voi_of
from readout.imaging.view import Size, View, view_of


@dataclass(frozen=True)
class Handles:
    view: View
    columns: int
    rows: int
    window: Window  # the one in force, or the nearest thing to it
    presets: tuple[str, ...]

    def image_point(self, screen_point: Point) -> Point:
        return self.view.to_image([screen_point])[0]

    def on_image(self, point: Point) -> Point:
        return min(max(point[0], 0), self.columns), min(max(point[1], 0), self.rows)


def handles_of(scene: Scene, frame: Frame, size: Size) -> Handles:
    voi = voi_of(scene.contrast, frame)
    window = (
        voi if isinstance(voi, Window) else Window.spanning(voi.first, voi.first + len(voi.entries))
    )
    offered = tuple(presets.offered(frame.greyscale))
    return Handles(view_of(scene, frame, size), frame.columns, frame.rows, window, offered)
