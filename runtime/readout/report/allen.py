"""Allen's interval logic, and the predicates that label the arcs of a network.

Nothing here is a typed-in table. A primitive relation is a way to order the four endpoints of two
intervals, so inverses, composition and each predicate's constraints are all derived from that.
"""

from collections.abc import Iterable
from enum import StrEnum
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

Interval = tuple[float, float]
START, END = 0, 1


class Relation(StrEnum):
    """How interval I lies to interval J. The first 13 are primitive; the rest are disjunctions."""

    BEFORE = "before"
    MEETS = "meets"
    OVERLAPS = "overlaps"
    FINISHED_BY = "finished by"
    CONTAINS = "contains"
    STARTS = "starts"
    EQUALS = "equals"
    STARTED_BY = "started by"
    DURING = "during"
    FINISHES = "finishes"
    OVERLAPPED_BY = "overlapped by"
    MET_BY = "met by"
    AFTER = "after"

    PRECEDES = "precedes"
    FOLLOWS = "follows"
    BEGINS = "begins"
    STARTS_DURING = "starts during"
    STARTS_BEFORE = "starts before"
    WHILE = "while"
    ENCOMPASSES = "encompasses"
    CONCURRENTLY = "concurrently"
    INDEPENDENT = "independent"

    @property
    def primitives(self) -> frozenset["Relation"]:
        return _DEFINED.get(self, frozenset({self}))

    @property
    def inverse(self) -> "Relation":
        """How J lies to I."""
        mirrored = {between(*_EXAMPLES[primitive][::-1]) for primitive in self.primitives}
        return next(relation for relation in Relation if relation.primitives == mirrored)


R = Relation

# One I for each primitive, against the same J.
_EXAMPLES: dict[Relation, tuple[Interval, Interval]] = {
    relation: (i, (3, 6))
    for relation, i in {
        R.BEFORE: (1, 2),
        R.MEETS: (1, 3),
        R.OVERLAPS: (1, 4),
        R.FINISHED_BY: (1, 6),
        R.CONTAINS: (1, 7),
        R.STARTS: (3, 4),
        R.EQUALS: (3, 6),
        R.STARTED_BY: (3, 7),
        R.DURING: (4, 5),
        R.FINISHES: (4, 6),
        R.OVERLAPPED_BY: (4, 7),
        R.MET_BY: (6, 7),
        R.AFTER: (7, 8),
    }.items()
}
PRIMITIVES = frozenset(_EXAMPLES)

_DEFINED = {
    R.PRECEDES: frozenset({R.BEFORE, R.MEETS}),
    R.FOLLOWS: frozenset({R.AFTER, R.MET_BY}),
    R.BEGINS: frozenset({R.STARTS, R.EQUALS, R.STARTED_BY}),
    R.STARTS_DURING: frozenset({R.DURING, R.FINISHES, R.OVERLAPPED_BY}),
    R.STARTS_BEFORE: frozenset({R.CONTAINS, R.FINISHED_BY, R.OVERLAPS}),
    R.WHILE: frozenset({R.STARTS, R.DURING, R.FINISHES, R.EQUALS}),
    R.ENCOMPASSES: frozenset({R.STARTED_BY, R.CONTAINS, R.FINISHED_BY, R.EQUALS}),
    R.CONCURRENTLY: PRIMITIVES - {R.BEFORE, R.MEETS, R.MET_BY, R.AFTER},
    R.INDEPENDENT: PRIMITIVES,
}


def _order(i: Interval, j: Interval) -> tuple[int, ...]:
    return tuple((a > b) - (a < b) for a, b in product(i, j))


_BY_ORDER = {_order(*example): relation for relation, example in _EXAMPLES.items()}


def between(i: Interval, j: Interval) -> Relation:
    """The one primitive that holds from `i` to `j`, each of which must have a length."""
    return _BY_ORDER[_order(i, j)]


def compose(
    first: Relation | Iterable[Relation], second: Relation | Iterable[Relation]
) -> frozenset[Relation]:
    """The primitives that may hold from I to K, given `first` (I to J) and `second` (J to K)."""
    table = _transitivity()
    return frozenset().union(*(table[pair] for pair in product(_spread(first), _spread(second))))


def _spread(relations: Relation | Iterable[Relation]) -> set[Relation]:
    listed = [relations] if isinstance(relations, Relation) else relations
    return {primitive for relation in listed for primitive in relation.primitives}


@cache
def _transitivity() -> dict[tuple[Relation, Relation], set[Relation]]:
    """Three intervals have six endpoints, so six instants hold every arrangement of them."""
    table: dict[tuple[Relation, Relation], set[Relation]] = {}
    for i, j, k in product(combinations(range(6), 2), repeat=3):
        table.setdefault((between(i, j), between(j, k)), set()).add(between(i, k))
    return table


class Constraint(NamedTuple):
    """One endpoint comes no later than another. Endpoints 0 and 1 are I's; 2 and 3 are J's."""

    earlier: int
    later: int
    strict: bool


@cache
def constraints(relation: Relation) -> tuple[Constraint, ...]:
    """The fewest constraints that together say exactly what `relation` says."""
    orders = [_order(*_EXAMPLES[primitive]) for primitive in relation.primitives]
    found = []
    for (of_i, of_j), signs in zip(product((0, 1), (2, 3)), zip(*orders, strict=True), strict=True):
        if max(signs) <= 0:
            found.append(Constraint(of_i, of_j, max(signs) < 0))
        if min(signs) >= 0:
            found.append(Constraint(of_j, of_i, min(signs) > 0))
    for constraint in sorted(found, key=lambda c: not c.strict):
        others = [other for other in found if other != constraint]
        if _allowed_by(others) == relation.primitives:
            found = others
    return tuple(found)


def _allowed_by(rules: list[Constraint]) -> set[Relation]:
    return {
        relation
        for relation, (i, j) in _EXAMPLES.items()
        if all((*i, *j)[later] - (*i, *j)[earlier] >= strict for earlier, later, strict in rules)
    }
