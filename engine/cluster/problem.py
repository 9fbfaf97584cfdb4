"""One worker's rows during one solve. A component that lies wholly on this worker is solved here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..program.blocks import Block
from ..program.hard_rows import Clamp
from ..program.shares import Rows
from ..solvers.folding import Folded, is_one_piece, set_implied_duals, summed_pieces
from ..solvers.goal import Goal
from ..solvers.hybrid import HybridSolver
from ..solvers.problem import Problem, RuleArrays, Solution
from ..solvers.rows import ProblemRows
from ..solvers.weighted_rows import weighted_rows
from ..support.arrays import Array
from ..support.limits import Limits
from .components import split_private


class WorkerProblem:
    def __init__(
        self, blocks: list[Block], rules: RuleArrays, clamp: Clamp | None, own_atoms: Array, size: int, limits: Limits
    ) -> None:
        """`own_atoms` are in no other worker's rows."""
        self._blocks, self._rules, self._clamp, self._size, self._limits = blocks, rules, clamp, size, limits
        self._split = split_private(blocks, own_atoms, size)
        # A row that only adds to one atom's cost goes to the driver as a sum, unless a local solve may need it.
        self._summed = [] if self._split else list(filter(is_one_piece, blocks))
        self.joint = self._rows([block for block in blocks if block not in self._summed])  # the driver steps these
        self.solved = self._rows([])
        self._has_copied_duals = False

    def all_rows(self) -> Rows:
        return self._rows(self._blocks)

    def summed_costs(self) -> Array:
        return summed_pieces(self._summed, self._rules.weights, self._size)

    def solve_private(self, x: Array, goal: Goal) -> tuple[Array, Solution] | None:
        """The atoms of the components that lie here, and their solution."""
        if not self._split:
            return None
        places = [(block, rows) for block, rows, _ in self._split if rows.any()]
        private = [block.take(np.flatnonzero(rows)) for block, rows in places]
        folded = Folded(private, self._size, True, self._clamp.bounds(self._size) if self._clamp else None)
        problem = Problem(ProblemRows(self._rows(folded.rest)), folded, self._rules)
        solution = HybridSolver().solve(problem, x, replace(goal, gap=goal.gap / 4), self._limits)
        accuracy = problem.certify(solution.x, goal).accuracy if solution.accuracy is None else solution.accuracy
        problem.spread_duals()
        aty = problem.rows.aty_parts.sum(axis=0)
        set_implied_duals(folded.priors + folded.bounding, self._rules.weights, solution.x, aty)
        for (block, rows), own in zip(places, private):
            block.duals[rows] = own.duals
        self.joint, self.solved = self._rows([rest for _, _, rest in self._split if len(rest)]), self._rows(private)
        self._has_copied_duals = True
        atoms = np.unique(np.concatenate([block.atoms.ravel() for block in private]))
        return atoms, replace(solution, x=solution.x[atoms], accuracy=accuracy and replace(accuracy, unfinished=None))

    def return_duals(self) -> None:
        """After a local solve the joint rows are copies, so their duals must be put back into the ground program."""
        for block, private, rest in self._split if self._has_copied_duals else ():
            block.duals[~private] = rest.duals
        self._has_copied_duals = False

    def _rows(self, blocks: Sequence[Block]) -> Rows:
        return weighted_rows(blocks, self._rules.weights, self._size, self._limits.threads)
