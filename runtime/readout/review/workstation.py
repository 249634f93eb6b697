"""The state of a review: the open case, its mode, and the scene in each viewport.

Nothing here draws or reads input. Every change ends with a call of `changed`, which notifies the
screens and the background tasks.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import trio
from msgspec.structs import replace

from readout import limits
from readout.imaging.stack import Stack
from readout.review.action_log import ActionLog
from readout.review.hanging import Hanging, MonitorViews, ReviewMode, page_of
from readout.review.notebook import Notebook, NotebookEntry, still
from readout.review.protocols import ChosenHanging, Grid, opening_scene
from readout.review.segment_bounds import SegmentBounds
from readout.review.worklist import Case, Worklist
from readout.scene.actions import Action
from readout.scene.reference_lines import with_lines
from readout.scene.scene import Scene, advance, stack_of
from readout.viewer.edits import apply_in_place
from readout.viewer.notice import Notice
from readout.viewer.viewport import Viewport

_NOTICE_S = 3.0
_REPEAT_S = 0.4  # repeats of a key, or steps of the wheel, are one gesture if they come this close
_MOST_UNDOS = 200


class Workstation:
    """The cases of a worklist on some monitors. Cases count from 1, and monitors from 0."""

    def __init__(
        self,
        worklist: Worklist,
        monitors: int,
        notebook: Notebook,
        log: ActionLog,
        choose_hanging: Callable[[Case], ChosenHanging],
    ) -> None:
        self.worklist = worklist
        self.monitors = monitors
        self.notebook = notebook
        self.bounds = SegmentBounds(notebook.folder.parent / "key-segments", worklist)
        self.log = log
        self.listeners: list[Callable[[], None]] = []  # each is called after every change
        self.case_number = 0  # 0 until a case is opened
        self.mode = ReviewMode.SINGLE
        self.opened_at = trio.current_time()
        self.shows_lines = True  # whether views have reference lines
        self._choose_hanging = choose_hanging
        self._hangings: dict[int, Hanging] = {}  # of each case that has been open
        self._chosen: Viewport | None = None  # the viewport that was last used
        self._under_pointer: Viewport | None = None
        self._last_marked: Viewport | None = None  # if the latest gesture changed a mark
        self._entry: NotebookEntry | None = None
        self._notice = Notice()
        self._gesture = 0
        self._gesture_kind: str | None = None
        self._gesture_at = -math.inf

    # What is open, and where it hangs.

    @property
    def stacks(self) -> Mapping[str, Stack]:
        """The frames of each series in the worklist, by its name."""
        return self.worklist.stacks

    @property
    def case(self) -> Case:
        """The open case, or an empty one."""
        if not self.case_number:
            return Case("", "", ())
        return self.worklist.cases[self.case_number - 1]

    @property
    def hanging(self) -> Hanging:
        """The viewports of the open case. There must be one."""
        return self._hangings[self.case_number]

    @property
    def images(self) -> list[str]:
        """The series that are at hand in the open case: its own, and those of its priors."""
        return self.worklist.strip(self.case) if self.case_number else []

    @property
    def entries(self) -> list[NotebookEntry]:
        """The notebook's entries that belong to the open case."""
        return self.notebook.entries(self.images)

    @property
    def entry(self) -> NotebookEntry | None:
        """The entry at which the notebook lies open, if it has any."""
        entries = self.entries
        if self._entry in entries:
            return self._entry
        return entries[0] if entries else None

    @property
    def active(self) -> Viewport | None:
        """The viewport that commands act on: the one under the pointer, or else the last used.

        So a view that the pointer only crosses, on its way to a button, is not the button's.
        """
        visible = self.visible()
        candidates = (self._under_pointer, self._chosen, *visible)
        return next((viewport for viewport in candidates if viewport in visible), None)

    def activate(self, viewport: Viewport | None) -> None:
        """Let commands act on this viewport, until the pointer moves over another."""
        self._chosen = viewport
        self._under_pointer = None

    def point_at(self, viewport: Viewport | None) -> None:
        """Note which viewport the pointer is over, if any."""
        self._under_pointer = viewport

    def layouts(self) -> list[MonitorViews]:
        """Return the grid of each monitor, and what is in its cells."""
        if not self.case_number:
            return [MonitorViews([])] * self.monitors
        if self.mode is ReviewMode.LIGHTBOX:
            return self.hanging.lightbox()
        layouts = [MonitorViews([viewport]) for viewport in self.hanging.singles]
        if self.mode is ReviewMode.NOTEBOOK:
            entry = self.entry
            layouts[0] = MonitorViews([entry] if entry else [])
        return layouts

    def on_monitors(self) -> list[list[Viewport]]:
        """Return the viewports that are in sight on each monitor."""
        return [views.viewports for views in self.layouts()]

    def visible(self) -> list[Viewport]:
        """Return all of the viewports that are in sight, monitor by monitor."""
        return [viewport for viewports in self.on_monitors() for viewport in viewports]

    # Notices for the reviewer, and callbacks for changes.

    @property
    def notice(self) -> str:
        """What the reviewer is being told just now, if anything."""
        return self._notice.text

    @property
    def is_urgent(self) -> bool:
        """Whether the latest notice is a warning."""
        return self._notice.is_urgent

    def tell(self, notice: str, seconds: float = _NOTICE_S, *, urgent: bool = False) -> None:
        """Show a notice for a while, in place of any other."""
        self._notice.show(notice, seconds, urgent=urgent)

    def changed(self) -> None:
        """Call each callback in `listeners`, because something has changed."""
        for listener in self.listeners:
            listener()

    # What is seen of a viewport.

    def stack_of(self, viewport: Viewport) -> Stack:
        """Return the frames that a viewport scrolls through: its series' own, or a reformat's."""
        return stack_of(viewport.scene, self.stacks)

    def with_surroundings(self, viewport: Viewport, scene: Scene) -> Scene:
        """Return a viewport's scene with its cell, lines, key segments and mark of a prior."""
        has_lines = self.shows_lines and bool(self.stacks[viewport.image].places)
        scene = replace(scene, is_prior=viewport.image in self.case.priors)
        scene = replace(scene, segments=self.bounds.of(viewport.image))
        for monitor, views in enumerate(self.layouts()):
            if viewport in views.cells and not isinstance(viewport, NotebookEntry):
                return replace(scene, cell=views.cell_of(viewport, monitor), shows_lines=has_lines)
        return scene

    def scenes_at(self, motion_s: float) -> dict[Viewport, Scene]:
        """Return what each viewport in sight shows at a motion time, with its reference lines."""
        scenes = {
            viewport: advance(
                self.with_surroundings(viewport, viewport.scene), self.stacks, motion_s
            )
            for viewport in self.visible()
        }
        return {
            viewport: with_lines(scene, scenes.values(), self.stacks)
            for viewport, scene in scenes.items()
        }

    # Changing a viewport.

    def seen(self, viewport: Viewport) -> Scene:
        """Return a viewport's scene on the frame that is on the screen.

        In a cine, the clock may have left that frame already.
        """
        return advance(viewport.scene, self.stacks, viewport.seen_s)

    def do(self, viewport: Viewport, actions: Sequence[Action]) -> None:
        """Apply a gesture's actions to a viewport, as it is seen."""
        self.change(viewport, lambda scene: apply_in_place(scene, actions, self.stacks))

    def change(self, viewport: Viewport, edit: Callable[[Scene], Scene]) -> None:
        """Replace a viewport's scene by what `edit` makes of it, so that it can be undone."""
        before = self.seen(viewport)
        after = edit(before)
        if isinstance(viewport, NotebookEntry):  # an entry never leaves its frame
            after = still(replace(after, frame=before.frame, reformat=before.reformat))
        if after.frame != before.frame and not after.loop and viewport is self.active:
            self.log.write("manual")
        if after == before:
            return

        if isinstance(viewport, NotebookEntry):
            after = viewport.as_shown(after)
        if viewport.gesture != self._gesture:
            undone = replace(before, loop=None, crosshair=None)
            viewport.earlier = [*viewport.earlier[-_MOST_UNDOS:], undone]
        viewport.scene = after
        viewport.undone = []
        if after.marks != before.marks or viewport is self.active:
            self._last_marked = viewport if after.marks != before.marks else None
        viewport.gesture = self._gesture
        self.changed()

    def begin_gesture(self, repeating: str | None = None) -> None:
        """Begin a gesture: all changes until the next one are undone together.

        A gesture that quickly follows another of the same `repeating` kind is part of it.
        """
        self._chosen = self.active
        now = trio.current_time()
        is_same_kind = repeating is not None and repeating == self._gesture_kind
        if not (is_same_kind and now < self._gesture_at + _REPEAT_S):
            self._gesture += 1
        self._gesture_kind = repeating
        self._gesture_at = now

    @property
    def to_undo(self) -> Viewport | None:
        """The viewport that undo acts on: the active one, unless a mark has just been changed."""
        return self._last_marked if self._last_marked in self.visible() else self.active

    def put_crosshairs_away(self) -> None:
        """Take the crosshair off all viewports of all cases."""
        for hanging in self._hangings.values():
            for viewport in hanging.viewports:
                viewport.scene = replace(viewport.scene, crosshair=None)
        self.changed()

    def revert(self, viewport: Viewport) -> None:
        """Take a viewport back to before its latest gesture."""
        if viewport.earlier:
            self._move_in_history(viewport, source=viewport.earlier, to=viewport.undone)
        else:
            self.tell("There is nothing to undo.")

    def redo(self, viewport: Viewport) -> None:
        """Do again the gesture that was last undone in a viewport."""
        if viewport.undone:
            self._move_in_history(viewport, source=viewport.undone, to=viewport.earlier)
        else:
            self.tell("There is nothing to redo.")

    def _move_in_history(self, viewport: Viewport, *, source: list[Scene], to: list[Scene]) -> None:
        to.append(viewport.scene)
        viewport.scene = source.pop()
        viewport.gesture = None
        self.changed()

    # Changing what is in sight.

    def open_case(self, number: int, image: str | None = None) -> None:
        """Open a case as it was left. With `image`, show that series alone."""
        self.log.turn_to(number)
        if number != self.case_number:
            self.case_number = number
            self.opened_at = trio.current_time()
            if number not in self._hangings:
                self._hangings[number] = Hanging(
                    self.case.images,
                    self.monitors,
                    self._choose_hanging(self.case).monitors,
                    partial(opening_scene, worklist=self.worklist),
                )
        cells = sum(len(views.cells) for views in self.hanging.lightbox())
        shows_several = (len(self.images) > 1 or cells > self.monitors) and not image
        self.mode = ReviewMode.LIGHTBOX if shows_several else ReviewMode.SINGLE
        if image:
            viewport = self.hanging.spare_viewport(image, in_use=[])
            self.hanging.show_alone(viewport, monitor=0)
            self.activate(viewport)
        self.changed()

    def hang(self, scenes: Sequence[Scene]) -> None:
        """Put these scenes of the open case in sight: in their cells, or else in order."""
        hanging = self.hanging
        placed: list[Viewport] = []
        for scene in scenes:
            viewport = hanging.spare_viewport(scene.image or "", in_use=placed)
            viewport.scene = replace(scene, cell=None, shows_lines=False, is_prior=False, link=None)
            viewport.scene = replace(viewport.scene, segments=())
            hanging.swap(viewport, hanging.viewports[len(placed)])
            placed.append(viewport)
        with_places = [scene for scene in scenes if self.stacks[scene.image or ""].places]
        self.shows_lines = all(scene.shows_lines for scene in with_places)
        hanging.singles = hanging.viewports[: self.monitors]
        hanging.turn_to(hanging.viewports[0])
        cells = [
            scene.cell for scene in scenes if scene.cell and scene.cell.monitor <= self.monitors
        ]
        has_cells = len(cells) == len(scenes)
        if has_cells:
            hanging.arrange(page_of(dict(zip(placed, cells, strict=True)), self.monitors))
        is_lightbox = has_cells or len(placed) > self.monitors
        self.mode = ReviewMode.LIGHTBOX if is_lightbox else ReviewMode.SINGLE
        self.changed()

    def refuses_views(self, count: int) -> bool:
        """Say whether so many views on all monitors are too many, and tell the reviewer if so."""
        is_too_many = count > limits.SCREENS
        if is_too_many:
            self.tell(f"All monitors together can have {limits.SCREENS} views.")
        return is_too_many

    def set_grid(self, grid: Grid) -> None:
        """Divide the active viewport's monitor into a grid, in the lightbox."""
        viewport = self._active_series()
        monitor = self._monitor_of(viewport) if viewport else 0
        self.set_mode(ReviewMode.LIGHTBOX)
        self.hanging.set_grid(monitor, grid, keep=viewport)
        self.changed()

    def place_of(self, viewport: Viewport) -> tuple[int, int]:
        """Return the monitor and the cell of a viewport that is in sight, both counted from 0."""
        monitor = self._monitor_of(viewport)
        return monitor, self.layouts()[monitor].cells.index(viewport)

    def show_series(self, image: str, monitor: int, cell: int) -> Viewport:
        """Hang a series in a cell that is in sight, and return its viewport, which is now active.

        A series that is in sight elsewhere hangs a second time.
        """
        there = self.layouts()[monitor].cells[cell]
        in_use = [viewport for viewport in self.visible() if viewport is not there]
        is_there = there is not None and there.image == image
        viewport = there if there and is_there else self.hanging.spare_viewport(image, in_use)
        self.show_viewport(viewport, monitor, cell)
        return viewport

    def show_viewport(self, viewport: Viewport, monitor: int, cell: int) -> None:
        """Put one of the case's viewports in a cell that is in sight, and make it active."""
        hanging = self.hanging
        if self.mode is ReviewMode.LIGHTBOX:
            hanging.put(viewport, monitor, cell)
        else:
            # It takes over in the lightbox too, so that the layout is still there on the way back.
            if not any(viewport in views.cells for views in hanging.lightbox()):
                hanging.swap(viewport, hanging.singles[monitor])
            hanging.show_alone(viewport, monitor)
        self.activate(viewport)
        self.changed()

    def set_mode(self, mode: ReviewMode) -> None:
        """Change the mode. The active viewport stays in sight, on the monitor where it is."""
        if viewport := self._active_series():
            self.hanging.turn_to(viewport)
            if mode is ReviewMode.SINGLE:
                self.hanging.show_alone(viewport, self._monitor_of(viewport))
        self.mode = mode
        if mode is ReviewMode.NOTEBOOK:
            self.activate(None)
        self.changed()

    def next_view(self, steps: int) -> None:
        """Make the next viewport active and bring it in sight. In the notebook, turn a page."""
        viewport = self._active_series()
        if viewport is None:
            self.turn_notebook(steps)
            return
        hanging = self.hanging
        following = hanging.after(viewport, steps)
        if self.mode is ReviewMode.LIGHTBOX:
            hanging.turn_to(following)
        else:
            # Skip viewports that are in sight on other monitors, unless all of them are.
            while following in hanging.singles and len(hanging.viewports) > self.monitors:
                following = hanging.after(following, steps)
            hanging.show_alone(following, self._monitor_of(viewport))
        self.activate(following)
        self.changed()

    def move_view(self) -> None:
        """Send the active viewport to the next monitor or, with only one, to the next place."""
        viewport = self._active_series()
        if viewport is None:
            return
        monitor = (self._monitor_of(viewport) + 1) % self.monitors
        if self.mode is ReviewMode.LIGHTBOX:
            there = self.on_monitors()[monitor] if self.monitors > 1 else []
            self.hanging.swap(viewport, there[0] if there else self.hanging.after(viewport))
            self.hanging.turn_to(viewport)
        else:
            self.hanging.show_alone(viewport, monitor)
        self.activate(viewport)
        self.changed()

    def open_entry(self, entry: NotebookEntry) -> None:
        """Open the notebook at this entry."""
        self._entry = entry
        self.changed()

    def turn_notebook(self, steps: int) -> None:
        """Open the notebook that many entries on, going round."""
        entry = self.entry
        if entry is None:
            return
        entries = self.entries
        index = entries.index(entry) + steps
        following = entries[index % len(entries)]
        if not 0 <= index < len(entries):
            following.wrapped_at = trio.current_time()
        self.open_entry(following)

    def _active_series(self) -> Viewport | None:
        """Return the active viewport, unless it is an entry of the notebook."""
        viewport = self.active
        return None if isinstance(viewport, NotebookEntry) else viewport

    def _monitor_of(self, viewport: Viewport) -> int:
        return next(
            monitor for monitor, viewports in enumerate(self.on_monitors()) if viewport in viewports
        )
