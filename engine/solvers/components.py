"""Connected components of the atoms. A component is named by its first atom."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..support.arrays import Array
from . import certificate_kernels as kernels


def components_of(links: Iterable[Array], size: int, earlier: Array | None = None) -> Array:
    """Each column of each array holds atoms that belong together, as do those of one `earlier` component."""
    parents = np.arange(size, dtype=np.int32)
    if earlier is not None:
        parents[: len(earlier)] = earlier
    for atoms in links:
        kernels.join_atoms(np.ascontiguousarray(atoms, np.int32), atoms.shape[1], len(atoms), parents)
    kernels.flatten(parents, size)
    return parents


def numbered_components(firsts: Sequence[Array], size: int) -> Array:
    """The components 0, 1, 2... that several results of `components_of` make together. It uses those up."""
    if len(firsts) == 1:
        parents = firsts[0]
    else:
        parents = components_of((np.array([np.arange(size), each]) for each in firsts), size)
    kernels.number_roots(parents, size)
    return parents
