"""Connected components of the atoms."""

from collections.abc import Iterable

import numpy as np

from ...native import I32, U8, helper, kernel, prefetch
from ...program.kernels import AHEAD
from ...support.arrays import Array


@helper
def _root(parents: I32, atom: int) -> int:
    while parents[atom] != atom:
        parents[atom] = parents[parents[atom]]
        atom = parents[atom]
    return atom


@kernel
def join_atoms(atoms: I32, count: int, width: int, is_kept: U8, parents: I32) -> None:
    """Union-find over the kept atoms of each row. A parent is never a later atom."""
    for row in range(count):
        one = -1
        for place in range(width):
            prefetch(parents, atoms[place * count + min(row + AHEAD, count - 1)])
            atom = atoms[place * count + row]
            if is_kept[atom] and parents[atom] != one:
                other = _root(parents, atom)
                one = other if one < 0 else one
                parents[max(one, other)] = min(one, other)
                one = min(one, other)


@kernel
def number_roots(parents: I32, size: int) -> None:
    count = 0
    for atom in range(size):
        if parents[atom] == atom:
            parents[atom], count = count, count + 1
        else:
            parents[atom] = parents[parents[atom]]


def components_of(links: Iterable[Array], is_kept: Array) -> Array:
    """Each atom's component, numbered from 0. Each column of each array holds atoms that belong together.

    An atom that the mask leaves out joins nothing, and is a component of its own.
    """
    parents = np.arange(len(is_kept), dtype=np.int32)
    for atoms in links:
        if len(atoms) > 1:
            columns = np.ascontiguousarray(atoms, np.int32)
            join_atoms(columns, columns.shape[1], len(columns), is_kept.view(np.uint8), parents)
    number_roots(parents, len(parents))
    return parents
