"""Carrying out requests to ground: the queries run on a backend, and their answers become rows."""

import contextlib
from collections import Counter, deque
from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.bundles import Bundles, by_member, members_of
from ..datalog.syntax import Answer
from ..datalog.translation import Job, translate, translate_matching
from ..datalog.views import Pattern, Views
from ..model.potential import Family
from ..program import memory
from ..program.ground_program import GroundProgram
from ..support.arrays import Array
from ..support.errors import InputError, TooLargeError
from ..support.limits import Limits, OutOfRoom, release_memory, size_text
from ..support.progress import progress
from . import jobs as slicing
from .builder import Create, NeedsKeys, Observer, RowBuilder
from .candidates import take_violated
from .join_costs import JoinCosts
from .narrowing import narrowed
from .requests import Growth, Request, Sizing
from .strategy import can_repeat, chains_atoms, choose_eager, has_open_world, needs_keys, too_large

# Soufflé reads its tables again in each call, and keeps the answers on disk until the call ends.
_SLICES_PER_CALL, _LEAST_SLICES_PER_THREAD = 32, 4


class Executor(Protocol):
    """Grounds into the place where the rows are held: this process, or the workers of `cluster.executor`."""

    is_keyed: bool  # if so, every query must return the variables' constants

    @property
    def counts(self) -> Array:
        """The rows held, by rule."""

    def plan(self, sizing: Sizing) -> list[int]:
        """The families to ground in full. Under `eager` that is all of them, and too many rows are an error."""

    def run(self, requests: Sequence[Request]) -> Growth: ...

    def forget(self) -> None:
        """Drop all rows."""

    def finish(self) -> None:
        """No request is likely to follow, so what only grounding needs can go."""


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
        program: GroundProgram | None = None,
    ) -> None:
        """The rows of a program that is given keep their keys, so that edits can retract them."""
        self.program = GroundProgram(len(instance.rules)) if program is None else program
        self._keeps_keys = program is not None
        self.limits, self.is_keyed = limits, self._keeps_keys or bool(observer)
        self._instance, self._views, self._backend = instance, views, backend
        self._observer, self._ownership, self._create = observer, ownership, create or instance.database.create
        self._builders: dict[Family, RowBuilder] = {}
        self._planned: dict[Family, list[Job]] = {}  # for the next requests, which then need not translate them again
        self._lazy: set[Family] = set()
        self._join_costs = JoinCosts(instance, views, backend)
        self._bundles = Bundles(() if ownership else instance.families, instance.database)
        # These builders have their families' candidates as their programs. None stands for a listing that failed.
        self._listers: dict[Family, RowBuilder | None] = {}

    @property
    def counts(self) -> Array:
        return self.program.counts

    def plan(self, sizing: Sizing, shares: int = 1) -> list[int]:
        """The rows are to be divided among so many executors like this one."""
        instance, views = self._instance, self._views.at(delta=sizing.delta)
        families = {instance.families[place]: place for place in sizing.families}
        jobs = {
            each: translate(each, views, sizing.seeded, self.is_keyed or needs_keys(each, instance))
            for each in families
            if sizing.mode == "eager" or not chains_atoms(each, instance)
        }
        chosen = choose_eager(jobs, sizing.mode, instance, self._backend, self.limits, self.is_keyed, shares)
        self._planned |= {family: own for family, own in jobs.items() if family in chosen}
        return [place for family, place in families.items() if family in chosen]

    def finish(self) -> None:
        self._views.forget()

    def forget(self) -> None:
        self.program.clear()
        for each in (self._builders, self._lazy, self._listers):
            each.clear()
        self._join_costs = JoinCosts(self._instance, self._views, self._backend)
        release_memory()

    def run(self, requests: Sequence[Request]) -> Growth:
        planned, self._planned = self._planned, {}
        try:
            return self._serve(requests, planned, self.is_keyed)
        except NeedsKeys:  # the second run meets the same fault, and has the constants to name it by
            self._serve(requests, {}, True)
            raise

    def _serve(self, requests: Sequence[Request], planned: dict[Family, list[Job]], all_keyed: bool) -> Growth:
        jobs, listed = [], []
        for request in requests:
            views, joined = self._views.at(request.levels, request.delta), {}
            for place in request.families:
                family, patterns = self._instance.families[place], request.patterns.get(place)
                self._prepare(family)
                if family in planned and not request.levels and family not in self._listers:
                    jobs += planned.pop(family)
                elif family not in self._listers:
                    self._lazy.update([family] if request.levels else ())
                    self._join_costs.begin_round(family, is_narrowed=patterns is not None)
                    joined[family] = patterns
            jobs += self._joins(joined, request, views, all_keyed)
            own = (place for place in request.families if self._instance.families[place] in self._listers)
            listed += [(place, replace(request, levels=views.levels)) for place in own]
        self._join_costs.end_round()
        planned.clear()
        growth = self._run(jobs)
        return sum((self._take_candidates(place, request, all_keyed) for place, request in listed), growth)

    def _prepare(self, family: Family) -> None:
        if family not in self._builders:
            builder = RowBuilder(family, self._instance, self.program, self._keeps_keys, self._observer)
            if can_repeat(family, self._instance):
                builder.remember(earlier=has_open_world(family, self._instance))
            self._builders[family] = builder

    def _joins(
        self, patterns: Mapping[Family, Sequence[Pattern] | None], request: Request, views: Views, all_keyed: bool
    ) -> list[Job]:
        """The request's own jobs, or those that list a family's candidates, if the time for that has come."""
        keyed = {family: all_keyed or needs_keys(family, self._instance) for family in patterns}
        may_list = request.rounds_follow and not self._observer
        listings = [job for family in patterns if may_list for job in self._listing(family, keyed[family])]
        jobs = [
            job
            for family, own in patterns.items()
            for pattern in own or ()
            for job in translate_matching(family, narrowed(views, family, pattern), pattern)
        ]
        whole = [family for family, own in patterns.items() if own is None and family not in self._listers]
        for family, own_views in self._bundles.grouped(whole, views):
            is_keyed = any(keyed[each] or each in self._lazy for each in members_of(family))
            jobs += (more := translate(family, own_views, request.seeded, is_keyed))
            self._join_costs.note(members_of(family), more)
        listings += [job for family in whole if may_list for job in self._listing(family, keyed[family])]
        for family, own in patterns.items():
            if family not in self._listers and (family in self._lazy or own is not None):
                self._builders[family].remember(earlier=family in self._lazy)
        return [job for job in jobs if job.family not in self._listers] + listings

    def _listing(self, family: Family, keyed: bool) -> list[Job]:
        """In an open world no list is final, so its rows are held at once, and the rounds go on."""
        builder = self._builders[family]
        jobs = self._join_costs.listing(family, keyed or builder.remembers, self.limits)
        if jobs is not None and not has_open_world(family, self._instance):
            self._listers[family] = builder.into(GroundProgram(len(self._instance.rules)))
        return jobs or []

    def _take_candidates(self, place: int, request: Request, all_keyed: bool) -> Growth:
        family = self._instance.families[place]
        if not (lister := self._listers[family]):
            del self._listers[family]
            return self._serve([replace(request, families=(place,))], {}, all_keyed)
        blocks = take_violated(lister.program, request.levels, request.delta)
        for block in blocks:
            (self.program.add if request.levels else self.program.adopt)(block, lister.owner)
        return Growth(sum(map(len, blocks)), set(family.rules), Counter({place: len(lister.program)}))

    def _run(self, jobs: Sequence[Job]) -> Growth:
        jobs = list(filter(None, map(self._ownership.narrowed, jobs))) if self._ownership else jobs
        growth = Growth(rules={rule for job in jobs for rule in job.family.rules})
        slices = max(_SLICES_PER_CALL, _LEAST_SLICES_PER_THREAD * self.limits.threads)
        for batch in slicing.batches(
            slicing.sliced(jobs, self._backend, self.limits), slices * slicing.slice_rows(self.limits)
        ):
            growth.rows += self._run_batch(batch)
        return growth

    def _take(self, family: Family, answer: Answer) -> int:
        """Returns how many rows the program has gained."""
        if family not in self._listers:
            return self._builders[family].take(answer, self._create)
        try:
            if lister := self._listers[family]:
                lister.take(answer, self._create)
        except (NeedsKeys, InputError):  # the ground rule at fault may never be violated, so joins go on
            self._listers[family] = None
        return 0

    def _run_batch(self, jobs: Sequence[Job]) -> int:
        waiting, added = deque(jobs), 0
        with contextlib.closing(self._answers(waiting)) as answers:
            for family, answer in by_member(answers, slicing.slice_rows(self.limits)):
                if (needed := self._builders[family].bytes_to_remember(answer)) and not self._has_room(needed):
                    raise self._too_large(waiting)
                added += self._take(family, answer)
                progress.update(rows=len(self.program))
                if not self._has_room():
                    raise self._too_large(waiting)
        # Those whose answers had no room go on one at a time, and a single one in eight slices.
        pieces = list(waiting) if len(jobs) > 1 or not waiting else slicing.split(jobs[0], 8)
        if len(jobs) == len(pieces) == 1:
            raise self._too_large(jobs)
        return added + sum(self._run_batch([piece]) for piece in pieces)

    def _answers(self, waiting: deque[Job]) -> Generator[tuple[Family, Answer], None, None]:
        """It ends early if an answer has no room. The jobs that were not done stay in `waiting`."""
        answers = self._backend.run([job.query for job in waiting])
        with contextlib.closing(answers), contextlib.suppress(OutOfRoom):  # type: ignore[type-var]
            for answer in answers:
                job = waiting.popleft()
                yield job.family, self._ownership.owned(job, answer) if self._ownership else answer

    def _has_room(self, needed: int = 0) -> bool:
        """The rows go to disk as soon as any solver might need their memory."""
        program, database = self.program, self._instance.database
        left = self.limits.memory_left - memory.WORKING - needed
        if not program.scratch and left < memory.PER_ROW * len(program) + memory.MOST_PER_ATOM * database.size:
            program.page_out(database.scratch or memory.scratch_of(self.limits))
        if program.scratch and left < memory.WORKING + memory.PER_ROW * (in_memory := program.rows_in_memory):
            program.scratch.release()
            release_memory()
            return self.limits.memory_left >= needed + memory.PER_ROW * in_memory // 2
        return True

    def _too_large(self, waiting: Sequence[Job]) -> Exception:
        def rows(family: Family) -> float:
            held = int(self.program.counts[list(family.rules)].sum())
            return held + sum(job.rows for job in waiting if family in members_of(job.family))

        # These keep their rows, or the keys of those, in memory.
        pinned = [family for family, own in self._builders.items() if own.remembers or own.owner is not None]
        if largest := max(pinned, key=rows, default=None):
            return too_large(largest, rows(largest), self._instance, self.limits, largest in self._lazy)
        cause = f"the facts and their indexes leave no room to ground in {size_text(self.limits.memory)}"
        location = self._instance.rules[waiting[0].family.rules[0]].location if waiting else None
        return TooLargeError(cause, location, "raise --memory-limit")
