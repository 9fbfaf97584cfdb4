"""Deciding what to ground: all of the eager families once, and of the lazy ones what the values violate."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.views import Delta, Levels, Pattern, Views
from ..model.potential import Family, Potential
from ..support.arrays import Array
from ..support.errors import TooLargeError
from ..support.limits import Limits
from .executor import Executor
from .requests import Growth, Request, Sizing
from .strategy import can_repeat, has_open_world

# A round costs as much as solving for this many more rows would, and for those that the family holds.
_ROUND_ROWS = 10_000
# Under `auto`, the rest of a family's candidates are taken once its rounds have cost this share of that.
_SHARE_IN_ROUNDS = 0.25
# Under `lazy`, they must have cost as many times more, in this many rounds.
_LONG_TAIL = 10
# Or else the family must hold most of its rows, and many, after these rounds.
_FEW_ROUNDS, _MANY_HELD = 3, 2_000


class Grounder:
    def __init__(self, instance: Instance, views: Views, backend: Backend, limits: Limits, executor: Executor) -> None:
        """The executor grounds. The views and the backend here are for those who look into the model."""
        self.instance, self.views, self.backend, self.limits = instance, views, backend, limits
        self.has_started = False
        self.rows_added = 0  # unlike the total, it counts those that took another's place
        self._steps_begun = self._steps_done = 0
        self.lazy: list[Family] = []
        self._executor, self._mode = executor, "auto"
        self._places = {family: place for place, family in enumerate(instance.families)}
        self._closing: list[Family] = []  # eager families, which must be grounded on each new open-world atom
        self._started: list[Family] = []
        self._overgrown: set[Family] = set()
        self._closed_up_to = instance.database.size
        self._rounds: Counter[Family] = Counter()  # those in which a family's candidates were listed
        self._round_costs: Counter[Family] = Counter()

    @property
    def counts(self) -> Array:
        """The ground rules held, by rule."""
        return self._executor.counts

    @property
    def is_keyed(self) -> bool:
        return self._executor.is_keyed

    @property
    def is_whole(self) -> bool:
        """Whether no step was cut short."""
        return self._steps_begun == self._steps_done > 0

    @property
    def has_listed_all(self) -> bool:
        """Whether every lazy family that joins atoms has its candidates listed."""
        return all(family in self._rounds or len(family.potential.terms) == 1 for family in self.lazy)

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def start(self, mode: str, families: Sequence[Family] | None = None, levels: Levels | None = None) -> Growth:
        """Ground the eager families in full, and the lazy ones where the levels violate them.

        Without levels, every value is 0 and no rounds follow.
        """
        families = self.instance.families if families is None else families
        self._mode, self.has_started = mode, True
        everything = Delta.everything(self.instance.database.size)
        overgrown = [family for family in families if family in self._overgrown]
        sizings = [Sizing(self._placed(overgrown), "eager", everything, None)] * bool(overgrown)
        sizings += [Sizing(self._placed(families), mode, everything, None)] * (mode != "lazy")
        places = {place for sizing in sizings for place in self._executor.plan(sizing)}
        eager, lazy = ([each for each in families if (self._places[each] in places) == way] for way in (True, False))
        self._note(eager, lazy)
        requests = [
            Request(self._placed(eager), None, everything, None),
            Request(self._placed(lazy), levels or Levels.at(np.empty(0)), rounds_follow=bool(levels)),
        ]
        return self._run(requests)

    def resume(
        self,
        mode: str,
        eager: Sequence[Family],
        lazy: Sequence[Family],
        patterns: Mapping[Family, list[Pattern]],
        levels: Levels,
    ) -> Growth:
        """Take over families that are grounded already, but for their ground rules that match the patterns."""
        self._mode, self.has_started = mode, True
        self._note(eager, lazy)
        by_place = {self._places[family]: own for family, own in patterns.items() if own}
        requests = [
            Request(tuple(place for place in self._placed(families) if place in by_place), ends, patterns=by_place)
            for families, ends in ((eager, None), (lazy, levels))
        ]
        return self._run(requests)

    def through(self, levels: Levels, delta: Delta, rounds_follow: bool = True) -> Growth:
        """Add the ground rules that the levels violate, among those that have an atom of the delta."""
        unknown = self.instance.database.unknown
        rose, fell = (
            {name for name, atoms in unknown.items() if way.any() and way.take(atoms.ids).any()}
            for way in (delta.rose, delta.fell)
        )

        def is_touched(potential: Potential) -> bool:
            return any(
                (term.predicate in rose and (term.may_raise or potential.equality))
                or (term.predicate in fell and (term.may_lower or potential.equality))
                for term in potential.terms
            )

        touched = [family for family in self.lazy if is_touched(family.potential)]
        return self._run([Request(self._placed(touched), levels, delta, True, rounds_follow=rounds_follow)])

    def sweep(self, levels: Levels, rounds_follow: bool = True) -> Growth:
        """Add every ground rule that the levels violate."""
        return self._run([Request(self._placed(self.lazy), levels, rounds_follow=rounds_follow)])

    def _note(self, eager: Sequence[Family], lazy: Sequence[Family]) -> None:
        self.lazy += lazy
        self._started += [*eager, *lazy]
        self._closing += [family for family in eager if has_open_world(family, self.instance)]

    def _run(self, requests: Sequence[Request]) -> Growth:
        self._steps_begun += 1
        growth, failure = Growth(), None
        try:
            growth = self._executor.run(requests)
        except TooLargeError as error:
            failure = error.with_traceback(None)  # which holds the answers and the indexes
        if failure:
            growth = self._start_again(failure, requests[-1])
        elif any(request.rounds_follow for request in requests):
            growth += self._complete(growth.candidates)
        growth += self._close()
        if not (self.lazy or self._closing or self.is_keyed) and len(self._started) == len(self._places):
            self._executor.finish()
        self._steps_done += 1
        self.rows_added += growth.rows
        return growth

    def _start_again(self, failure: TooLargeError, request: Request) -> Growth:
        """A lazy rule keeps the keys of its rows in memory. If they outgrow it, the rule goes to disk in full."""
        rules = self.instance.rules
        blamed = [each for each in self.lazy if rules[each.rules[0]].location == failure.location]
        if self.is_keyed or not blamed or any(can_repeat(each, self.instance) for each in blamed):
            raise failure
        text = "too many of this rule's ground rules are violated to keep in memory, so all of them go to disk"
        self.instance.warnings.add(text, failure.location)
        families, self._started, self.lazy, self._closing = self._started, [], [], []
        self._overgrown.update(blamed)
        self._rounds.clear()
        self._executor.forget()
        return self.start(self._mode, families, request.levels)

    def _complete(self, candidates: Counter[int]) -> Growth:
        """Take all candidates of the families whose rounds have cost enough to have paid for them."""
        due = []
        for place, waiting in candidates.items():
            family = self.instance.families[place]
            held = int(self.counts[list(family.rules)].sum())
            self._rounds[family] += 1
            self._round_costs[family] += _ROUND_ROWS + held
            if self._mode == "auto":
                is_due = self._round_costs[family] >= _SHARE_IN_ROUNDS * waiting
            else:
                is_long = self._rounds[family] > _LONG_TAIL and self._round_costs[family] >= waiting / _SHARE_IN_ROUNDS
                is_most = self._rounds[family] > _FEW_ROUNDS and held >= max(waiting, _MANY_HELD)
                is_due = waiting > 0 and (is_long or is_most)
            if is_due:
                due.append(family)
        if self._mode == "auto":
            self.lazy = [family for family in self.lazy if family not in due]
        return self._executor.run([Request(self._placed(due), None)]) if due else Growth()

    def _close(self) -> Growth:
        """Ground the eager families on the new open-world atoms, until that creates no more of them."""
        growth, database = Growth(), self.instance.database
        while self._closing and self._closed_up_to < database.size:
            new = np.arange(database.size) >= self._closed_up_to
            self._closed_up_to, delta = len(new), Delta(new, new)
            # The first estimate knew only the atoms that existed then.
            if self._mode == "eager":
                self._executor.plan(Sizing(self._placed(self._closing), "eager", delta, True))
            growth += self._executor.run([Request(self._placed(self._closing), None, delta, True)])
        return growth

    def _placed(self, families: Sequence[Family]) -> tuple[int, ...]:
        return tuple(self._places[family] for family in families)
