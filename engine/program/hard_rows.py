"""Changes that one solve makes to the hard rows, without changing the ground program."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..support.arrays import Array, padded
from .blocks import HARD_TOLERANCE, Block, Kind


def distance_range(block: Block, box: tuple[Array, Array]) -> tuple[Array, Array]:
    """The least and the greatest distance of each row, for atoms within these bounds."""
    ends = [block.slopes * each[block.atoms] for each in box]
    return np.minimum(*ends).sum(axis=0) + block.offsets, np.maximum(*ends).sum(axis=0) + block.offsets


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

    def excesses(self, blocks: Sequence[Block], size: int) -> Iterator[tuple[Block, Array]]:
        """Each hard block, and how far each of its rows is from holding when the free atoms suit it best."""
        box = self.bounds(size)
        for block in blocks:
            if block.kind.is_hard:
                least, most = distance_range(block, box)
                yield block, np.maximum(least, -most if block.kind is Kind.EQUAL else least) - 1e-12

    def kept(self, blocks: Sequence[Block], size: int) -> Iterator[Block]:
        """The hard rows that are not set aside."""
        return (
            block.where((excess <= 0) & ~np.isin(block.rules, list(self.waived)))
            for block, excess in self.excesses(blocks, size)
        )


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
