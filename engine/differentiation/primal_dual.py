"""Restarted Halpern PDHG on the smoothed objective, to bring Newton's method near the optimum.

Newton's method takes only short steps while many linear hinges are on the wrong side of their kinks. This method does
not mind kinks, but is slow to gain the last digits.
"""

import numpy as np

from ..program.blocks import Kind
from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime
from ..support.progress import progress
from . import primal_dual_kernels as kernels
from .costs import Costs
from .rows import BOUND, SplitRows

_BETWEEN_CHECKS = 50
_ENOUGH_DECAY, _SOME_DECAY, _LONGEST_SHARE = 0.2, 0.8, 0.36  # for a restart, as in PDLP
_MOST_BALANCE = 1e3


class PrimalDual:
    def __init__(self, rows: SplitRows, costs: Costs, offsets: Array, x: Array, duals: Array) -> None:
        """x is for the free atoms. The duals are for the rows that have one."""
        self._split, self._ridge, rules = rows, costs.ridge, rows.rules[: rows.with_free]
        is_hard = rows.kinds[: rows.with_free] >= Kind.AT_MOST
        self._own = own = np.flatnonzero((rules != BOUND) & (is_hard | (costs.weights[rules] > 0)))
        self._slopes, rules, is_hard = rows.on_free[own], rules[own], is_hard[own]
        sizes, weights = abs(self._slopes), costs.weights[rules]
        lengths = sizes @ np.ones(len(x))
        # A hard row counts as much as an average one of its atoms' soft rows do together.
        weights[is_hard] = ((sizes @ (weights @ sizes + costs.ridge)) / lengths)[is_hard]
        self._row_steps, self._atom_steps = weights / lengths, 1 / (weights @ sizes + costs.ridge)
        self._softness = np.divide(1, costs.stiffness[rules], out=np.zeros(len(own)), where=~is_hard)
        self._rows, self._atoms = np.zeros((len(own), kernels.ROW)), np.zeros((len(x), kernels.ATOM))
        self._rows[:, kernels.OFFSET] = offsets[own]
        self._rows[:, kernels.LOWEST] = np.where(rows.kinds[own] == Kind.EQUAL, -np.inf, 0.0)
        self._rows[:, kernels.HIGHEST] = np.where(is_hard, np.inf, costs.highest_duals[rules])
        self._balance, self._since, self._iterations = 1.0, 0, 0
        self._first = self._last = np.inf  # residuals since the restart
        self._restart(x, duals[own])

    def advance(self, iterations: int, limits: Limits) -> tuple[Array, Array]:
        """The values and all duals, after so many more iterations."""
        matrix, reflected, stop = self._slopes, np.empty(len(self._atoms)), self._iterations + iterations
        by_row = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32),
            matrix.data,
            self._rows,
            len(self._rows),
        )
        while True:
            if limits.seconds_left <= 0:
                raise OutOfTime
            steps = self._since, self._since + _BETWEEN_CHECKS
            kernels.iterate(*by_row, self._atoms, self._forces, reflected, len(reflected), *steps)
            self._since, self._iterations = steps[1], self._iterations + _BETWEEN_CHECKS
            x, duals = self._stepped()
            self._consider_restart(x, duals)
            progress.update()
            if self._iterations >= stop:
                return x, self._with_bounds(x, duals)

    def _stepped(self) -> tuple[Array, Array]:
        atoms, rows = self._atoms.T, self._rows.T
        x = ((atoms[kernels.VALUE] - atoms[kernels.ATOM_STEP] * self._forces) * atoms[kernels.ATOM_SHRINK]).clip(0, 1)
        distances = self._slopes @ (2 * x - atoms[kernels.VALUE]) + rows[kernels.OFFSET]
        duals = (rows[kernels.DUAL] + rows[kernels.STEP] * distances) * rows[kernels.SHRINK]
        return x, duals.clip(rows[kernels.LOWEST], rows[kernels.HIGHEST])

    def _squares(self, x: Array, duals: Array) -> tuple[float, float]:
        return float((x * x / self._atom_steps).sum()), float((duals * duals / self._row_steps).sum())

    def _consider_restart(self, x: Array, duals: Array) -> None:
        primal, dual = self._squares(x - self._atoms[:, kernels.VALUE], duals - self._rows[:, kernels.DUAL])
        residual, last = np.sqrt(primal * self._balance + dual / self._balance), self._last
        self._first, self._last = self._first if last < np.inf else residual, residual
        has_decayed = residual <= self._first * (_SOME_DECAY if residual > last else _ENOUGH_DECAY)
        if has_decayed or self._since >= _LONGEST_SHARE * self._iterations:
            primal, dual = self._squares(x - self._atoms[:, kernels.ANCHOR], duals - self._rows[:, kernels.DUAL_ANCHOR])
            if primal and dual:
                self._balance = float(
                    np.clip(np.sqrt(self._balance * np.sqrt(dual / primal)), 1 / _MOST_BALANCE, _MOST_BALANCE)
                )
            self._restart(x, duals)

    def _restart(self, x: Array, duals: Array) -> None:
        atoms, rows = self._atoms.T, self._rows.T
        atoms[kernels.VALUE] = atoms[kernels.ANCHOR] = x
        rows[kernels.DUAL] = rows[kernels.DUAL_ANCHOR] = duals
        atoms[kernels.ATOM_STEP], rows[kernels.STEP] = self._atom_steps / self._balance, self._row_steps * self._balance
        atoms[kernels.ATOM_SHRINK] = 1 / (1 + atoms[kernels.ATOM_STEP] * self._ridge)
        rows[kernels.SHRINK] = 1 / (1 + rows[kernels.STEP] * self._softness)
        self._forces, self._since, self._last = duals @ self._slopes, 0, np.inf

    def _with_bounds(self, x: Array, own: Array) -> Array:
        """A bound's dual takes up the force on an atom that rests on it."""
        rows, duals = self._split, np.zeros(self._split.with_free)
        forces, signs = own @ self._slopes + self._ridge * x, rows.on_free.data[rows.on_free.indptr[rows.bounds]]
        duals[self._own] = own
        duals[rows.bounds] = (-signs * forces[rows.bounded]).clip(min=0) * (x[rows.bounded] == (signs > 0))
        return duals
