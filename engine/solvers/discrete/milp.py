"""0-1 PSL as mixed-integer linear programs, solved by HiGHS.

A soft row's cost is a variable held above lines. A hinge needs one. A squared hinge takes few values
on 0-1 points, so lines through those values make it exact, and more are added wherever one falls short.
HiGHS has one gap for all that it is given, so it gets a large component alone, and small ones in exact batches.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from ...program.blocks import HARD_TOLERANCE, Kind
from ...support.arrays import Array
from ...support.errors import BackendError
from ..tolerances import ROUNDING

_FIRST_LINES = 3
_BATCH = 200  # atoms
_STEEPEST = 1e3  # a row with a larger coefficient is scaled down, since HiGHS has absolute tolerances
_HIGHS_TOLERANCE = 1e-7


@dataclass(frozen=True)
class ZeroOne:
    slopes: sparse.csr_array  # each row has an entry
    offsets: Array
    kinds: Array
    weights: Array
    # By atom.
    # What the value 1 costs more than the value 0.
    costs: Array
    lowest: Array
    highest: Array
    components: Array

    def part(self, rows: Array | slice, atoms: Array | slice) -> "ZeroOne":
        by_row = (each[rows] for each in (self.offsets, self.kinds, self.weights))
        by_atom = (each[atoms] for each in (self.costs, self.lowest, self.highest, self.components))
        return ZeroOne(self.slopes[rows][:, atoms], *by_row, *by_atom)

    @property
    def row_components(self) -> Array:
        return self.components[self.slopes.indices[self.slopes.indptr[:-1]]]

    def row_costs(self, x: Array) -> Array:
        """Infinite where a hard row is broken."""
        kinds, distances = self.kinds, self.slopes @ x + self.offsets
        excess = np.where(kinds == Kind.EQUAL, np.abs(distances), distances.clip(min=0))
        soft = self.weights * excess ** np.where(kinds == Kind.SQUARED, 2, 1)
        return np.where(kinds < Kind.AT_MOST, soft, np.where(excess > HARD_TOLERANCE, np.inf, 0.0))

    def cost(self, x: Array) -> float:
        """The cost of x above the least that the atoms could cost alone.

        A cost that no values remove would hide the gap.
        """
        own = self.costs * x - np.minimum(self.costs * self.lowest, self.costs * self.highest)
        return float(own.sum() + self.row_costs(x).sum())


@dataclass(frozen=True)
class Found:
    x: Array
    lower_bound: float  # in the terms of `ZeroOne.cost`
    solves: int
    is_finished: bool
    conflicting: Array  # atoms whose hard rows have no 0-1 solution


def solve_zero_one(program: ZeroOne, x: Array, gap: float, seconds: float) -> Found:
    deadline, x = time.monotonic() + seconds, x.copy()
    bound, solves, is_finished = 0.0, 0, True
    batches = list(_batches(program))
    large = sum(len(atoms) > 2 * _BATCH for atoms, _ in batches)
    for atoms, batch in batches:
        is_large = len(atoms) > 2 * _BATCH
        share = (deadline - time.monotonic()) / (large if is_large else 1 + large)
        found = _solve_batch(batch, x[atoms], gap if is_large else 0.0, time.monotonic() + share)
        if len(found.conflicting):
            return replace(found, conflicting=atoms)
        x[atoms], bound, solves = found.x, bound + found.lower_bound, solves + found.solves
        is_finished, large = is_finished and found.is_finished, large - is_large
    return Found(x, bound, solves, is_finished, np.empty(0, int))


def _batches(program: ZeroOne) -> Iterator[tuple[Array, ZeroOne]]:
    """The smallest components first."""
    sizes = np.bincount(program.components)
    order = np.argsort(sizes, kind="stable")
    numbers = np.empty(len(sizes), int)
    before = np.cumsum(sizes[order]) - sizes[order]
    numbers[order] = before // _BATCH + np.cumsum(sizes[order] > _BATCH)
    by_atom, by_row = numbers[program.components], numbers[program.row_components]
    atoms, rows = np.argsort(by_atom, kind="stable"), np.argsort(by_row, kind="stable")
    program, by_atom, by_row = program.part(rows, atoms), by_atom[atoms], by_row[rows]
    for number in np.unique(by_atom).tolist():
        own_rows, own_atoms = (slice(*np.searchsorted(each, [number, number + 1])) for each in (by_row, by_atom))
        yield atoms[own_atoms], program.part(own_rows, own_atoms)


def _solve_batch(batch: ZeroOne, x: Array, gap: float, deadline: float) -> Found:
    lines, bound, solves, none = _Lines(batch), 0.0, 0, np.empty(0, int)
    while (seconds := deadline - time.monotonic()) > 0:
        found, solves = lines.solve(gap, seconds), solves + 1
        if found.status == 2 and "infeasible" in found.message:  # a model that HiGHS refuses has that status too
            return Found(x, bound, solves, True, np.arange(len(x)))
        if found.status > 1:
            raise _refusal(found.message)
        if found.x is None:
            break
        new = found.x[: len(x)].round() + 0.0
        if batch.cost(new) == np.inf:
            raise _refusal("its answer breaks a hard rule")
        x, bound = min(new, x, key=batch.cost), max(bound, lines.bound(found))
        if found.status == 1 or not lines.tighten(found.x):
            return Found(x, min(bound, batch.cost(x)), solves, found.status == 0, none)
    return Found(x, min(bound, batch.cost(x)), solves, False, none)


def _refusal(message: str) -> BackendError:
    fix = "bring the largest and the smallest coefficient of each rule, and the weights, closer together"
    return BackendError(f"HiGHS cannot solve this 0-1 program: {message}", fix=fix)


class _Lines:
    """The mixed-integer program. Its variables are the atoms, the cost of each soft row, and a constant 1."""

    def __init__(self, batch: ZeroOne) -> None:
        self._batch, self._size = batch, len(batch.costs)
        steepest = abs(batch.slopes).max(axis=1).toarray().ravel()
        shrinking, soft = np.maximum(1, steepest / _STEEPEST), batch.kinds < Kind.AT_MOST
        slopes, offsets = sparse.csr_array(sparse.diags_array(1 / shrinking) @ batch.slopes), batch.offsets / shrinking
        self._slopes, self._offsets, self._squared = slopes[soft], offsets[soft], batch.kinds[soft] == Kind.SQUARED
        weights = batch.weights[soft] * shrinking[soft] ** (1 + self._squared)
        units, self._unit = _units(np.r_[batch.costs, weights], np.r_[batch.components, batch.row_components[soft]])
        self._costs = np.r_[batch.costs, weights] / units
        own = self._costs[: self._size]
        self._costs = np.r_[self._costs, -np.minimum(own * batch.lowest, own * batch.highest).sum()]
        self._units = units
        hard = sparse.hstack([slopes[~soft], sparse.csr_array(((~soft).sum(), soft.sum() + 1))])
        limit, allowed = -offsets[~soft], (HARD_TOLERANCE - _HIGHS_TOLERANCE) / shrinking[~soft]
        least = np.where(batch.kinds[~soft] == Kind.EQUAL, limit - allowed, -np.inf)
        self._constraints = [LinearConstraint(hard, least, limit + allowed)]

        linear = np.flatnonzero(~self._squared)
        self._add_lines(linear, np.ones(len(linear)), np.zeros(len(linear)))
        top, step = self._offsets + self._slopes.maximum(0).sum(axis=1), (steepest / shrinking)[soft]
        is_even = np.isclose(abs(self._slopes).sum(axis=1), step * np.diff(self._slopes.indptr))
        for line in range(_FIRST_LINES):
            rows = np.flatnonzero(self._squared & (top - line * step > ROUNDING))
            upper, drop = (top - line * step)[rows], step[rows]
            # A chord between neighbouring values is exact at both. Where the values are uneven, a tangent is used.
            rise = np.where(is_even[rows], (upper**2 - np.maximum(upper - drop, 0) ** 2) / drop, 2 * upper)
            self._add_lines(rows, rise, upper**2 - rise * upper)

    def solve(self, gap: float, seconds: float) -> OptimizeResult:
        costs = np.zeros(len(self._offsets))
        bounds = Bounds(np.r_[self._batch.lowest, costs, 1], np.r_[self._batch.highest, costs + np.inf, 1])
        options = {"mip_rel_gap": gap, "time_limit": seconds}
        integers = np.arange(len(self._costs)) < self._size
        constraints = [each for each in self._constraints if each.A.shape[0]]
        return milp(self._costs, constraints=constraints, integrality=integers, bounds=bounds, options=options)

    def bound(self, found: OptimizeResult) -> float:
        """The lower bound in the model's units: what HiGHS found, less the most that its gap can be in those units."""
        batch, point = self._batch, found.x[:-1]
        least = np.minimum(batch.costs * batch.lowest, batch.costs * batch.highest).sum()
        bound = found.fun if found.mip_dual_bound is None else found.mip_dual_bound
        return float(self._costs[:-1] * self._units @ point - least - self._unit * max(0, found.fun - bound))

    def tighten(self, point: Array) -> bool:
        """Add a tangent wherever a squared cost was underrated."""
        distances = np.maximum(self._slopes @ point[: self._size].round() + self._offsets, 0)
        slack = 10 * _HIGHS_TOLERANCE * (1 + distances**2)
        rows = np.flatnonzero(self._squared & (distances**2 > point[self._size : -1] + slack))
        self._add_lines(rows, 2 * distances[rows], -(distances[rows] ** 2))
        return bool(len(rows))

    def _add_lines(self, rows: Array, rises: Array, heights: Array) -> None:
        """For each of the rows, add the constraint cost >= rise * distance + height."""
        own = sparse.csr_array((-np.ones(len(rows)), (np.arange(len(rows)), rows)), (len(rows), len(self._offsets) + 1))
        lines = sparse.hstack([self._slopes[rows] * rises[:, None], own])
        self._constraints.append(LinearConstraint(lines, -np.inf, -rises * self._offsets[rows] - heights))


def _units(costs: Array, components: Array) -> tuple[Array, float]:
    """For each cost, the least one of its component, if HiGHS can take that range. Also the largest such unit."""
    _, component = np.unique(components, return_inverse=True)
    least, most = np.full(component.max() + 1, np.inf), np.zeros(component.max() + 1)
    np.minimum.at(least, component[costs != 0], np.abs(costs[costs != 0]))
    np.maximum.at(most, component, np.abs(costs))
    units = np.maximum(least, ROUNDING * most)
    return np.where(most > 0, units, 1.0)[component], float(units[most > 0].max(initial=0))
