"""What the rounds of a lazy family have cost in joins, against listing all its ground rules once."""

from collections import defaultdict
from collections.abc import Sequence

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.translation import Job, translate, translate_ahead
from ..datalog.views import Delta, Views
from ..model.potential import Family
from ..support.limits import Limits
from .strategy import fits, has_open_world

_QUERY = 100_000  # the cost of any query, in the planner's units
_ROW = 3  # and of each ground rule that it gives
_CREATED = 60  # and of each that is held at once, with its new atoms
_LONG_TAIL = 5  # rounds, before any is
_ROUNDS = 3  # a round is likely to be followed by two more of its cost


def _cost(jobs: Sequence[Job]) -> float:
    return sum(_QUERY + job.cost + _ROW * job.rows for job in jobs)


class JoinCosts:
    def __init__(self, instance: Instance, views: Views, backend: Backend) -> None:
        self._instance, self._views, self._backend = instance, views, backend
        self._spent: dict[Family, float] = defaultdict(float)
        self._latest: dict[Family, float] = defaultdict(float)
        self._listings: dict[Family, float] = {}
        self._settled: set[Family] = set()
        self._all_unknowns: Views | None = None

    def begin_round(self, family: Family, is_narrowed: bool) -> None:
        """A join reads all the facts of its predicates, unless they were narrowed to those near a pattern."""
        self._spent[family] += self._latest[family]
        self._latest[family] = _QUERY + self._facts(family) * (len(family.potential.terms) > 1 and not is_narrowed)

    def note(self, families: Sequence[Family], jobs: Sequence[Job]) -> None:
        for family in families:
            self._latest[family] += max(_QUERY, _cost(jobs)) / len(families) - _QUERY  # the round has counted one query

    def listing(self, family: Family, keyed: bool, limits: Limits) -> list[Job] | None:
        """If it is time to list the family, the jobs for that; but only once. In an open world they look ahead."""
        is_open = has_open_world(family, self._instance)
        if family in self._settled or (is_open and not self._can_look_ahead(family)):
            return None
        expected = (
            self._spent[family] - _LONG_TAIL * _QUERY
            if is_open
            else self._spent[family] + _ROUNDS * self._latest[family]
        )
        each = _CREATED if is_open else 0
        # Even planning the listing reads all the facts, so their number stands in for its cost at first.
        if expected < self._listings.get(family, (2 + each) * self._facts(family)):
            return None
        whole = (
            translate_ahead(family, self._everything())
            if is_open
            else translate(family, self._everything(), None, keyed)
        )
        self._listings[family] = _cost(whole) + each * sum(job.rows for job in whole)
        if expected < self._listings[family]:
            return None
        self._settled.add(family)
        return whole if fits(whole, family, self._instance, self._backend, limits) else None

    def end_round(self) -> None:
        self._all_unknowns = None

    def _can_look_ahead(self, family: Family) -> bool:
        """Not if it could meet an unlisted target, which is an error only in a ground rule that is violated."""
        database, potential = self._instance.database, family.potential
        names = (term.predicate for term in potential.terms if term.predicate in database.unknown)
        return not potential.has_sums and all(database.predicates[name].open_world for name in names)

    def _everything(self) -> Views:
        """The families of one round share these views."""
        if not self._all_unknowns:
            self._all_unknowns = self._views.at(delta=Delta.everything(self._instance.database.size))
        return self._all_unknowns

    def _facts(self, family: Family) -> int:
        database, names = self._instance.database, [term.predicate for term in family.potential.terms]
        unknown = sum(len(database.unknown[name].ids) for name in names if name in database.unknown)
        return unknown + sum(len(database.observed[name]) for name in names)
