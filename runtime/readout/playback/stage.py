"""All of a player's screens together: what each is asked to show, and where it lies.

There is a pane for each of the report's screens, and two *spare* ones. They stay hidden, unless the
listener adds screens to the author's. Nothing here knows whether the report is playing, so the
supervisor must stop any run before it changes the stage.
"""

from collections.abc import Callable, Collection

from readout.playback.compatibility import reconcile
from readout.playback.exploring import Exploration
from readout.playback.layout import Layout, LayoutChooser, Margins, WindowPlan
from readout.playback.pane import Pane
from readout.playback.tiling import Tiling
from readout.ports import Devices
from readout.report.report import Report
from readout.scene.scene import Scene
from readout.viewer.painter import Painter

SPARE_SCREENS = 2  # enough for three planes


class Stage:
    """The panes of a report, in the windows of some devices.

    Attributes:
        is_explored: Whether the listener has touched any screen since `show_position`.
    """

    def __init__(self, report: Report, devices: Devices, painter: Painter) -> None:
        self.layouts = LayoutChooser(report, len(devices.screens))
        self.tiling = Tiling(devices.screens, report.screens + SPARE_SCREENS, self.layouts.at(0.0))
        self.exploration = Exploration(report)
        self.is_explored = False
        self.panes: list[Pane] = []
        for tile in self.tiling.tiles:
            pane = Pane(
                tile.number,
                tiling=self.tiling,
                layouts=self.layouts,
                painter=painter,
                work=devices.work,
                all_panes=self.panes,
            )
            self.panes.append(pane)
        self._report = report
        self._position_s = 0.0

    @property
    def differs(self) -> bool:
        """Whether the listener has changed any view, or the arrangement."""
        return self.layouts.differs or any(pane.look.differs for pane in self.panes)

    @property
    def in_use(self) -> list[Pane]:
        """The panes in use, even those that an enlarged one hides."""
        return self.panes[: self._layout().arrangement.screens]

    def in_sight(self) -> list[int]:
        """List the screens that have a place in a window."""
        return [screen for plan in self._plans() for screen in plan.boxes]

    def shares_its_window(self, screen: int) -> bool:
        """Say whether a screen is in a window with others."""
        return any(screen in plan.boxes and len(plan.boxes) > 1 for plan in self._plans())

    def show_position(
        self, position_s: float, *, keep: Collection[str], retry: bool = False
    ) -> None:
        """Ask for the author's layout and scenes, with the listener's changes that may stay.

        `keep` names the rules by which they may. With `retry`, cards are painted again.
        """
        self._position_s = position_s
        self.is_explored = False
        self.layouts.restore()
        for pane in self.panes:
            assumed = Scene()
            if pane.number <= self._report.screens:
                assumed = self._report.storyboard.scene_at(pane.number, position_s)
            pane.position_s = position_s
            pane.want(reconcile(pane.look, assumed, keep), retry=retry)

    def change(self, screen: int, edit: Callable[[Scene], Scene]) -> None:
        """Show what `edit` makes of a screen's scene, and whatever follows on the others."""
        self.is_explored = True
        looks = [pane.look for pane in self.panes]
        look = looks[screen - 1]
        looks[screen - 1] = look._replace(actual=edit(look.actual))
        for pane, completed in zip(self.panes, self.exploration.completed(looks), strict=True):
            if completed != pane.look:
                pane.want(completed)

    def enlarge(self, screen: int | None) -> None:
        """Give a screen its window to itself. With None, show all screens again."""
        self.layouts.enlarged = screen
        self.repaint()

    def set_extra_screens(self, count: int) -> None:
        """Have this many empty screens after the author's, in place of any that were added."""
        in_use = self.in_use
        for pane in in_use[len(in_use) - self.layouts.extra_screens :]:
            self.change(pane.number, lambda scene: Scene())
        self.layouts.extra_screens = count
        self.enlarge(None)

    def set_margins(self, margins: tuple[Margins, ...]) -> None:
        """Keep these margins of the windows free of screens."""
        self.layouts.margins = margins
        self.repaint()

    def repaint(self, *, retry: bool = False) -> None:
        """Paint again each picture that no longer fits its place. With `retry`, cards as well."""
        for pane in self.panes:
            pane.want(pane.look, retry=retry)

    def redraw(self) -> None:
        """Draw all of every window again, from the pictures that are painted already."""
        for window in self.tiling.windows:
            window.is_stale = True
        for pane in self.panes:
            pane.invalidate()

    def _layout(self) -> Layout:
        """Return the layout that is shown while the report plays, or else the wanted one."""
        if self.panes[0].is_released:
            return self.tiling.layout
        return self.layouts.at(self._position_s)

    def _plans(self) -> tuple[WindowPlan, ...]:
        return self.tiling.plans(self._layout())
