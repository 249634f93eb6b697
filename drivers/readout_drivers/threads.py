"""The real worker."""

from collections.abc import Callable

import trio

from readout.ports import Purpose, T


class ThreadWorker:
    """Each purpose has threads of its own, so the voice never queues behind a slow picture."""

    def __init__(self, screens: int) -> None:
        self._limiters = {
            "picture": trio.CapacityLimiter(2 * screens),  # room for one that was abandoned
            "prefetch": trio.CapacityLimiter(1),
            "voice": trio.CapacityLimiter(4),
            "errand": trio.CapacityLimiter(8),
        }

    async def __call__(self, job: Callable[[], T], purpose: Purpose) -> T:
        limiter = self._limiters[purpose]
        return await trio.to_thread.run_sync(job, abandon_on_cancel=True, limiter=limiter)
