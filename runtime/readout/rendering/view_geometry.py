"""What the tools need to know of a picture on screen, without holding on to its pixels."""

from dataclasses import dataclass

from readout.geometry import Point, Size
from readout.imaging import presets
from readout.imaging.frame import Frame
from readout.imaging.greyscale import VoiWindow
from readout.rendering.layer_window import LayerWindow, layer_window
from readout.rendering.transform import LensView, View, lens_view_of, view_of
from readout.rendering.windowing import voi_of
from readout.scene.scene import Scene


@dataclass(frozen=True)
class ViewGeometry:
    """How a picture lies on its screen, and the window that it is shown with."""

    view: View
    columns: int
    rows: int
    window: VoiWindow  # the one in force; for a table, the window that spans it
    presets: tuple[str, ...]
    lens_view: LensView | None = None
    layer_window: LayerWindow | None = None  # of the fused layer, if there is one

    def point_seen(self, screen_point: Point) -> Point:
        """Return the image point seen at a place on screen, allowing for a lens at that place."""
        lens_view = self.lens_view
        if lens_view and lens_view.covers(screen_point):
            within = screen_point[0] - lens_view.box[0], screen_point[1] - lens_view.box[1]
            return lens_view.view.to_image([within])[0]
        return self.image_point(screen_point)

    def place_seen(self, image_point: Point) -> Point:
        """Return the place where an image point is seen, which may be inside the lens."""
        lens_view = self.lens_view
        if lens_view:
            ((x, y),) = lens_view.view.to_screen([image_point])
            place = x + lens_view.box[0], y + lens_view.box[1]
            if lens_view.covers(place):
                return place
        return self.view.to_screen([image_point])[0]

    def image_point(self, screen_point: Point) -> Point:
        """Return the image point at a place on the screen, as if there were no lens."""
        return self.view.to_image([screen_point])[0]

    def on_image(self, point: Point) -> Point:
        """Return the nearest point that is within the image."""
        return min(max(point[0], 0), self.columns), min(max(point[1], 0), self.rows)


def view_geometry_of(scene: Scene, frame: Frame, size: Size) -> ViewGeometry:
    """Return the geometry of a scene's picture on a screen of this size."""
    voi = voi_of(scene.contrast, frame)
    if not isinstance(voi, VoiWindow):
        voi = VoiWindow.spanning(voi.first, voi.first + len(voi.entries))
    view = view_of(scene, frame, size)
    of_layer = layer_window(scene.fusion, frame.layer) if scene.fusion and frame.layer else None
    return ViewGeometry(
        view=view,
        columns=frame.columns,
        rows=frame.rows,
        window=voi,
        presets=tuple(presets.offered(frame.greyscale)),
        lens_view=lens_view_of(scene, view),
        layer_window=of_layer,
    )
