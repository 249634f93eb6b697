"""What the commands do that choose a tool, or change the active viewport or its key segment."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from readout.analysis.key_segments import KeySegment
from readout.analysis.marked_region import marked_regions, region_of
from readout.analysis.segment_methods import Region
from readout.review.cine_controls import CineControls
from readout.review.hanging import ReviewMode
from readout.review.notebook import NotebookEntry
from readout.review.workstation import Workstation
from readout.scene.actions import Bounds, Lens
from readout.viewer import gestures
from readout.viewer.edits import with_view_reset
from readout.viewer.lens_tool import LensTool
from readout.viewer.mouse import DEFAULT_TOOL, TOOLS, Mouse, tool_hint
from readout.viewer.selection import Selection
from readout.viewer.sketch import SHAPE_TOOLS
from readout.viewer.viewport import Viewport
from readout_app.ui.input_loop import Handler
from readout_app.workstation.jobs import Jobs
from readout_app.workstation.tool_target import WorkstationToolTarget

LENS_TOOLS = ("lens", "region")
NO_SEGMENT_IN_REFORMAT = "A key segment needs the original slices, not a reformatted view."

SegmentEnd = Literal["first", "last"]


class ToolHandlers:
    """Holds the mouse's tool and the lens, and does the commands that choose them."""

    def __init__(self, workstation: Workstation, target: WorkstationToolTarget) -> None:
        self._workstation = workstation
        self.mouse = Mouse(target)
        self.lens = LensTool(geometry_of=target.geometry_of, do=workstation.do, on_use=self._log)
        self.by_command: dict[str, Handler] = {
            "factor": self._next_factor,
            "filter": self._next_filter,
            **{tool: partial(self._choose, tool) for tool in (*TOOLS, *SHAPE_TOOLS, *LENS_TOOLS)},
        }

    def put_down(self) -> None:
        """Put away the active viewport's lens or, if it has none, go back to the default tool."""
        viewport = self._workstation.active
        if viewport and viewport.scene.lens:
            self.lens.put_away(viewport)
        else:
            self.mouse.tool = DEFAULT_TOOL
            self.mouse.selection.clear()

    def _choose(self, tool: str) -> None:
        """Choose a tool. Choosing the current lens tool again removes every lens in sight."""
        if tool in LENS_TOOLS and tool == self.mouse.tool:
            self.mouse.tool = DEFAULT_TOOL
            for viewport in self._workstation.visible():
                self.lens.put_away(viewport)
        else:
            self.mouse.tool = tool
            self._workstation.tell(tool_hint(tool), seconds=4)

    def _next_factor(self) -> None:
        self._take_up_a_lens()
        self.lens.next_factor(self._workstation.active)

    def _next_filter(self) -> None:
        self._take_up_a_lens()
        self.lens.next_filter(self._workstation.active)

    def _take_up_a_lens(self) -> None:
        if self.mouse.tool not in LENS_TOOLS:
            self.mouse.tool = "lens"

    def _log(self, lens: Lens) -> None:
        """Count a use of the lens in its column of the action log."""
        if lens.factor > 1:
            self._workstation.log.write("zoom_filter" if lens.filter else "zoom")
        elif lens.filter:
            self._workstation.log.write("filter")


class ViewHandlers:
    """Does the commands that act on the active viewport. With none in sight, they do nothing."""

    def __init__(
        self,
        workstation: Workstation,
        cine_controls: CineControls,
        target: WorkstationToolTarget,
        jobs: Jobs,
        selection: Selection,
    ) -> None:
        self._workstation = workstation
        self._cine_controls = cine_controls
        self._target = target
        self._jobs = jobs
        self._selection = selection
        methods: dict[str, Callable[[Viewport], None]] = {
            **{command: partial(self._adjust, command) for command in gestures.ADJUSTMENTS},
            # These two are adjustments as well, but here they have more to do.
            "slice_before": partial(self._scroll, "slice_before", -1),
            "slice_after": partial(self._scroll, "slice_after", 1),
            "next_view": self._next_view,
            "move_view": lambda viewport: workstation.move_view(),
            "reset": self._reset,
            "crop": jobs.crop,
            "segment": self._find_segment,
            "segment_lungs": self._find_segment_by_lungs,
            "segment_first": partial(self._end_segment_here, "first"),
            "segment_last": partial(self._end_segment_here, "last"),
        }
        self.by_command: dict[str, Handler] = {
            command: partial(self._on_active_view, method) for command, method in methods.items()
        }

    def choose_preset(self, preset: str) -> None:
        """Give the active viewport a window preset that has no command of its own."""
        viewport = self._workstation.active
        geometry = self._target.geometry_of(viewport) if viewport else None
        if viewport and geometry:
            self._workstation.do(viewport, gestures.choose_preset(geometry, preset))

    def move_segment_end(self, viewport: Viewport, end: SegmentEnd, frame: int) -> None:
        """Put one end of a viewport's key segment on a frame, and store its bounds.

        The other end moves if it must.
        """
        if not self._prepare_for_segment(viewport):
            return
        whole = KeySegment(frame, 1, len(self._workstation.stacks[viewport.image]))
        old = viewport.segment or self._stored_segment(viewport, frame) or whole
        if end == "first":
            first, last = frame, max(old.last, frame)
        else:
            first, last = min(old.first, frame), frame
        viewport.segment = KeySegment(min(max(old.key, first), last), first, last)
        self._store_bounds(viewport, old=(old.first, old.last), new=(first, last))
        self._workstation.tell(f"Key segment: {first} to {last}")

    def _on_active_view(self, method: Callable[[Viewport], None]) -> None:
        if viewport := self._workstation.active:
            method(viewport)

    def _adjust(self, command: str, viewport: Viewport) -> None:
        gestures.adjust(self._target, self._target.screen_of(viewport), command)

    def _scroll(self, command: str, steps: int, viewport: Viewport) -> None:
        """Scroll this viewport alone. In the notebook, go to the next entry."""
        if isinstance(viewport, NotebookEntry):
            self._cine_controls.step(steps)
        else:
            self._cine_controls.stop()
            self._adjust(command, viewport)

    def _next_view(self, viewport: Viewport) -> None:
        """Go to the next viewport. In the lightbox a cine goes on, led by that viewport."""
        is_lightbox = self._workstation.mode is ReviewMode.LIGHTBOX
        goes_on = is_lightbox and self._cine_controls.is_playing
        self._cine_controls.stop()
        self._workstation.next_view(1)
        if goes_on:
            self._cine_controls.play()

    def _reset(self, viewport: Viewport) -> None:
        self._workstation.change(viewport, partial(with_view_reset, as_hung=viewport.as_hung))

    def _find_segment(self, viewport: Viewport) -> None:
        """Find the key segment around this frame, or take its stored bounds. A repeat drops it."""
        if not self._prepare_for_segment(viewport):
            return
        frame = viewport.scene.frame
        segment = viewport.segment
        if segment and segment.key == frame:
            viewport.segment = None
            self._store_bounds(viewport, old=(segment.first, segment.last), new=None)
            self._workstation.tell("No key segment")
        elif stored := self._stored_segment(viewport, frame):
            viewport.segment = stored
            self._workstation.tell(f"Key segment as you set it: {stored.first} to {stored.last}")
        else:
            compared, region = self._region_in(viewport)
            self._jobs.find_segment(viewport, compared, region=region)

    def _find_segment_by_lungs(self, viewport: Viewport) -> None:
        if self._prepare_for_segment(viewport):
            self._jobs.find_segment(viewport, "the lungs", lungs=True)

    def _region_in(self, viewport: Viewport) -> tuple[str, Region | None]:
        """Return the region that a key segment is to follow, and before it its name."""
        scene = viewport.scene
        place = self._workstation.stacks[viewport.image].place(scene.frame)
        selected = self._selection.selected
        is_selected_here = selected and selected.screen == self._target.screen_of(viewport)
        if selected and is_selected_here and (region := region_of(selected.mark, place)):
            return "the selected mark", region
        if regions := marked_regions(scene, place):
            return "the latest mark", regions[-1]
        if scene.lens and scene.lens.region:
            return "the lens's region", scene.lens.region
        return "the whole image", None

    def _stored_segment(self, viewport: Viewport, frame: int) -> KeySegment | None:
        bounds = self._workstation.bounds.around(viewport.image, frame)
        return KeySegment(frame, *bounds) if bounds else None

    def _store_bounds(self, viewport: Viewport, *, old: Bounds, new: Bounds | None) -> None:
        self._workstation.bounds.change(viewport.image, old=old, new=new)
        self._jobs.save_bounds()

    def _end_segment_here(self, end: SegmentEnd, viewport: Viewport) -> None:
        if self._prepare_for_segment(viewport):  # This stops a cine, and so settles the frame.
            self.move_segment_end(viewport, end, viewport.scene.frame)

    def _prepare_for_segment(self, viewport: Viewport) -> bool:
        """Stop the cine and return True, or say why this viewport can have no key segment."""
        if (
            isinstance(viewport, NotebookEntry)
            or len(self._workstation.stacks[viewport.image]) == 1
        ):
            self._workstation.tell("A key segment needs a series to scroll through.")
            return False
        if viewport.scene.reformat:
            self._workstation.tell(NO_SEGMENT_IN_REFORMAT)
            return False
        self._cine_controls.stop()
        return True
