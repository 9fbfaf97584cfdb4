"""A worker's side of a solve. All workers run the usual solver at once, each on its own atoms and rows."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..program import memory
from ..program.ground_program import GroundProgram
from ..solvers.folding import Folded
from ..solvers.goal import Goal
from ..solvers.hybrid import HybridSolver
from ..solvers.problem import Solution
from ..solvers.store import Statement, adjusted, folded_within
from ..support.arrays import Array, untouched_zeros
from ..support.limits import Limits
from ..support.progress import progress
from .boundary import Boundary, boundary_of
from .mail import Mail
from .problem import TeamProblem, localised
from .team import Team


@frozen
class Order:
    """The numbers are the driver's, and tell a worker what it can keep from earlier orders."""

    number: int  # an order that is given again, after a worker was lost, has the same
    rows_number: int  # it changes with the rows, the clamp and the loosening
    solver_number: int
    statement: Statement
    notes_values: bool


@frozen
class Outcome:
    ids: Array  # of the worker's own atoms
    solution: Solution  # of the whole program, but with the values of those atoms
    ghosts: int
    unshared: int | None  # own atoms whose components lie on this worker, where that was found out
    pass_seconds: float | None


class Solves:
    def __init__(self, program: GroundProgram) -> None:
        self._program = program
        self._boundary: Boundary | None = None
        # Learning solves with and without a clamp in turn, so one of each kind is kept.
        self._folded: dict[bool, tuple[int, Folded, int]] = {}
        self._solvers: dict[bool, tuple[int, HybridSolver]] = {}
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
        problem = self._problem(order, Mail(*place), limits)
        ids = problem.team.boundary.ids
        own = untouched_zeros(len(ids)) if x is None else x.take(ids)
        return job(self, problem, own, order, limits, *arguments)

    def solve(self, problem: TeamProblem, x: Array, order: Order, limits: Limits, goal: Goal) -> Outcome:
        slot, boundary = order.statement.clamp is None, problem.team.boundary
        number, solver = self._solvers.get(slot, (None, HybridSolver()))
        # A new solver must take the same turns as the others'.
        if problem.team.any(number != order.solver_number):
            solver = HybridSolver()
        self._solvers.pop(slot, None)

        def note(values: Array) -> None:
            self._reached = order.number, values
            own = (boundary.ids[: boundary.owned], values[: boundary.owned].copy()) if order.notes_values else None
            problem.team.mail.note((progress.state.get("gap"), own))

        problem.on_values = note
        found = solver.solve(
            problem, self._reached[1] if self._reached and self._reached[0] == order.number else x, goal, limits
        )
        self._solvers[slot], self._reached = (order.solver_number, solver), None
        return _outcome(problem, found)

    def judge(
        self, problem: TeamProblem, x: Array, order: Order, limits: Limits, goal: Goal | None, bound: float
    ) -> Outcome:
        return _outcome(problem, problem.certify(x, goal, bound) if goal else problem.score(x, bound))

    def other_optima(self, problem: TeamProblem, x: Array, order: Order, limits: Limits, most: int) -> Any:
        return problem.other_optima(x, most, limits)

    def _problem(self, order: Order, mail: Mail, limits: Limits) -> TeamProblem:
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
            memory.check_atoms(len(ids), memory.LEAST_PER_ATOM, limits)
            own = localised(adjusted(program, statement), self._boundary, size, mail)
            blocks = [part for block in own for part in program.placed(block)]
            box = tuple(each[ids] for each in statement.clamp.bounds(size)) if statement.clamp else None
            self._folded[slot] = order.rows_number, *folded_within(blocks, len(ids), True, box, limits)  # type: ignore[arg-type]
        _, folded, threads = self._folded[slot]
        floors = None if statement.floors is None else statement.floors[ids]
        problem = TeamProblem(folded, statement.rules, floors, Team(mail, self._boundary), threads)
        problem.keeps_duals = statement.keeps_duals
        return problem


def _outcome(problem: TeamProblem, found: Solution) -> Outcome:
    team, owned, seconds = problem.team, problem.team.boundary.owned, problem.team_rows.seconds
    own = replace(found, x=found.x[:owned], accuracy=found.accuracy and replace(found.accuracy, unfinished=None))
    unshared = team.count_unshared(problem.value_test.components) if found.accuracy else None
    median = statistics.median(seconds) if seconds else None
    return Outcome(team.boundary.ids[:owned], own, problem.size - owned, unshared, median)
