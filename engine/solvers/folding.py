"""Rows of one atom, folded into that atom: soft ones into its own cost, hard ones into its bounds.

The primal step then minimises over them exactly, and they cost nothing per pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deltapsl.data.index import Array
from deltapsl.grounding.blocks import Block, Kind
from deltapsl.solvers import atom_kernels as kernels


@dataclass(frozen=True)
class AtomCosts:
    pieces: Array
    starts: Array
    cursors: Array  # the piece where each atom was last found
    load: Array  # the weight of the folded rows on each atom

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        return self.pieces, self.starts, self.cursors


class Folded:
    """The part that no weight changes. `rest` is the rows that the solver must pass over."""

    def __init__(
        self, blocks: Sequence[Block], size: int, fold: bool = True, box: tuple[Array, Array] | None = None
    ) -> None:
        box = box or (np.zeros(size), np.ones(size))
        singles = [block for block in blocks if fold and block.width == 1]
        self.rest = [block for block in blocks if not (fold and block.width == 1)]
        self.bounding = [block for block in singles if block.kind.is_hard]
        self.lowest, self.highest = _bounds(self.bounding, box)
        if (self.lowest > self.highest).any():  # left as rows, their duals show the clash
            self.rest += self.bounding
            self.bounding = []
            self.lowest, self.highest = box
        self._size = size
        self._sort([block for block in singles if not block.kind.is_hard])

    def costs(self, weights: Array, squared: Array) -> AtomCosts:
        pieces, load = np.zeros(kernels.PIECE * int(self._starts[-1])), np.zeros(self._size)
        count = len(self._rows[0])
        kernels.build_pieces(*self._rows, count, self._kinked, weights, squared, self._starts, self._size, pieces, load)
        return AtomCosts(pieces, self._starts, self._starts[:-1].copy(), load)

    def _sort(self, blocks: list[Block]) -> None:
        def joined(name: str, kind: type) -> Array:
            return np.concatenate([np.empty(0, kind), *(each.each(getattr(each, name)).ravel() for each in blocks)])

        atoms, rules = joined("atoms", np.int32), joined("rules", np.int32)
        slopes, offsets = joined("slopes", np.float64), joined("offsets", np.float64)
        kinks = -offsets / slopes
        inside = (kinks > 0) & (kinks < 1)
        kinked = np.flatnonzero(inside)
        kinked = kinked[np.argsort(atoms[kinked] + 0.5 * kinks[kinked])]
        order = np.concatenate([kinked, np.flatnonzero(~inside & (offsets + 0.5 * slopes > 0))])
        self._rows = (atoms[order], slopes[order], offsets[order], rules[order])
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


def is_one_piece(block: Block) -> bool:
    """Whether these are soft rows of one atom that each cost something all the way from 0 to 1."""
    return block.width == 1 and not block.kind.is_hard and bool((block.range()[0] >= 0).all())


def summed_pieces(blocks: Sequence[Block], weights: Array, size: int) -> Array:
    """For such blocks, each atom's load, and then the three coefficients of its cost."""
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
        return AtomCosts(pieces.ravel(), self._starts, self._starts[:-1].copy(), self._sums[0])
