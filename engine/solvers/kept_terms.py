"""The terms of the duality gap, kept by atom, so that a change to a few rows or values needs no pass over the rest.

`accuracy` explains the terms. Those of an atom whose rows are all at hand are computed afresh. Its neighbours'
are corrected, by taking away what the shared rows gave before and adding what they give now.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..program.blocks import Block, Kind
from ..program.ground_program import GroundProgram
from ..program.kernels import TILE, aligned_zeros, layout_of
from ..support.arrays import Array, padded
from . import atom_kernels, certificate_kernels, kernels
from .accuracy import ValueTest, lightest_of
from .atom_costs import AtomCosts
from .certificate_kernels import FIELDS, OWN_COST, OWN_GAP
from .components import components_of
from .folding import Folded, Given, numbering
from .goal import Goal
from .problem import RuleArrays, Solution


class KeptTerms:
    def __init__(
        self, program: GroundProgram, weights: Array, costs: AtomCosts, box: tuple[Array, Array], x: Array
    ) -> None:
        """The costs and the box may be older than the program. `refold` and `put` must follow where it changed."""
        size = len(x)
        self._program, self._weights, self.x = program, weights, x.copy()
        self.costs, self.lowest, self.highest = (
            costs.with_room(size, 0),
            padded(box[0], size).copy(),
            _padded(box[1], size, 1.0),
        )
        self.aty_parts, self._terms = np.zeros((1, size)), np.zeros((size, FIELDS))
        # By atom: its own term of the gap, its own cost, and the worst breach of the hard rows that it comes first in.
        self._own_gaps, self._own_costs, self._violations = np.zeros((3, size))
        self._lightest, self.touched = np.full(size, np.inf), np.zeros(size, bool)
        self._components: dict[bool, Array] = {}
        self._tile, self._sums = aligned_zeros(4 * TILE), aligned_zeros(16)

    def count_all_rows(self) -> None:
        blocks = [stored.block for stored in self._program.stored()]
        self._add(blocks, 1.0)
        self._note(blocks)
        self._renew(np.flatnonzero(self.touched).astype(np.int32))

    def grow(self, size: int) -> None:
        if size > len(self.x):
            self.costs, self.aty_parts = self.costs.with_room(size, 0), padded(self.aty_parts[0], size)[None]
            self.x, self.lowest, self._own_gaps, self._own_costs, self._violations, self._terms, self.touched = (
                _padded(each, size, 0)
                for each in (
                    self.x,
                    self.lowest,
                    self._own_gaps,
                    self._own_costs,
                    self._violations,
                    self._terms,
                    self.touched,
                )
            )
            self.highest, self._lightest = _padded(self.highest, size, 1.0), _padded(self._lightest, size, np.inf)

    def reconnect(self, added: Sequence[Array], has_lost_rows: bool) -> None:
        """Bring the components up to date with the atoms of new rows."""
        earlier, self._components = None if has_lost_rows else self._components.get(False), {}
        if earlier is not None:
            self._components[False] = components_of(added, len(self.x), earlier)

    def refold(self, atoms: Array, rows: Sequence[Block], squared: Array) -> bool:
        """Take the costs and bounds of some atoms from the rows on them. False if the bounds conflict."""
        numbers = numbering(atoms, len(self.x))
        singles = (replace(block, atoms=numbers[block.atoms]) for block in rows if block.width == 1)
        folded = Folded([block.where(block.atoms[0] >= 0) for block in singles], len(atoms))
        self.costs.replace(atoms, folded.costs(self._weights, squared))
        self.lowest[atoms], self.highest[atoms] = folded.lowest, folded.highest
        return not folded.rest

    def take_away(self, rows: Sequence[Block]) -> None:
        """Call it before the rows' duals or their atoms' values change."""
        self._add(rows, -1.0)

    def put(self, atoms: Array, values: Array, rows: Sequence[Block], neighbours: Array) -> None:
        """Give some atoms new values. `rows` are all those on them, and no hard one has any of the neighbours."""
        self.x[atoms] = values
        self.aty_parts[0, atoms] = self._terms[atoms] = self._violations[atoms] = 0.0
        self._lightest[atoms], self.touched[atoms] = np.inf, False
        self._add(rows, 1.0)
        self._note(rows)
        self._renew(np.concatenate([atoms, neighbours]))

    def value_test(self, floors: Array | None) -> ValueTest:
        return ValueTest(self, Given(self.costs, (self.lowest, self.highest)), self.costs, self._weights, floors)

    def score(self, rules: RuleArrays) -> Solution:
        """A breach of a hard row counts against the bound, so nothing is gained by it."""
        objective = max(0.0, float(self._terms[:, OWN_COST].sum() + self._own_costs.sum()))
        gap = max(0.0, float(self._terms[:, OWN_GAP].sum() + self._own_gaps.sum()))
        violation = float(self._violations.max(initial=0))
        return Solution(self.x.copy(), objective, max(0.0, objective - gap), violation, 0.0, rules.floor)

    def certify(self, rules: RuleArrays, test: ValueTest, goal: Goal) -> Solution:
        accuracy = test(self.x, np.flatnonzero(self.touched).astype(np.int32), goal) if goal.tests_values else None
        return replace(self.score(rules), accuracy=accuracy)

    def gaps_near(self, atoms: Array) -> Array:
        return self._own_gaps[atoms] + self._terms[atoms, certificate_kernels.NEARBY_GAP]

    # What `ValueTest` asks for.

    def gaps(self, x: Array, atoms: Array) -> Array:
        return self._terms.take(atoms, axis=0).clip(min=0)

    def components(self, hard: bool) -> Array:
        if hard not in self._components:
            blocks = (stored.block for stored in self._program.stored())
            links = [block.atoms for block in blocks if block.kind.is_hard or not hard]
            self._components[hard] = components_of(links, len(self.x))
        return self._components[hard]

    def curvatures(self) -> Array:
        return np.zeros(len(self.x))

    def lightest(self) -> Array:
        return self._lightest

    def _add(self, rows: Sequence[Block], sign: float) -> None:
        for block in (each for each in rows if each.width > 1 and len(each)):
            weights = sign * (np.ones(1) if block.kind.is_hard else self._weights[block.rules])
            arrays = (
                block.atoms,
                block.slopes,
                block.offsets,
                weights,
                block.duals,
                layout_of(block, 0, len(block), weights),
            )
            kernels.spread_rows(*arrays, self._tile, self._sums, self.aty_parts)
            certificate_kernels.row_gaps(*arrays, self.x, self._terms)

    def _note(self, rows: Sequence[Block]) -> None:
        """The entries that are no sums."""
        lightest_of(rows, self._weights, self._lightest)
        for block in rows:
            self.touched[block.atoms] = True
            if block.kind.is_hard:
                distances = block.distances(self.x)
                np.maximum.at(
                    self._violations, block.atoms[0], abs(distances) if block.kind is Kind.EQUAL else distances
                )

    def _renew(self, atoms: Array) -> None:
        gaps, box = np.empty(len(atoms)), (self.lowest, self.highest)
        atom_kernels.atom_gaps(*self.costs.arrays, atoms, len(atoms), *box, self.aty_parts, self.x, gaps)
        self._own_gaps[atoms], self._own_costs[atoms] = gaps, self.costs.at(atoms, self.x)


def _padded(values: Array, size: int, fill: float) -> Array:
    return np.concatenate([values, np.full((size - len(values), *values.shape[1:]), fill, values.dtype)])
