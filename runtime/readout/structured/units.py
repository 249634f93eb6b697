"""Numbers and units as people type them, and the way from one unit to another."""

import re

from readout.errors import InputError

# The size of a unit in the first of its kind.
_KINDS = (
    {"mm": 1, "cm": 10, "m": 1000, "um": 1e-3},
    {"mm2": 1, "cm2": 100, "m2": 1e6},
    {"mm3": 1, "cm3": 1000, "ml": 1000, "l": 1e6},
    {"mm/s": 1, "cm/s": 10, "m/s": 1000},
    {"cm/s2": 1, "m/s2": 100},
    {"ms": 1, "s": 1000, "min": 60_000},
)


def amount(written: str) -> float:
    if re.fullmatch(r"\D?[1-9]\d{0,2},\d{3}", written):
        raise InputError(
            f"{written} could mean two things. Use a point for decimals, and no comma."
        )
    return float(written.replace(",", ".").replace("−", "-"))


def spelling(unit: str) -> str:
    plain = re.sub(r"[\s\[\]{}^]", "", unit.casefold())
    return plain.replace("²", "2").replace("³", "3").replace("°", "deg")


def factor(unit: str, other: str) -> float | None:
    """What turns a number in `unit` into one in `other`, if anything does."""
    ours, theirs = spelling(unit), spelling(other)
    sizes = (kind[ours] / kind[theirs] for kind in _KINDS if ours in kind and theirs in kind)
    return 1.0 if ours == theirs else next(sizes, None)
