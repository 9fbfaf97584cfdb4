"""Deciding what to ground: all of the eager families once, and of the lazy ones what the values violate."""

from collections.abc import Sequence

import numpy as np

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.translation import Job, translate
from ..datalog.views import Delta, Views
from ..model.potential import Family
from ..support.arrays import Array
from ..support.limits import Limits
from .executor import Executor, Growth, Request
from .strategy import choose_eager, has_open_world, needs_keys


class Grounder:
    def __init__(self, instance: Instance, views: Views, backend: Backend, limits: Limits, executor: Executor) -> None:
        """The backend here only sizes rules. The executor grounds them."""
        self.instance, self.views, self.backend, self.limits = instance, views, backend, limits
        self.has_started = False
        self.lazy: list[Family] = []
        self._executor = executor
        self._places = {family: place for place, family in enumerate(instance.families)}
        self._closing: list[Family] = []  # eager families, which must be grounded on each new open-world atom
        self._closed_up_to = instance.database.size

    @property
    def counts(self) -> Array:
        """The ground rules held, by rule."""
        return self._executor.counts

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def start(self, mode: str, families: Sequence[Family] | None = None, x: Array | None = None) -> Growth:
        """Ground the eager families in full, and the lazy ones where x, or else all zeros, violates them."""
        families = self.instance.families if families is None else families
        unknowns = np.ones(self.instance.database.size, bool)
        everything = Delta(unknowns, unknowns)
        planned = {} if mode == "lazy" else self._plan_eager(families, everything, mode)
        eager, lazy = list(planned), [family for family in families if family not in planned]
        self.lazy += lazy
        self.has_started = True
        self._closing += [family for family in eager if has_open_world(family, self.instance)]
        levels = np.empty(0) if x is None else x
        requests = [self._request(eager, None, everything, None), self._request(lazy, levels, None, False)]
        return self._executor.run(requests, planned) + self._close()

    def through(self, families: Sequence[Family], x: Array, delta: Delta) -> Growth:
        """Add the ground rules that x violates, among those that have an atom of the delta."""
        return self._executor.run([self._request(families, x, delta, True)], {}) + self._close()

    def sweep(self, x: Array) -> Growth:
        """Add every ground rule that x violates."""
        return self._executor.run([self._request(self.lazy, x, None, False)], {}) + self._close()

    def _plan_eager(self, families: Sequence[Family], everything: Delta, mode: str) -> dict[Family, list[Job]]:
        """The jobs of the families that are to be grounded in full."""
        instance, views, keyed = self.instance, self.views.at(delta=everything), self._executor.is_observed
        jobs = {each: translate(each, views, None, keyed or needs_keys(each, instance)) for each in families}
        chosen = choose_eager(jobs, mode, instance, self.backend, self._executor.limits_on_rows())
        return {family: own for family, own in jobs.items() if family in chosen}

    def _close(self) -> Growth:
        """Ground the eager families on the new open-world atoms, until that creates no more of them."""
        growth, database = Growth(), self.instance.database
        while self._closing and self._closed_up_to < database.size:
            new = np.arange(database.size) >= self._closed_up_to
            self._closed_up_to = len(new)
            growth += self._executor.run([self._request(self._closing, None, Delta(new, new), True)], {})
        return growth

    def _request(
        self, families: Sequence[Family], levels: Array | None, delta: Delta | None, seeded: bool | None
    ) -> Request:
        return Request(tuple(self._places[family] for family in families), levels, delta, seeded)
