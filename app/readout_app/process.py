"""Run a job that has windows and sound: tuned for timing, and stopped cleanly by a signal."""

import gc
import signal
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

import trio

_STOPPERS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def run_until_signal(job: Callable[[], Awaitable[object]]) -> int:
    """Returns 0, or 128 plus the number of the signal that stopped it."""
    # The audio callback and the flips each wait this long for a busy thread's interpreter lock.
    sys.setswitchinterval(0.0005)
    return trio.run(_supervise, job)


def settle_memory() -> None:
    """A full collection walks every object, and stops the voice meanwhile. These need none."""
    gc.freeze()
    gc.set_threshold(700)  # Python's own, whose collections are short


@contextmanager
def without_collecting() -> Iterator[None]:
    """For a job that makes a million objects and no cycle: a collector would work in vain."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


async def _supervise(job: Callable[[], Awaitable[object]]) -> int:
    code = 0
    with trio.open_signal_receiver(*_STOPPERS) as signals:
        async with trio.open_nursery() as nursery:

            async def stop_on_signal() -> None:
                nonlocal code
                code = 128 + await anext(signals)
                nursery.cancel_scope.cancel()

            nursery.start_soon(stop_on_signal)
            await job()
            nursery.cancel_scope.cancel()
    return code
