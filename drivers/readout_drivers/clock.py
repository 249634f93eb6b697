"""Trio's clock, for threads that may not ask trio."""

import time
from collections.abc import Callable

import trio


def thread_clock() -> Callable[[], float]:
    """Trio's own clock is `perf_counter` plus a constant, which is measured here."""
    skew = max(trio.current_time() - time.perf_counter() for _ in range(5))
    return lambda: time.perf_counter() + skew
