"""A ground program under given weights, and the certificate that any solver's answer must earn."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..program.blocks import Block, Kind
from ..program.ground_rule import Conflict, GroundRule, conflicts_among
from ..support.arrays import Array, chunks
from ..support.limits import Limits
from . import atom_kernels as kernels
from .accuracy import ValueTest
from .certificate_kernels import OWN_GAP
from .folding import Folded, restricted
from .goal import Accuracy, Goal
from .peers import ALONE, Peers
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
    """What the solvers know of each rule: its weight and its number of rows."""

    weights: Array
    counts: Array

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
    def __init__(
        self,
        rows: ProblemRows,
        folded: Folded,
        rules: RuleArrays,
        curvatures: Array | None = None,
        peers: Peers = ALONE,
    ) -> None:
        """`curvatures` are what priors that may not be grounded yet give each atom."""
        self.rows, self.folded, self.rules, self.weights = rows, folded, rules, rules.weights
        self.costs = folded.costs(rules.weights)
        self.size = len(folded.lowest)
        self.least_weight, self.total_weight, self.floor = rules.least_weight, rules.total_weight, rules.floor
        self.lowest, self.highest = folded.lowest, folded.highest
        # It is given the values now and then during a solve.
        self.on_values: Callable[[Array], None] = lambda x: None
        self.warn: Callable[[str], None] = lambda text: None
        self.value_test = ValueTest(rows, folded, self.costs, rules.weights, curvatures, peers)
        self.floors, self.peers = curvatures, peers
        self.keeps_duals = True  # if not, a solver that needs no duals of soft rows may leave them as they were
        self._all = np.arange(peers.owned(self.size), dtype=np.int32)

    def least_cost(self, atoms: Array, best: Array | None = None) -> float:
        """The atoms' part of the lower bound, under the A'y that the rows hold."""
        aty_parts = self.rows.aty_parts
        bounds = (self.lowest, self.highest)
        by_atom = *self.costs.arrays, atoms, len(atoms), *bounds, aty_parts, len(aty_parts), self.size
        return self.peers.sum(kernels.least_costs(*by_atom, np.empty(1) if best is None else best, best is not None))

    def atoms_of(self, mask: Array) -> Array:
        own = mask[: len(self._all)]
        return self._all if own.all() else self._all[own]

    def solve_alone(self, is_joined: Array, x: Array) -> float:
        """Give the other atoms their best values, and return their cost. One that is in no row keeps its value."""
        alone = self.atoms_of(~is_joined)
        return self.least_cost(alone[self.costs.are_loaded(alone)], x)

    def own_cost(self, x: Array, atoms: Array | None = None) -> float:
        """The cost of the folded rows."""
        atoms = self._all if atoms is None else atoms
        return self.peers.sum(sum(float(self.costs.at(atoms[part], x).sum()) for part in chunks(len(atoms))))

    def score(self, x: Array, lower_bound: float) -> Solution:
        cost, gain, violation = self.rows.measure(x)
        for block in self.folded.bounding:
            distances = block.distances(x)
            violation = max(violation, float((np.abs(distances) if block.kind is Kind.EQUAL else distances).max()))
        return Solution(x, max(0.0, cost + self.own_cost(x)), lower_bound, self.peers.max(violation), gain, self.floor)

    def spread_duals(self) -> float:
        """Leave A'y with the rows, and return the lower bound that their duals give."""
        self.rows.aty_parts[:] = 0
        return max(0.0, self.rows.spread() + self.least_cost(self._all))

    def certify(self, x: Array, goal: Goal, lower_bound: float = 0.0) -> Solution:
        """Score and test x against the rows' duals."""
        solution = self.score(x, max(lower_bound, self.spread_duals()))
        return replace(solution, accuracy=self.value_test(x, self._all, goal))

    def certify_smoothly(self, x: Array, goal: Goal, joined: Array, fixed_cost: float) -> Solution:
        """The same, where all soft rows are squared, against the duals that x implies for them.

        Those rows then add nothing to the gap. If the hard ones add nothing either, no term is kept for any row.
        The atoms that are not `joined` must be at their best, which has the fixed cost.
        """
        rows, hard_terms = self.rows, self.rows.hard_gaps(x)
        if self.keeps_duals or hard_terms[OWN_GAP] > 0 or not self.value_test.is_unique:
            rows.imply_duals(x)
        if hard_terms[OWN_GAP] > 0 or not self.value_test.is_unique:
            return self.certify(x, goal)
        rows.aty_parts[:] = 0
        cost, dual_value = rows.push(x)
        bound = dual_value + rows.spread(only_hard=True) + self.least_cost(joined) + fixed_cost
        cost += self.own_cost(x, joined) + fixed_cost
        gain, violation = rows.measure_hard(x)
        accuracy = self.value_test(x, joined, goal, np.broadcast_to(hard_terms, (self.size, len(hard_terms))))
        return Solution(x, max(0.0, cost), max(0.0, bound), violation, gain, self.floor, 0, accuracy)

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

    def solve_part(self, atoms: Array, x: Array, method: "Method", threads: int) -> tuple[Array, int]:
        """Solve the whole components of a mask on their own. The rows get the new duals."""
        chosen, copies = np.flatnonzero(atoms), self.rows.rows_on(atoms)
        folded = restricted(self.folded, self.costs, chosen, list(itertools.chain(*copies)))
        floors, x = None if self.floors is None else self.floors[chosen], x.copy()
        part = local_problem(folded, self.rules.counting(folded.rest + folded.priors), threads, floors)
        try:
            with conflicts_among(chosen):
                x[chosen], steps = method(part, x[chosen])
        except Conflict as conflict:
            raise self.conflict(conflict.ground_rules) from None
        if steps:
            self.rows.set_duals(atoms, copies)
        return x, steps

    def refute(self) -> None:
        """Raise Conflict if the duals of the hard rows prove that those cannot all hold."""
        aty, value, size = self.rows.hard_ray()
        if value + self.peers.sum(np.minimum(aty * self.lowest, aty * self.highest).sum()) > _CONFLICT * size:
            ground_rules = self.rows.largest_duals(_MOST_NAMED)
            raise self.conflict([each for each in ground_rules if each.strength >= 0.01 * ground_rules[0].strength])

    def conflict(self, ground_rules: list[GroundRule]) -> Conflict:
        """A conflict of these ground rules, together with the hard rows that bound their atoms."""
        return Conflict(ground_rules + self.bounds_on(np.array([atom for each in ground_rules for atom in each.atoms])))

    def bounds_on(self, atoms: Array) -> list[GroundRule]:
        return [
            GroundRule.of(block, row)
            for block in self.folded.bounding
            for row in np.flatnonzero(np.isin(block.atoms[0], atoms))[:_MOST_NAMED].tolist()
        ]


def local_problem(folded: Folded, rules: RuleArrays, threads: int, floors: Array | None = None) -> Problem:
    """A problem whose rows are all in this process."""
    rows = ProblemRows(weighted_rows(folded.rest, rules.weights, len(folded.lowest), threads))
    return Problem(rows, folded, rules, floors)


Method = Callable[[Problem, Array], tuple[Array, int]]  # from a start to new values, and the steps that they took


class Solver(Protocol):
    folds: bool  # whether it takes rows of one atom as that atom's own cost

    def solve(self, problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
        """Go from x and the rows' duals until the goal is met, time is up, or progress stops."""
