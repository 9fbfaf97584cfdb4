"""The primal half of PDHG. Its symbols are explained in `pdhg`."""

import functools

import numpy as np

from ..support.arrays import Array
from ..support.threads import run_together, threads_for
from . import atom_kernels as kernels
from .problem import Problem, RuleArrays, Solution

_ATOMS_PER_THREAD = 10_000
# Steps stay this factor below the largest stable one, at which reflected iterates can drift without bound.
_STEP_MARGIN = 1.02
# The first steps of two rules with neighbouring weights differ by at most this factor.
_STEP_RATIO = 10.0


def _first_scales(rules: RuleArrays) -> Array:
    """Each rule's first dual step. It is the rule's weight, with each wide gap between the weights narrowed."""
    levels = np.array(sorted(set(rules.used_weights.tolist())))  # np.unique is slow to import
    if not len(levels):
        return rules.weights
    narrowed = levels[0] * np.cumprod(np.r_[1, np.minimum(levels[1:] / levels[:-1], _STEP_RATIO)])
    return np.minimum(rules.weights, np.interp(rules.weights, levels, narrowed))


class Primal:
    """The primal half of a step, for the atoms that rows join. An atom that no row joins is solved at once."""

    def __init__(self, problem: Problem, x: Array, threads: int) -> None:
        self._problem, rows = problem, problem.rows
        self.x = x.clip(problem.lowest, problem.highest)
        scales = _first_scales(problem.rules)
        soft, hard = rows.column_loads(scales)
        load = soft + np.minimum(problem.costs.load, _STEP_RATIO * scales.max(initial=0))
        typical = load[load > 0].mean() if load.any() else 1.0
        self._first_steps = scales, np.where(load > 0, load, typical) / np.maximum(hard, 1)
        columns = rows.start_steps(*self._first_steps)
        self.joined, self.fixed_cost = problem.atoms_of(columns > 0), problem.solve_alone(columns > 0, self.x)

        self._state = np.zeros((len(self.joined), kernels.STATE))
        fields = {
            kernels.X_NEW: self.x,
            kernels.COLUMN: _STEP_MARGIN * columns,
            kernels.LOWEST: problem.lowest,
            kernels.HIGHEST: problem.highest,
        }
        for field, values in fields.items():
            self._state[:, field] = values[self.joined]
        shares = max(1, min(threads, len(self.joined) // _ATOMS_PER_THREAD))
        self._threads, self._sums = threads_for(shares), np.zeros((shares, 16))
        self._moves = np.zeros(problem.size)
        aty_parts = (rows.aty_parts, len(rows.aty_parts), problem.size)
        shared = (*problem.costs.arrays, self.joined, self._state, *aty_parts, self.x, rows.x)
        cuts = [len(self.joined) * share // shares for share in range(shares + 1)]
        self._steps = [kernels.step_atoms.bind(*shared, self._sums[at], cuts[at], cuts[at + 1]) for at in range(shares)]

    def score(self, x: Array, bound: float) -> Solution:
        cost, gain, violation = self._problem.rows.measure(x)
        cost += self.fixed_cost + self._problem.own_cost(x, self.joined)
        return Solution(x, max(0.0, cost), bound, violation, gain, self._problem.floor)

    def lower_bound(self, dual_value: float) -> float:
        least = self._problem.least_cost(self.joined)
        return dual_value + self.fixed_cost + least

    def step(self, omega: float, blend: float) -> list[float]:
        run_together(self._threads, [functools.partial(step, omega, blend) for step in self._steps])
        return self._problem.peers.sum(self._sums[:, :2].sum(axis=0)).tolist()

    def restart(self, omega: float) -> None:
        own = (self.joined, len(self.joined), self._state)
        kernels.moves_from_anchors(*own, self._moves)
        columns = self._problem.rows.restart(self._moves, omega)
        kernels.take_columns(*own, columns, len(columns), self._problem.size, _STEP_MARGIN)

    def reset_steps(self) -> None:
        self._state[:, kernels.COLUMN] = _STEP_MARGIN * self._problem.rows.start_steps(*self._first_steps)[self.joined]

    def move_to(self, x: Array) -> None:
        self.x[:], self._state[:, kernels.X_NEW] = x, x[self.joined]
