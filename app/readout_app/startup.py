"""Use the time that imports take."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module


@contextmanager
def starting_portaudio() -> Iterator[None]:
    """It probes every device as it loads, which is mostly waiting.

    Standard error is shut off meanwhile, so the block is not left until that is over.
    """

    def load() -> None:
        with suppress(Exception):  # the driver will meet the same failure, and report it
            import_module("sounddevice")

    (thread := threading.Thread(target=load, daemon=True)).start()
    try:
        yield
    finally:
        thread.join(5)
