"""A semismooth Newton method on the proximal augmented Lagrangian. It solves each component exactly, on its own scale.

A round starts from values x0 and forces Y0. It gives each row a stiffness s, and with it a force that is continuous:

    Y(x) = Y0 + s * (d(x) - give * Y0),  clipped to its range,   where give = curvature / (2 * weight)

An atom's own cost, with its kinks and bounds, gets such a force too. The round then finds the x at which all forces
balance, beside a damping of x - x0. That is a smooth piecewise quadratic problem, for Newton steps with an exact line
search. Its x and Y start the next round. The damping falls, and the rows stiffen while they are slow to hold.

The steps do not care how long a path is, or how far apart the weights are. But each costs tens of passes, and many are
needed while many rows turn on or off.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from deltapsl.grammar.frozen import frozen

from ...program.blocks import Block, Kind
from ...support.arrays import Array
from ...support.limits import Limits
from ...support.threads import run_together, threads_for
from ..problem.atoms import Atoms
from ..problem.problem import Problem
from . import linear_system
from . import newton_kernels as kernels
from .arrangement import Arrangement
from .method import Interrupt

BYTES_PER_ENTRY, BYTES_PER_ATOM = 160, 260
_ENTRIES_PER_THREAD = 20_000
_WORK_PER_CALL = 5e8  # so that an interrupt or the time limit is seen in time
_FILL, _LEAST_ROOM = 4, 200_000  # entries of the linear system and its factor, for each of the rows' and in all
_STIFF = 10.0  # a row or a bound starts this many times as stiff as what it pulls against
_HEAVY = 100.0  # times the median weight. A row that is heavier starts as if it were not


@frozen(eq=False)
class Forces:
    """Those of a block's rows. Each array may hold one value for all."""

    least: Array
    most: Array
    give: Array
    start: Array


class NewtonSystem:
    """The solve itself, which can be run further. Gradients use it too, on rows that have other forces."""

    def __init__(
        self, atoms: Atoms, blocks: Sequence[Block], forces: Sequence[Forces], x: Array, is_free: Array, threads: int
    ) -> None:
        self.order = order = Arrangement(blocks, is_free, x)
        self._costs, self._threads = atoms.costs.of(order.atoms), threads
        self._by_row = by_row = np.zeros((kernels.ROW_FIELDS, len(order.rows)))
        self._by_atom = by_atom = np.zeros((kernels.ATOM_FIELDS, len(order.atoms)))
        for field, values in ((kernels.X, x), (kernels.LOWEST, atoms.lowest), (kernels.HIGHEST, atoms.highest)):
            by_atom[field] = values[order.atoms]
        fields = {kernels.LEAST: "least", kernels.MOST: "most", kernels.GIVE: "give", kernels.FORCE: "start"}
        for field, name in fields.items():
            by_row[field] = order.by_row([getattr(each, name) for each in forces])
        by_row[kernels.OFFSET] = order.offsets
        by_row[kernels.FORCE] = by_row[kernels.FORCE].clip(by_row[kernels.LEAST], by_row[kernels.MOST])
        self._states = np.zeros((len(order.spans) - 1, kernels.STATE))
        self._set_stiffnesses()

    @property
    def x(self) -> Array:
        return self._by_atom[kernels.X]

    @property
    def forces(self) -> Array:
        return self._by_row[kernels.FORCE]

    @property
    def is_open(self) -> Array:
        return self._states[:, kernels.STATUS] <= kernels.OPEN

    @property
    def is_solved(self) -> Array:
        return self._states[:, kernels.STATUS] == kernels.SOLVED

    def run(self, work: float, lightest: float, tolerance: float, is_interrupted: Interrupt) -> float:
        """Until no component is open, or about so much work is done. Returns the work."""
        order, states, settings = self.order, self._states, np.array([lightest, tolerance, 0.0])
        sizes = np.diff(order.edges[order.spans[:, 1]]) + np.diff(order.spans, axis=0) @ [2, 1]
        before, done = states[:, kernels.WORK].sum(), 0.0
        while done < work and (is_open := self.is_open).any() and not (done and is_interrupted()):
            settings[kernels.PASSES] = min(work - done, _WORK_PER_CALL) / sizes[is_open].sum()
            shares = _even_shares(np.where(is_open, sizes, 0), self._threads)
            run_together(threads_for(len(shares)), [partial(self._solve, *each, settings) for each in shares])
            done = states[:, kernels.WORK].sum() - before
        return done

    def _solve(self, first: int, stop: int, settings: Array) -> None:
        order, spans = self.order, self.order.spans[first : stop + 1]
        size, terms = np.diff(spans, axis=0).max(axis=0).tolist()
        room = min(_LEAST_ROOM + _FILL * int(np.diff(order.edges[spans[:, 1]]).max()), 2**31 - 1 - size)
        numbers = np.empty(linear_system.numbers_needed(size, terms, room), np.int32)
        floats = np.empty(linear_system.floats_needed(size, terms, room))
        by_atom = *self._costs.arrays, self._by_atom, len(order.atoms)
        by_row = order.edges, order.columns, order.slopes, self._by_row, len(order.rows)
        own = spans, self._states[first:stop], stop - first
        kernels.solve_components(*by_atom, *by_row, *own, numbers, floats, room, settings)

    def _set_stiffnesses(self) -> None:
        """Each starts in line with the loads of the atoms, which are the weights of all that pulls on them."""
        order, most, give = self.order, self._by_row[kernels.MOST], self._by_row[kernels.GIVE]
        with np.errstate(divide="ignore"):
            curved = 1 / give
        weights, every = np.minimum(most, curved), np.arange(len(order.atoms), dtype=np.int32)
        own, is_soft = self._costs.steepness(every), np.isfinite(weights)
        known = np.r_[weights[is_soft], own]
        usual = float(np.median(known[known > 0])) if known.any() else 1.0
        weights = np.where(is_soft, np.minimum(weights, _HEAVY * usual), 0.0)
        atoms, squares, lengths = order.entry_atoms, order.slopes**2, np.diff(order.edges)
        loads = np.bincount(atoms, squares * np.repeat(weights, lengths), len(every)) + np.minimum(own, _HEAVY * usual)
        loads[loads == 0] = usual
        hard = 1 / np.add.reduceat(squares / loads[atoms], order.edges[:-1]) if len(atoms) else weights
        soft = np.where(give > 0, _STIFF * _HEAVY * usual, _STIFF * weights)
        self._by_row[kernels.STIFFNESS] = np.minimum(np.where(is_soft, soft, _STIFF * hard), curved).clip(min=1e-300)
        self._by_atom[kernels.OWN_STIFFNESS] = _STIFF * loads
        self._states[:, kernels.DAMPING] = usual / _STIFF


class Newton:
    name = "newton"

    def __init__(self, problem: Problem, x: Array, limits: Limits) -> None:
        self._problem, self._x, self._limits = problem, x, limits
        self._system: NewtonSystem | None = None

    @property
    def is_spent(self) -> bool:
        return self._system is not None and not self._system.is_open.any()

    def restart(self) -> None:
        self._system = None

    def advance(self, passes: int, fall: float, is_interrupted: Interrupt) -> int:
        """Only components that are solved get their values and duals, since the way there may lead far off."""
        problem, atoms = self._problem, self._problem.atoms
        problem.store_duals(self._x)
        if not self._system:
            forces = [_forces_of(each.block, each.weights, each.curvature) for each in problem.weighted]
            is_free = problem.is_joined & (atoms.lowest < atoms.highest)
            self._system = NewtonSystem(atoms, problem.blocks, forces, self._x, is_free, self._limits.threads)
        system = self._system
        work = system.run(passes * problem.pass_work, problem.scales.lightest, 0.0, is_interrupted)
        order = system.order
        has_atom, has_row = (np.repeat(system.is_solved, np.diff(edges)) for edges in order.spans.T)
        self._x[order.atoms[has_atom]] = system.x[has_atom]
        for each, forces in zip(problem.weighted, order.by_block(np.where(has_row, system.forces, math.nan), math.inf)):
            block, left_out = each.block, np.flatnonzero(forces == math.inf)
            np.divide(forces, each.weights, out=block.duals, where=np.isfinite(forces) & (each.weights > 0))
            if len(left_out):  # they have no free atom
                block.duals[left_out] = problem.rules.implied_duals(block.kind, block.take(left_out).distances(self._x))
        return math.ceil(work / problem.pass_work)


def _forces_of(block: Block, weights: Array, curvature: float) -> Forces:
    least = np.full(1, -math.inf if block.kind is Kind.EQUAL else 0.0)
    most = weights if block.kind is Kind.HINGE else np.where(weights > 0, math.inf, 0.0)
    give = np.divide(curvature / 2, weights, out=np.zeros(len(weights)), where=weights > 0)
    return Forces(least, most, give, block.duals * weights)


def _even_shares(sizes: Array, threads: int) -> list[tuple[int, int]]:
    """Ranges of components with about as many entries in each."""
    ends = np.cumsum(sizes)
    count = max(1, min(threads, int(ends[-1]) // _ENTRIES_PER_THREAD))
    return list(
        pairwise(sorted({0, *np.searchsorted(ends, np.arange(1, count) * ends[-1] / count).tolist(), len(ends)}))
    )
