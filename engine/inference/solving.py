"""The solving half of Algorithm 1: the optimum of the ground rules that are held so far."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..grounding.grounder import Grounder
from ..grounding.priors import prior_curvatures
from ..program import queries
from ..program.blocks import Block
from ..program.ground_rule import Conflict
from ..program.hard_rows import Clamp, Loosening
from ..program.shares import Rows
from ..solvers.certificate.goal import Goal, Solution
from ..solvers.edits import KeptProblem
from ..solvers.problem.rules import RuleArrays
from ..solvers.store import Statement, Store
from ..support.arrays import Array, padded


class HeldProgram(ABC):
    """The rows held, under the weights at hand. They keep their duals, so that each solve starts warm."""

    kept: KeptProblem | None = None

    def __init__(self, grounder: Grounder, store: Store) -> None:
        self._grounder, self.store, self._database = grounder, store, grounder.instance.database
        self._loosening: Loosening | None = None
        self._loosened_by = 0.0
        self._priors: tuple[tuple[object, ...], Array | None] = (), None  # their curvatures, and what those depend on
        self.weights = np.array([rule.weight or 0.0 for rule in grounder.instance.rules])
        self.clamp: Clamp | None = None
        self.on_values: Callable[[Array], None] | None = None  # is given the values now and then during a solve

    @abstractmethod
    def score(self, x: Array, bound: float, loosened: bool = True) -> Solution: ...

    @abstractmethod
    def _solve(self, x: Array, goal: Goal) -> Solution: ...

    def rows(self) -> Rows:
        return self.store.rows(self._database.size)

    def rules(self) -> RuleArrays:
        return RuleArrays(self.weights, self._grounder.counts)

    def penalties(self, x: Array) -> Array:
        """By rule, without weights."""
        return queries.penalties(self.rows(), padded(x, self._database.size))

    def reset_duals(self, x: Array | None = None) -> None:
        """Set the duals to 0, or to what the soft ones would be if x were the optimum."""
        queries.reset_duals(self.rows(), x)
        self.kept = None

    def solve(self, x: Array, goal: Goal, may_loosen: bool) -> Solution:
        """Raises Conflict if the hard rows cannot hold."""
        try:
            return self._solve_within_tolerance(x, goal)
        except Conflict:
            if not (may_loosen and self._loosen()):
                raise
            return self._solve_within_tolerance(x, goal)

    def _solve_within_tolerance(self, x: Array, goal: Goal) -> Solution:
        """A row may be both loosened and broken. Where the two add up to too much, it is solved again, more tightly."""
        room = goal.violation - self._loosened_by
        solution = self._solve_once(x, replace(goal, violation=max(room, goal.violation / 2)))
        if room < goal.violation / 2 and solution.violation > goal.violation:
            again = self._solve_once(solution.x, replace(goal, violation=room))
            return replace(again, steps=solution.steps + again.steps)
        return solution

    def _solve_once(self, x: Array, goal: Goal) -> Solution:
        return self._with_true_violation(self._solve(x, goal))

    def _statement(self, loosened: bool = True) -> Statement:
        # A later round, an edit and `explain` go on from the duals.
        keeps_duals = bool(self._grounder.lazy) or self._grounder.is_keyed
        loosening = self._loosening if loosened else None
        is_listed = any(atoms.targets.values.any() for atoms in self._database.unknown.values())
        floors, listed = self._prior_curvatures(), self._database.listed_values() if is_listed else None
        return Statement(self.rules(), self._database.size, self.clamp, loosening, floors, listed, keeps_duals)

    def _prior_curvatures(self) -> Array | None:
        lazy = self._grounder.lazy
        if self._priors[0] != (state := (*lazy, self._database.size, self.weights.tobytes())):
            self._priors = state, prior_curvatures(lazy, self.weights, self._database) if lazy else None
        return self._priors[1]

    def _with_true_violation(self, solution: Solution) -> Solution:
        if not self._loosening:
            return solution
        return replace(solution, violation=self.score(solution.x, 0.0, loosened=False).violation)

    def _hard_rows(self) -> list[Block]:
        return queries.hard_rows(self.rows(), self.clamp)

    def _loosen(self) -> bool:
        """Shift the hard rows if they cannot hold exactly but can within the tolerance, as with rounded data."""
        from ..solvers.certificate.feasibility import nearly_feasible  # needs SciPy, which is slow to import

        size, blocks = self._database.size, self._hard_rows()
        lowest, highest = self.clamp.bounds(size) if self.clamp else (np.zeros(size), np.ones(size))
        if (x := nearly_feasible(blocks, lowest, highest, self._grounder.limits)) is None:
            return False
        self._loosening = Loosening(x)
        self._loosened_by = max(float(np.abs(self._loosening.breaches(each, size)).max(initial=0)) for each in blocks)
        self.reset_duals()  # they grew without bound while the rows could not hold
        return True
