"""A ground program under given weights, and the certificate that any solver's answer must earn."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..model.potential import CheckedRule
from ..program.blocks import Block, Kind
from ..program.ground_rule import Conflict, GroundRule
from ..support.arrays import Array
from ..support.limits import Limits
from . import atom_kernels as kernels
from .accuracy import ValueTest
from .folding import Folded, restricted
from .goal import Accuracy, Goal
from .rows import ProblemRows
from .weighted_rows import weighted_rows

# A conflict counts as proved if some hard row must be off by this much, whatever the values.
_CONFLICT = 1e-10
_MOST_NAMED = 8
_PROJECTION_PASSES = 8
# A soft row counts as nearly hard if it is this many times as heavy as the lightest rule.
_NEARLY_HARD = 100.0
# Below this share of all rows' weight, rounding would hide the default gap in an objective.
_ROUNDING = 1e-11


@frozen
class Solution:
    x: Array
    objective: float
    lower_bound: float
    violation: float
    # This is what the objective saves by breaking hard rows, at the prices of their duals.
    gain: float
    floor: float  # see `RuleArrays`
    iterations: int = 0
    accuracy: Accuracy | None = None  # once the values have been tested
    is_cut_short: bool = False  # some part was not solved, although the gap of the whole may not show it

    @property
    def gap(self) -> float:
        return abs(self.objective - self.lower_bound) / max(self.objective, self.floor)

    @property
    def error(self) -> float:
        """The gap with the gain counted, so that breaking hard rows cannot make a solution look optimal."""
        above = self.objective + self.gain - self.lower_bound
        return max(self.gap, max(above, self.gain) / max(self.objective, self.floor))

    def shortfall(self, goal: Goal) -> float:
        """The largest ratio of an error to what the goal allows. It is at most 1 when the solution is optimal."""
        values = (self.accuracy.error if self.accuracy else 1.0) / goal.value_error
        return max(self.error / goal.gap, self.violation / goal.violation, values)

    def meets(self, goal: Goal) -> bool:
        return self.shortfall(goal) <= 1 and not self.is_cut_short


@frozen
class RuleArrays:
    """What the solvers know of each rule: its weight, whether it is squared, and its number of rows."""

    weights: Array
    squared: Array
    counts: Array

    @classmethod
    def of(cls, rules: Sequence[CheckedRule], weights: Array, counts: Array) -> "RuleArrays":
        return cls(weights, np.array([rule.squared for rule in rules], np.int32), counts)

    @property
    def used_weights(self) -> Array:
        return self.weights[(self.weights > 0) & (self.counts > 0)]

    @property
    def least_weight(self) -> float:
        return float(self.used_weights.min(initial=math.inf))

    @property
    def total_weight(self) -> float:
        return float((self.weights * self.counts).sum())

    @property
    def floor(self) -> float:
        """Gaps are relative to at least this, since an optimum can be 0."""
        return max(1e-3 * self.least_weight, _ROUNDING * self.total_weight) if len(self.used_weights) else 1.0

    def counting(self, blocks: Sequence[Block]) -> "RuleArrays":
        """The same rules, with only these rows."""
        counts = np.zeros(len(self.weights), np.int64)
        for block in blocks:
            counts += np.bincount(block.rules, minlength=len(counts)) * (len(block) if len(block.rules) == 1 else 1)
        return replace(self, counts=counts)


class Problem:
    def __init__(self, rows: ProblemRows, folded: Folded, rules: RuleArrays, curvatures: Array | None = None) -> None:
        """`curvatures` are what priors that may not be grounded yet give each atom."""
        self.rows, self.folded, self.rules, self.weights = rows, folded, rules, rules.weights
        self.costs = folded.costs(rules.weights, rules.squared)
        self.size = len(folded.lowest)
        self.least_weight, self.total_weight, self.floor = rules.least_weight, rules.total_weight, rules.floor
        self.lowest, self.highest = folded.lowest, folded.highest
        # It is given the values now and then during a solve.
        self.on_values: Callable[[Array], None] = lambda x: None
        self.warn: Callable[[str], None] = lambda text: None
        self.value_test = ValueTest(rows, folded, self.costs, rules.weights, curvatures)
        self.floors = curvatures
        self._all = np.arange(self.size, dtype=np.int32)

    def least_cost(self, atoms: Array, best: Array) -> float:
        """The atoms' part of the lower bound, under the A'y that the rows hold."""
        aty_parts = self.rows.aty_parts
        bounds = (self.lowest, self.highest)
        return kernels.least_costs(
            *self.costs.arrays, atoms, len(atoms), *bounds, aty_parts, len(aty_parts), self.size, best
        )

    def score(self, x: Array, lower_bound: float) -> Solution:
        cost, gain, violation = self.rows.measure(x)
        for block in self.folded.bounding:
            distances = block.distances(x)
            violation = max(violation, float((np.abs(distances) if block.kind is Kind.EQUAL else distances).max()))
        cost += float(self.costs.at(self._all, x).sum())
        return Solution(x, max(0.0, cost), lower_bound, violation, gain, self.floor)

    def spread_duals(self) -> float:
        """Leave A'y with the rows, and return the lower bound that their duals give."""
        self.rows.aty_parts[:] = 0
        return max(0.0, self.rows.spread() + self.least_cost(self._all, np.empty(self.size)))

    def certify(self, x: Array, goal: Goal, lower_bound: float = 0.0) -> Solution:
        """Score and test x against the rows' duals."""
        solution = self.score(x, max(lower_bound, self.spread_duals()))
        return replace(solution, accuracy=self.value_test(x, self._all, goal))

    def projected(self, x: Array) -> Array:
        """A point near x that breaks hard and nearly hard rows less.

        PDHG would need many steps for the last breaches.
        """
        last = np.inf
        for _ in range(_PROJECTION_PASSES):
            moves, worst = self.rows.projections(x, _NEARLY_HARD * self.least_weight)
            if worst < kernels.ROUNDING or worst > 0.9 * last:
                break
            x, last = (x + moves[:, 0] / np.maximum(moves[:, 1], 1)).clip(self.lowest, self.highest), worst
        return x

    def part(self, atoms: Array, rows: list[Block], threads: int) -> "Problem":
        """The problem of some whole components, given with their rows. It shares those rows' duals."""
        folded = restricted(self.folded, self.costs, atoms, rows)
        curvatures = None if self.floors is None else self.floors[atoms]
        own = weighted_rows(folded.rest, self.weights, len(atoms), threads)
        return Problem(ProblemRows(own), folded, self.rules.counting(folded.rest + folded.priors), curvatures)

    def refute(self) -> None:
        """Raise Conflict if the duals of the hard rows prove that those cannot all hold."""
        aty, value, size = self.rows.hard_ray()
        if value + np.minimum(aty * self.lowest, aty * self.highest).sum() > _CONFLICT * size:
            ground_rules = self.rows.largest_duals(_MOST_NAMED)
            raise self.conflict([each for each in ground_rules if each.strength >= 0.01 * ground_rules[0].strength])

    def conflict(self, ground_rules: list[GroundRule]) -> Conflict:
        """A conflict of these ground rules, together with the hard rows that bound their atoms."""
        involved = [atom for each in ground_rules for atom in each.atoms]
        for block in self.folded.bounding:
            for row in np.flatnonzero(np.isin(block.atoms[0], involved))[:_MOST_NAMED].tolist():
                ground_rules.append(GroundRule.of(block, row))
        return Conflict(ground_rules)


class Solver(Protocol):
    folds: bool  # whether it takes rows of one atom as that atom's own cost

    def solve(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        """Go from x and the rows' duals until the goal is met, time is up, or progress stops."""
