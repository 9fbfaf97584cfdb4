"""Connected components of the atoms. A component is named by its first atom."""

from collections.abc import Iterable

import numpy as np

from ..support.arrays import Array
from . import certificate_kernels as kernels


def components_of(links: Iterable[Array], size: int) -> Array:
    """Each column of each array holds atoms that belong together."""
    parents = np.arange(size, dtype=np.int32)
    for atoms in links:
        kernels.join_atoms(np.ascontiguousarray(atoms, np.int32), atoms.shape[1], len(atoms), parents)
    kernels.flatten(parents, size)
    return parents
