"""Use the time that imports take."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any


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
        _import_pydicom_alone()
        yield
    finally:
        thread.join(5)


def _import_pydicom_alone() -> None:
    """Where it finds them, it spends a tenth of a second on what downloads its own test files."""
    unwanted = [name for name in ("requests", "tqdm") if name not in sys.modules]
    modules: dict[str, Any] = sys.modules
    modules.update(dict.fromkeys(unwanted))  # which makes importing them fail
    try:
        import_module("pydicom")
    finally:
        for name in unwanted:
            del modules[name]
