"""Each atom's own cost, as the pieces that `atom_kernels` explains."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..support.arrays import Array, ranges
from . import atom_kernels as kernels


class AtomCosts:
    def __init__(self, pieces: Array, starts: Array, stops: Array, load: Callable[[], Array]) -> None:
        self.pieces, self.starts, self.stops, self._load = pieces, starts, stops, load
        self.cursors = starts.copy()  # the piece where each atom was last found

    @classmethod
    def in_order(cls, pieces: Array, edges: Array, load: Callable[[], Array]) -> "AtomCosts":
        """Each atom's pieces stop where those of the next start."""
        edges = edges.astype(np.int32, copy=False)
        return cls(pieces, edges[:-1], edges[1:], load)

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def load(self) -> Array:
        """The weight of the folded rows on each atom."""
        return self._load()

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.pieces, self.starts, self.stops, self.cursors

    def at(self, atoms: Array, x: Array) -> Array:
        costs = np.empty(len(atoms))
        kernels.costs_at(*self.arrays, atoms, len(atoms), x, costs)
        return costs

    def curvatures(self, atoms: Array | None = None) -> Array:
        atoms = np.arange(len(self), dtype=np.int32) if atoms is None else atoms
        least = np.empty(len(atoms))
        kernels.least_curvatures(self.pieces, self.starts, self.stops, atoms, len(atoms), least)
        return least

    def are_loaded(self, atoms: Array) -> Array:
        """Which of these atoms have a cost at all."""
        marks = np.empty(len(atoms), bool)
        kernels.mark_loaded(self.pieces, self.starts, self.stops, atoms, len(atoms), marks.view(np.uint8))
        return marks

    def between(self, lowest: Array, highest: Array) -> tuple[Array, Array, Array, Array]:
        """The pieces within these bounds: each one's atom, length and curvature, and its slope where it begins."""
        own = self.of(np.arange(len(lowest)))
        table = own.pieces.reshape(-1, kernels.PIECE)
        owners = np.repeat(np.arange(len(lowest)), own.stops - own.starts)
        begins = np.r_[0.0, table[:-1, kernels.END]]
        begins[own.starts] = 0
        begins, ends = (each.clip(lowest[owners], highest[owners]) for each in (begins, table[:, kernels.END]))
        kept = ends - begins > 0.01 * kernels.ROUNDING
        bends = table[kept, kernels.QUADRATIC]
        return owners[kept], (ends - begins)[kept], bends, bends * begins[kept] + table[kept, kernels.LINEAR]

    def of(self, atoms: Array) -> "AtomCosts":
        starts, stops = self.starts[atoms], self.stops[atoms]
        pieces = self.pieces.reshape(-1, kernels.PIECE).take(ranges(starts, stops), axis=0)
        return AtomCosts.in_order(
            pieces.ravel(), np.concatenate([[0], np.cumsum(stops - starts)]), self.load[atoms].view
        )

    def with_room(self, size: int, more: int) -> "AtomCosts":
        """A copy for `size` atoms, of which the new ones cost nothing. It has room for `more` pieces at least."""
        used, new = int(self.stops.max(initial=0)), size - len(self)
        if used > 2 * int((self.stops - self.starts).sum()):
            return self.of(np.arange(len(self))).with_room(size, more)
        pieces = np.zeros(kernels.PIECE * (2 * (used + more) + 1))
        pieces[: kernels.PIECE * used] = self.pieces[: kernels.PIECE * used]
        pieces[kernels.PIECE * used + kernels.END] = 1.0
        starts, stops = (
            np.append(own, np.full(new, at, np.int32)) for own, at in ((self.starts, used), (self.stops, used + 1))
        )
        return AtomCosts(pieces, starts, stops, np.append(self.load, np.zeros(new)).view)

    def replace(self, atoms: Array, other: "AtomCosts") -> None:
        """Give some atoms the costs of another, which must be in order. This one must come from `with_room`."""
        if kernels.PIECE * int(self.stops.max(initial=0)) + len(other.pieces) > len(self.pieces):
            vars(self).update(vars(self.with_room(len(self), len(other.pieces) // kernels.PIECE)))
        used = int(self.stops.max(initial=0))
        self.pieces[kernels.PIECE * used :][: len(other.pieces)] = other.pieces
        self.starts[atoms], self.stops[atoms] = used + other.starts, used + other.stops
        self.cursors[atoms], self.load[atoms] = self.starts[atoms], other.load


def joined_costs(parts: Sequence[AtomCosts]) -> AtomCosts:
    """The atoms of each in turn. Each must be in order."""
    counts = np.concatenate([[0], *(each.stops - each.starts for each in parts)])
    load = np.concatenate([each.load for each in parts])
    return AtomCosts.in_order(np.concatenate([each.pieces for each in parts]), np.cumsum(counts), load.view)
