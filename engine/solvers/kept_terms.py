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
from .accuracy import lightest_of
from .atom_costs import AtomCosts
from .certificate_kernels import BREACH, FIELDS, NEARBY_GAP, OWN_COST, OWN_GAP
from .components import components_of
from .folding import Folded, numbering
from .problem import RuleArrays, Solution

# An atom's gap and cost are its own plus those of the rows that it comes first in. Its violation is those rows' worst.
_GAP, _COST, _VIOLATION, _DRIFT = range(4)


class KeptTerms:
    def __init__(
        self, program: GroundProgram, weights: Array, costs: AtomCosts, box: tuple[Array, Array], x: Array
    ) -> None:
        """The costs and the box may be older than the program. `refold` and `put` must follow where it changed."""
        self._program, self.weights, self.x, self.costs = program, weights, x.copy(), costs.with_room(len(x), 0)
        self.lowest, self.highest = padded(box[0], len(x)).copy(), np.append(box[1], np.ones(len(x) - len(box[1])))
        self.aty_parts, self._terms = np.zeros((1, len(x))), np.zeros((len(x), FIELDS))
        self._by_atom = np.zeros((4, len(x)))
        self._lightest, self.touched = np.full(len(x), np.inf), np.zeros(len(x), bool)
        self.known_components: Array | None = None
        self._tile, self._sums = aligned_zeros(4 * TILE), aligned_zeros(16)

    @property
    def drifts(self) -> Array:
        """How far broken hard rows can move each atom."""
        return self._by_atom[_DRIFT]

    def count_all_rows(self) -> Array:
        """Returns the atoms that are in some row."""
        blocks = [stored.block for stored in self._program.stored()]
        self._add(blocks, 1.0)
        self._note(np.arange(len(self.x)), blocks)
        self._renew(atoms := np.flatnonzero(self.touched).astype(np.int32))
        return atoms

    def grow(self, size: int) -> None:
        if more := size - len(self.x):
            self.costs = self.costs.with_room(size, 0)
            self.x, self.lowest = padded(self.x, size), padded(self.lowest, size)
            self._terms, self.touched = padded(self._terms, size), padded(self.touched, size)
            self.aty_parts, self._by_atom = (
                np.pad(each, ((0, 0), (0, more))) for each in (self.aty_parts, self._by_atom)
            )
            self.highest, self._lightest = (
                np.append(self.highest, np.ones(more)),
                np.append(self._lightest, np.full(more, np.inf)),
            )

    def refold(self, atoms: Array, rows: Sequence[Block]) -> bool:
        """Take the costs and bounds of some atoms from the rows on them. False if the bounds conflict."""
        numbers = numbering(atoms, len(self.x))
        singles = [replace(block, atoms=numbers[block.atoms]) for block in rows if block.width == 1]
        folded = Folded(singles, len(atoms))
        self.costs.replace(atoms, folded.costs(self.weights))
        self.lowest[atoms], self.highest[atoms] = folded.lowest, folded.highest
        return not folded.rest

    def take_away(self, rows: Sequence[Block]) -> None:
        """Call it before the rows' duals or their atoms' values change."""
        self._add(rows, -1.0)

    def put(self, atoms: Array, values: Array, rows: Sequence[Block], neighbours: Array) -> None:
        """New values for some atoms, in order. `rows` are all their rows, and no hard one has a neighbour."""
        self.x[atoms] = values
        self.aty_parts[0, atoms] = self._terms[atoms] = self._by_atom[_VIOLATION, atoms] = 0.0
        self._lightest[atoms], self.touched[atoms] = np.inf, False
        self._add(rows, 1.0)
        self._note(atoms, rows)
        self._renew(np.concatenate([atoms, neighbours]))

    def score(self, rules: RuleArrays) -> Solution:
        """A breach of a hard row counts against the bound, so nothing is gained by it."""
        objective, gap = (max(0.0, float(self._by_atom[field].sum())) for field in (_COST, _GAP))
        violation = float(self._by_atom[_VIOLATION].max(initial=0))
        return Solution(self.x, objective, max(0.0, objective - gap), violation, 0.0, rules.floor)

    def gaps_near(self, atoms: Array) -> Array:
        return self._by_atom[_GAP, atoms] - self._terms[atoms, OWN_GAP] + self._terms[atoms, NEARBY_GAP]

    # What `ValueTest` asks for.

    def gaps(self, x: Array) -> Array:
        return self._terms

    def components(self, hard: bool) -> Array:
        blocks = [stored.block for stored in self._program.stored()]
        if hard:
            return components_of((block.atoms for block in blocks if block.kind.is_hard), len(self.x))
        if self.known_components is None:
            self.known_components = components_of((block.atoms for block in blocks), len(self.x))
        return self.known_components

    def curvatures(self) -> None:
        return None

    def lightest(self) -> Array:
        return self._lightest

    def _add(self, rows: Sequence[Block], sign: float) -> None:
        for block in (each for each in rows if each.width > 1):
            weights = sign * (np.ones(1) if block.kind.is_hard else self.weights[block.rules])
            arrays = block.atoms, block.slopes, block.offsets, weights, block.duals
            layout = layout_of(block, 0, len(block), weights)
            kernels.spread_rows(*arrays, layout, self._tile, self._sums, self.aty_parts)
            certificate_kernels.row_gaps(*arrays, layout, self.x, self._terms, FIELDS)

    def _note(self, atoms: Array, rows: Sequence[Block]) -> None:
        """The entries that are no sums."""
        lightest_of(rows, self.weights, self._lightest)
        for block in rows:
            self.touched[block.atoms] = True
        hard = [block for block in rows if block.kind.is_hard]
        for block in hard:
            distances = block.distances(self.x)
            np.maximum.at(
                self._by_atom[_VIOLATION], block.atoms[0], abs(distances) if block.kind is Kind.EQUAL else distances
            )
        tied = components_of((np.searchsorted(atoms, block.atoms) for block in hard if block.width > 1), len(atoms))
        self.drifts[atoms] = np.bincount(tied, self._terms[atoms, BREACH])[tied]

    def _renew(self, atoms: Array) -> None:
        gaps, box, terms = np.empty(len(atoms)), (self.lowest, self.highest), self._terms.take(atoms, axis=0)
        atom_kernels.atom_gaps(*self.costs.arrays, atoms, len(atoms), *box, self.aty_parts, self.x, gaps)
        self._by_atom[_GAP, atoms] = gaps + terms[:, OWN_GAP]
        self._by_atom[_COST, atoms] = self.costs.at(atoms, self.x) + terms[:, OWN_COST]
