"""What the rounds of a lazy family have cost in joins, against listing all its ground rules once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.translation import Job, translate
from ..datalog.views import Delta, Views
from ..model.potential import Family
from ..support.limits import Limits
from .strategy import fits, has_open_world

_QUERY = 100_000  # the cost of any query, in the planner's units
# Few runs end within three rounds, so the listing comes once the joins have cost a third of it.
_ROUNDS = 3


class JoinCosts:
    def __init__(self, instance: Instance, views: Views, backend: Backend) -> None:
        self._instance, self._views, self._backend = instance, views, backend
        self._spent: dict[Family, float] = defaultdict(float)
        self._listings: dict[Family, float] = {}
        self._settled: set[Family] = set()

    def listing(self, family: Family, jobs: Sequence[Job], keyed: bool, limits: Limits) -> list[Job] | None:
        """Count a round's jobs. If it is time to list the family in their place, the jobs for that; but only once."""
        if family in self._settled or has_open_world(family, self._instance):
            return None
        self._spent[family] += _QUERY * max(1, len(jobs)) + sum(job.cost for job in jobs)
        # Even planning the listing reads all the facts, so their number stands in for its cost at first.
        if _ROUNDS * self._spent[family] < self._listings.get(family, self._facts(family)):
            return None
        unknowns = np.ones(self._instance.database.size, bool)
        whole = translate(family, self._views.at(delta=Delta(unknowns, unknowns)), None, keyed)
        self._listings[family] = sum(_QUERY + job.cost for job in whole)
        if _ROUNDS * self._spent[family] < self._listings[family]:
            return None
        self._settled.add(family)
        return whole if fits(whole, family, self._instance, self._backend, limits) else None

    def _facts(self, family: Family) -> int:
        database, names = self._instance.database, [term.predicate for term in family.potential.terms]
        unknown = sum(len(database.unknown[name].ids) for name in names if name in database.unknown)
        return unknown + sum(len(database.observed[name]) for name in names)
