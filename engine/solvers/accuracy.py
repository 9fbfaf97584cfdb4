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
from functools import cached_property, reduce
from typing import Protocol

import numpy as np

from deltapsl.grammar.frozen import frozen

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


_Terms = tuple[Array, Array, Array]


@frozen
class Context:
    """What the whole program says of each atom."""

    curvatures: Array
    lightest: Array
    is_large: Array  # whether its component is too large for a proof

    def of(self, atoms: Array) -> "Context":
        return Context(self.curvatures[atoms], self.lightest[atoms], self.is_large[atoms])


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
        self._is_large: Array | None = None

    def assume(self, context: Context) -> None:
        """The rows here are only a part of the program, so that large components may go on beyond them."""
        self.curvatures, self.lightest, self._is_large = context.curvatures, context.lightest, context.is_large

    @cached_property
    def components(self) -> Array:
        return self._rows.components(hard=False)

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

    def __call__(self, x: Array, atoms: Array, goal: Goal) -> Accuracy:
        """The accuracy of x on these atoms, which must be whole components.

        It uses the duals and A'y that the rows hold.
        """
        _, _, rows = terms = self._terms(x, atoms)
        sums = self._sums(x, atoms, terms)
        errors, is_open = self._errors(x, atoms, terms, sums, goal)
        errors = np.minimum(errors + self._drift(atoms, rows[:, BREACH], goal), 1.0)

        unfinished, (whole, costs, sizes) = np.zeros(self._size, bool), sums
        # Half of the gap goes to the components by their costs, and half by their sizes.
        by_size = sizes * (costs / sizes).sum() / max(1, len(atoms))
        falls_short = (errors > goal.value_error) | (whole > goal.gap * 0.5 * (costs + by_size))
        falls_short |= rows[:, BREACH] > goal.violation
        unfinished[atoms] = self._summed(atoms, falls_short) > 0
        return Accuracy(float(errors.max(initial=0)), not is_open.any(), bool(self.curvatures.all()), unfinished)

    def errors(self, x: Array, atoms: Array, goal: Goal) -> tuple[Array, Array]:
        """Each atom's error, apart from what broken hard rows add, and whether it is only tested."""
        return self._errors(x, atoms, self._terms(x, atoms), None, goal)

    def _summed(self, atoms: Array, values: Array | None = None) -> Array:
        component = self.components[atoms]
        return np.bincount(component, values)[component]

    def _sums(self, x: Array, atoms: Array, terms: _Terms) -> _Terms:
        """The gap, the cost and the size of each atom's component."""
        _, own, rows = terms
        costs = rows[:, OWN_COST] + self._costs.at(atoms, x)
        return self._summed(atoms, own + rows[:, OWN_GAP]), self._summed(atoms, costs), self._summed(atoms)

    def _errors(self, x: Array, atoms: Array, terms: _Terms, sums: _Terms | None, goal: Goal) -> tuple[Array, Array]:
        aty, own, rows = terms
        nearby, is_curved = own + rows[:, NEARBY_GAP], self.curvatures[atoms] > 0

        def distance(gaps: Array) -> Array:
            return np.maximum(*self._reach(atoms, x, aty, np.maximum(gaps - own, 0)))

        goes_on = np.zeros(len(atoms), bool) if self._is_large is None else self._is_large[atoms]
        errors, is_open = np.zeros(len(atoms)), goes_on
        if not goes_on.all():
            whole, costs, sizes = sums or self._sums(x, atoms, terms)
            errors = distance(whole)
            is_open = goes_on | (errors > goal.value_error)
            if (tested := is_open & is_curved & (sizes > PROVED_UP_TO)).any():
                errors = np.where(tested, distance(np.minimum(whole, _NEARBY_TIMES * nearby)), errors)
            if (flat := is_open & ~is_curved).any():
                lightest, is_large = self.lightest[atoms], sizes > _FLAT_AS_A_WHOLE_UP_TO
                scales = lightest + _COST_SHARE * np.minimum(costs, self._summed(atoms, lightest)) * is_large
                estimates = np.maximum(np.sqrt(2 * whole / scales), nearby / lightest)
                errors = np.where(flat, np.minimum(errors, estimates), errors)
        if goes_on.any():
            by_itself = np.where(is_curved, distance(_NEARBY_TIMES * nearby), nearby / self.lightest[atoms])
            errors = np.where(goes_on, by_itself, errors)
        return errors, is_open

    def _terms(self, x: Array, atoms: Array) -> tuple[Array, Array, Array]:
        """A'y, these atoms' own terms of the gap, and the terms of their rows."""
        aty, own = reduce(np.add, self._rows.aty_parts), np.empty(len(atoms))
        box = (self._folded.lowest, self._folded.highest)
        kernels.atom_gaps(*self._costs.arrays, atoms, len(atoms), *box, aty, x, own)
        rows = self._rows.gaps(x, atoms)
        # A force is a row's term in A'y. Without curvature, the rounding in forces would count over the whole range.
        if (is_flat := self.curvatures[atoms] == 0).any():
            forces = rows[:, FORCE] + self._costs.load[atoms]
            excused = np.minimum(kernels.FORCE_ROUNDING * forces, MOST_EXCUSED * self.lightest[atoms])
            own = np.maximum(own - excused * is_flat, 0)
        return aty, own, rows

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
