"""Each atom's result in the test of the values, kept so that only atoms whose terms change are tested again."""

from collections.abc import Sequence

import numpy as np

from ..support.arrays import Array, padded
from .accuracy import PROVED_UP_TO, Context, ValueTest
from .components import components_of
from .folding import Given
from .goal import Accuracy, Goal
from .kept_terms import KeptTerms

# Finding what removed rows have split takes a pass over all rows, so it waits until this share of them is gone.
_REMOVED_BEFORE_SPLITTING = 1e-3


class KeptErrors:
    def __init__(self, terms: KeptTerms, goal: Goal) -> None:
        self._terms, self._goal = terms, goal
        self.context = Context(np.empty(0), np.empty(0), np.empty(0, bool))
        self._errors, self._is_open = np.empty(0), np.empty(0, bool)
        self._removed = 0

    def reconnect(self, added: Sequence[Array], removed: Sequence[Array], entries: float) -> Array:
        """Bring the components up to date with the changed rows. Returns the atoms that are newly in small ones."""
        terms, was_large, size = self._terms, self.context.is_large, len(self._terms.x)
        self._removed += sum(atoms.size for atoms in removed)
        known = terms.known_components
        if known is None or self._removed > _REMOVED_BEFORE_SPLITTING * entries:
            terms.known_components, self._removed = None, 0
        elif len(known) < size or any((known[atoms] != known[atoms[:1]]).any() for atoms in added):
            terms.known_components = components_of(added, size, known)
        else:
            return np.empty(0, int)
        components = terms.components(hard=False)
        is_large = (np.bincount(components) > PROVED_UP_TO)[components]
        self.context = Context(padded(self.context.curvatures, size), padded(self.context.lightest, size), is_large)
        self._errors, self._is_open = padded(self._errors, size), padded(self._is_open, size)
        return np.flatnonzero(was_large & ~is_large[: len(was_large)])

    def add_small_components(self, atoms: Array) -> None:
        """Add to a mask the rest of its small components, since each of those must pass as a whole."""
        components = self._terms.components(hard=False)
        chosen = np.flatnonzero(atoms)
        if len(small := chosen[~self.context.is_large[chosen]]):
            atoms[components[small]] = True
            atoms |= (atoms & ~self.context.is_large)[components]

    def take_costs(self, atoms: Array, floors: Array | None, least_weight: float) -> None:
        """These atoms have other rows than before."""
        curvatures, lightest = self._terms.costs.curvatures(atoms), self._terms.lightest()[atoms]
        self.context.curvatures[atoms] = curvatures if floors is None else np.maximum(curvatures, floors[atoms])
        self.context.lightest[atoms] = np.where(lightest < np.inf, lightest, min(least_weight, 1.0))

    def test(self, atoms: Array) -> Array:
        """Test some atoms again, and give their errors. A small component must be there whole, or not at all."""
        if self._goal.tests_values:
            test = self._value_test(None)
            test.assume(self.context)
            errors, is_open = test.errors(self._terms.x, atoms, self._goal)
            self._errors[atoms], self._is_open[atoms] = (
                errors + self._terms.drifts[atoms],
                is_open & self._terms.touched[atoms],
            )
        return self._errors[atoms]

    def accuracy(self, floors: Array | None) -> Accuracy | None:
        terms = self._terms
        if not self._goal.tests_values:
            return None
        if (terms.touched & (self.context.curvatures == 0)).any():  # their test needs sums over whole components
            return self._value_test(floors)(terms.x, np.flatnonzero(terms.touched).astype(np.int32), self._goal)
        return Accuracy(min(1.0, float(self._errors.max(initial=0))), not self._is_open.any(), True)

    def _value_test(self, floors: Array | None) -> ValueTest:
        terms = self._terms
        return ValueTest(terms, Given(terms.costs, (terms.lowest, terms.highest)), terms.costs, terms.weights, floors)
