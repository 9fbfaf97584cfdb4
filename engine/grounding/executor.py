"""Carrying out requests to ground: the queries run on a backend, and their answers become rows."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.syntax import Answer
from ..datalog.translation import Job, translate
from ..datalog.views import Delta, Views
from ..model.potential import Family
from ..program.ground_program import GroundProgram
from ..support.arrays import Array
from ..support.limits import Limits, OutOfRoom
from ..support.progress import progress
from . import jobs as slicing
from .builder import Create, NeedsKeys, Observer, RowBuilder
from .strategy import can_repeat, needs_keys, too_large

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
    """Families to ground, by their places in the instance. The rest is as `Views` and `translate` take it."""

    families: tuple[int, ...]
    levels: Array | None  # None asks for every ground rule that can be violated
    delta: Delta | None
    seeded: bool | None


class Executor(Protocol):
    """Grounds into the place where the rows are held: this process, or the workers of `cluster.executor`."""

    is_observed: bool  # if so, every query must return the variables' constants

    @property
    def counts(self) -> Array:
        """The rows held, by rule."""

    def limits_on_rows(self) -> Limits:
        """The limits of the place that holds the rows."""

    def run(self, requests: Sequence[Request], planned: dict[Family, list[Job]]) -> Growth:
        """`planned` has the jobs of some families, which then need not be translated again. It is emptied."""


class Ownership(Protocol):
    """Which ground rules belong to one share, where several executors ground the same requests."""

    def narrowed(self, job: Job) -> Job | None:
        """A job whose answer has all of this share's ground rules, and few others. None if it has none."""

    def owned(self, job: Job, answer: Answer) -> Answer:
        """The answer without other shares' ground rules."""


class LocalExecutor:
    def __init__(
        self,
        instance: Instance,
        views: Views,
        backend: Backend,
        limits: Limits,
        *,
        observer: Observer | None = None,
        ownership: Ownership | None = None,
        create: Create | None = None,
    ) -> None:
        self.program, self.limits, self.is_observed = GroundProgram(len(instance.rules)), limits, bool(observer)
        self._instance, self._views, self._backend = instance, views, backend
        self._observer, self._ownership, self._create = observer, ownership, create or instance.database.create
        self._builders: dict[Family, RowBuilder] = {}
        self._lazy: set[Family] = set()

    @property
    def counts(self) -> Array:
        return self.program.counts

    def limits_on_rows(self) -> Limits:
        return self.limits

    def run(self, requests: Sequence[Request], planned: dict[Family, list[Job]]) -> Growth:
        try:
            return self._run(self._jobs(requests, planned, self.is_observed))
        except NeedsKeys:  # the second run meets the same fault, and has the constants to name it by
            self._run(self._jobs(requests, {}, True))
            raise

    def _jobs(self, requests: Sequence[Request], planned: dict[Family, list[Job]], all_keyed: bool) -> list[Job]:
        instance, jobs = self._instance, []
        for request in requests:
            views, is_lazy = self._views.at(request.levels, request.delta), request.levels is not None
            for family in (instance.families[place] for place in request.families):
                if family not in self._builders:
                    remembers = is_lazy or can_repeat(family, instance)
                    self._builders[family] = RowBuilder(family, instance, self.program, remembers, self._observer)
                if is_lazy:
                    self._lazy.add(family)
                keyed = all_keyed or is_lazy or needs_keys(family, instance)
                jobs += planned.pop(family) if family in planned else translate(family, views, request.seeded, keyed)
        return list(filter(None, map(self._ownership.narrowed, jobs))) if self._ownership else jobs

    def _run(self, jobs: Sequence[Job]) -> Growth:
        growth = Growth(rules={rule for job in jobs for rule in job.family.rules})
        batch_rows = _SLICES_PER_CALL * self.limits.threads * slicing.slice_rows(self.limits)
        for batch in slicing.batches(slicing.sliced(jobs, self.limits), batch_rows):
            growth.rows += self._run_batch(batch)
        return growth

    def _run_batch(self, jobs: Sequence[Job]) -> int:
        added = done = 0
        try:
            with contextlib.closing(self._backend.run([job.query for job in jobs])) as answers:  # type: ignore[type-var]
                for job, answer in zip(jobs, answers):
                    answer = self._ownership.owned(job, answer) if self._ownership else answer
                    added += self._builders[job.family].take(answer, self._create)
                    done += 1
                    progress.update(rows=len(self.program))
                    if self.limits.memory_left < _SOLVER_BYTES_PER_ROW * len(self.program):
                        raise self._too_large(jobs[done:])
        except OutOfRoom:  # the jobs go on one at a time, and a single one in eight slices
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
        return too_large(largest, rows(largest), self._instance, self.limits, largest in self._lazy)
