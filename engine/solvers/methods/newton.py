"""Newton's method on each connected component, to the last digits and on the component's own scale.

It works in rounds of a proximal augmented Lagrangian. A round starts from values x0 and forces Y0. It gives each row a
stiffness s, and with it a force that is continuous:

    Y(x) = Y0 + s * (d(x) - give * Y0),  clipped to its range,   where give = curvature / (2 * weight)

The round finds the x at which all forces balance, beside a damping of x - x0, by Newton steps with a line search.
Its x and Y start the next round. The damping falls, and the rows stiffen while they are slow to hold.

From a good start that takes a few steps. If many steps are cut short by rows that turn on or off, `interior` finds a
better start. Neither cares how long a path is, or how far apart the weights are, but each step costs tens of passes.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ...program import memory
from ...program.blocks import Kind
from ...support.arrays import Array
from ...support.limits import Limits
from ...support.threads import run_together, threads_for
from ..problem.problem import Problem
from ..problem.weighted_rows import WeightedBlock
from ..problem.work import threads_worth
from ..tolerances import NEGLIGIBLE, SUM_ROUNDING
from . import component, linear_system
from .arrangement import Arrangement
from .method import Interrupt
from .newton_kernels import solve_components
from .unfolding import ForceRows, unfolded

_WORK_PER_CALL = 5e8  # so that an interrupt or the time limit is seen in time
_FILL, _LEAST_FILL = 10, 30_000_000  # entries of the factor, for each of the rows' and in all
_SAMPLE = 10_000


class NewtonSystem:
    """The solve itself, which can be run further. Gradients use it too, on rows that have other forces."""

    def __init__(self, rows: Sequence[ForceRows], costs: tuple[Array, Array], x: Array, is_free: Array) -> None:
        """`costs` are q and l of each free atom's cost q*x*x/2 + l*x."""
        self.order = order = Arrangement([each.block for each in rows], [each.most > 0 for each in rows], is_free, x)
        self._by_row = by_row = np.zeros((component.ROW_FIELDS, len(order.rows)))
        self._by_atom = by_atom = np.zeros((component.ATOM_FIELDS, len(order.atoms)))
        by_atom[component.X] = x[order.atoms]
        by_atom[component.QUADRATIC], by_atom[component.LINEAR] = (each[order.among_free] for each in costs)
        fields = {component.LEAST: "least", component.MOST: "most", component.GIVE: "give", component.FORCE: "start"}
        for field, name in fields.items():
            by_row[field] = order.by_row([getattr(each, name) for each in rows])
        by_row[component.OFFSET] = order.offsets
        self.x, self.forces = by_atom[component.X], by_row[component.FORCE]
        self.forces[:] = self.forces.clip(by_row[component.LEAST], by_row[component.MOST])
        self._states = np.zeros((len(order.spans) - 1, component.STATE))
        self._states[:, component.ERROR] = math.inf
        self._states[:, component.USUAL] = self._usual_weight()
        self._states[:, component.IS_QUADRATIC] = np.isinf(by_row[component.LEAST : component.MOST + 1]).all()

    @property
    def is_open(self) -> Array:
        return self._states[:, component.STATUS] < component.SOLVED

    @property
    def is_solved(self) -> Array:
        return self._states[:, component.STATUS] == component.SOLVED

    @property
    def is_near(self) -> Array:
        return self.is_solved | (self.is_open & (self._states[:, component.ERROR] <= NEGLIGIBLE))

    @property
    def error(self) -> float:
        """The greatest among the open components, each at its best so far."""
        return float(self._states[self.is_open, component.BEST].max(initial=0))

    def run(self, work: float, lightest: float, tolerance: float, limits: Limits, is_interrupted: Interrupt) -> float:
        """Until no component is open, or about so much work is done. Returns the work."""
        spans, spent = self.order.spans, self._states[:, component.WORK]
        sizes, before, done = 1 + np.diff(self.order.edges[spans[:, 1]] + spans[:, 1]), spent.sum(), 0.0
        while done < work and (is_open := self.is_open).any() and not (done and is_interrupted()):
            settings = lightest, tolerance, min(work - done, _WORK_PER_CALL) / sizes[is_open].sum()
            shares = _even_shares(np.where(is_open, sizes, 0), limits.threads)
            room = limits.memory_left / memory.PER_FILL / 2 / len(shares)
            run_together(threads_for(len(shares)), [partial(self._solve, *each, room, settings) for each in shares])
            done = spent.sum() - before
        return done

    def _solve(self, first: int, stop: int, most_fill: float, settings: tuple[float, float, float]) -> None:
        order, spans = self.order, self.order.spans[first : stop + 1]
        size, terms = np.diff(spans, axis=0).max(axis=0).tolist()
        entries = int(np.diff(order.edges[spans[:, 1]]).max())
        room = entries + int(max(0, min(_LEAST_FILL + _FILL * entries, 2 * (size + 100) ** 2, most_fill, 2**30)))
        numbers = np.empty(linear_system.numbers_needed(size, terms, room), np.int32)
        floats = np.empty(linear_system.floats_needed(size, terms, room))
        by_row = order.edges, order.columns, order.slopes, self._by_row, len(order.rows)
        own = spans, self._states[first:stop], stop - first
        solve_components(self._by_atom, len(order.atoms), *by_row, *own, numbers, floats, room, *settings)

    def _usual_weight(self) -> float:
        """The median of the rows or that of the atoms' own costs, whichever is greater. It goes by a sample."""
        rows, atoms = (each[:, :: 1 + each.shape[1] // _SAMPLE] for each in (self._by_row, self._by_atom))
        with np.errstate(divide="ignore"):
            weights = np.minimum(rows[component.MOST], 1 / rows[component.GIVE])
        both = weights, atoms[component.QUADRATIC] + np.abs(atoms[component.LINEAR])
        known = (np.sort(each[(each > 0) & (each < math.inf)]) for each in both)
        return max((each[len(each) // 2] for each in known if len(each)), default=1.0)


class Newton:
    name = "newton"

    def __init__(self, problem: Problem, x: Array, limits: Limits) -> None:
        self._problem, self._x, self._limits = problem, x, limits
        self.pass_work = problem.pass_work
        self._system: NewtonSystem | None = None

    @property
    def is_spent(self) -> bool:
        return self._system is not None and not self._system.is_open.any()

    @property
    def error(self) -> float:
        return self._system.error if self._system else math.inf

    def restart(self) -> None:
        self._system = None

    def advance(self, passes: int, fall: float, is_interrupted: Interrupt) -> int:
        problem, atoms = self._problem, self._problem.atoms
        problem.store_duals(self._x)
        if not self._system:
            is_free = problem.is_joined & (atoms.lowest < atoms.highest)
            *costs, own_rows = unfolded(atoms, np.flatnonzero(is_free))
            rows = [*map(_force_rows, problem.weighted), *own_rows]
            self._system = NewtonSystem(rows, (costs[0], costs[1]), self._x, is_free)
        work = self._system.run(passes * problem.pass_work, problem.scales.lightest, 0.0, self._limits, is_interrupted)
        self._take_solved(self._system)
        return math.ceil(work / problem.pass_work)

    def _take_solved(self, system: NewtonSystem) -> None:
        """Only components that are nearly solved get their values and duals, since the way there may lead far off."""
        problem, order = self._problem, system.order
        is_taken = system.is_near if problem.scales.curvature and not problem.rules.smoothing else system.is_solved
        has_atom, has_row = (np.repeat(is_taken, np.diff(edges)) for edges in order.spans.T)
        own, values = order.atoms[has_atom], system.x[has_atom]
        for bounds, sign in ((problem.atoms.lowest[own], 1), (problem.atoms.highest[own], -1)):
            values = np.where(sign * (values - bounds) <= SUM_ROUNDING, bounds, values)
        self._x[own] = values
        for each, forces in zip(problem.weighted, order.by_block(np.where(has_row, system.forces, math.nan), math.inf)):
            block, left_out = each.block, np.flatnonzero(forces == math.inf)
            np.divide(forces, each.weights, out=block.duals, where=np.isfinite(forces))
            if len(left_out):
                block.duals[left_out] = problem.rules.implied_duals(block.kind, block.take(left_out).distances(self._x))


def _force_rows(each: WeightedBlock) -> ForceRows:
    block, weights = each.block, each.weights
    least = np.full(1, -math.inf if block.kind is Kind.EQUAL else 0.0)
    most = weights if block.kind is Kind.HINGE else np.where(weights > 0, math.inf, 0.0)
    give = np.divide(each.curvature / 2, weights, out=np.zeros(len(weights)), where=weights > 0)
    return ForceRows(block, least, most, give, block.duals * weights)


def _even_shares(sizes: Array, threads: int) -> list[tuple[int, int]]:
    """Ranges of components with about as many entries in each."""
    ends = np.cumsum(sizes)
    count = threads_worth(component.FACTOR_PASSES * int(ends[-1]), threads)
    cuts = np.searchsorted(ends, np.arange(1, count) * ends[-1] / count).tolist()
    return list(pairwise(sorted({0, *cuts, len(ends)})))
