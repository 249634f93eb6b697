"""The cine controls: play, stop, step, and the rate.

In the lightbox they move all of the loops together, and elsewhere the active viewport. A stack of
slices never runs with a loop: it moves alone, and other stacks follow it by position.

A running cine is part of a viewport's scene, so no task here moves it. The notebook is different:
each of its entries is a viewport of its own, and a task leafs through them.
"""

from collections.abc import Callable

import trio
from msgspec.structs import replace

from readout.review.hanging import ReviewMode
from readout.review.notebook import NotebookEntry
from readout.review.workstation import Workstation
from readout.scene.scene import Scene
from readout.viewer import linking
from readout.viewer.linking import CineSettings, LinkedView
from readout.viewer.viewport import Viewport

RATES = (0.5, 1, 2, 3, 5, 7.5, 10, 12.5, 15, 20, 25, 30, 40, 50, 60, 75, 100)  # frames a second

_NOTEBOOK_RATE = 1.0  # entries a second, as in the paper by Mueller and others
_SAME_RATE = 1.01  # two rates that are within this ratio count as one
_ROUNDING_S = 1e-6
_JUST_NOW_S = 0.01


class CineControls:
    """Starts, stops and steps the cine of a workstation's viewports, and counts the frames seen."""

    def __init__(
        self,
        workstation: Workstation,
        on_wrap: Callable[[], None],
        on_slice: Callable[[Viewport], None],
    ) -> None:
        """`on_wrap` is called when the active viewport reaches an end of its frames.

        `on_slice` is given each viewport of slices that has been moved to another one.
        """
        self.settings = CineSettings()
        self._workstation = workstation
        self._on_wrap = on_wrap
        self._on_slice = on_slice
        self._leafing: trio.CancelScope | None = None  # while the notebook is animated
        self._woken = trio.Event()
        self._unlogged_frames = 0

    @property
    def is_playing(self) -> bool:
        """Whether a cine is running, or the notebook is being animated."""
        return self._leafing is not None or bool(self._running())

    @property
    def rate(self) -> float:
        """The chosen number of frames a second, or else that of the leading viewport."""
        if self.settings.rate:
            return self.settings.rate
        group = self._group()
        return self._linked(group[0]).own_rate if group else _NOTEBOOK_RATE

    def play(self) -> None:
        """Start the cine from the frames that are on the screens."""
        workstation = self._workstation
        if group := self._group():
            linked = [self._linked(viewport) for viewport in group]
            self._set_scenes(group, linking.running(linked, self.settings, trio.current_time()))
        elif isinstance(workstation.active, NotebookEntry) and len(workstation.entries) > 1:
            self._leafing = self._leafing or trio.CancelScope()
            self._woken.set()
        else:
            workstation.tell("There is only one frame here.")

    def stop(self) -> None:
        """Stop the cine on the frames that are on the screens."""
        if self._leafing:
            self._leafing.cancel()
            self._leafing = None
        if running := self._running():
            self._set_scenes(running, [self._linked(viewport).scene for viewport in running])
        self.write_log()

    def adjust(self, settings: CineSettings) -> None:
        """Change the settings. A cine that is running goes on under the new ones."""
        self.settings = settings
        if self.is_playing:
            self.play()

    def change_rate(self, *, faster: bool) -> None:
        """Go to the next of `RATES`, if there is one in that direction."""
        current = self.rate
        if faster:
            rate = min((rate for rate in RATES if rate > current * _SAME_RATE), default=current)
        else:
            rate = max((rate for rate in RATES if rate < current / _SAME_RATE), default=current)
        self.adjust(self.settings._replace(rate=rate))

    def step(self, steps: int) -> None:
        """Stop, and go that many frames on. A loop wraps around, and a stack of slices has ends."""
        self.stop()
        if group := self._group():
            self._step_group(group, steps)
        elif isinstance(self._workstation.active, NotebookEntry):
            self._leaf(steps)
            self._workstation.log.write("manual")

    def presented(self, viewport: Viewport, motion_s: float) -> None:
        """Take note that the viewport's picture of that motion time has reached the screen."""
        before_s = viewport.seen_s
        viewport.seen_s = motion_s
        loop = viewport.scene.loop
        if loop is None or before_s <= loop.since_s - _ROUNDING_S:
            return
        stack = self._workstation.stack_of(viewport)
        old_cycle_s = loop.cycle_s(stack, before_s)
        new_cycle_s = loop.cycle_s(stack, motion_s)
        old = loop.phase_at(stack, old_cycle_s)
        new = loop.phase_at(stack, new_cycle_s)
        if new_cycle_s < old_cycle_s or old.backwards != new.backwards:
            self._signal_wrap([viewport])
        if old.frame != new.frame and viewport is self._workstation.active:
            self._unlogged_frames += 1
        if old.frame != new.frame and stack.spatial:
            self._on_slice(viewport)

    def write_log(self) -> None:
        """Log the frames that have been seen in cine since the last call, as one line."""
        if self._unlogged_frames:
            self._workstation.log.write("animated", count=self._unlogged_frames)
            self._unlogged_frames = 0

    async def animate_notebook(self) -> None:
        """Leaf through the notebook whenever it is played, until cancelled."""
        while True:
            await self._woken.wait()
            self._woken = trio.Event()
            if self._leafing:
                with self._leafing:
                    await self._leaf_through()

    def _step_group(self, group: list[Viewport], steps: int) -> None:
        workstation = self._workstation
        if self.settings.by == "time":  # the longest leads, since it spans the whole cycle
            group.sort(key=lambda viewport: -workstation.stack_of(viewport).starts_s[-1])
        lead, *others = [self._linked(viewport) for viewport in group]
        if not 1 <= lead.scene.frame + steps <= len(lead.stack):
            self._signal_wrap(group)
        frame = lead.stack.step(lead.scene.frame, steps)
        if frame == lead.scene.frame:
            return
        lead = lead._replace(scene=replace(lead.scene, frame=frame))
        # Stepping, unlike cine, does not keep to the key segment.
        unbounded = [
            viewport._replace(frames=(1, len(viewport.stack))) for viewport in (lead, *others)
        ]
        self._set_scenes(group, linking.in_step(unbounded, self.settings))
        workstation.log.write("manual")
        if lead.stack.spatial:
            self._on_slice(group[0])

    async def _leaf_through(self) -> None:
        due = trio.current_time()
        steps = 1
        while True:
            due = max(due + 1 / (self.settings.rate or _NOTEBOOK_RATE), trio.current_time())
            await trio.sleep_until(due)
            entries = self._workstation.entries
            entry = self._workstation.entry
            if not self.settings.sweep:
                steps = -1 if self.settings.backwards else 1
            elif entry and not 0 <= entries.index(entry) + steps < len(entries):
                steps = -steps
            self._leaf(steps)
            self._unlogged_frames += 1

    def _leaf(self, steps: int) -> None:
        self._workstation.turn_notebook(steps)
        entry = self._workstation.entry
        if entry and trio.current_time() - entry.wrapped_at < _JUST_NOW_S:
            self._on_wrap()

    def _signal_wrap(self, viewports: list[Viewport]) -> None:
        for viewport in viewports:
            viewport.wrapped_at = trio.current_time()
        if self._workstation.active in viewports:
            self._on_wrap()

    def _group(self) -> list[Viewport]:
        """Return the viewports that move together, the leading one first."""
        workstation = self._workstation
        active = workstation.active
        if active is None or isinstance(active, NotebookEntry):
            return []
        viewports = [active]
        if workstation.mode is ReviewMode.LIGHTBOX and not self._is_of_slices(active):
            others = [viewport for viewport in workstation.visible() if viewport is not active]
            viewports += [viewport for viewport in others if not self._is_of_slices(viewport)]
        return [viewport for viewport in viewports if len(workstation.stack_of(viewport)) > 1]

    def _is_of_slices(self, viewport: Viewport) -> bool:
        stack = self._workstation.stack_of(viewport)
        return stack.spatial and len(stack) > 1

    def _running(self) -> list[Viewport]:
        """Return the viewports whose cine these controls would stop: in the lightbox, any."""
        workstation = self._workstation
        is_lightbox = workstation.mode is ReviewMode.LIGHTBOX
        viewports = workstation.visible() if is_lightbox else self._group()
        return [viewport for viewport in viewports if viewport.scene.loop]

    def _linked(self, viewport: Viewport) -> LinkedView:
        """Return the viewport as it is seen, with its key segment or else all of its frames."""
        stack = self._workstation.stack_of(viewport)
        segment = viewport.segment_in_view
        if segment and segment.first < segment.last:
            frames = segment.first, segment.last
        else:
            frames = 1, len(stack)
        return LinkedView(replace(self._workstation.seen(viewport), loop=None), stack, frames)

    def _set_scenes(self, viewports: list[Viewport], scenes: list[Scene]) -> None:
        for viewport, scene in zip(viewports, scenes, strict=True):
            viewport.scene = scene
            viewport.seen_s = trio.current_time()
        self._workstation.changed()
