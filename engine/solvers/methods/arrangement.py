"""Rows and atoms in the order of their connected components, with each row's entries together."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...data.kernels import bucket_order
from ...native import F64, I32, I64, kernel
from ...program.blocks import Block
from ...program.kernels import layout_of
from ...support.arrays import Array
from ..problem.components import components_of


@kernel
def measure_rows(atoms: I32, slopes: F64, layout: I64, of_atom: I32, of_row: I32, lengths: I32) -> None:
    """Each row's component, and the number of its free atoms. An atom that is not free has the component -1."""
    count = layout[1]
    for place in range(layout[2]):
        for row in range(count):
            component = of_atom[atoms[place * count + row]]
            if component >= 0 and slopes[place * count + row if layout[5] else place]:
                of_row[row], lengths[row] = component, lengths[row] + 1


@kernel
def copy_rows(
    atoms: I32, slopes: F64, offsets: F64, layout: I64, x: F64, numbers: I32, places: I64, edges: I32,
    new_atoms: I32, new_slopes: F64, new_offsets: F64,
) -> None:  # fmt: skip
    count = layout[1]
    for row in range(count):
        if places[row] >= 0:
            at, offset = edges[places[row]], offsets[row * layout[6]]
            for place in range(layout[2]):
                atom, slope = atoms[place * count + row], slopes[place * count + row if layout[5] else place]
                if numbers[atom] < 0:
                    offset += slope * x[atom]
                elif slope:
                    new_atoms[at], new_slopes[at], at = numbers[atom], slope, at + 1
            new_offsets[places[row]] = offset


class Arrangement:
    """Other atoms than the free ones go into the offsets. A row that is unused, or has no free atom, is left out."""

    def __init__(self, blocks: Sequence[Block], are_used: Sequence[Array], is_free: Array, x: Array) -> None:
        free = np.flatnonzero(is_free)
        components = components_of((block.atoms for block in blocks), is_free)[free]
        is_used = np.bincount(components) > 0
        of_atom, count = np.full(len(x), -1, np.int32), int(is_used.sum())
        of_atom[free] = (np.cumsum(is_used) - 1)[components]
        self.among_free, atom_edges = _in_buckets(of_atom[free], count)
        self.atoms = free[self.among_free]
        numbers = np.full(len(x), -1, np.int32)  # within the atom's component
        numbers[self.atoms] = np.arange(len(free)) - atom_edges[of_atom[self.atoms]]

        ends = np.cumsum([0, *map(len, blocks)]).tolist()
        self._given, self._ranges = ends[-1], [slice(*each) for each in pairwise(ends)]
        layouts = [layout_of(block, 0, len(block), block.rules) for block in blocks]
        of_row, lengths = np.full(ends[-1], count, np.int32), np.zeros(ends[-1], np.int32)
        for block, layout, own, is_used in zip(blocks, layouts, self._ranges, are_used):
            measure_rows(block.atoms, block.slopes, layout, of_atom, of_row[own], lengths[own])
            of_row[own] = np.where(is_used, of_row[own], count)
        order, row_edges = _in_buckets(of_row, count + 1)
        self.rows, self.spans = order[: row_edges[count]], np.c_[atom_edges, row_edges[:-1]]
        self.edges = np.r_[0, np.cumsum(lengths[self.rows])].astype(np.int32)
        self.columns, self.slopes = np.empty(self.edges[-1], np.int32), np.empty(self.edges[-1])
        self.offsets, places = np.empty(len(self.rows)), np.full(ends[-1], -1)
        places[self.rows] = np.arange(len(self.rows))
        for block, layout, own in zip(blocks, layouts, self._ranges):
            new = self.edges, self.columns, self.slopes, self.offsets
            copy_rows(block.atoms, block.slopes, block.offsets, layout, x, numbers, places[own], *new)

    def by_row(self, values: Sequence[Array]) -> Array:
        """From an array for each block, which may hold one value for all its rows."""
        flat = np.empty(self._given)
        for own, each in zip(self._ranges, values):
            flat[own] = each
        return flat[self.rows]

    def by_block(self, values: Array, otherwise: float) -> list[Array]:
        """The way back. A row that was left out gets the other value."""
        flat = np.full(self._given, otherwise)
        flat[self.rows] = values
        return [flat[own] for own in self._ranges]


def _in_buckets(buckets: Array, count: int) -> tuple[Array, Array]:
    """A stable order by bucket, and where each bucket starts in it."""
    edges, order = np.r_[0, np.cumsum(np.bincount(buckets, minlength=count))], np.empty(len(buckets), np.int64)
    bucket_order(buckets, len(buckets), 0, edges.copy(), order)
    return order, edges
