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

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..program.blocks import Block
from ..program.kernels import layout_of
from ..support.arrays import Array, chunks
from ..support.lazy import cached
from ..support.threads import mapped
from . import atom_kernels as kernels
from .atom_costs import AtomCosts
from .certificate_kernels import BREACH, FORCE, NEARBY_GAP, OWN_COST, OWN_GAP, add_at, lightest_rows
from .folding import Folded
from .goal import Accuracy, Goal
from .peers import ALONE, Peers

# In a component of more atoms than this, the values may be tested and not proved.
PROVED_UP_TO = 10_000
_FLAT_AS_A_WHOLE_UP_TO = 1_000
_NEARBY_TIMES = 2.0
# Duals that cancel can make forces of any size, so rounding may excuse only this share of an atom's lightest row.
MOST_EXCUSED = 0.01
# With this factor, the default tolerance means a relative gap of 1e-4 in a large component without curvature.
_COST_SHARE = 10.0
_KEPT_CHUNKS = 2  # so that the terms of a small program are worked out only once

T = TypeVar("T")


@frozen
class Context:
    """What the whole program says of each atom."""

    curvatures: Array
    lightest: Array
    is_large: Array  # whether its component is too large for a proof

    def of(self, atoms: Array) -> "Context":
        return Context(self.curvatures[atoms], self.lightest[atoms], self.is_large[atoms])


@frozen
class _Terms:
    """What the test reads of some atoms."""

    atoms: Array
    x: Array
    aty: Array  # this and x are for all atoms
    curvatures: Array
    own: Array  # their own terms of the gap
    rows: Array  # those of their rows, in the fields of `certificate_kernels`


class TestedRows(Protocol):
    """What the test asks of the rows. `ProblemRows` explains each."""

    @property
    def aty_parts(self) -> Array: ...
    def gaps(self, x: Array) -> Array: ...
    def components(self, hard: bool) -> Array: ...
    def curvatures(self) -> Array | None: ...
    def lightest(self) -> Array: ...


class ValueTest:
    def __init__(
        self,
        rows: TestedRows,
        folded: Folded,
        costs: AtomCosts,
        weights: Array,
        floors: Array | None,
        peers: Peers = ALONE,
    ) -> None:
        """`floors` are curvatures that the atoms are known to have, although the rows may not show them yet."""
        self._rows, self._folded, self._costs, self._weights, self._floors = rows, folded, costs, weights, floors
        self._size, self._peers = len(folded.lowest), peers
        self._context: Context | None = None
        self.threads = 1

    def assume(self, context: Context) -> None:
        """The rows here are only a part of the program, so that large components may go on beyond them."""
        self._context, vars(self)["lightest"] = context, context.lightest

    @cached
    def components(self) -> Array:
        return self._rows.components(hard=False)

    @cached
    def curvatures(self) -> Array:
        return self._curvatures(np.arange(self._size, dtype=np.int32))

    @cached
    def lightest(self) -> Array:
        """Each atom's lightest row: the least that a move by 1 can cost in one soft row.

        Without one, its component's.
        """
        own = lightest_of(self._folded.priors, self._weights, self._rows.lightest().copy())
        if not self._peers.any(own.max(initial=0) == np.inf):
            return own
        least = np.full(self._size, np.inf)
        np.minimum.at(least, self.components, own)
        least = self._peers.by_component(least, False, np.minimum)
        return np.where(own < np.inf, own, np.where(least < np.inf, least, 1.0)[self.components])

    @cached
    def is_unique(self) -> bool:
        return self._are_curved(
            np.arange(*each.indices(self._size), dtype=np.int32) for each in chunks(self._peers.owned(self._size))
        )

    def _are_curved(self, parts: Iterable[Array]) -> bool:
        """Whether each of these atoms has a curvature."""
        self._unfolded_curvatures  # noqa: B018  (it is a pass, which all peers must run)
        return not self._peers.any(any(not self._curvatures(atoms).all() for atoms in parts))

    def slack(self, x: Array, atoms: Array, share: float) -> tuple[Array, Array]:
        """How far the atoms can fall and rise at no more cost than their gaps plus a share of their lightest rows."""
        terms = self._terms(x, self._aty(), self._rows.gaps(x), atoms)
        return self._reach(terms, terms.own + terms.rows[:, NEARBY_GAP] + share * self.lightest[atoms])

    def __call__(self, x: Array, atoms: Array, goal: Goal, rows: Array | None = None) -> Accuracy:
        """The accuracy of x on these atoms, which must be whole components.

        It uses the A'y that the rows hold, and their duals unless the rows' terms are given.
        """
        aty, rows = self._aty(), self._rows.gaps(x) if rows is None else rows
        parts = [atoms[part] for part in chunks(len(atoms))]
        is_curved, components = self.is_unique or self._are_curved(parts), self.components
        if not is_curved:
            self.lightest  # noqa: B018  (passes cannot run from the threads below)
        kept = functools.lru_cache(_KEPT_CHUNKS)(lambda at: self._terms(x, aty, rows, parts[at]))
        sums = self._sums(self._each(kept, len(parts)), is_curved)
        whole, costs, sizes, _ = sums
        drift, count = self._drift(atoms, rows[:, BREACH], goal), self._peers.sum(len(atoms))
        # Half of the gap goes to the components by their costs, and half by their sizes.
        mean = self._peers.sum(sum(float((costs[components[own]] / sizes[components[own]]).sum()) for own in parts))
        falls_short = whole > goal.gap * 0.5 * (costs + sizes * mean / max(1, count))

        def judged(at: int) -> tuple[float, bool]:
            terms = kept(at)
            errors, is_open = self._errors(terms, sums, goal)
            errors = np.minimum(errors + drift(terms.atoms), 1.0)
            fails = (errors > goal.value_error) | (terms.rows[:, BREACH] > goal.violation)
            falls_short[components[terms.atoms[fails]]] = True
            return float(errors.max()), bool(is_open.any())

        error, is_open = self._peers.max(np.array([(0.0, False), *self._each(judged, len(parts))]).max(axis=0))
        falls_short, unfinished = self._peers.by_component(falls_short, False, np.maximum), np.zeros(self._size, bool)
        for own in parts:
            unfinished[own] = falls_short[components[own]]
        return Accuracy(float(error), not is_open, self.is_unique, unfinished)

    def errors(self, x: Array, atoms: Array, goal: Goal) -> tuple[Array, Array]:
        """Each atom's error, apart from what broken hard rows add, and whether it is only tested."""
        terms = self._terms(x, self._aty(), self._rows.gaps(x), atoms)
        needs_sums = not (self._context and self._context.is_large[atoms].all())
        return self._errors(terms, self._sums([terms], bool(terms.curvatures.all())) if needs_sums else None, goal)

    def _each(self, function: Callable[[int], T], count: int) -> Iterator[T]:
        return mapped(function, range(count), min(self.threads, count))

    @cached
    def _unfolded_curvatures(self) -> Array | None:
        return None if self._context else self._rows.curvatures()

    @cached
    def _kinked_curvatures(self) -> Array | None:
        """Those of the atoms' own costs. They are kept only if they take long to find."""
        return self._costs.curvatures() if len(self._costs.pieces) > 2 * kernels.PIECE * self._size else None

    def _curvatures(self, atoms: Array) -> Array:
        if self._context:
            return self._context.curvatures[atoms]
        held = self._costs.curvatures(atoms) if self._kinked_curvatures is None else self._kinked_curvatures[atoms]
        held += 0 if self._unfolded_curvatures is None else self._unfolded_curvatures[atoms]
        return held if self._floors is None else np.maximum(held, self._floors[atoms])

    def _sums(self, chunks: Iterable[_Terms], is_curved: bool) -> Array:
        """For each component its gap, its cost, its size, and the sum of its atoms' lightest rows if that is needed."""
        sums = np.zeros((4, self._peers.component_count(self.components)))
        for terms in chunks:
            component = self.components[terms.atoms]
            cost = terms.rows[:, OWN_COST] + self._costs.at(terms.atoms, terms.x)
            lightest = () if is_curved else (self.lightest[terms.atoms],)
            for total, values in zip(sums, (terms.own + terms.rows[:, OWN_GAP], cost, np.ones(len(cost)), *lightest)):
                add_at(component, values, len(values), total)
        return self._peers.by_component(sums.T, False, np.add).T

    def _errors(self, terms: _Terms, sums: Array | None, goal: Goal) -> tuple[Array, Array]:
        atoms, nearby, is_curved = terms.atoms, terms.own + terms.rows[:, NEARBY_GAP], terms.curvatures > 0

        def distance(gaps: Array) -> Array:
            return np.maximum(*self._reach(terms, np.maximum(gaps - terms.own, 0)))

        goes_on = self._context.is_large[atoms] if self._context else np.zeros(len(atoms), bool)
        errors, is_open = np.zeros(len(atoms)), goes_on
        if sums is not None and not goes_on.all():
            component = self.components[atoms]
            whole, sizes = sums[0][component], sums[2][component]
            errors = distance(whole)
            is_open = goes_on | (errors > goal.value_error)
            if (tested := is_open & is_curved & (sizes > PROVED_UP_TO)).any():
                errors = np.where(tested, distance(np.minimum(whole, _NEARBY_TIMES * nearby)), errors)
            if (flat := is_open & ~is_curved).any():
                lightest, is_large = self.lightest[atoms], sizes > _FLAT_AS_A_WHOLE_UP_TO
                scales = lightest + _COST_SHARE * np.minimum(sums[1][component], sums[3][component]) * is_large
                estimates = np.maximum(np.sqrt(2 * whole / scales), nearby / lightest)
                errors = np.where(flat, np.minimum(errors, estimates), errors)
        if goes_on.any():
            by_itself = np.where(is_curved, distance(_NEARBY_TIMES * nearby), nearby / self.lightest[atoms])
            errors = np.where(goes_on, by_itself, errors)
        return errors, is_open

    def _aty(self) -> Array:
        """The parts of A'y are added into the first."""
        first, *others = self._rows.aty_parts
        for other in others:
            first += other
            other[:] = 0
        return first

    def _terms(self, x: Array, aty: Array, all_rows: Array, atoms: Array) -> _Terms:
        own, curvatures, box = (
            np.empty(len(atoms)),
            self._curvatures(atoms),
            (self._folded.lowest, self._folded.highest),
        )
        kernels.atom_gaps(*self._costs.arrays, atoms, len(atoms), *box, aty, x, own)
        rows = np.maximum(all_rows.take(atoms, axis=0), 0) if all_rows.strides[0] else all_rows[: len(atoms)]
        # A force is a row's term in A'y. Without curvature, the rounding in forces would count over the whole range.
        if (is_flat := curvatures == 0).any():
            forces = rows[:, FORCE] + self._costs.load[atoms]
            excused = np.minimum(kernels.FORCE_ROUNDING * forces, MOST_EXCUSED * self.lightest[atoms])
            own = np.maximum(own - excused * is_flat, 0)
        return _Terms(atoms, x, aty, curvatures, own, rows)

    def _reach(self, terms: _Terms, budgets: Array) -> tuple[Array, Array]:
        """How far the atoms can fall and rise before they alone use up their budgets of the gap."""
        down, up = np.empty((2, count := len(terms.atoms)))
        for ends, out in ((self._folded.lowest, down), (self._folded.highest, up)):
            kernels.reach(
                *self._costs.arrays, terms.atoms, count, ends, terms.aty, terms.x, terms.curvatures, budgets, out
            )
        return down, up

    @cached
    def _hard_components(self) -> Array:
        return self._rows.components(hard=True)

    def _drift(self, atoms: Array, breaches: Array, goal: Goal) -> Callable[[Array], Array | float]:
        """How far broken hard rows can move some atoms. Slight breaches add up along a chain of them."""
        total = self._peers.sum(sum(float(breaches[atoms[part]].sum()) for part in chunks(len(atoms))))
        if total <= 0.01 * goal.value_error:
            return lambda _: total
        components = self._hard_components
        sums = np.bincount(components[atoms], breaches[atoms], self._peers.component_count(components))
        sums = self._peers.by_component(sums, True, np.add)
        return lambda own: sums[components[own]]


def lightest_of(blocks: Sequence[Block], weights: Array, lightest: Array) -> Array:
    """Lowers each atom's entry to its lightest row among these."""
    for block in blocks:
        if not block.kind.is_hard:
            layout = layout_of(block, 0, len(block), block.rules)
            lightest_rows(block.atoms, block.slopes, weights[block.rules], layout, lightest)
    return lightest
