"""What is searched for: `Severity = Severe`, `Peak Velocity = 1..2 m/s`, `Diagnosis > (A, B)`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from readout.errors import InputError

_MOST_TERMS = 12
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)"
_RANGE = re.compile(rf"({_NUMBER})?\s*(\.\.)?\s*({_NUMBER})?\s*([^\d\s.][^\s]*)?")
# The size of a unit in the first of its kind.
_KINDS = (
    {"mm": 1, "cm": 10, "m": 1000, "um": 1e-3},
    {"mm2": 1, "cm2": 100, "m2": 1e6},
    {"mm3": 1, "cm3": 1000, "ml": 1000, "l": 1e6},
    {"mm/s": 1, "cm/s": 10, "m/s": 1000},
    {"ms": 1, "s": 1000, "min": 60_000},
)


class Range(NamedTuple):
    low: float
    high: float
    unit: str

    def within(self, unit: str) -> tuple[float, float] | None:
        """Its ends in another unit, if it can be had in that. With none, it fits any as it is."""
        ours, theirs = (
            re.sub(r"[\[\]{}]", "", u.casefold()).replace("²", "2") for u in (self.unit, unit)
        )
        sizes = (kind[ours] / kind[theirs] for kind in _KINDS if ours in kind and theirs in kind)
        if (factor := 1.0 if ours in ("", theirs) else next(sizes, None)) is None:
            return None
        low, high = self.low * factor, self.high * factor
        return low - abs(low) * 1e-9, high + abs(high) * 1e-9


@dataclass(frozen=True)
class Term:
    """An item with this concept and this value, and all of `under` somewhere beneath it.

    A term without a value also fits an item that has the concept as its value.
    """

    concept: str
    value: str = ""
    under: tuple["Term", ...] = ()

    @property
    def range(self) -> Range | None:
        match = _RANGE.fullmatch(self.value.strip())
        if not match or not (match[1] or match[3]) or (match[3] and not match[2]):
            return None
        low, high = (
            float(match[k].replace(",", ".")) if match[k] else end
            for k, end in ((1, -math.inf), (3, math.inf))
        )
        return Range(low, high if match[2] else low, match[4] or "")

    def walk(self) -> Iterator["Term"]:
        yield self
        for term in self.under:
            yield from term.walk()


@dataclass(frozen=True)
class Query:
    """All that is given must hold."""

    patient: str = ""
    words: str = ""
    terms: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        if (
            sum(1 for term in self.terms for _ in term.walk()) > _MOST_TERMS
            or len(self.patient + self.words) > 500
        ):
            raise InputError(
                f"a search can have {_MOST_TERMS} concepts, and 500 characters of words."
            )


def parse_pair(text: str) -> Term:
    """`Concept`, `Concept = value`, or `Concept >= 3 mm`."""
    concept, sign, value = re.split(r"\s*(>=|<=|=|$)\s*", text.strip(), maxsplit=1)
    if not concept:
        raise InputError('give a concept, such as "Severity = Severe".')
    if sign in (">=", "<="):
        value = re.sub(rf"^{_NUMBER}", r"\g<0>.." if sign == ">=" else r"..\g<0>", value)
    return Term(concept.strip('"'), value.strip('"'))


def parse_tree(text: str) -> tuple[Term, ...]:
    """`>` leads further down; brackets and commas give several branches. Quotes protect a name."""
    tokens = [
        t.strip()
        for t in re.findall(r'(?:"[^"]*"|>=|(?<=\d),(?=\d)|[^>(),"])+|.', text[:2000])
        if t.strip()
    ]
    if len(tokens) > 5 * _MOST_TERMS:
        raise InputError(f"a search can have {_MOST_TERMS} concepts.")
    wrong = InputError(
        'give a structure such as "Diagnosis > Stenosis > (Severity = Severe, Etiology)".'
    )

    def branches() -> tuple[Term, ...]:
        found = branch()
        while tokens[:1] == [","] and tokens.pop(0):
            found += branch()
        return found

    def branch() -> tuple[Term, ...]:
        if not tokens or (token := tokens.pop(0)) in '>),"':
            raise wrong
        if token == "(":
            found = branches()
            if not tokens or tokens.pop(0) != ")":
                raise wrong
            return found
        pair = parse_pair(token)
        return (
            Term(
                pair.concept, pair.value, branch() if tokens[:1] == [">"] and tokens.pop(0) else ()
            ),
        )

    terms = branches()
    if tokens:
        raise wrong
    return terms
