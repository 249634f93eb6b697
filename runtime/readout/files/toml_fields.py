"""Read a TOML table into a class, so that each key is described once, on its field.

The class is a dataclass or a msgspec Struct. Each field is a key of the same name. Its type says
how the value is read, and its default applies when the key is missing. Whatever else there is to
say goes in `Annotated`:

    latency_s: Annotated[float, Named("latency_ms"), Between(2, 200), FROM_MILLISECONDS] = 0.035

| Type of the field | Read by `TomlTable` as |
|---|---|
| `bool`, `str`, `float`, `Path` | `flag`, `text`, `number`, `path` |
| `int` | `integer`, which counts from 1 unless `Between` says otherwise |
| `Literal[...]` | `choice` |
| `tuple[float, float]`, and a tuple of those | `pair`, `pairs` |
| `tuple[float, float, float]` | `triple` |
| `tuple[int, int]` | `whole_pair`, which needs `Between` |
| `tuple[Path, ...]` | `paths` |
| A dataclass | A section of its own |
| A type or None | As that type |

Any other type needs `ReadWith`. The annotations concern TOML alone: they check nothing that is
made in Python, and msgspec ignores them.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from readout.files.textfile import TomlTable

T = TypeVar("T")
ValueReader = Callable[[TomlTable, str], Any]  # takes a table, and a key that the table has


@dataclass(frozen=True, eq=False)
class Named:
    """The key has another name than its field."""

    key: str


@dataclass(frozen=True, eq=False)
class Between:
    """The number must lie in this range, ends included, in the unit in which it is written."""

    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Words:
    """The key takes one of these words, and the field gets the value that the word stands for."""

    values: Mapping[str, object]


@dataclass(frozen=True, eq=False)
class NoneIf:
    """This word may stand in place of a value, and makes the field None."""

    word: str


@dataclass(frozen=True, eq=False)
class Converted:
    """The value goes through this function once it has been read. A default does not."""

    function: Callable[[Any], object]


@dataclass(frozen=True, eq=False)
class IfMissing:
    """A missing key gives this value, though the field has no default in Python."""

    value: object


@dataclass(frozen=True, eq=False)
class ReadWith:
    """This function reads the value, if the key is there, in place of the rule for its type."""

    function: ValueReader


class NotAKey:
    """The field cannot be set from TOML."""


STRIPPED = Converted(str.strip)
FROM_MILLISECONDS = Converted(lambda milliseconds: milliseconds / 1000)


def read_section(table: TomlTable, cls: type[T]) -> T:
    """Make an instance from a table that has no keys but those of the class.

    Raises LineError for a key that is unknown, missing or wrong.
    """
    table.allow(*keys_of(cls))
    return cls(**read_values(table, cls))


def keys_of(cls: type) -> tuple[str, ...]:
    """Return the keys that a class takes, in the order of its fields."""
    return tuple(field.key for field in _fields_of(cls))


def read_values(table: TomlTable, cls: type) -> dict[str, Any]:
    """Return the arguments for a class that a table gives, and ignore the table's other keys.

    A field that keeps its default is left out. Raises LineError for a key that is missing or wrong.
    """
    values = {}
    for field in _fields_of(cls):
        if field.key in table:
            values[field.name] = field.read(table, field.key)
        elif field.if_missing is not None:
            values[field.name] = field.if_missing.value
        elif not field.has_default:
            table.require(field.key)
    return values


@dataclass(frozen=True, kw_only=True)
class _TomlField:
    """All that is needed to read one field."""

    name: str
    key: str
    read: ValueReader
    has_default: bool
    if_missing: IfMissing | None


@cache  # looking at types is slow, and a sheet may have 100,000 cues
def _fields_of(cls: type) -> tuple[_TomlField, ...]:
    hints = get_type_hints(cls, include_extras=True)
    fields = []
    for name, parameter in inspect.signature(cls).parameters.items():
        value_type, annotations = _split_hint(hints[name])
        if NotAKey in annotations:
            continue
        field = _TomlField(
            name=name,
            key=annotations[Named].key if Named in annotations else name,
            read=_field_reader(value_type, annotations),
            has_default=parameter.default is not parameter.empty,
            if_missing=annotations.get(IfMissing),
        )
        fields.append(field)
    return tuple(fields)


def _split_hint(hint: Any) -> tuple[Any, dict[type, Any]]:
    """Return a field's type without `| None`, and its annotations by their class."""
    annotations = {}
    if get_origin(hint) is Annotated:
        hint, *extras = get_args(hint)
        annotations = {type(extra): extra for extra in extras}
    if get_origin(hint) in (Union, UnionType):
        members = [member for member in get_args(hint) if member is not NoneType]
        if len(members) == 1:
            hint = members[0]
    return hint, annotations


def _field_reader(value_type: Any, annotations: Mapping[type, Any]) -> ValueReader:
    """Return the reader of a type, with `NoneIf` before it and `Converted` after it."""
    read_value = _value_reader(value_type, annotations)
    none_if: NoneIf | None = annotations.get(NoneIf)
    converted: Converted | None = annotations.get(Converted)

    def read(table: TomlTable, key: str) -> object:
        if none_if and table.is_word(key, none_if.word):
            return None
        value = read_value(table, key)
        return converted.function(value) if converted else value

    return read


def _value_reader(value_type: Any, annotations: Mapping[type, Any]) -> ValueReader:
    """Choose how a value is read. Raises TypeError if the field does not say enough."""
    if ReadWith in annotations:
        function: ValueReader = annotations[ReadWith].function
        return function
    if Words in annotations:
        return _word_reader(annotations[Words].values)
    if get_origin(value_type) is Literal:
        return _word_reader({word: word for word in get_args(value_type)})
    if isinstance(value_type, type) and is_dataclass(value_type):
        return lambda table, key: read_section(table.table(key), value_type)
    if Between in annotations and value_type in _READERS_WITH_RANGE:
        read_number = _READERS_WITH_RANGE[value_type]
        between = annotations[Between]
        return lambda table, key: read_number(table, key, low=between.low, high=between.high)
    if Between not in annotations and value_type in _PLAIN_READERS:
        return _PLAIN_READERS[value_type]
    raise TypeError(f"{value_type} cannot be read from TOML as it is annotated. Use ReadWith.")


def _word_reader(values: Mapping[str, object]) -> ValueReader:
    # Return the object from `values`, not the equal string that was read from the file: msgspec
    # omits a field from a stored report only if its value is the same object as the default.
    return lambda table, key: values[table.choice(key, values)]


_PLAIN_READERS: Mapping[object, ValueReader] = {
    bool: lambda table, key: table.flag(key, default=False),
    str: TomlTable.text,
    int: TomlTable.integer,
    float: TomlTable.number,
    Path: TomlTable.path,
    tuple[Path, ...]: lambda table, key: tuple(table.paths(key)),
    tuple[float, float]: TomlTable.pair,
    tuple[float, float, float]: TomlTable.triple,
    tuple[tuple[float, float], ...]: TomlTable.pairs,
}
_READERS_WITH_RANGE: Mapping[object, Callable[..., object]] = {
    int: TomlTable.integer,
    float: TomlTable.number,
    tuple[int, int]: TomlTable.whole_pair,
}
