"""Running families of rules on a backend, and keeping what they give."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.syntax import Answer
from ..datalog.translation import Job, translate
from ..datalog.views import Delta, Views, fixed_views
from ..model.potential import Family
from ..program.ground_program import GroundProgram
from ..solvers.store import Holder, LocalHolder
from ..support.arrays import Array, padded
from ..support.limits import Limits, OutOfRoom
from . import jobs as slicing
from .builder import NeedsKeys, RowBuilder
from .strategy import choose_eager, has_open_world, too_large

_SOLVER_BYTES_PER_ROW = 16  # beyond the rows themselves
_SLICES_PER_CALL = 4


@dataclass
class Growth:
    """What one step of grounding did."""

    rows: int = 0
    rules: set[int] = field(default_factory=set)  # those that ran

    def __add__(self, other: "Growth") -> "Growth":
        return Growth(self.rows + other.rows, self.rules | other.rules)


@dataclass(frozen=True)
class Request:
    """Families to ground, by their places in the rule book. The rest is as `Views` and `translate` take it."""

    families: tuple[int, ...]
    levels: Array | None
    delta: Delta | None
    seeded: bool | None


class Grounder:
    def __init__(self, instance: Instance, backend: Backend, limits: Limits) -> None:
        self.instance, self.backend, self.limits = instance, backend, limits
        self.program = GroundProgram(len(instance.rules))
        self.holder: Holder = LocalHolder(self.program, limits.threads)
        self.has_started = False
        self.lazy: list[Family] = []
        self.on_progress: Callable[[], None] = lambda: None
        self._create = instance.database.create
        self._fixed = fixed_views(instance)
        self._places = {family: place for place, family in enumerate(instance.families)}
        self._builders: dict[Family, RowBuilder] = {}
        self._planned: dict[Family, list[Job]] = {}  # kept from sizing a family until it is grounded
        self._closing: list[Family] = []  # eager families, which must follow each new open-world atom
        self._closed_up_to = instance.database.size

    def views(self, levels: Array | None = None, delta: Delta | None = None) -> Views:
        size = self.instance.database.size
        return Views(self.instance.database, self._fixed, None if levels is None else padded(levels, size), delta)

    def start(self, mode: str, families: Sequence[Family] | None = None, x: Array | None = None) -> Growth:
        """Ground the eager families in full, and the lazy ones where x, or else all zeros, violates them."""
        families = self.instance.families if families is None else families
        unknowns = np.ones(self.instance.database.size, bool)
        views = self.views(delta=Delta(unknowns, unknowns))
        full = {} if mode == "lazy" else {each: translate(each, views, None, self._is_keyed(each)) for each in families}
        chosen = choose_eager(full, mode, self.instance, self.backend, self._limits_on_rows())
        self._planned = {family: jobs for family, jobs in full.items() if family in chosen}
        eager, lazy = list(self._planned), [family for family in families if family not in chosen]
        self.lazy += lazy
        self.has_started = True
        self._closing += [family for family in eager if has_open_world(family, self.instance)]
        levels = np.empty(0) if x is None else x
        requests = [self._request(eager, None, views.delta, None), self._request(lazy, levels, None, False)]
        return self._ground(requests) + self._close()

    def through(self, families: Sequence[Family], x: Array, delta: Delta) -> Growth:
        """Add what x violates among the groundings that go through the delta."""
        return self._ground([self._request(families, x, delta, True)]) + self._close()

    def sweep(self, x: Array) -> Growth:
        """Add all that x violates."""
        return self._ground([self._request(self.lazy, x, None, False)]) + self._close()

    def traffic(self) -> dict[str, Any] | None:
        """For the report, if the rows are held elsewhere."""
        return None

    def _close(self) -> Growth:
        growth = Growth()
        while self._closing and self._closed_up_to < self.instance.database.size:
            new = np.arange(self.instance.database.size) >= self._closed_up_to
            self._closed_up_to = len(new)
            growth += self._ground([self._request(self._closing, None, Delta(new, new), True)])
        return growth

    def _request(
        self, families: Sequence[Family], levels: Array | None, delta: Delta | None, seeded: bool | None
    ) -> Request:
        return Request(tuple(self._places[family] for family in families), levels, delta, seeded)

    def _limits_on_rows(self) -> Limits:
        return self.limits

    def _ground(self, requests: Sequence[Request]) -> Growth:
        try:
            return self._run([job for request in requests for job in self._jobs(request, False)])
        except NeedsKeys:  # the same fault comes again, now with the atoms to name
            self._run([job for request in requests for job in self._jobs(request, True)])
            raise

    def _jobs(self, request: Request, all_keyed: bool) -> Iterator[Job]:
        views = self.views(request.levels, request.delta)
        for family in (self.instance.families[place] for place in request.families):
            remembers = request.levels is not None or self._can_repeat(family)
            if family not in self._builders:
                self._builders[family] = RowBuilder(family, self.instance, self.program, remembers)
            if family in self._planned:
                yield from self._planned.pop(family)
            else:
                yield from translate(family, views, request.seeded, all_keyed or remembers or self._is_keyed(family))

    def _can_repeat(self, family: Family) -> bool:
        """Whether even eager queries may give one ground rule twice."""
        return has_open_world(family, self.instance) or any(term.of_sets for term in family.potential.terms)

    def _is_keyed(self, family: Family) -> bool:
        return family.hard or self._can_repeat(family) or bool(self.instance.observer)

    def _take(self, job: Job, answer: Answer) -> int:
        return self._builders[job.family].take(answer, self._create)

    def _run(self, jobs: Sequence[Job]) -> Growth:
        growth = Growth(rules={rule for job in jobs for rule in job.family.rules})
        batch_rows = _SLICES_PER_CALL * self.limits.threads * slicing.slice_rows(self.limits)
        for batch in slicing.batches(slicing.sliced(jobs, self.limits), batch_rows):
            growth.rows += self._run_batch(batch)
        return growth

    def _run_batch(self, jobs: Sequence[Job]) -> int:
        added = done = 0
        try:
            with contextlib.closing(self.backend.run([job.query for job in jobs])) as answers:  # type: ignore[type-var]
                for job, answer in zip(jobs, answers):
                    added += self._take(job, answer)
                    done += 1
                    self.on_progress()
                    if self.limits.memory_left < _SOLVER_BYTES_PER_ROW * len(self.program):
                        raise self._too_large(jobs[done:])
        except OutOfRoom:
            pieces = list(jobs[done:]) if len(jobs) > 1 else slicing.split(jobs[0], 8)
            if len(jobs) == len(pieces) == 1:
                raise self._too_large(jobs) from None
            added += sum(self._run_batch([piece]) for piece in pieces)
        return added

    def _too_large(self, waiting: Sequence[Job]) -> Exception:
        def rows(family: Family) -> float:
            held = int(self.program.counts[list(family.rules)].sum())
            return held + sum(job.rows for job in waiting if job.family is family)

        largest = max(self._builders, key=rows)
        return too_large(largest, rows(largest), self.instance, self.limits, largest in self.lazy)
