"""Rows of one atom, folded into that atom: soft ones into its own cost, hard ones into its bounds.

The primal step then minimises over them exactly, and they cost nothing per pass.
"""

import math
from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from ...program import memory
from ...program.blocks import Block, Kind
from ...program.kernels import layout_of
from ...support.arrays import Array, even_ranges, untouched_zeros
from ...support.lazy import cached
from ...support.threads import run_together, threads_for
from . import atom_kernels as kernels
from . import folding_kernels
from .atoms import AtomCosts, Atoms
from .rules import RuleArrays
from .work import threads_worth

_PIECE_BYTES = 8 * kernels.PIECE
_MOST_PIECES = 2**30

ALL_KINDS = tuple(Kind)
Box = tuple[Array, Array]  # each atom's least and greatest value


class Folded:
    """`rest` is the rows that are not folded, and `priors` and `bounding` are the soft and the hard ones that are."""

    def __init__(
        self,
        blocks: Sequence[Block],
        size: int,
        box: Box | None = None,
        kinds: Collection[Kind] = ALL_KINDS,
        room: float = math.inf,
        threads: int = 1,
    ) -> None:
        """Only rows of these kinds are folded, and those with kinks only if their pieces fit in `room` bytes."""
        self.box = box or (untouched_zeros(size), np.ones(size))
        singles = [block for block in blocks if block.width == 1 and block.kind in kinds]
        self.bounding = [block for block in singles if block.kind.is_hard]
        if self.bounding:
            lowest, highest = _bounds(self.bounding, self.box)
            if (lowest > highest + kernels.ROUNDING).any():
                self.bounding = []  # they conflict, and are left as rows so that their duals show which
            else:
                self.box = lowest, np.maximum(lowest, highest)
        self.priors = [block for block in singles if not block.kind.is_hard]
        if sum(map(len, self.priors)) > (most := min(room / _PIECE_BYTES, _MOST_PIECES)):
            plain = [block for block in self.priors if _is_one_piece(block)]
            if sum(map(len, self.priors)) - sum(map(len, plain)) > most:
                self.priors = plain
        folded = {*self.priors, *self.bounding}
        self.rest = [block for block in blocks if block not in folded]
        self._size, self._threads = size, threads
        self._last: tuple[Array, AtomCosts] | None = None

    def atoms(self, rules: RuleArrays, floors: Array | None = None, listed: Array | None = None) -> Atoms:
        """`floors` are the curvatures that priors give the atoms. Those priors count even before they are grounded."""
        if self._last is None or not np.array_equal(self._last[0], rules.weights):
            self._last = None  # so that its memory is free for the next
            self._last = rules.weights.copy(), costs_of(self.priors, rules.weights, self._size, self._threads)
        costs, stiffness = self._last[1], untouched_zeros(self._size)
        squares = [block for block in self.rest if block.width == 1 and block.kind is Kind.SQUARED]
        if squares:
            every = np.arange(self._size, dtype=np.int32)
            unfolded = Folded(squares, self._size, room=max(2 * _PIECE_BYTES * self._size, memory.LEAST_FOR_PIECES))
            stiffness = costs_of(unfolded.priors, rules.weights, self._size).curvatures(every)
        if floors is not None:
            kernels.raise_curvatures(costs.pieces, costs.starts, costs.stops, self._size, floors, stiffness)
        if rules.smoothing:
            costs = costs.with_ridge(rules.smoothing.ridge, np.zeros(self._size) if listed is None else listed)
        return Atoms(costs, self.box[0], self.box[1], stiffness)

    @cached
    def least_slope(self) -> float:
        """The least that a move by 1 changes a soft row's cost by, for a weight of 1. It is at most 1."""
        least = 1.0
        for block in (each for each in (*self.rest, *self.priors) if not each.kind.is_hard):
            sizes = np.abs(block.slopes)
            slope = float(sizes.min(initial=1.0, where=sizes > 0))
            least = min(least, slope**2 if block.kind is Kind.SQUARED else slope)
        return least


def costs_of(priors: Sequence[Block], by_rule: Array, size: int, threads: int = 1) -> AtomCosts:
    """What soft rows of one atom add up to."""
    edges, by_rule = np.ones(size + 1, np.int32), by_rule.copy()
    for block in priors:
        layout = layout_of(block, 0, len(block), block.rules)
        folding_kernels.count_kinks(block.atoms, block.slopes, block.offsets, layout, edges[1:])
    most, edges[0] = int(edges.max()), 0
    np.cumsum(edges, out=edges)
    pieces, free = np.zeros(kernels.PIECE * int(edges[-1])), edges[:-1].copy()
    for block in priors:
        by_row = block.atoms, block.slopes, block.offsets, by_rule[block.rules]
        folding_kernels.place_rows(*by_row, layout_of(block, 0, len(block), block.rules), edges[1:], free, pieces)
    del free

    def finish(start: int, stop: int) -> None:
        room = np.empty(kernels.PIECE * most), np.empty(2 * most, np.int32)
        folding_kernels.finish_pieces(edges, start, stop, pieces, *room)

    count = threads_worth(int(edges[-1]) - size, threads)
    run_together(threads_for(count), [partial(finish, *ends) for ends in even_ranges(size, count)])
    if most > 2:
        folding_kernels.drop_empty_pieces(edges, size, pieces)
        pieces.resize(kernels.PIECE * int(edges[-1]), refcheck=False)
    return AtomCosts.in_order(pieces, edges)


def _bounds(blocks: Sequence[Block], box: Box) -> Box:
    lowest, highest = box[0].copy(), box[1].copy()
    for block in blocks:
        slopes = block.each(block.slopes)[0]
        bounds = (-block.offsets / slopes).clip(0, 1)
        equal = block.kind is Kind.EQUAL
        np.minimum.at(highest, block.atoms[0], np.where(equal | (slopes > 0), bounds, 1.0))
        np.maximum.at(lowest, block.atoms[0], np.where(equal | (slopes < 0), bounds, 0.0))
    return lowest, highest


def _is_one_piece(block: Block) -> bool:
    """Whether these rows each cost something all the way from 0 to 1."""
    return bool((block.range()[0] >= 0).all())
