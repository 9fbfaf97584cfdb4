"""A worker's side of a solve. All workers run the usual solver at once, each on its own atoms and rows."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..program import memory
from ..program.ground_program import GroundProgram
from ..solvers import driver
from ..solvers.certificate.goal import Goal, Solution
from ..solvers.certificate.verdict import score
from ..solvers.problem.folding import ALL_KINDS, Folded
from ..solvers.problem.problem import Problem
from ..solvers.store import Statement, adjusted, folded_within, problem_of
from ..support.arrays import Array, untouched_zeros
from ..support.limits import Limits
from ..support.progress import progress
from .boundary import Boundary, boundary_of, localised
from .mail import Mail
from .team import Team


@dataclass(frozen=True)
class Order:
    """The numbers are the driver's, and tell a worker what it can keep from earlier orders."""

    number: int  # an order that is given again, after a worker was lost, has the same
    rows_number: int  # it changes with the rows, the clamp and the loosening
    statement: Statement
    notes_values: bool


@dataclass(frozen=True)
class Outcome:
    ids: Array  # of the worker's own atoms
    solution: Solution  # of the whole program, but with the values of those atoms
    ghosts: int
    unshared: int | None  # own atoms whose components lie on this worker, if the goal tested the values
    pass_seconds: float | None


class Solves:
    def __init__(self, program: GroundProgram) -> None:
        self._program = program
        self._boundary: Boundary | None = None
        # Learning solves with and without a clamp in turn, so one of each kind is kept.
        self._folded: dict[bool, tuple[int, Folded, int]] = {}
        self._reached: tuple[int, Array] | None = None  # an order's number, and the values that it had got to

    def forget_rows(self) -> None:
        self._boundary = self._reached = None
        self._folded.clear()

    def run(
        self,
        limits: Limits,
        job: Callable[..., Any],
        order: Order,
        arguments: Sequence[Any],
        place: tuple[Any, ...],
        x: Array | None,
    ) -> Any:
        """`job` is one of the methods below, and `place` says how to reach the others."""
        problem, team = self._problem(order, Mail(*place), limits)
        ids = team.boundary.ids
        own = untouched_zeros(len(ids)) if x is None else x.take(ids)
        return job(self, problem, team, own, order, limits, *arguments)

    def solve(self, problem: Problem, team: Team, x: Array, order: Order, limits: Limits, goal: Goal) -> Outcome:
        boundary = team.boundary

        def note(values: Array) -> None:
            self._reached = order.number, values
            own = (boundary.ids[: boundary.owned], values[: boundary.owned].copy()) if order.notes_values else None
            team.mail.note((progress.state.get("gap"), own))

        problem.on_values = note
        start = self._reached[1] if self._reached and self._reached[0] == order.number else x
        found, self._reached = driver.solve(problem, start, goal, limits), None
        return _outcome(problem, team, found)

    def score(self, problem: Problem, team: Team, x: Array, order: Order, limits: Limits, bound: float) -> Outcome:
        return _outcome(problem, team, score(problem, x, bound))

    def _problem(self, order: Order, mail: Mail, limits: Limits) -> tuple[Problem, Team]:
        statement, program = order.statement, self._program
        slot, size = statement.clamp is None, statement.size
        is_new, is_stale = np.any(
            mail.gather([not self._boundary, self._folded.get(slot, [None])[0] != order.rows_number]), axis=0
        )
        if is_new or not self._boundary:
            reached, earlier = self._reached, self._boundary
            self.forget_rows()
            self._boundary = boundary_of(program.blocks, size, mail)
            self._reached = reached if earlier and np.array_equal(earlier.ids, self._boundary.ids) else None
        ids = self._boundary.ids
        if is_new or is_stale:
            self._folded.pop(slot, None)
            memory.check_atoms(len(ids), memory.LEAST_PER_ATOM, limits, program.scratch)
            own = localised(adjusted(program, statement), self._boundary, size, mail)
            blocks = [part for block in own for part in program.placed(block)]
            box = tuple(each[ids] for each in statement.clamp.bounds(size)) if statement.clamp else None
            self._folded[slot] = order.rows_number, *folded_within(blocks, len(ids), box, ALL_KINDS, limits)  # type: ignore[arg-type]
        floors, listed = (None if each is None else each[ids] for each in (statement.floors, statement.listed))
        team, statement = Team(mail, self._boundary), replace(statement, floors=floors, listed=listed)
        return problem_of(*self._folded[slot][1:], statement, team), team


def _outcome(problem: Problem, team: Team, found: Solution) -> Outcome:
    owned = team.boundary.owned
    unshared = None if found.value_error is None else team.count_unshared(problem)
    median = statistics.median(team.seconds) if team.seconds else None
    return Outcome(team.boundary.ids[:owned], replace(found, x=found.x[:owned]), problem.size - owned, unshared, median)
