"""Rows of one atom, folded into that atom: soft ones into its own cost, hard ones into its bounds.

The primal step then minimises over them exactly, and they cost nothing per pass.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ..program.blocks import Block, Kind
from ..program.kernels import layout_of
from ..support.arrays import Array, even_ranges, untouched_zeros
from ..support.threads import run_together, threads_for
from . import atom_kernels as kernels
from . import folding_kernels
from .atom_costs import AtomCosts
from .kernels import weigh_columns

_PIECE_BYTES = 8 * kernels.PIECE
_MOST_PIECES = 2**30
_KINKS_PER_THREAD = 100_000


class Folded:
    """`rest` is the rows that are not folded, and `priors` and `bounding` are the soft and the hard ones that are."""

    def __init__(
        self,
        blocks: Sequence[Block],
        size: int,
        fold: bool = True,
        box: tuple[Array, Array] | None = None,
        room: float = math.inf,
        threads: int = 1,
    ) -> None:
        """Rows with kinks are folded only if their pieces fit in `room` bytes."""
        box = box or (untouched_zeros(size), np.ones(size))
        singles = [block for block in blocks if fold and block.width == 1]
        self.rest = [block for block in blocks if not (fold and block.width == 1)]
        self.bounding = [block for block in singles if block.kind.is_hard]
        self.lowest: Array
        self.highest: Array
        self.lowest, self.highest = _bounds(self.bounding, box) if self.bounding else box
        # The bounds conflict. They are left as rows, so that their duals show which.
        if self.bounding and (self.lowest > self.highest + kernels.ROUNDING).any():
            self.rest += self.bounding
            self.bounding = []
            self.lowest, self.highest = box
        self.highest = np.maximum(self.lowest, self.highest) if self.bounding else self.highest
        self._threads = threads
        self.priors = [block for block in singles if not block.kind.is_hard]
        if sum(map(len, self.priors)) > (most := min(room / _PIECE_BYTES, _MOST_PIECES)):
            kinked = [block for block in self.priors if not is_one_piece(block)]
            if sum(map(len, kinked)) > most:
                self.rest, self.priors = self.rest + kinked, [block for block in self.priors if block not in kinked]
        self._last: tuple[Array, AtomCosts] | None = None

    def costs(self, weights: Array) -> AtomCosts:
        if self._last is None or not np.array_equal(self._last[0], weights):
            self._last = None  # so that its memory is free for the next
            self._last = weights.copy(), costs_of(self.priors, weights, len(self.lowest), self._threads)
        return self._last[1]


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

    def load() -> Array:
        total = np.zeros(size)
        for block in priors:
            layout = layout_of(block, 0, len(block), block.rules)
            weigh_columns(block.atoms, block.slopes, by_rule[block.rules], layout, total)
        return total

    count = min(threads, 1 + (int(edges[-1]) - size) // _KINKS_PER_THREAD)
    run_together(threads_for(count), [partial(finish, *ends) for ends in even_ranges(size, count)])
    return AtomCosts.in_order(pieces, edges, load)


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


def curvatures_of(blocks: Sequence[Block], weights: Array, size: int) -> Array:
    """The least curvature that the squared rows of one atom give it, for rows that were left unfolded."""
    squares = [block for block in blocks if block.width == 1 and block.kind is Kind.SQUARED]
    return Folded(squares, size, room=2 * _PIECE_BYTES * max(size, _KINKS_PER_THREAD)).costs(weights).curvatures()


class Given(Folded):
    """Atoms whose costs and bounds are known already, and rows on them."""

    def __init__(
        self, costs: AtomCosts, box: tuple[Array, Array], rest: Sequence[Block] = (), priors: Sequence[Block] = ()
    ) -> None:
        self._costs, (self.lowest, self.highest) = costs, box
        self.rest, self.priors, self.bounding = list(rest), list(priors), []

    def costs(self, weights: Array) -> AtomCosts:
        return self._costs


def restricted(whole: Folded, costs: AtomCosts, atoms: Array, rows: Sequence[Block]) -> Folded:
    """Some atoms of a program, numbered from 0, with the costs that they have there."""
    numbers = numbering(atoms, len(whole.lowest))

    def renumbered(blocks: Iterable[Block]) -> list[Block]:
        return [block.renumbered(numbers[block.atoms]) for block in blocks if len(block)]

    priors = renumbered(block.where(numbers[block.atoms[0]] >= 0) for block in whole.priors)
    return Given(costs.of(atoms), (whole.lowest[atoms], whole.highest[atoms]), renumbered(rows), priors)


def numbering(atoms: Array, size: int) -> Array:
    """Each atom's place among some of them, or -1."""
    numbers = np.full(size, -1, np.int32)
    numbers[atoms] = np.arange(len(atoms))
    return numbers
