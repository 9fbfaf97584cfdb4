"""What the rounds of a lazy family have cost in joins, against listing all its ground rules once."""

from collections import defaultdict
from collections.abc import Sequence

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.translation import Job, translate
from ..datalog.views import Delta, Views
from ..model.potential import Family
from ..support.limits import Limits
from .strategy import fits, has_open_world

_QUERY = 100_000  # the cost of any query, in the planner's units
_ROW = 3  # and of each ground rule that it gives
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

    def note(self, family: Family, jobs: Sequence[Job]) -> None:
        self._latest[family] += max(0.0, _cost(jobs) - _QUERY)  # the round has counted one query

    def listing(self, family: Family, keyed: bool, limits: Limits) -> list[Job] | None:
        """If it is time to list the family, the jobs for that; but only once."""
        if family in self._settled or has_open_world(family, self._instance):
            return None
        expected = self._spent[family] + _ROUNDS * self._latest[family]
        # Even planning the listing reads all the facts, so their number stands in for its cost at first.
        if expected < self._listings.get(family, 2 * self._facts(family)):
            return None
        whole = translate(family, self._everything(), None, keyed)
        self._listings[family] = _cost(whole)
        if expected < self._listings[family]:
            return None
        self._settled.add(family)
        return whole if fits(whole, family, self._instance, self._backend, limits) else None

    def end_round(self) -> None:
        self._all_unknowns = None

    def _everything(self) -> Views:
        """The families of one round share these views."""
        if not self._all_unknowns:
            self._all_unknowns = self._views.at(delta=Delta.everything(self._instance.database.size))
        return self._all_unknowns

    def _facts(self, family: Family) -> int:
        database, names = self._instance.database, [term.predicate for term in family.potential.terms]
        unknown = sum(len(database.unknown[name].ids) for name in names if name in database.unknown)
        return unknown + sum(len(database.observed[name]) for name in names)
