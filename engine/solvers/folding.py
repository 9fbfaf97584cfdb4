"""Rows of one atom, folded into that atom: soft ones into its own cost, hard ones into its bounds.

The primal step then minimises over them exactly, and they cost nothing per pass.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..program.blocks import Block, Kind
from ..support.arrays import Array
from . import atom_kernels as kernels
from .atom_costs import AtomCosts

# Folding takes three times the memory of the rows, so more than this many are left unfolded.
MOST_FOLDED = 20_000_000


class Folded:
    """The rows sorted for folding, which is the same for any weights. `rest` is the rows that are not folded."""

    def __init__(
        self, blocks: Sequence[Block], size: int, fold: bool = True, box: tuple[Array, Array] | None = None
    ) -> None:
        box = box or (np.zeros(size), np.ones(size))
        singles = [block for block in blocks if fold and block.width == 1]
        self.rest = [block for block in blocks if not (fold and block.width == 1)]
        self.bounding = [block for block in singles if block.kind.is_hard]
        self.lowest, self.highest = _bounds(self.bounding, box)
        # The bounds conflict. They are left as rows, so that their duals show which.
        if (self.lowest > self.highest + kernels.ROUNDING).any():
            self.rest += self.bounding
            self.bounding = []
            self.lowest, self.highest = box
        self.highest = np.maximum(self.lowest, self.highest) if self.bounding else self.highest
        self._size = size
        self.priors = [block for block in singles if not block.kind.is_hard]
        self._sort(self.priors)
        self._last: tuple[Array, AtomCosts] | None = None

    def costs(self, weights: Array, squared: Array) -> AtomCosts:
        if self._last is None or not np.array_equal(self._last[0], weights):
            self._last = None  # so that its memory is free for the next
            self._last = weights.copy(), self._build_costs(weights, squared)
        return self._last[1]

    def _build_costs(self, weights: Array, squared: Array) -> AtomCosts:
        pieces, load = np.zeros(kernels.PIECE * int(self._starts[-1])), np.zeros(self._size)
        atoms, slopes, offsets, rules = self._rows
        rows = (atoms, slopes, offsets, rules, len(atoms), self._kinked)
        kernels.build_pieces(*rows, weights, squared, self._starts, self._size, pieces, load, np.zeros(kernels.PIECE))
        return AtomCosts.in_order(pieces, self._starts, load)

    def _sort(self, blocks: list[Block]) -> None:
        def joined(name: str, kind: type) -> Array:
            return np.concatenate([np.empty(0, kind), *(each.each(getattr(each, name)).ravel() for each in blocks)])

        atoms, rules = joined("atoms", np.int32), joined("rules", np.int32)
        slopes, offsets = joined("slopes", np.float64), joined("offsets", np.float64)
        kinks = np.divide(offsets, slopes)
        # Halved, a kink is below 1, so that adding the atom's number gives one key to sort by.
        kinks *= -0.5
        inside = (kinks > 0) & (kinks < 0.5)
        kinked = np.flatnonzero(inside)
        kinked = kinked.take(np.argsort(np.add(kinks, atoms, out=kinks).take(kinked)))
        others = np.flatnonzero(~inside)
        order = np.concatenate([kinked, others[offsets[others] + 0.5 * slopes[others] > 0]])
        self._rows = tuple(each.take(order) for each in (atoms, slopes, offsets, rules))
        self._kinked = len(kinked)
        self._starts = np.concatenate(
            [[0], np.cumsum(1 + np.bincount(self._rows[0][: len(kinked)], minlength=self._size))]
        )


def _bounds(blocks: Sequence[Block], box: tuple[Array, Array]) -> tuple[Array, Array]:
    lowest, highest = box[0].copy(), box[1].copy()
    for block in blocks:
        slopes = block.each(block.slopes)[0]
        bounds = (-block.offsets / slopes).clip(0, 1)
        equal = block.kind is Kind.EQUAL
        np.minimum.at(highest, block.atoms[0], np.where(equal | (slopes > 0), bounds, 1.0))
        np.maximum.at(lowest, block.atoms[0], np.where(equal | (slopes < 0), bounds, 0.0))
    return lowest, highest


def set_implied_duals(singles: Sequence[Block], weights: Array, x: Array, aty: Array) -> None:
    """The duals that rows of one atom have at an optimum that was found with them folded. `aty` is the others' A'y."""
    unbalanced = -aty

    def push(block: Block, duals: Array) -> None:
        weight = 1.0 if block.kind.is_hard else weights[block.rules]
        block.duals[:] += duals
        np.subtract.at(unbalanced, block.atoms[0], weight * block.slopes[0] * duals)

    for block in singles:
        distances, block.duals[:] = block.distances(x), 0
        if not block.kind.is_hard:
            push(block, 2 * distances.clip(min=0) if block.kind is Kind.SQUARED else distances > kernels.ROUNDING)
    # The rows that are at their kinks take up what is still unbalanced.
    for block in (each for each in singles if each.kind is not Kind.SQUARED):
        atoms, weight = block.atoms[0], 1.0 if block.kind.is_hard else weights[block.rules]
        wanted = unbalanced[atoms] * np.sign(block.slopes[0])
        can_give = (np.abs(block.distances(x)) <= kernels.ROUNDING) & ((wanted > 0) | (block.kind is Kind.EQUAL))
        capacity = np.bincount(atoms, can_give * weight * np.abs(block.slopes[0]))[atoms]
        duals = np.divide(wanted, capacity, out=np.zeros(len(block)), where=can_give & (capacity > 0))
        push(block, duals.clip(max=1) if block.kind is Kind.HINGE else duals)


def is_one_piece(block: Block) -> bool:
    """Whether these are soft rows of one atom that each cost something all the way from 0 to 1."""
    return block.width == 1 and not block.kind.is_hard and bool((block.range()[0] >= 0).all())


def curvatures_of(blocks: Sequence[Block], weights: Array, size: int) -> Array:
    """The least curvature that the squared rows of one atom give it, for rows that were left unfolded."""
    squares = [block for block in blocks if block.width == 1 and block.kind is Kind.SQUARED]
    if not squares:
        return np.zeros(size)
    if sum(map(len, squares)) > MOST_FOLDED:
        return summed_pieces(list(filter(is_one_piece, squares)), weights, size)[kernels.QUADRATIC]
    return Folded(squares, size).costs(weights, np.ones(len(weights), np.int32)).curvatures()


def summed_pieces(blocks: Sequence[Block], weights: Array, size: int) -> Array:
    """For blocks that pass `is_one_piece`: each atom's load, and then the three coefficients of its cost."""
    sums = np.zeros((kernels.PIECE, size))
    for block in blocks:
        weight, slope, offset = weights[block.rules], block.slopes[0], block.offsets
        parts = (2 * slope**2, 2 * slope * offset, offset**2) if block.kind is Kind.SQUARED else (0.0, slope, offset)
        for total, part in zip(sums, (np.abs(slope), *parts)):
            np.add.at(total, block.atoms[0], block.each(weight * part))
    return sums


class Summed(Folded):
    """Costs that were added up elsewhere, by `summed_pieces`, under the weights at hand."""

    def __init__(self, sums: Array, box: tuple[Array, Array] | None) -> None:
        super().__init__([], sums.shape[1], box=box)
        self._sums = sums

    def costs(self, weights: Array, squared: Array) -> AtomCosts:
        pieces = self._sums.T.copy()
        pieces[:, kernels.END] = 1.0
        return AtomCosts.in_order(pieces.ravel(), self._starts, self._sums[0])


class Given(Folded):
    """Atoms whose costs and bounds are known already, and rows on them."""

    def __init__(
        self, costs: AtomCosts, box: tuple[Array, Array], rest: Sequence[Block] = (), priors: Sequence[Block] = ()
    ) -> None:
        self._costs, (self.lowest, self.highest) = costs, box
        self.rest, self.priors, self.bounding = list(rest), list(priors), []

    def costs(self, weights: Array, squared: Array) -> AtomCosts:
        return self._costs


def restricted(whole: Folded, costs: AtomCosts, atoms: Array, rows: Sequence[Block]) -> Folded:
    """Some atoms of a program, numbered from 0, with the costs that they have there."""
    numbers = numbering(atoms, len(whole.lowest))

    def renumbered(blocks: Iterable[Block]) -> list[Block]:
        return [replace(block, atoms=numbers[block.atoms]) for block in blocks if len(block)]

    priors = renumbered(block.where(numbers[block.atoms[0]] >= 0) for block in whole.priors)
    return Given(costs.of(atoms), (whole.lowest[atoms], whole.highest[atoms]), renumbered(rows), priors)


def numbering(atoms: Array, size: int) -> Array:
    """Each atom's place among some of them, or -1."""
    numbers = np.full(size, -1, np.int32)
    numbers[atoms] = np.arange(len(atoms))
    return numbers
