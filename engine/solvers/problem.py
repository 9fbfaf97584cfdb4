"""A ground program under given weights, and the certificate that any solver's answer must earn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from deltapsl.data.index import Array
from deltapsl.grounding.blocks import HARD_TOLERANCE, Kind
from deltapsl.limits import Limits
from deltapsl.solvers import atom_kernels as kernels
from deltapsl.solvers.folding import Folded
from deltapsl.solvers.rows import Culprit, Rows

_CLASH = 1e-6  # a proof that some hard row is off by this much, whatever the values
_CULPRITS = 8
_MENDING_PASSES = 8


@dataclass(frozen=True)
class Solution:
    x: Array
    objective: float
    lower_bound: float
    violation: float
    gain: float  # what the objective owes to breaking hard rows, priced by their duals
    floor: float  # gaps are relative to at least this, since an optimum can be 0
    iterations: int = 0

    @property
    def gap(self) -> float:
        return abs(self.objective - self.lower_bound) / max(self.objective, self.floor)

    @property
    def error(self) -> float:
        """The gap with the gain counted, so that a low objective cannot be bought with violations."""
        above = self.objective + self.gain - self.lower_bound
        return max(self.gap, max(above, self.gain) / max(self.objective, self.floor))

    def proves(self, gap: float) -> bool:
        return self.gap <= gap and self.violation <= HARD_TOLERANCE


class Clash(Exception):
    """The hard rows cannot all hold."""

    def __init__(self, culprits: list[Culprit]) -> None:
        super().__init__(culprits)
        self.culprits = culprits


class Problem:
    def __init__(self, rows: Rows, folded: Folded, weights: Array, squared: Array, counts: Array) -> None:
        """The last three arrays are by rule."""
        self.rows, self.folded, self.weights = rows, folded, weights
        self.costs = folded.costs(weights, squared)
        self.size = len(folded.lowest)
        used = weights[(weights > 0) & (counts > 0)]
        self.floor = max(1e-3 * float(used.min()), 1e-9 * float((weights * counts).sum())) if len(used) else 1.0
        self.lowest, self.highest = folded.lowest, folded.highest
        self.on_values: Callable[[Array], None] = lambda x: None  # told of progress within a solve
        self._all = np.arange(self.size, dtype=np.int32)

    def least_cost(self, atoms: Array, best: Array) -> float:
        """The atoms' part of the lower bound, under the A'y that the rows hold."""
        pulls = self.rows.pulls
        bounds = (self.lowest, self.highest)
        return kernels.least_costs(*self.costs.arrays, atoms, len(atoms), *bounds, pulls, len(pulls), self.size, best)

    def own_cost(self, atoms: Array, x: Array) -> float:
        return kernels.costs_at(*self.costs.arrays, atoms, len(atoms), x)

    def score(self, x: Array, lower_bound: float) -> Solution:
        cost, gain, violation = self.rows.measure(x)
        for block in self.folded.bounding:
            distances = block.distances(x)
            violation = max(violation, float((np.abs(distances) if block.kind is Kind.EQUAL else distances).max()))
        return Solution(x, max(0.0, cost + self.own_cost(self._all, x)), lower_bound, violation, gain, self.floor)

    def certify(self, x: Array, iterations: int) -> Solution:
        """Score x against the bound that the rows' duals give."""
        self.rows.pulls[:] = 0
        bound = self.rows.spread() + self.least_cost(self._all, np.empty(self.size))
        return replace(self.score(x, max(0.0, bound)), iterations=iterations)

    def mended(self, x: Array) -> Array:
        """A point near x that breaks the hard rows less. The last few rows to hold would take many more steps."""
        last = np.inf
        for _ in range(_MENDING_PASSES):
            moves, worst = self.rows.mending(x)
            if worst < 0.1 * HARD_TOLERANCE or worst > 0.9 * last:
                break
            x, last = (x + moves[:, 0] / np.maximum(moves[:, 1], 1)).clip(self.lowest, self.highest), worst
        return x

    def refute(self) -> None:
        """Raise Clash if the duals of the hard rows prove that those cannot all hold."""
        pull, value, size = self.rows.hard_ray()
        if value + np.minimum(pull * self.lowest, pull * self.highest).sum() <= _CLASH * size:
            return
        culprits = self.rows.culprits(_CULPRITS)
        culprits = [each for each in culprits if each.strength >= 0.01 * culprits[0].strength]
        involved = [atom for each in culprits for atom in each.atoms]
        for block in self.folded.bounding:
            for row in np.flatnonzero(np.isin(block.atoms[0], involved))[:_CULPRITS].tolist():
                culprits.append(Culprit.of(block, row))
        raise Clash(culprits)


class Solver(Protocol):
    folds: bool  # whether it takes rows of one atom as that atom's own cost

    def solve(self, problem: Problem, x: Array, gap: float, limits: Limits) -> Solution:
        """Go from x and the rows' duals until the gap is proved, time is up, or progress stops."""


def open_solver(name: str) -> Solver:
    if name == "pdhg":
        from deltapsl.solvers.pdhg import Pdhg

        return Pdhg()
    if name == "highs":
        from deltapsl.solvers.discrete import DiscreteSolver

        return DiscreteSolver()
    from deltapsl.solvers.general import GeneralSolver

    return GeneralSolver(name)
