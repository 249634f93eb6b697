"""The barrier: it gives each moment of a network its date on the speaker's clock.

A moment has *parties* if something must be got ready for it: each screen that changes then, and
the synchronizer if a segment starts then. They prepare, and arrive. The last to arrive commits
them all to the first date that the arcs and every party allow. Any other moment is dated when
someone asks for it, so starting in the middle of a long report costs no more than in a short one.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence

import trio

from readout.report.storyboard import TOLERANCE_S, Storyboard

# Given a date, a party answers with the first one from then on that it can keep.
Answer = Callable[[float], float]


class Plan:
    """Who takes part in each moment. It holds for every run of a report."""

    def __init__(self, storyboard: Storyboard) -> None:
        self.storyboard = storyboard
        self.parties = Counter(c.moment for changes in storyboard.changes for c in changes)
        self.parties.update(segment.start for segment in storyboard.timed)
        self.timed_ends = {segment.end for segment in storyboard.timed}
        self._barriers = [[c.position_s for c in its if c.required] for its in storyboard.changes]

    def next_barrier_s(self, screen: int, position_s: float) -> float:
        """Where the voice next depends on this screen."""
        barriers = self._barriers[screen - 1]
        k = bisect_right(barriers, position_s + TOLERANCE_S)
        return barriers[k] if k < len(barriers) else math.inf


class Schedule:
    """One run, from the date `origin`. All moments up to the position `after_s` are past."""

    def __init__(
        self, plan: Plan, origin: float, after_s: float, on_dated: Callable[[int, float], None]
    ) -> None:
        self.plan, self._order = plan, plan.storyboard.order
        self._origin, self._after_s, self._on_dated = origin, after_s, on_dated
        self._dates: dict[int, float] = {}  # ~moment is when the segment that ends there ran out
        self._dated: dict[int, trio.Event] = {}
        self._arrived: dict[int, list[Answer]] = {}

    def is_past(self, moment: int) -> bool:
        return self._order.position_s[moment] <= self._after_s + TOLERANCE_S

    def ran_out(self, end: int, date: float) -> None:
        """The segment that ends at the moment `end` has had its full length by `date`."""
        self._settle(~end, date)

    async def arrive(self, moment: int, answer: Answer, *, final: bool = False) -> float:
        """A `final` answer is asked for last, because giving it releases the voice."""
        date = await self.bound(moment)
        answers = self._arrived.setdefault(moment, [])
        answers.insert(len(answers) if final else 0, answer)
        if len(answers) == self.plan.parties[moment]:
            for ask in self._arrived.pop(moment):
                date = max(date, ask(date))
            self._settle(moment, date)
        return await self.date(moment)

    async def bound(self, moment: int) -> float:
        """The first date that the arcs allow, once all that they refer to is dated."""
        for earlier, _ in self._waits(moment):
            await self.date(earlier)
        return self._latest(moment)

    async def date(self, moment: int) -> float:
        if self.is_past(max(moment, ~moment)):
            return self._origin
        needed = [moment]
        while needed:
            if (top := needed[-1]) in self._dates:
                needed.pop()
            elif top < 0 or top in self.plan.parties:
                await self._dated.setdefault(top, trio.Event()).wait()
            elif undated := [m for m, _ in self._waits(top) if m not in self._dates]:
                needed += undated
            else:
                self._settle(top, self._latest(top))
        return self._dates[moment]

    def _waits(self, moment: int) -> Sequence[tuple[int, float]]:
        waits = [wait for wait in self._order.waits[moment] if not self.is_past(wait[0])]
        return [*waits, (~moment, 0.0)] if moment in self.plan.timed_ends else waits

    def _latest(self, moment: int) -> float:
        return max((self._dates[m] + gap for m, gap in self._waits(moment)), default=self._origin)

    def _settle(self, moment: int, date: float) -> None:
        self._dates[moment] = date
        if moment >= 0:
            self._on_dated(moment, date)
        if moment in self._dated:
            self._dated.pop(moment).set()
