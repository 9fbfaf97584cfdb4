"""Each atom's own cost, as the pieces that `atom_kernels` explains."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, ranges
from . import atom_kernels as kernels


@dataclass
class AtomCosts:
    pieces: Array
    starts: Array
    stops: Array
    cursors: Array  # the piece where each atom was last found
    load: Array  # the weight of the folded rows on each atom

    @classmethod
    def in_order(cls, pieces: Array, edges: Array, load: Array) -> "AtomCosts":
        """Each atom's pieces stop where those of the next start."""
        return cls(pieces, edges[:-1], edges[1:], edges[:-1].copy(), load)

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.pieces, self.starts, self.stops, self.cursors

    def at(self, atoms: Array, x: Array) -> Array:
        costs = np.empty(len(atoms))
        kernels.costs_at(*self.arrays, atoms, len(atoms), x, costs)
        return costs

    def curvatures(self) -> Array:
        least = np.empty(len(self.load))
        kernels.least_curvatures(self.pieces, self.starts, self.stops, len(least), least)
        return least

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
        return AtomCosts.in_order(pieces.ravel(), np.concatenate([[0], np.cumsum(stops - starts)]), self.load[atoms])

    def with_room(self, size: int, more: int) -> "AtomCosts":
        """A copy for `size` atoms, of which the new ones cost nothing. It has room for `more` pieces at least."""
        used, new = int(self.stops.max(initial=0)), size - len(self.load)
        if used > 2 * int((self.stops - self.starts).sum()):
            return self.of(np.arange(len(self.load))).with_room(size, more)
        pieces = np.zeros(kernels.PIECE * (2 * (used + more) + 1))
        pieces[: kernels.PIECE * used] = self.pieces[: kernels.PIECE * used]
        pieces[kernels.PIECE * used + kernels.END] = 1.0
        starts, stops = (np.append(own, np.full(new, at)) for own, at in ((self.starts, used), (self.stops, used + 1)))
        return AtomCosts(pieces, starts, stops, starts.copy(), np.append(self.load, np.zeros(new)))

    def replace(self, atoms: Array, other: "AtomCosts") -> None:
        """Give some atoms the costs of another, which must be in order. This one must come from `with_room`."""
        if kernels.PIECE * int(self.stops.max(initial=0)) + len(other.pieces) > len(self.pieces):
            vars(self).update(vars(self.with_room(len(self.load), len(other.pieces) // kernels.PIECE)))
        used = int(self.stops.max(initial=0))
        self.pieces[kernels.PIECE * used :][: len(other.pieces)] = other.pieces
        self.starts[atoms], self.stops[atoms] = used + other.starts, used + other.stops
        self.cursors[atoms], self.load[atoms] = self.starts[atoms], other.load
