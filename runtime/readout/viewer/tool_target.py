"""What the tools work on, so that the same tools serve the player and the workstation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from readout.errors import InputError
from readout.imaging.frame_place import FramePlace
from readout.imaging.stack import Stack
from readout.rendering.view_geometry import ViewGeometry
from readout.scene.actions import Action, Crosshair
from readout.scene.scene import Scene, place_of, stack_of
from readout.viewer.edits import apply_in_place
from readout.viewer.position_links import PositionLinks


class ToolTarget(ABC):
    """Some scenes that a person can change, each on a screen. Screens count from 1."""

    is_listeners: bool  # whether new marks are a listener's own, rather than an author's
    links: PositionLinks

    @property
    @abstractmethod
    def stacks(self) -> Mapping[str, Stack]:
        """The frames of each image that a scene can show, by the image's name."""

    @abstractmethod
    def scene(self, screen: int) -> Scene:
        """Return the scene that is on a screen, or on its way there."""

    @abstractmethod
    def geometry(self, screen: int) -> ViewGeometry | None:
        """Return the geometry of a screen's picture, or None while its image is changing."""

    @abstractmethod
    def change(self, screen: int, edit: Callable[[Scene], Scene]) -> None:
        """Replace a screen's scene by what `edit` makes of it. Prefer `do`."""

    @abstractmethod
    def in_sight(self) -> Sequence[int]:
        """Return the numbers of the screens that follow each other by position."""

    @abstractmethod
    def images(self) -> Sequence[str]:
        """Return the names of the images that can be brought to a screen, in the strip's order."""

    @abstractmethod
    def show_image(self, screen: int, image: str) -> None:
        """Bring another image to a screen."""

    @abstractmethod
    def tell(self, notice: str) -> None:
        """Show a short notice."""

    def tell_of(self, refusal: InputError | str) -> None:
        """Show a refusal as a notice, which begins with a capital letter."""
        reason = str(refusal)
        self.tell(reason[:1].upper() + reason[1:])

    def do(self, screen: int, actions: Sequence[Action], *, start: Scene | None = None) -> None:
        """Apply a gesture's actions to a screen.

        A drag gives as `start` the scene on which it began. Each of its moves then replaces the
        one before, and a drag back to the beginning leaves all as it was.
        """
        frame = self.scene(screen).frame
        self.change(screen, lambda scene: apply_in_place(start or scene, actions, self.stacks))
        # In a running cine the frame changes by itself, which is no reason to lead.
        if self.scene(screen).frame != frame and not self.scene(screen).loop:
            self.lead(screen)

    def lead(self, screen: int) -> None:
        """Let the screens that are linked to this one follow it to its position."""
        leader = self.scene(screen)
        for other in self.in_sight():
            if other != screen:
                self.follow(other, self.links.follow(leader, self.scene(other)))
                if notice := self.links.notice_for(leader, self.scene(other)):
                    self.tell(notice)

    def follow(self, screen: int, actions: Sequence[Action]) -> None:
        """Apply actions to a screen that follows another. No screen follows it in turn."""
        if actions:
            self.change(screen, lambda scene: apply_in_place(scene, actions, self.stacks))

    def put_crosshair_away(self) -> None:
        """Take the crosshair off every screen."""
        for screen in self.in_sight():
            if self.scene(screen).crosshair:
                self.follow(screen, [Crosshair(None)])

    def touch(self, screen: int) -> None:
        """Apply an empty change to a screen. In the player, that stops the report."""
        self.do(screen, [])

    def stack_of(self, scene: Scene) -> Stack:
        """Return the frames that a scene scrolls through. The scene must have an image."""
        return stack_of(scene, self.stacks)

    def place_of(self, scene: Scene) -> FramePlace:
        """Return where a scene's frame lies in the patient. Its stack must have places."""
        return place_of(scene, self.stacks)
