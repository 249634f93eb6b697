"""The file of saved layouts. It has the form of a station file, with only `[[hanging]]` in it."""

import dataclasses
import itertools
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from readout.errors import FileError, OutputError, reason
from readout.files.atomic import write_bytes
from readout.files.locks import locked
from readout.files.textfile import read_table
from readout.station.hanging import LIGHTBOX, HangingProtocol, ViewRule, read_protocols

_HEADING = """\
# Layouts that were saved in Readout's workstation. The first that suits a study is used.
# A section may be changed, removed, or moved to a station file. Comments are not kept.
"""


def read_protocol_file(path: Path) -> tuple[HangingProtocol, ...]:
    """Read a file of protocols. One that does not exist has none. Raises FileError."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return ()
    except OSError as error:
        raise FileError(str(path), f"cannot be read: {reason(error)}.") from error
    table = read_table(path)
    table.allow("hanging")
    return read_protocols(table, "hanging")


def add_protocol(
    path: Path, protocol: HangingProtocol, is_replaced: Callable[[HangingProtocol], bool]
) -> tuple[list[HangingProtocol], Path | None]:
    """Add a protocol to the file, in place of those that it replaces. Raises OutputError.

    Returns all that the file now holds; and, if it was damaged, the copy that has been kept of it.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with locked(path.with_suffix(".lock")):
            copy = None
            try:
                earlier = read_protocol_file(path)  # Another workstation may have added to it.
            except FileError:
                earlier = ()
                copy = _keep_copy(path)
            protocols = [protocol, *itertools.filterfalse(is_replaced, earlier)]
            protocols.sort(key=_narrowness, reverse=True)
            write_bytes(path, _as_toml(protocols).encode())
    except OSError as error:
        raise OutputError(f"{path}: the layout cannot be saved: {reason(error)}.") from error
    return protocols, copy


def _narrowness(protocol: HangingProtocol) -> tuple[int, int, int, bool]:
    """Return how much a protocol asks for. It goes before those that ask for less."""
    return (
        _most_joined(protocol.modality),
        _most_joined(protocol.body_part),
        protocol.fewest_monitors,
        bool(protocol.prior),
    )


def _most_joined(entries: Sequence[str]) -> int:
    return max((len(entry.split("+")) for entry in entries), default=0)


def _keep_copy(path: Path) -> Path:
    copies = (path.with_suffix(f".damaged-{number}.toml") for number in itertools.count(1))
    copy = next(copy for copy in copies if not copy.exists())
    write_bytes(copy, path.read_bytes())
    return copy


def _as_toml(protocols: Sequence[HangingProtocol]) -> str:
    sections = ["\n".join(_lines_of(protocol)) + "\n" for protocol in protocols]
    return "\n".join([_HEADING, *sections])


def _lines_of(protocol: HangingProtocol) -> Iterator[str]:
    yield "[[hanging]]"
    yield from _settings_of(dataclasses.replace(protocol, grids=(), is_lightbox=False, views={}))
    if protocol.is_lightbox:
        yield f"grid = {_as_value(LIGHTBOX)}"
    elif protocol.grids:
        yield f"grid = {_as_value(protocol.grids)}"
    for cell, view in protocol.views.items():
        yield f"view_{cell} = {{ {', '.join(_settings_of(view))} }}"


def _settings_of(section: HangingProtocol | ViewRule) -> Iterator[str]:
    """Yield `key = value` for each field that does not have its default."""
    defaults = type(section)()
    for field in dataclasses.fields(section):
        value = getattr(section, field.name)
        if value != getattr(defaults, field.name):
            yield f"{field.name} = {_as_value(value)}"


def _as_value(value: object) -> str:
    """Write a text, a number, a flag or a list, as TOML and JSON both do."""
    if isinstance(value, tuple) and len(value) == 1:
        (value,) = value
    return json.dumps(value, ensure_ascii=False)
