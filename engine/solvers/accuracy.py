"""How far the values may be from the optimum.

For any duals y, the duality gap is a sum of terms that are never negative: one for each row, and one for each
atom j, which is L_j(x_j) - min L_j, where L_j(t) is the atom's own cost plus (A'y)_j * t. Summed over one
component they give its gap G, in which no other component, and no cost that cannot be removed, has a part.
If the atom's own cost has a curvature of at least m_j everywhere, its optimal value t satisfies

    L_j(t) - min L_j + m_j * (t - x_j)² / 2  <=  G.

That is the proof. In a large component G adds up the errors of many atoms, so that a proof would need each to
be far smaller than asked. There the test puts in its place a multiple of the terms of the atom and its own rows.
An atom without curvature may have no one optimal value, so its terms are set against its lightest row instead.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from ..program.blocks import Block
from ..program.kernels import layout_of
from ..support.arrays import Array
from . import atom_kernels as kernels
from .atom_costs import AtomCosts
from .certificate_kernels import BREACH, FORCE, NEARBY_GAP, OWN_COST, OWN_GAP, lightest_rows
from .folding import Folded
from .goal import Accuracy, Goal

# In a component of more atoms than this, the values may be tested and not proved.
PROVED_UP_TO = 10_000
_FLAT_AS_A_WHOLE_UP_TO = 1_000
_NEARBY_TIMES = 2.0
# Duals that cancel can make forces of any size, so rounding may excuse only this share of an atom's lightest row.
MOST_EXCUSED = 0.01
# With this factor, the default tolerance means a relative gap of 1e-4 in a large component without curvature.
_COST_SHARE = 10.0


class TestedRows(Protocol):
    """What the test asks of the rows. `ProblemRows` explains each."""

    aty_parts: Array

    def gaps(self, x: Array, atoms: Array) -> Array: ...
    def components(self, hard: bool) -> Array: ...
    def curvatures(self) -> Array: ...
    def lightest(self) -> Array: ...


class ValueTest:
    def __init__(
        self, rows: TestedRows, folded: Folded, costs: AtomCosts, weights: Array, floors: Array | None
    ) -> None:
        """`floors` are curvatures that the atoms are known to have, although the rows may not show them yet."""
        self._rows, self._folded, self._costs, self._weights, self._floors = rows, folded, costs, weights, floors
        self._size = len(folded.lowest)
        self._whole_sizes: Array | None = None

    def as_part_of(self, whole: "ValueTest", atoms: Array) -> None:
        """Test as that one does. These are some of its atoms, and the others are held at their values."""
        self.curvatures, self.lightest = whole.curvatures[atoms], whole.lightest[atoms]
        self._whole_sizes = whole.sizes[atoms]

    @cached_property
    def components(self) -> Array:
        return self._rows.components(hard=False)

    @cached_property
    def sizes(self) -> Array:
        """The number of atoms in each atom's component."""
        return np.bincount(self.components)[self.components]

    @cached_property
    def curvatures(self) -> Array:
        held = self._costs.curvatures() + self._rows.curvatures()
        return held if self._floors is None else np.maximum(held, self._floors)

    @cached_property
    def lightest(self) -> Array:
        """Each atom's lightest row: the least that a move by 1 can cost in one soft row.

        Without one, its component's.
        """
        own = lightest_of(self._folded.priors, self._weights, self._rows.lightest().copy())
        if own.max(initial=0) < np.inf:
            return own
        least = np.full(self._size, np.inf)
        np.minimum.at(least, self.components, own)
        return np.where(own < np.inf, own, np.where(least < np.inf, least, 1.0)[self.components])

    @cached_property
    def _hard_components(self) -> Array:
        return self._rows.components(hard=True)

    def slack(self, x: Array, atoms: Array, share: float) -> tuple[Array, Array]:
        """How far the atoms can fall and rise at no more cost than their gaps plus a share of their lightest rows."""
        aty, own, rows = self._terms(x, atoms)
        return self._reach(atoms, x, aty, own + rows[:, NEARBY_GAP] + share * self.lightest[atoms])

    def stand_out(self, x: Array, atoms: Array, goal: Goal) -> Array:
        """Which of some atoms of large components fail the test by their own terms and their rows'."""
        aty, own, rows = self._terms(x, atoms)
        nearby, is_curved = own + rows[:, NEARBY_GAP], self.curvatures[atoms] > 0
        errors = np.maximum(*self._reach(atoms, x, aty, _NEARBY_TIMES * nearby - own))
        return np.where(is_curved, errors, nearby / self.lightest[atoms]) > goal.value_error

    def __call__(self, x: Array, atoms: Array, goal: Goal) -> Accuracy:
        """The accuracy of x on these atoms, which must be whole components.

        It uses the duals and A'y that the rows hold.
        """
        aty, own, rows = self._terms(x, atoms)
        curvatures, component = self.curvatures[atoms], self.components[atoms]

        def summed(values: Array | None = None) -> Array:
            return np.bincount(component, values)[component]

        def distance(gaps: Array) -> Array:
            return np.maximum(*self._reach(atoms, x, aty, np.maximum(gaps - own, 0)))

        whole, nearby, sizes = summed(own + rows[:, OWN_GAP]), own + rows[:, NEARBY_GAP], summed()
        costs = summed(rows[:, OWN_COST] + self._costs.at(atoms, x))
        errors = distance(whole)
        whole_sizes = sizes if self._whole_sizes is None else self._whole_sizes[atoms]
        is_open = errors > goal.value_error
        if (tested := is_open & (curvatures > 0) & (whole_sizes > PROVED_UP_TO)).any():
            errors = np.where(tested, distance(np.minimum(whole, _NEARBY_TIMES * nearby)), errors)
        if (flat := is_open & (curvatures == 0)).any():
            lightest = self.lightest[atoms]
            is_large = whole_sizes > _FLAT_AS_A_WHOLE_UP_TO
            scales = lightest + _COST_SHARE * np.minimum(costs, summed(lightest)) * is_large
            estimates = np.maximum(np.sqrt(2 * whole / scales), nearby / lightest)
            errors = np.where(flat, np.minimum(errors, estimates), errors)
        errors = np.minimum(errors + self._drift(atoms, rows[:, BREACH], goal), 1.0)

        unfinished = np.zeros(self._size, bool)
        # Half of the gap goes to the components by their costs, and half by their sizes.
        by_size = sizes * (costs / sizes).sum() / max(1, len(atoms))
        falls_short = (errors > goal.value_error) | (whole > goal.gap * 0.5 * (costs + by_size))
        falls_short |= rows[:, BREACH] > goal.violation
        unfinished[atoms] = summed(falls_short) > 0
        return Accuracy(float(errors.max(initial=0)), not is_open.any(), bool(self.curvatures.all()), unfinished)

    def _terms(self, x: Array, atoms: Array) -> tuple[Array, Array, Array]:
        """A'y, these atoms' own terms of the gap, and the terms of their rows."""
        aty, own = self._rows.aty_parts.sum(axis=0), np.empty(len(atoms))
        box = (self._folded.lowest, self._folded.highest)
        kernels.atom_gaps(*self._costs.arrays, atoms, len(atoms), *box, aty, x, own)
        rows = self._rows.gaps(x, atoms)
        # A force is a row's term in A'y. Without curvature, the rounding in forces would count over the whole range.
        forces = rows[:, FORCE] + self._costs.load[atoms]
        excused = np.minimum(kernels.FORCE_ROUNDING * forces, MOST_EXCUSED * self.lightest[atoms])
        return aty, np.maximum(own - excused * (self.curvatures[atoms] == 0), 0), rows

    def _reach(self, atoms: Array, x: Array, aty: Array, budgets: Array) -> tuple[Array, Array]:
        """How far the atoms can fall and rise before they alone use up their budgets of the gap."""
        down, up = np.empty((2, len(atoms)))
        for ends, out in ((self._folded.lowest, down), (self._folded.highest, up)):
            kernels.reach(*self._costs.arrays, atoms, len(atoms), ends, aty, x, self.curvatures, budgets, out)
        return down, up

    def _drift(self, atoms: Array, breaches: Array, goal: Goal) -> Array | float:
        """How far broken hard rows can move each atom. Slight breaches add up along a chain of them."""
        if (total := float(breaches.sum())) <= 0.01 * goal.value_error:
            return total
        component = self._hard_components[atoms]
        return np.bincount(component, breaches)[component]


def lightest_of(blocks: Sequence[Block], weights: Array, lightest: Array) -> Array:
    """Lowers each atom's entry to its lightest row among these."""
    for block in blocks:
        if not block.kind.is_hard:
            layout = layout_of(block, 0, len(block), block.rules)
            lightest_rows(block.atoms, block.slopes, weights[block.rules], layout, lightest)
    return lightest
