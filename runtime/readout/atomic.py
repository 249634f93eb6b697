"""Write a file whole or not at all, readable by its owner alone."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from readout.errors import OutputError, reason


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield an empty file's name. It takes the place of `path` if the block ends well."""
    scratch = None
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise OutputError(f"{path}: is not a regular file. Give the name of a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        handle, name = tempfile.mkstemp(dir=target.parent, prefix=".readout-", suffix=".part")
        try:
            yield (scratch := Path(name))
            os.fsync(handle)
        finally:
            os.close(handle)
        scratch.replace(target)
    except OSError as error:
        raise OutputError(
            f"{path}: cannot be written: {reason(error)}. Choose another place."
        ) from error
    finally:
        if scratch is not None:
            scratch.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    with replacing(path) as scratch, scratch.open("r+b") as file:
        yield file


def write_bytes(path: Path, data: bytes) -> None:
    with writing(path) as file:
        file.write(data)
