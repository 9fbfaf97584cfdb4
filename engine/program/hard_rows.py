"""Changes that one solve makes to the hard rows, without changing the ground program."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..support.arrays import Array, padded
from .blocks import HARD_TOLERANCE, Block, Kind


@dataclass(frozen=True, eq=False)
class Clamp:
    """Atoms held at given values. Hard rows that this breaks are set aside."""

    atoms: Array
    values: Array
    waived: frozenset[int] = field(default_factory=frozenset)  # hard rules set aside whole

    def bounds(self, size: int) -> tuple[Array, Array]:
        lowest, highest = np.zeros(size), np.ones(size)
        lowest[self.atoms] = highest[self.atoms] = self.values
        return lowest, highest


@dataclass(frozen=True, eq=False)
class Loosening:
    """Hard rows that hold only within the tolerance are shifted, so that these values keep them exactly."""

    x: Array

    def breaches(self, block: Block, size: int) -> Array:
        distances = block.distances(padded(self.x, size))
        distances = distances if block.kind is Kind.EQUAL else distances.clip(min=0)
        return np.where(np.abs(distances) <= HARD_TOLERANCE, distances, 0.0)

    def apply(self, block: Block, size: int) -> Block:
        return replace(block, offsets=block.offsets - self.breaches(block, size)) if block.kind.is_hard else block
