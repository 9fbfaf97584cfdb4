"""Linear rows that are the same, or mirror images of each other, as one row with one dual.

Symmetric links give such pairs: w * max(0, d) + v * max(0, -d) is the most that y * d is for a force y from -v to w.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...data.index import KeyIndex, first_sights, index_of
from ...native import F64, I32, I64, helper, kernel
from ...program import memory
from ...program.blocks import Block, Kind, shrunk
from ...program.kernels import layout_of
from ...support.arrays import Array
from ..problem.rules import RuleArrays

_MIX = 0x2545F4914F6CDD1D
_WORTH_MERGING = 0.2  # of the rows
_SAMPLE = 4_000  # rows


@dataclass(frozen=True, eq=False)
class MergedBlock(Block):
    """Equalities whose duals are forces within limits."""

    least: Array = field(default_factory=lambda: np.zeros(1))
    most: Array = field(default_factory=lambda: np.zeros(1))


@helper
def _hashed(label: int, bits: int) -> int:
    """Of a float, by its bits. It changes its sign with the float."""
    size = bits & 0x7FFFFFFFFFFFFFFF
    state = (label + 2) * _MIX
    state = (state ^ (state >> 29 & 0x7FFFFFFFF) ^ size) * _MIX
    state = (state ^ (state >> 32 & 0xFFFFFFFF)) * _MIX
    return 0 if not size else (state ^ (state >> 31 & 0x1FFFFFFFF)) * (-1 if bits < 0 else 1)


@kernel
def hash_rows(atoms: I32, slopes: I64, offsets: I64, layout: I64, keys: I64) -> None:
    count = layout[1]
    for row in range(count):
        keys[row] = _hashed(-1, offsets[row * layout[6]])
    for place in range(layout[2]):
        for row in range(count):
            keys[row] += _hashed(atoms[place * count + row], slopes[place * count + row if layout[5] else place])


@kernel
def add_limits(
    numbers: I32, keys: I64, count: int, signs: I32, weights: F64, stride: int, least: F64, most: F64
) -> None:
    """A merged row faces the way of its first row. A row that faces the other way gets the complement of its number."""
    for row in range(count):
        number, sign = numbers[row], 1 if keys[row] > 0 else -1
        signs[number] = signs[number] if signs[number] else sign
        if signs[number] == sign:
            most[number] += weights[row * stride]
        else:
            least[number] -= weights[row * stride]
            numbers[row] = ~number


@kernel
def add_forces(numbers: I32, count: int, weights: F64, stride: int, duals: F64, forces: F64) -> None:
    for row in range(count):
        number, force = numbers[row], weights[row * stride] * max(0.0, min(duals[row], 1.0))
        forces[number if number >= 0 else ~number] += force if number >= 0 else -force


@kernel
def share_forces(numbers: I32, count: int, least: F64, most: F64, stride: int, forces: F64, duals: F64) -> None:
    """The rows that face the way of a force share it by their weights."""
    for row in range(count):
        number = numbers[row]
        force = forces[number if number >= 0 else ~number]
        limit = most[number * stride] if number >= 0 else least[~number * stride]
        duals[row] = max(0.0, force / limit) if limit else 0.0


class Merged:
    """`blocks` stand for the given ones. Those that gain little by merging, or do not fit, stay as they are."""

    def __init__(self, blocks: Sequence[Block], rules: RuleArrays, room: float) -> None:
        self.blocks, self._rules = list(blocks), rules
        self._sources: list[tuple[Block, Array]] = []  # with each row's number among the merged ones
        self._forces = self._least = self._most = np.empty(0)
        hinges = [block for block in blocks if block.kind is Kind.HINGE and block.width and not rules.smoothing]
        rows = sum(map(len, hinges))
        count = _distinct_rows(hinges) if rows else 0
        if count < min((1 - _WORTH_MERGING) * rows, room / memory.PER_MERGED_ROW):
            self.blocks = [block for block in blocks if block not in set(hinges)] + self._merge(hinges, count)

    def load_duals(self) -> None:
        self._forces[:] = 0
        for block, numbers in self._sources:
            if block.has_duals:
                weights = self._rules.of_rows(block)
                add_forces(numbers, len(block), weights, len(weights) > 1, block.duals, self._forces)

    def store_duals(self) -> None:
        limits = self._least, self._most, len(self._most) > 1
        for block, numbers in self._sources:
            share_forces(numbers, len(block), *limits, self._forces, block.duals)

    def _merge(self, hinges: list[Block], expected: int) -> list[Block]:
        index, rows, firsts = KeyIndex(2, expected + max(map(len, hinges))), sum(map(len, hinges)), []
        signs, least, most = np.zeros(rows, np.int32), np.zeros(rows), np.zeros(rows)
        for block in hinges:
            keys, before, weights = _keys(block), len(index), self._rules.of_rows(block)
            numbers = index.add(_without_signs(keys))
            own = np.flatnonzero(first_sights(numbers, before))
            arrays = (each if each.shape[-1] == 1 < len(block) else each.take(own, axis=-1) for each in _arrays(block))
            firsts.append((slice(before, len(index)), *arrays))
            add_limits(numbers, keys, len(block), signs, weights, len(weights) > 1, least, most)
            self._sources.append((block, block.beside("numbers", numbers)))
        count = len(index)
        self._forces, (self._least, self._most) = np.zeros(count), _limits(least, most, slice(count))
        return [
            MergedBlock(Kind.EQUAL, *arrays, None, self._forces[own], *_limits(least, most, own))  # type: ignore[call-arg]
            for own, *arrays in firsts
            if own.start < own.stop
        ]


def _limits(least: Array, most: Array, rows: slice) -> tuple[Array, Array]:
    """They are cut to one value each if all rows have the same."""
    short = shrunk(least[rows]), shrunk(most[rows])
    return short if len(short[0]) == len(short[1]) else (least[rows], most[rows])


def _arrays(block: Block) -> tuple[Array, ...]:
    return block.atoms, block.slopes, block.offsets, block.rules


def _keys(block: Block) -> Array:
    """Two rows have the same 64 bits by chance so seldom that it is left to the certificate to notice."""
    keys, layout = np.empty(len(block), np.int64), layout_of(block, 0, len(block), block.rules)
    hash_rows(block.atoms, block.slopes.view(np.int64), block.offsets.view(np.int64), layout, keys)
    return keys


def _without_signs(keys: Array) -> Array:
    return np.abs(keys).view(np.int32).reshape(-1, 2).T


def _distinct_rows(blocks: Sequence[Block]) -> int:
    """By a sample of the keys, and a little on the high side."""
    rows = sum(map(len, blocks))
    mask = (1 << (rows // _SAMPLE // 2).bit_length()) - 1
    sample = np.concatenate([keys[keys & mask == 0] for keys in map(_keys, blocks)])
    return int(1.03 * rows * (1 + len(index_of(_without_signs(sample)))) / (1 + len(sample)))
