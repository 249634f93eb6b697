"""The player's screens, as the tools see them."""

from collections.abc import Callable, Mapping, Sequence

from readout.imaging.stack import Stack
from readout.playback.player import Player
from readout.rendering.view_geometry import ViewGeometry
from readout.scene.scene import Scene
from readout.viewer.position_links import PositionLinks
from readout.viewer.tool_target import ToolTarget
from readout_app.player.series_list import SeriesList


class PlayerToolTarget(ToolTarget):
    """Lets the tools change the player's screens.

    Any change stops the report, and gives the listener a view that differs from the author's.
    """

    is_listeners = True

    def __init__(self, player: Player, series: SeriesList, tell: Callable[[str], None]) -> None:
        self.links = PositionLinks(player.report.images)
        self._tell = tell
        self._player = player
        self._panes = player.stage.panes
        self._series = series

    @property
    def stacks(self) -> Mapping[str, Stack]:
        """The frames of each of the report's images."""
        return self._player.report.images

    def scene(self, screen: int) -> Scene:
        """Return the scene that is on a screen, or on its way there."""
        return self._panes[screen - 1].look.actual

    def geometry(self, screen: int) -> ViewGeometry | None:
        """Return the geometry of a screen's picture, or None while its image or plane changes."""
        shown = self._panes[screen - 1].shown
        seen = shown.look.actual
        wanted = self.scene(screen)
        is_current = (seen.image, seen.reformat) == (wanted.image, wanted.reformat)
        return shown.geometry if is_current else None

    def change(self, screen: int, edit: Callable[[Scene], Scene]) -> None:
        """Stop the report, and show what `edit` makes of a screen's scene."""
        is_first_touch = not self._player.stage.is_explored
        self._player.explore(screen, edit)
        if is_first_touch:
            self.links.adopt([pane.look.assumed for pane in self._panes])

    def in_sight(self) -> Sequence[int]:
        """Return the numbers of the screens in use. Those that an enlarged one hides count too."""
        return [pane.number for pane in self._player.stage.in_use]

    def images(self) -> Sequence[str]:
        """Return the names of the report's images, in the strip's order."""
        return [entry.image for entry in self._series.entries()]

    def show_image(self, screen: int, image: str) -> None:
        """Stop the report, and show another of its images on a screen.

        The one that the author has there comes back as the author shows it, with its marks.
        """
        self.touch(screen)  # The author's scene is known only once the report has stopped.
        scene = self._panes[screen - 1].look.assumed
        if scene.image != image:
            is_prior = any(each.is_prior for each in self._series.entries() if each.image == image)
            scene = Scene(image, self.stacks[image].opening_frame, is_prior=is_prior)
        self.change(screen, lambda _: scene)

    def tell(self, notice: str) -> None:
        """Show a short notice."""
        self._tell(notice)
