"""What a problem knows of each atom, apart from the rows that join it to others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array, ranges
from . import atom_kernels as kernels


class AtomCosts:
    """Each atom's own cost, as the pieces that `atom_kernels` explains."""

    def __init__(self, pieces: Array, starts: Array, stops: Array, cursors: Array | None = None) -> None:
        self.pieces, self.starts, self.stops = pieces, starts, stops
        self.cursors = starts.copy() if cursors is None else cursors  # the piece where each atom was last found

    @classmethod
    def in_order(cls, pieces: Array, edges: Array) -> "AtomCosts":
        """Each atom's pieces stop where those of the next start."""
        edges = edges.astype(np.int32, copy=False)
        # If each atom has one piece, its cursor never moves, and needs no memory of its own.
        return cls(pieces, edges[:-1], edges[1:], edges[:-1] if edges[-1] == len(edges) - 1 else None)

    @classmethod
    def squared_distances(cls, centres: Array, weights: Array) -> "AtomCosts":
        pieces = np.c_[np.ones(len(centres)), 2 * weights, -2 * weights * centres, weights * centres**2]
        return cls.in_order(pieces.ravel(), np.arange(len(centres) + 1))

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.pieces, self.starts, self.stops, self.cursors

    @property
    def table(self) -> Array:
        return self.pieces.reshape(-1, kernels.PIECE)

    def at(self, atoms: Array, x: Array) -> Array:
        costs = np.empty(len(atoms))
        kernels.costs_at(*self.arrays, atoms, len(atoms), x, costs)
        return costs

    def curvatures(self, atoms: Array) -> Array:
        least = np.empty(len(atoms))
        kernels.least_curvatures(self.pieces, self.starts, self.stops, atoms, len(atoms), least)
        return least

    def steepness(self, atoms: Array) -> Array:
        """The mean size of each atom's slopes at 0 and at 1."""
        first, last = self.table[self.starts[atoms]].T, self.table[self.stops[atoms] - 1].T
        return (np.abs(first[kernels.LINEAR]) + np.abs(last[kernels.QUADRATIC] + last[kernels.LINEAR])) / 2

    def with_ridge(self, ridge: Array | float, centres: Array, tilt: Array | float = 0.0) -> "AtomCosts":
        """Each atom also costs ridge * e² / 2 + tilt * e at e = x - centre. The pieces must be in order."""
        zeros = np.zeros(len(centres))
        added = np.c_[zeros, zeros + ridge, tilt - ridge * centres, (ridge * centres / 2 - tilt) * centres]
        return AtomCosts((self.table + added.repeat(self.stops - self.starts, axis=0)).ravel(), self.starts, self.stops)

    def of(self, atoms: Array) -> "AtomCosts":
        starts, stops = self.starts[atoms], self.stops[atoms]
        pieces = self.table.take(ranges(starts, stops), axis=0)
        return AtomCosts.in_order(pieces.ravel(), np.r_[0, np.cumsum(stops - starts)])


@dataclass(frozen=True, eq=False)
class Atoms:
    costs: AtomCosts
    lowest: Array
    highest: Array
    # The curvature that rows of one atom give it beyond its costs, where they are not folded.
    stiffness: Array

    def __len__(self) -> int:
        return len(self.lowest)

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array, Array, Array]:
        """The arguments that most kernels over atoms begin with."""
        return *self.costs.arrays, self.lowest, self.highest

    def curvatures(self, atoms: Array) -> Array:
        """The least that each has from 0 to 1. It is infinite for an atom that its bounds fix."""
        least = self.costs.curvatures(atoms) + self.stiffness[atoms]
        return np.where(self.lowest[atoms] < self.highest[atoms], least, np.inf)

    def of(self, atoms: Array) -> "Atoms":
        return Atoms(self.costs.of(atoms), self.lowest[atoms], self.highest[atoms], self.stiffness[atoms])


def joined_atoms(parts: Sequence[Atoms]) -> Atoms:
    """Those of each part in turn. Each must have its pieces in order."""
    counts = np.concatenate([[0], *(each.costs.stops - each.costs.starts for each in parts)])
    costs = AtomCosts.in_order(np.concatenate([each.costs.pieces for each in parts]), np.cumsum(counts))
    return Atoms(costs, *map(np.concatenate, zip(*((each.lowest, each.highest, each.stiffness) for each in parts))))
