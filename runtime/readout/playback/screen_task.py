"""A screen's task, as three stages that each run ahead of the next.

1. *Prepare* paints pictures in a worker, as many ahead as there is room for.
2. *Arrive* takes each change to the barrier, and gets its speaker time. Since it arrives only with
   a finished picture, the voice is never promised one that is not there.
3. *Present* flips at that time.

Beside them, *prefetch* decodes frames still further ahead, whenever nothing is being painted.

The voice waits for a picture that is *required*. Any other is dropped when the clock has passed it
by, unless no later picture is due, so a slow machine shows fewer frames but ends on the right one.
A dropped picture still goes through every stage, since the barrier counts on its arrival.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

import trio

from readout.playback.compatibility import reconcile
from readout.playback.pane import Pane, PanePicture
from readout.playback.run import PlaybackRun
from readout.playback.scheduled_pictures import ScheduledPicture, scheduled_pictures
from readout.viewer.painter import Painter
from readout.viewer.viewport import ActualAndAssumed

# Each screen paints ahead as many pictures as fit in this much memory, within these bounds.
_AHEAD_BYTES = 96 << 20
_FEWEST_AHEAD = 4
_MOST_AHEAD = 12
_BYTES_PER_PIXEL = 4
# How many pictures may wait between two stages. A long queue is cheap, since at most `_MOST_AHEAD`
# of them are painted. The rest are dropped, and have no pixels.
_QUEUE_LENGTH = 256

_PREFETCH_S = 10.0
_PREFETCH_POLL_S = 0.25
_LONGEST_PAINT_S = 0.1  # a painting that took longer is counted as this
_ARRIVAL_LEAD_S = 0.08  # how early a screen must arrive for the voice to go on without a gap
_STALL_S = 0.25  # if a required picture is this late, the words about it are played again


class _QueuedPicture(NamedTuple):
    """A picture on its way from one stage to the next."""

    scheduled: ScheduledPicture
    painted: PanePicture | None  # None if it was not worth painting
    speaker_time: float | None = None  # from the barrier, if it is a change


class _PrefetchedFrame(NamedTuple):
    position_s: float
    size_bytes: int


class ScreenTask:
    """Shows one screen's pictures for the length of one run."""

    def __init__(self, run: PlaybackRun, pane: Pane, painter: Painter) -> None:
        self._run = run
        self._pane = pane
        self._painter = painter
        self._speaker = run.devices.speaker
        self._timeline = run.timeline
        width, height = pane.screen.size
        fitting = _AHEAD_BYTES // (_BYTES_PER_PIXEL * width * height)
        self._paint_slots = trio.Semaphore(min(max(fitting, _FEWEST_AHEAD), _MOST_AHEAD))
        self._waiting: deque[ScheduledPicture] = deque()  # painted, and not yet presented
        self._is_painting = True
        self._paint_s = 0.0  # an estimate of the time to paint a picture; see `_paint`

    async def play(self) -> None:
        """Run the stages, and return when the screen's last picture has been presented."""
        prepared, to_arrive = trio.open_memory_channel[_QueuedPicture](_QUEUE_LENGTH)
        arrived, to_present = trio.open_memory_channel[_QueuedPicture](_QUEUE_LENGTH)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._prepare, prepared)
            nursery.start_soon(self._arrive, to_arrive, arrived)
            nursery.start_soon(self._prefetch)
            async for queued in to_present:
                await self._present(queued)
            nursery.cancel_scope.cancel()

    def _scheduled_pictures(self) -> Iterator[ScheduledPicture]:
        return scheduled_pictures(
            self._run.report.storyboard, self._pane.number, self._run.after_s, self._pane.moves_s
        )

    async def _prepare(self, prepared: trio.MemorySendChannel[_QueuedPicture]) -> None:
        scenes = self._pane.look
        with prepared:
            for scheduled in self._scheduled_pictures():
                scenes = reconcile(scenes, scheduled.scene, self._run.keep)
                self._is_painting = False  # waiting for room is the spare time for prefetching
                await self._paint_slots.acquire()
                self._is_painting = True
                if self._is_worth_painting(scheduled):
                    painted = await self._paint(scheduled, scenes)
                    self._waiting.append(scheduled)
                else:
                    painted = None
                    self._paint_slots.release()
                await prepared.send(_QueuedPicture(scheduled, painted))

    async def _paint(self, scheduled: ScheduledPicture, scenes: ActualAndAssumed) -> PanePicture:
        """Paint a picture, and learn from it how long the next will take."""
        was_decoded = self._painter.is_decoded(scheduled.scene)
        began = trio.current_time()
        painted = await self._pane.paint(scenes, scheduled.position_s)
        # To decode a new image is slow once. In cine, it is part of what every frame costs.
        if was_decoded or scheduled.change is None:
            took_s = min(trio.current_time() - began, _LONGEST_PAINT_S)
            # The estimate rises at once, and falls slowly.
            self._paint_s = max(took_s, (3 * self._paint_s + took_s) / 4)
        return painted

    def _is_worth_painting(self, scheduled: ScheduledPicture) -> bool:
        if scheduled.required:
            return True
        if scheduled.passing:
            return False
        speed = self._timeline.speed
        now_s = self._timeline.position_s()
        barrier_s = self._run.schedule.plan.next_barrier_s(self._pane.number, scheduled.position_s)
        is_still_current = scheduled.until_s > now_s + self._paint_s * speed
        # It must hold up neither the painting nor the flip of the next required picture.
        leaves_time_to_paint = barrier_s > now_s + (2 * self._paint_s + _ARRIVAL_LEAD_S) * speed
        leaves_time_to_flip = barrier_s > scheduled.position_s + self._pane.lead_s * speed
        return is_still_current and leaves_time_to_paint and leaves_time_to_flip

    async def _arrive(
        self,
        prepared: trio.MemoryReceiveChannel[_QueuedPicture],
        arrived: trio.MemorySendChannel[_QueuedPicture],
    ) -> None:
        busy_until = self._timeline.origin  # the speaker time from which the screen can flip again
        with arrived:
            async for scheduled, painted, speaker_time in prepared:
                if painted and self._stops_the_run(scheduled, painted):
                    await self._stop_at(scheduled.position_s)
                if scheduled.change:
                    # A picture that can be dropped need not wait its turn.
                    free_at = busy_until if scheduled.required else -math.inf
                    answer = partial(self._earliest, flips=painted is not None, free_at=free_at)
                    speaker_time = await self._run.schedule.arrive(scheduled.change.moment, answer)
                    if painted:
                        busy_until = speaker_time + self._pane.screen.lead_s
                await arrived.send(_QueuedPicture(scheduled, painted, speaker_time))

    def _stops_the_run(self, scheduled: ScheduledPicture, painted: PanePicture) -> bool:
        """Say whether an image is still on its way, or is at fault and may not be skipped."""
        if not painted.fault:
            return False
        return painted.is_awaited or not self._run.is_skipped(("image", scheduled.scene.image))

    async def _stop_at(self, position_s: float) -> None:
        """Let the report play up to a position, and call the run off there. It never returns."""
        await self._timeline.sleep_until(await self._timeline.speaker_time_of(position_s))
        self._run.replan(position_s)  # the supervisor finds the fault as it settles
        await trio.sleep_forever()

    def _earliest(self, proposed: float, *, flips: bool, free_at: float) -> float:
        """Answer the barrier with `proposed`, or later if the screen cannot flip by then."""
        if not flips:
            return proposed
        return max(proposed, free_at, self._speaker.now() + self._pane.lead_s)

    async def _present(self, queued: _QueuedPicture) -> None:
        run = self._run
        scheduled, painted, requested = queued
        if requested is None:  # motion has no barrier, and follows the voice
            requested = await self._timeline.speaker_time_of(scheduled.position_s)
        await self._timeline.sleep_until(requested - self._pane.lead_s)

        actual = None  # the speaker time at which it appeared, if it did
        if painted:
            self._waiting.popleft()
            if scheduled.required or requested > self._speaker.now() or not self._next_is_due():
                flip_time = self._speaker.time_of(requested)
                shown_time = await self._pane.show(painted, flip_time)
                actual = requested + shown_time - flip_time
            self._paint_slots.release()

        if actual is not None:
            run.frame_counts.shown += 1
        elif not scheduled.passing:
            run.frame_counts.dropped += 1
        run.tracer.flipped(self._pane.number, scheduled, requested, actual)

        has_stalled = actual is not None and actual - requested > _STALL_S
        if has_stalled and scheduled.required and not run.stopped:
            run.replan(scheduled.position_s)  # so that the words are said again, with the picture

    def _next_is_due(self) -> bool:
        """Say whether a later picture is painted and due, so that a late one may be dropped."""
        return bool(self._waiting) and self._waiting[0].position_s <= self._timeline.position_s()

    async def _prefetch(self) -> None:
        """Decode further ahead than is painted, with spare time and within a share of the cache."""
        frame_provider = self._painter.frame_provider
        # Half of the cache is left for what has been shown, and the screens share the rest.
        share_bytes = frame_provider.cache.budget_bytes / (2 * self._run.report.screens)
        ahead: dict[Hashable, _PrefetchedFrame] = {}
        for scheduled in self._scheduled_pictures():
            while True:
                now_s = self._timeline.position_s()
                ahead = {ref: frame for ref, frame in ahead.items() if frame.position_s > now_s}
                is_near = scheduled.position_s < now_s + _PREFETCH_S * self._timeline.speed
                if is_near and not self._is_painting and _total_bytes(ahead) < share_bytes:
                    break
                await trio.sleep(_PREFETCH_POLL_S)
            is_wanted = not scheduled.passing and scheduled.position_s > now_s
            if is_wanted and not self._painter.is_decoded(scheduled.scene):
                size_bytes = await self._painter.prefetch(scheduled.scene)
                ahead[frame_provider.needs(scheduled.scene)] = _PrefetchedFrame(
                    scheduled.position_s, size_bytes
                )
            await trio.lowlevel.checkpoint()


def _total_bytes(frames: dict[Hashable, _PrefetchedFrame]) -> int:
    return sum(frame.size_bytes for frame in frames.values())
