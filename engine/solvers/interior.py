"""A primal-dual interior-point method, for components on which the first-order method is slow.

An atom x is the sum of a variable u for each piece of its own cost. With a dual y for each row, the
optimum is the saddle point of

    sum(q * u²/2 + g * u) + y'(Ax + b) - sum(r * y²/2)

over a box in z = (u, y), where r is 1/(2 * weight) for a squared row and 0 for the others. So weights are only
bounds and curvatures, and Newton's method does not mind their scale. Each component has its own barrier
parameter and step length, and ends on its own scale. A conic solver has one tolerance for all, and loses
a light rule beside a heavy one. The steps are Mehrotra's predictor and corrector.
"""

import numpy as np
import scipy.sparse as sparse

from deltapsl.grammar.frozen import frozen

from ..program.blocks import Kind
from ..support.arrays import Array
from ..support.limits import Limits
from ..support.progress import progress
from .accuracy import MOST_EXCUSED
from .atom_kernels import FORCE_ROUNDING, ROUNDING
from .newton import NewtonSystem

_MOST_STEPS = 150
_PATIENCE = 15  # steps in which neither the error nor the barrier falls
_TO_THE_BOUNDARY = 0.995
# The stiffest that a row may be against its atoms, whose curvature could otherwise be lost in the factors.
# That slows the duals, so the limit is raised once it, and not the barrier, holds a component back.
_STIFFEST = (1e11, 1e17)
# Two gaps, as shares of a component's lightest row: the one aimed at, and one that needs no second start.
_ERROR, _GOOD_ENOUGH = 1e-11, 1e-6


@frozen
class Saddle:
    """The saddle problem above. Each atom must have a piece, and each row an entry."""

    slopes: sparse.csr_array
    offsets: Array
    kinds: Array
    weights: Array
    # By piece.
    owners: Array
    lengths: Array
    bends: Array
    gradients: Array
    # By atom.
    components: Array
    lightest: Array


@frozen
class SaddlePoint:
    x: Array
    duals: Array
    errors: Array  # for each atom, its component's duality gap over its lightest row
    steps: int


class InteriorPoint:
    def __init__(self, saddle: Saddle, order: Array) -> None:
        """`order` is that in which to eliminate the unknowns of the Newton system."""
        slopes, kinds, weights, lengths = saddle.slopes, saddle.kinds, saddle.weights, saddle.lengths
        self._saddle, self._order, self._newton = saddle, order, NewtonSystem(slopes)
        self._count = len(lengths)  # of pieces, which come first in z
        self._bends = np.r_[saddle.bends, np.where(kinds == Kind.SQUARED, 0.5 / weights, 0.0)]
        self._highest = np.r_[lengths, np.where(kinds == Kind.HINGE, weights, np.inf)]
        self._lowest = np.r_[0 * lengths, np.where(kinds == Kind.EQUAL, -np.inf, 0.0)]
        # A side is a finite bound. Its slack is sign * (z - bound).
        below, above = np.flatnonzero(self._lowest > -np.inf), np.flatnonzero(self._highest < np.inf)
        self._sides, self._signs = np.r_[below, above], np.repeat([1.0, -1.0], [len(below), len(above)])
        self._bounds = np.r_[self._lowest[below], self._highest[above]]

        labels, self._of_atom = np.unique(saddle.components, return_inverse=True)
        self._components = len(labels)
        self._of = self._of_atom[np.r_[saddle.owners, slopes.indices[slopes.indptr[:-1]]]]
        self._of_side = self._of[self._sides]
        self._least = -self._largest(self._of_atom, -saddle.lightest)
        forces = np.r_[np.abs(saddle.gradients) + saddle.bends * lengths, np.where(kinds < Kind.AT_MOST, weights, 0.0)]
        self._heaviest = np.maximum(self._largest(self._of, forces), self._least)
        self._total = np.maximum(np.bincount(self._of, forces), self._least)

    @np.errstate(all="ignore")  # a component that overflows is left at its best point
    def solve(self, hints: Array, limits: Limits) -> SaddlePoint:
        """Each component's best point. `hints` are about the sizes of the duals.

        Those of hard rows can be far too large, since nothing bounds duals that cancel. A second start has less.
        """
        best, errors, steps = self._descend(hints, np.ones(self._components, bool), limits)
        is_open, is_soft = errors > _GOOD_ENOUGH * self._least, self._saddle.kinds < Kind.AT_MOST
        if is_open.any() and not is_soft.all() and limits.seconds_left > 0:
            other, other_errors, more_steps = self._descend(self._uncancelled(best[self._count :]), is_open, limits)
            best = np.where((other_errors < errors)[self._of], other, best)
            errors, steps = np.fmin(errors, other_errors), steps + more_steps
        return SaddlePoint(self._values(best), best[self._count :], (errors / self._least)[self._of_atom], steps)

    def _uncancelled(self, duals: Array) -> Array:
        """The sizes of the least duals with which the hard rows would give the same A'y as these do."""
        slopes, is_hard = self._saddle.slopes, self._saddle.kinds >= Kind.AT_MOST
        slight = np.full(slopes.shape[1], 1 / _STIFFEST[0])
        solve = self._newton.factor(slight, np.where(is_hard, 1, _STIFFEST[1]), self._order)
        return np.abs(np.where(is_hard, solve(slopes.T @ (duals * is_hard), 0 * duals)[1], duals))

    def _descend(self, hints: Array, is_wanted: Array, limits: Limits) -> tuple[Array, Array, int]:
        """The best z, each component's error there, and the number of steps."""
        z, slacks, multipliers = self._start(hints)
        best, errors = z, np.full(self._components, np.inf)
        barriers, idle, stiffest = errors.copy(), np.zeros(self._components), np.full(self._components, _STIFFEST[0])
        to_beat, steps = errors, 0
        while True:
            forces = self._forces(z)
            error, barrier = self._errors(z, forces), self._mean(slacks * multipliers)
            best = np.where((error < errors)[self._of], z, best)
            is_falling = (barrier < 0.9 * barriers) & (barrier > 1e-6 * _ERROR * self._least)
            idle = np.where((error < to_beat) | is_falling, 0, idle + 1)
            to_beat = np.where(error < to_beat, 0.8 * error, to_beat)
            is_held_back = (error > 0.5 * errors) & (error > 100 * barrier * np.bincount(self._of_side))
            is_held_back &= error < 1e-3 * self._heaviest
            stiffest = np.minimum(np.where(is_held_back, 10 * stiffest, stiffest), _STIFFEST[1])
            errors, barriers = np.fmin(errors, error), np.fmin(barriers, barrier)
            going = is_wanted & (errors > _ERROR * self._least) & (idle < _PATIENCE)
            progress.update()
            if not going.any() or steps == _MOST_STEPS or limits.seconds_left <= 0:
                break
            try:
                z, slacks, multipliers = self._step(z, slacks, multipliers, forces, going, stiffest)
            # The factorisation met a pivot of 0.
            except RuntimeError:
                break
            steps += 1
        return best, errors, steps

    def _start(self, hints: Array) -> tuple[Array, Array, Array]:
        """Duals start small, since opposite rows can cancel, and would keep duals so large that rounding shows.

        In a chain one row carries a little from each atom, and a start below that makes for very short steps.
        """
        count, of_row = self._count, self._of[self._count :]
        carried = self._least * np.bincount(self._of_atom)
        duals = np.maximum(10 * np.minimum(hints, self._total[of_row]), carried[of_row])
        duals = np.minimum(duals, 0.5 * self._highest[count:])
        z = np.r_[0.5 * self._highest[:count], np.where(self._lowest[count:] < 0, 0.0, duals)]
        slacks = self._signs * (z[self._sides] - self._bounds)
        return z, slacks, np.maximum(self._heaviest, carried)[self._of_side] / slacks

    def _step(
        self, z: Array, slacks: Array, multipliers: Array, forces: Array, going: Array, stiffest: Array
    ) -> tuple[Array, ...]:
        count, owners, sides, signs = self._count, self._saddle.owners, self._sides, self._signs
        stiffness = self._bends + np.bincount(sides, multipliers / slacks, len(z))
        h = 1 / np.bincount(owners, 1 / stiffness[:count])
        least = self._saddle.slopes.power(2) @ (1 / (h + self._saddle.lightest)) / stiffest[self._of[count:]]
        solve = self._newton.factor(h, stiffness[count:] + least, self._order)

        def direction(targets: Array) -> tuple[Array, Array, Array, Array]:
            right = np.bincount(sides, signs * targets / slacks, len(z)) - forces
            aty = h * np.bincount(owners, right[:count] / stiffness[:count], len(h))
            dx, dy = solve(aty, right[count:])
            du = (right[:count] - aty[owners] + (h * dx)[owners]) / stiffness[:count]
            # This corrects rounding, so that the pieces' moves add up to their atom's move.
            du += (h * (dx - np.bincount(owners, du, len(h))))[owners] / stiffness[:count]
            dz = np.r_[du, dy]
            d_slacks = signs * dz[sides]
            d_multipliers = (targets - multipliers * d_slacks) / slacks - multipliers
            shrinking = self._largest(self._of_side, np.maximum(-d_slacks / slacks, -d_multipliers / multipliers))
            return dz, d_slacks, d_multipliers, _TO_THE_BOUNDARY / np.maximum(shrinking, _TO_THE_BOUNDARY)

        barrier = self._mean(slacks * multipliers)
        _, d_slacks, d_multipliers, lengths = direction(0 * slacks)
        length = lengths[self._of_side]
        reached = self._mean((slacks + length * d_slacks) * (multipliers + length * d_multipliers))
        target = barrier * (reached / barrier).clip(0.1, 1) ** 3
        dz, d_slacks, d_multipliers, lengths = direction(target[self._of_side] - length * d_slacks * d_multipliers)
        lengths = np.where(going & np.isfinite(lengths), lengths, 0.0)

        def moved(values: Array, change: Array, component: Array) -> Array:
            return np.where(lengths[component] > 0, values + lengths[component] * change, values)

        z = moved(z, dz, self._of).clip(self._lowest, self._highest)
        return z, moved(slacks, d_slacks, self._of_side), moved(multipliers, d_multipliers, self._of_side)

    def _values(self, z: Array) -> Array:
        return np.bincount(self._saddle.owners, z[: self._count])

    def _forces(self, z: Array) -> Array:
        """The gradient for the pieces, and minus the gradient for the duals."""
        saddle = self._saddle
        aty, distances = saddle.slopes.T @ z[self._count :], saddle.slopes @ self._values(z) + saddle.offsets
        return self._bends * z + np.r_[saddle.gradients + aty[saddle.owners], -distances]

    def _errors(self, z: Array, forces: Array) -> Array:
        """Each component's duality gap: the sum of what each variable could gain alone."""
        is_dual = np.arange(len(z)) >= self._count
        room = np.where(forces > 0, z - self._lowest, self._highest - z)
        room = np.maximum(room - np.where(is_dual, 0.5 * FORCE_ROUNDING * np.abs(z), 0.1 * ROUNDING), 0)
        saddle, duals = self._saddle, z[self._count :]
        excused = np.minimum(FORCE_ROUNDING * (abs(saddle.slopes).T @ np.abs(duals)), MOST_EXCUSED * saddle.lightest)
        rounding = np.r_[0.5 * excused[saddle.owners], np.full(len(duals), 0.1 * ROUNDING)]
        size = np.maximum(np.abs(forces) - rounding, 0)
        room = np.where((room == np.inf) & (self._bends == 0), np.abs(z) + self._least[self._of], room)
        move = np.fmin(room, size / self._bends)
        return np.bincount(self._of, move * (size - 0.5 * self._bends * move), self._components)

    def _mean(self, values: Array) -> Array:
        counts = np.bincount(self._of_side, minlength=self._components)
        return np.bincount(self._of_side, values, self._components) / np.maximum(counts, 1)

    def _largest(self, component: Array, values: Array) -> Array:
        largest = np.full(self._components, -np.inf)
        np.maximum.at(largest, component, values)
        return largest
