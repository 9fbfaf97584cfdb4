"""One set of values in which each fold's atoms come from weights that never saw that fold's labels."""

import numpy as np

from ..data.database import Database
from ..support.arrays import Array, padded
from .folds import Part


class HeldBackValues:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.folds: list[Part] = []
        self.optima: list[Array] = []

    def add(self, fold: Part, x: Array) -> None:
        self.folds.append(fold)
        self.optima.append(x)

    def as_they_are(self) -> Array:
        return self._joined(self.optima)

    def on_the_scale_of(self, *others: Array) -> Array:
        """Each value becomes the mean of those of its rank in the others, since other weights give other sizes."""
        size = self._database.size
        optima = [padded(x, size).copy() for x in self.optima]
        for atoms in self._database.unknown.values():
            scale = np.mean([np.sort(padded(x, size)[atoms.ids]) for x in others], axis=0)
            for x in optima:
                ordered = np.sort(values := x[atoms.ids])
                x[atoms.ids] = scale[(ordered.searchsorted(values) + ordered.searchsorted(values, "right") - 1) // 2]
        return self._joined(optima)

    def _joined(self, optima: list[Array]) -> Array:
        joined = padded(optima[0], self._database.size)
        for fold, x in zip(self.folds[1:], optima[1:]):
            joined = np.where(fold.atoms(self._database), padded(x, len(joined)), joined)
        return joined
