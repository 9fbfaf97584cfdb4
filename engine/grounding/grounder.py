"""Running families of rules on a backend, and keeping what they give."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from deltapsl.backends.base import Backend
from deltapsl.data.index import Array
from deltapsl.datalog.translation import Job, translate
from deltapsl.datalog.views import Delta, Views, fixed_views
from deltapsl.grounding import jobs as slicing
from deltapsl.grounding.delta import padded
from deltapsl.grounding.intake import Intake, NeedsKeys, Scene
from deltapsl.grounding.program import GroundProgram
from deltapsl.grounding.strategy import choose_eager, has_open_world, too_large
from deltapsl.limits import Limits, OutOfRoom
from deltapsl.model.potential import Family
from deltapsl.solvers.holder import Holder, LocalHolder

_SOLVER_BYTES_PER_ROW = 16  # beyond the rows themselves
_SLICES_PER_CALL = 4


@dataclass
class Growth:
    """What one step of grounding did."""

    rows: int = 0
    rules: set[int] = field(default_factory=set)  # those that ran

    def __add__(self, other: "Growth") -> "Growth":
        return Growth(self.rows + other.rows, self.rules | other.rules)


class Grounder:
    def __init__(self, scene: Scene, backend: Backend, limits: Limits) -> None:
        self.scene, self.backend, self.limits = scene, backend, limits
        self.program = GroundProgram(len(scene.book.rules))
        self.holder: Holder = LocalHolder(self.program, limits.threads)
        self.has_started = False
        self.lazy: list[Family] = []
        self.on_progress: Callable[[], None] = lambda: None
        self._fixed = fixed_views(scene.book, scene.database)
        self._intakes: dict[Family, Intake] = {}
        self._closing: list[Family] = []  # eager families, which must follow each new open-world atom
        self._closed_up_to = scene.database.size

    def views(self, levels: Array | None = None, delta: Delta | None = None) -> Views:
        size = self.scene.database.size
        return Views(self.scene.database, self._fixed, None if levels is None else padded(levels, size), delta)

    def start(self, mode: str, families: Sequence[Family] | None = None) -> Growth:
        """Ground the eager families in full, and the lazy ones where violated with all unknowns at 0."""
        families = self.scene.book.families if families is None else families
        everything = np.ones(self.scene.database.size, bool)
        views = self.views(delta=Delta(everything, everything))
        full = {} if mode == "lazy" else {each: translate(each, views, None, self._is_keyed(each)) for each in families}
        eager = choose_eager(full, mode, self.scene, self.backend, self.limits)
        lazy = [family for family in families if family not in eager]
        self.lazy += lazy
        self.has_started = True
        self._closing += [family for family in families if family in eager and has_open_world(family, self.scene)]
        for family in families:
            self._intakes[family] = self._intake(family)
        at_zero = self.views(np.empty(0))
        jobs = [job for family in families if family in eager for job in full[family]]
        jobs += [job for family in lazy for job in translate(family, at_zero, False, True)]
        try:
            return self._run(jobs) + self._close()
        except NeedsKeys:
            self._run([job for family in families if family in eager for job in translate(family, views, None, True)])
            raise

    def through(self, families: Sequence[Family], x: Array, delta: Delta) -> Growth:
        """Add what x violates among the groundings that go through the delta."""
        views = self.views(x, delta)
        return self._run([job for family in families for job in translate(family, views, True, True)]) + self._close()

    def sweep(self, x: Array) -> Growth:
        """Add all that x violates."""
        views = self.views(x)
        return self._run([job for family in self.lazy for job in translate(family, views, False, True)]) + self._close()

    def _remembers(self, family: Family) -> bool:
        over_sets = any(term.of_sets for term in family.potential.terms)  # slices of these overlap
        return family in self.lazy or over_sets or has_open_world(family, self.scene)

    def _is_keyed(self, family: Family) -> bool:
        return family.hard or has_open_world(family, self.scene) or bool(self.scene.observer)

    def _intake(self, family: Family) -> Intake:
        return Intake(family, self.scene, self.program, self._remembers(family))

    def _close(self) -> Growth:
        growth = Growth()
        while self._closing and self._closed_up_to < self.scene.database.size:
            new = np.arange(self.scene.database.size) >= self._closed_up_to
            self._closed_up_to = len(new)
            views = self.views(delta=Delta(new, new))
            growth += self._run([job for family in self._closing for job in translate(family, views, True, True)])
        return growth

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
                    added += self._intakes[job.family].take(answer, self.scene.database.create)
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
            held = self.program.counts[list(family.rules)].sum()
            return held + sum(job.rows for job in waiting if job.family is family)

        largest = max(self._intakes, key=rows)
        return too_large(largest, rows(largest), self.scene, self.limits, largest in self.lazy)
