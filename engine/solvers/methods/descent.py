"""Accelerated proximal gradient descent, for programs that need no dual for each soft row.

That takes smooth costs: the soft rows that join atoms must be squared, and no atom may be in two hard rows. A squared
row's dual is then twice its distance, and a pass only reads the rows. With g the gradient of those rows at `ahead`,

    x_new = argmin over t of  sum_j f_j(t_j) + g_j * t_j + stiffness_j * (t_j - ahead_j)² / 2,  under the hard rows
    ahead = x_new + momentum * (x_new - x)

This is FISTA, which starts its momentum again when a step goes against it. Early on, an atom whose own step does so
skips its momentum once, which stops it ringing. The method converges if each atom's stiffness bounds the curvature of
all its rows, but that is slow, since rows that hold have none. So a stiffness starts far below its bound, and rises
while the atom swings. It also falls while the atom creeps, by less and less, so that it settles. A hub's goes on
falling, since few of its rows may count, and it would hold up the end of a large solve.
"""

import numpy as np

from ...support.arrays import Array
from ...support.limits import Limits
from ..problem.problem import Problem
from ..problem.weighted_rows import WeightedBlock, add_loads, push
from ..tolerances import ROUNDING
from . import descent_kernels as kernels
from .method import Interrupt
from .proximal import Projection, ProximalStep

_FIRST_SHARE = 0.25  # of an atom's bound
_SOFTENING = 0.05
_EARLY_STEPS = 44  # a solve that takes longer is stiff, and needs all its momentum
_HUB = 2.0  # an atom is a hub while its stiffness is this many times the mean bound


def can_descend(problem: Problem) -> bool:
    rules = problem.rules
    is_uneven = ROUNDING * rules.used_weights.max(initial=0) > rules.least_weight  # stiffness has single precision
    if is_uneven or problem.has_linear_rows:
        return False
    return not problem.total(any(block.kind.is_hard for block in Projection(problem).rest))


class Descent:
    name = "descent"

    def __init__(self, problem: Problem, x: Array, limits: Limits) -> None:
        self._problem, self._x, self._ahead, self._steps, self.is_spent = problem, x, np.empty(len(x)), 0, False
        self.pass_work, self._unit, parts = problem.pass_work, problem.rules.least_weight, problem.aty_parts
        self._state = np.zeros((problem.size, kernels.STATE), np.float32)
        parts[:] = 0
        problem.add_forces(add_loads, None, _curvature_bounds)
        kernels.take_bounds(parts, len(parts), problem.size, self._unit, _FIRST_SHARE, self._state)
        bounds = problem.total(self._state[:, kernels.BOUND].sum(dtype=float))
        hub = _HUB * bounds / max(1, problem.total(len(problem.joined)))
        own = self._state, parts, len(parts), problem.size, x, self._ahead, self._unit, hub
        self._step_atoms = ProximalStep(problem, Projection(problem), kernels.step_atoms, own, limits.threads)
        self.restart()

    def restart(self) -> None:
        self._ahead[:], self._since_restart, self._residual = self._x, 0, 0.0

    def advance(self, passes: int, fall: float, is_interrupted: Interrupt) -> int:
        problem, first = self._problem, self._steps
        problem.aty_parts[:], problem.are_duals_implied, aim = 0, True, fall * self._residual
        while True:
            problem.add_forces(push, self._ahead)
            against, self._residual = self._step(self._since_restart / (self._since_restart + 4))
            self._steps += 1
            self._since_restart = 0 if against > 0 else self._since_restart + 1
            aim = aim or fall * self._residual
            self.is_spent = self._residual == 0
            if self.is_spent or self._residual <= aim or self._steps >= first + passes or is_interrupted():
                return self._steps - first

    def _step(self, momentum: float) -> list[float]:
        """Returns the sums of `descent_kernels`."""
        softening = _SOFTENING / (1 + (self._steps / _EARLY_STEPS) ** 2)
        sums = self._step_atoms(momentum, momentum if self._steps >= _EARLY_STEPS else 0.0, softening)
        return self._problem.total(np.array([sums[:, kernels.AGAINST].sum(), sums[:, kernels.WORST].max()])).tolist()


def _curvature_bounds(each: WeightedBlock) -> Array | None:
    """Added up by atom, these bound the curvature of the soft rows."""
    return None if each.block.kind.is_hard else 2 * each.weights * np.abs(each.block.slopes).sum(axis=0)
