"""The workstation's viewports, as the tools see them."""

from collections.abc import Callable, Mapping, Sequence

from readout.imaging.stack import Stack
from readout.rendering.view_geometry import ViewGeometry
from readout.review.hanging import ReviewMode
from readout.review.workstation import Workstation
from readout.scene.scene import Scene
from readout.viewer.position_links import PositionLinks
from readout.viewer.tool_target import ToolTarget
from readout.viewer.viewport import Viewport


class WorkstationToolTarget(ToolTarget):
    """Its screens are the viewports that are in sight, whichever monitor they are on."""

    is_listeners = False

    def __init__(
        self, workstation: Workstation, geometry_of: Callable[[Viewport], ViewGeometry | None]
    ) -> None:
        self.geometry_of = geometry_of
        self.links = PositionLinks(workstation.stacks)
        self._workstation = workstation

    @property
    def stacks(self) -> Mapping[str, Stack]:
        """The frames of each series in the worklist."""
        return self._workstation.stacks

    def screen_of(self, viewport: Viewport) -> int:
        """Return the number by which the tools know a viewport that is in sight."""
        return self._workstation.visible().index(viewport) + 1

    def lead_from(self, viewport: Viewport) -> None:
        """Let the viewports that are linked to this one follow it, if it is in sight."""
        if viewport in self._workstation.visible():
            self.lead(self.screen_of(viewport))

    def lead(self, screen: int) -> None:
        """Let the linked viewports follow, except in the notebook, whose frames are fixed."""
        if self._workstation.mode is not ReviewMode.NOTEBOOK:
            super().lead(screen)

    def put_crosshair_away(self) -> None:
        """Take the crosshair off every viewport, those that are out of sight too."""
        self._workstation.put_crosshairs_away()

    def scene(self, screen: int) -> Scene:
        """Return a viewport's scene, on the frame that is seen."""
        return self._workstation.seen(self._view(screen))

    def geometry(self, screen: int) -> ViewGeometry | None:
        """Return the geometry of a viewport's picture, once it has one."""
        return self.geometry_of(self._view(screen))

    def change(self, screen: int, edit: Callable[[Scene], Scene]) -> None:
        """Replace a viewport's scene by what `edit` makes of it, so that it can be undone."""
        self._workstation.change(self._view(screen), edit)

    def in_sight(self) -> Sequence[int]:
        """Return the numbers of the viewports in sight."""
        return range(1, len(self._workstation.visible()) + 1)

    def images(self) -> Sequence[str]:
        """Return the names of the open case's series, and of its priors'."""
        return self._workstation.images

    def show_image(self, screen: int, image: str) -> None:
        """Hang a series in the place of a viewport."""
        self._workstation.show_series(image, *self._workstation.place_of(self._view(screen)))

    def tell(self, notice: str) -> None:
        """Show a short notice in the header."""
        self._workstation.tell(notice)

    def _view(self, screen: int) -> Viewport:
        return self._workstation.visible()[screen - 1]
