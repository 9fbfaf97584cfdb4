"""Open-world atoms that a worker has met, and that wait for the ids which all workers will use."""

import numpy as np

from ..data.database import Database
from ..data.index import KeyIndex
from ..program.ground_program import GroundProgram
from ..support.arrays import Array


class ProvisionalAtoms:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._atoms: dict[str, tuple[KeyIndex, Array]] = {}  # by predicate: their keys, and their ids for now

    @property
    def keys(self) -> dict[str, Array]:
        return {name: index.keys for name, (index, _) in self._atoms.items()}

    def create(self, name: str, keys: Array) -> Array:
        first = self._database.size + self._count()
        index, ids = self._atoms.get(name) or (KeyIndex(len(keys)), np.empty(0, np.int32))
        places = index.add(keys)
        ids = np.concatenate([ids, np.arange(first, first + len(index) - len(ids), dtype=np.int32)])
        self._atoms[name] = index, ids
        return ids[places]

    def adopt(self, created: dict[str, Array], program: GroundProgram) -> None:
        """Create the atoms of all workers in the driver's order, and put the final ids into the rows."""
        database = self._database
        base, final = database.size, np.empty(self._count(), np.int32)
        for name, keys in created.items():
            database.create(name, keys)
        for name, (index, ids) in self._atoms.items():
            final[ids - base] = database.create(name, index.keys)
        if self._atoms:
            program.renumber_atoms(base, final)
        self._atoms = {}

    def _count(self) -> int:
        return sum(len(ids) for _, ids in self._atoms.values())
