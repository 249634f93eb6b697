"""Read the text files that people write, however their editor saved them.

`TomlTable` hands out typed values from TOML, and is the one place that is lenient about how a
value is written. Each of its errors names the file and the line.
"""

import datetime
import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from readout import limits
from readout.errors import FileError, InputError, NodeError
from readout.files.sources import DiskFile, read_all
from readout.files.text_encoding import decode_text
from readout.files.toml_syntax import TOP_LEVEL, KeyLines, SectionId, parse_toml, standard_key

_QUOTED_CHARACTERS = 60  # how much of a wrong value a message repeats
_TRUE_WORDS = ("true", "yes", "on", "1")
_FALSE_WORDS = ("false", "no", "off", "0")

_CLOCK_TIME = re.compile(r"(?:\d{1,6}:(?:[0-5]?\d:)?[0-5]?\d|\d{1,9})(?:\.\d*)?|\.\d+")
# "1,500" may be one and a half, or fifteen hundred.
_AMBIGUOUS_COMMA = re.compile(r"\s*-?[1-9]\d{0,2},\d{3}\s*")
# What stands between the numbers of "1, 2", "640x480", "2-4" and "1 2".
_NUMBER_SEPARATOR = re.compile(r"\s*[,;x×]\s*|(?<=\d)\s*[-–]\s*|\s+")


class LineError(FileError):
    """An error that names its line already."""


class NotText(FileError):
    """A file that should be text is binary, or in an encoding that Readout does not know."""


def read_text(path: Path) -> str:
    """Return a file's text, with a plain line feed at the end of each line.

    The file may be UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark, and with any
    line ends. Raises NotText if it is none of these, and FileError if it cannot be read.
    """
    text = decode_text(path, read_all(DiskFile(path), limits.TEXT_FILE_BYTES))
    if text is None:
        raise NotText(str(path), "is not a text file. Check its name, or save it as UTF-8.")
    text = text.replace("\ufeff", "")  # files that were joined have a mark in the middle too
    text = text.rstrip("\x1a")  # the end of a file, under DOS
    return re.sub(r"\r+\n|\r", "\n", text)


def read_table(path: Path) -> "TomlTable":
    """Read a TOML file, and return its top level. Raises FileError."""
    values, lines = parse_toml(path, read_text(path))
    return TomlTable(values, lines)


def parse_seconds(text: str) -> float:
    """Read `4.2`, `4,2 s`, `0:04.2` or `1:02:03` as seconds. Raises InputError, a ValueError."""
    plain = text.strip().removesuffix("s").strip().replace(",", ".")
    if not _CLOCK_TIME.fullmatch(plain):
        raise InputError(f"{text!r} is not a time. Give seconds, such as 4.2 or 1:04.2.")
    smallest_first = reversed(plain.split(":"))
    seconds = sum(float(part) * 60.0**power for power, part in enumerate(smallest_first))
    return round(seconds, 9)


def nearest(word: str, words: Collection[str]) -> str:
    """Return a sentence of advice for someone who wrote `word` where one of `words` belongs."""
    close = difflib.get_close_matches(word[:100], words, n=1, cutoff=0.5)
    if close:
        return f'Did you mean "{close[0]}"?'
    return f"Use one of: {', '.join(words)}."


class TomlTable:
    """One table of a TOML file, whose values are asked for by key and by type.

    A method raises LineError if the value is wrong, or if it is missing and has no default. A
    method that returns a list takes a single value as a list of one, and a missing key as an empty
    list. Keys are asked for in lower case with underscores, however the file spells them.
    """

    def __init__(
        self,
        values: dict[str, object],
        lines: KeyLines,
        section: SectionId = TOP_LEVEL,
        outer: "TomlTable | None" = None,
    ) -> None:
        self._lines = lines
        self._section = section
        self._outer = outer  # a nested table's lines are unknown, so `outer` reports its errors
        self._values: dict[str, object] = {}
        for written, value in values.items():
            key = standard_key(written)
            if key in self._values:
                self.fail(key, f'"{key}" is given twice, spelt in two ways. Use one spelling.')
            self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    @property
    def file_name(self) -> str:
        """The name of the file that the table is in."""
        return str(self._lines.path)

    def keys(self) -> list[str]:
        """Return the keys that the table has, in the order in which they are written."""
        return list(self._values)

    def fail(self, key: str, cause: str) -> NoReturn:
        """Raise LineError at the line of `key`, or at the table's header if the key is missing."""
        if self._outer:
            own_key, _ = self._section
            self._outer.fail(own_key, cause)
        raise LineError(self._lines.place(self._section, key), cause)

    def allow(self, *keys: str) -> None:
        """Fail if the table has any key but these."""
        for key in self._values:
            if key not in keys:
                self.fail(key, f'"{key}" is not a key here. {nearest(key, keys)}')

    def require(self, key: str) -> None:
        """Fail if the table lacks this key."""
        if key not in self._values:
            self.fail("", f'"{key}" is missing. Add it.')

    def table(self, key: str) -> "TomlTable":
        """Return the section `[key]`, which is empty if it is missing."""
        value = self._values.get(key, {})
        if not isinstance(value, dict):
            self._fail_expecting(key, f"a [{key}] section")
        return self._inner(value, key, index=0)

    def tables(self, key: str) -> list["TomlTable"]:
        """Return the sections `[[key]]`, in order."""
        items = self._list(key)
        if not all(isinstance(item, dict) for item in items):
            self._fail_expecting(key, f"a list of [[{key}]] sections")
        return [self._inner(item, key, index) for index, item in enumerate(items)]

    def text(self, key: str, default: str | None = None) -> str:
        """Return a string, in Unicode's composed form. A bare number counts as one."""
        if default is not None and key not in self:
            return default
        value = self._get(key)
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            self._fail_expecting(key, "text in quotes")
        return unicodedata.normalize("NFC", str(value))

    def texts(self, key: str) -> list[str]:
        """Return a list of strings. A bare whole number counts as one."""
        items = self._list(key)
        if not all(type(item) in (str, int) for item in items):
            self._fail_expecting(key, "text in quotes, or a list of such")
        return [str(item) for item in items]

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        """Return one of `choices`, which are in lower case. The file may use any case."""
        return self._choose(key, self.text(key, default), choices)

    def choices(self, key: str, choices: Collection[str]) -> list[str]:
        """Return a list of words, each of which is one of `choices`."""
        return [self._choose(key, word, choices) for word in self.texts(key)]

    def is_word(self, key: str, word: str) -> bool:
        """Say whether the value is this word, in any case. It never fails."""
        return str(self._values.get(key)).strip().lower() == word

    def flag(self, key: str, default: bool) -> bool:
        """Return true or false, which may also be written yes or no, on or off, 1 or 0."""
        word = str(self._values.get(key, default)).strip().lower()
        if word not in _TRUE_WORDS and word not in _FALSE_WORDS:
            self._fail_expecting(key, "true or false")
        return word in _TRUE_WORDS

    def number(
        self, key: str, default: float | None = None, low: float = -1e12, high: float = 1e12
    ) -> float:
        """Return a number from `low` to `high`. It may be in quotes, with a decimal comma."""
        if default is not None and key not in self:
            return default
        number = self._as_number(key, self._get(key), "a number")
        if not low <= number <= high:
            self._fail_expecting(key, f"between {low:g} and {high:g}")
        return number

    def integer(self, key: str, default: int | None = None, low: int = 1, high: int = 10**9) -> int:
        """Return a whole number from `low` to `high`."""
        number = self.number(key, default, low, high)
        if number != int(number):
            self._fail_expecting(key, "a whole number")
        return int(number)

    def seconds(self, key: str, default: float | None = None) -> float:
        """Return seconds, written as a number or as on a clock. See `parse_seconds`."""
        value = self._values.get(key)
        if not isinstance(value, str | datetime.time):
            return self.number(key, default, low=0, high=limits.SECONDS)
        try:
            return parse_seconds(str(value))
        except InputError as error:
            self.fail(key, str(error))

    def pairs(self, key: str) -> tuple[tuple[float, float], ...]:
        """Return pairs of numbers, written `[[1, 2], [3, 4]]`, `[1, 2, 3, 4]` or `"1, 2, 3, 4"`."""
        wanted = "pairs of numbers, such as [[10, 20], [30, 40]]"
        value = self._get(key)
        if isinstance(value, str):
            value = _NUMBER_SEPARATOR.split(value.strip())
        if not isinstance(value, list):
            self._fail_expecting(key, wanted)
        if all(isinstance(item, list) and len(item) == 2 for item in value):
            value = [number for pair in value for number in pair]
        numbers = [self._as_number(key, item, wanted) for item in value]
        if len(numbers) % 2:
            self._fail_expecting(key, wanted)
        return tuple(zip(numbers[::2], numbers[1::2], strict=True))

    def pair(self, key: str) -> tuple[float, float]:
        """Return two numbers, written in any way that `pairs` takes."""
        pairs = self.pairs(key)
        if len(pairs) != 1:
            self._fail_expecting(key, "two numbers, such as [10, 20]")
        return pairs[0]

    def triple(self, key: str) -> tuple[float, float, float]:
        """Return three numbers, written `[1, 2, 3]` or `"1, 2, 3"`."""
        wanted = "three numbers, such as [10, -20, 30]"
        value = self._get(key)
        if isinstance(value, str):
            value = _NUMBER_SEPARATOR.split(value.strip())
        if not isinstance(value, list) or len(value) != 3:
            self._fail_expecting(key, wanted)
        x, y, z = (self._as_number(key, item, wanted) for item in value)
        return x, y, z

    def whole_pair(self, key: str, low: int, high: int) -> tuple[int, int]:
        """Return two whole numbers, each from `low` to `high`."""
        first, second = self.pair(key)
        for number in (first, second):
            if number != int(number) or not low <= number <= high:
                self._fail_expecting(key, f"two whole numbers between {low} and {high}")
        return int(first), int(second)

    def path(self, key: str) -> Path:
        """Return a path, which is relative to the TOML file. Nothing need exist there."""
        written = self.text(key)
        if not written.strip():
            self._fail_expecting(key, "a path")
        return _locate(self._lines.path.parent, written)

    def paths(self, key: str) -> list[Path]:
        """Return a list of paths, each relative to the TOML file."""
        return [_locate(self._lines.path.parent, written) for written in self.texts(key)]

    def _get(self, key: str) -> object:
        self.require(key)
        return self._values[key]

    def _list(self, key: str) -> list[Any]:
        value = self._values.get(key, [])
        return value if isinstance(value, list) else [value]

    def _inner(self, values: dict[str, object], key: str, index: int) -> "TomlTable":
        section_name, _ = self._section
        outer = self if section_name else None
        return TomlTable(values, self._lines, (key, index), outer)

    def _fail_expecting(self, key: str, wanted: str) -> NoReturn:
        written = str(self._values[key])[:_QUOTED_CHARACTERS]
        self.fail(key, f'"{key}" must be {wanted}, not {written!r}.')

    def _choose(self, key: str, written: str, choices: Collection[str]) -> str:
        word = written.strip().lower()
        if word not in choices:
            advice = nearest(word, choices)
            self.fail(key, f'"{key}" cannot be "{written[:_QUOTED_CHARACTERS]}". {advice}')
        return word

    def _as_number(self, key: str, value: object, wanted: str) -> float:
        if isinstance(value, str) and not _AMBIGUOUS_COMMA.fullmatch(value):
            value = value.replace(",", ".").replace("−", "-")
        if type(value) not in (str, int, float):  # isinstance would let true and false through
            self._fail_expecting(key, wanted)
        try:
            number = float(str(value))  # `float` of a huge int would raise; of text, it gives inf
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            self._fail_expecting(key, wanted)
        return number


@contextmanager
def errors_at(table: TomlTable, key: str) -> Iterator[None]:
    """Put the line of `key` in front of an InputError that the block raises.

    A LineError has its line already. A NodeError passes too, since only the caller knows which cue
    its node came from.
    """
    try:
        yield
    except (NodeError, LineError):
        raise
    except InputError as error:
        table.fail(key, str(error))


def _locate(folder: Path, written: str) -> Path:
    """Find a path from a folder as Windows and macOS would, whatever its case.

    If that leads to no file, or to several, the path is returned as it is written.
    """
    relative = Path(written.strip().replace("\\", "/"))
    try:
        if relative.parts[:1] == ("~",):
            path = Path.home()
            parts = relative.parts[1:]
        else:
            path = folder
            parts = relative.parts
        for part in parts:
            path = _entry_of(path, part)
    except (OSError, ValueError):
        return folder / relative
    return path


def _entry_of(folder: Path, name: str) -> Path:
    """Return the one entry that has this name in any case. Raises OSError or ValueError."""
    if (folder / name).exists():
        return folder / name
    (entry,) = (path for path in folder.iterdir() if _folded(path.name) == _folded(name))
    return entry


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
