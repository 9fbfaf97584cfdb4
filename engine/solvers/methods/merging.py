"""Linear rows that are the same, or mirror images of each other, as one row with one dual.

Symmetric links give such pairs: w * max(0, d) + v * max(0, -d) is the most that y * d is for a force y from -v to w.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...data.index import KeyIndex, first_sights, index_of
from ...native import F64, I32, I64, kernel
from ...program import memory
from ...program.blocks import Block, Kind, shrunk
from ...program.row_keys import in_halves, keys_of
from ...support.arrays import Array, untouched_zeros
from ..problem.rules import RuleArrays

_WORTH_MERGING = 0.2  # of the rows
_SAMPLE = 4_000  # rows


@dataclass(frozen=True, eq=False)
class MergedBlock(Block):
    """Equalities whose duals are forces within limits."""

    least: Array = field(default_factory=lambda: np.zeros(1))
    most: Array = field(default_factory=lambda: np.zeros(1))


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
            chosen = set(hinges)
            self.blocks = [block for block in blocks if block not in chosen] + self._merge(hinges, count)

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
        index, rows = KeyIndex(2, expected + max(map(len, hinges))), sum(map(len, hinges))
        signs, (least, most), forces = np.zeros(rows, np.int32), np.zeros((2, rows)), untouched_zeros(rows)
        firsts: list[tuple[slice, Block]] = []
        for block in hinges:
            keys, before, weights = keys_of(block), len(index), self._rules.of_rows(block)
            numbers = index.add(_without_signs(keys))
            if len(index) > before:
                bare = Block(Kind.EQUAL, block.atoms, block.slopes, block.offsets, block.rules)
                firsts.append((slice(before, len(index)), bare.take(np.flatnonzero(first_sights(numbers, before)))))
            add_limits(numbers, keys, len(block), signs, weights, len(weights) > 1, least, most)
            self._sources.append((block, block.beside("numbers", numbers)))
        self._forces, (self._least, self._most) = forces[: len(index)], _limits(least, most, slice(len(index)))
        return [
            MergedBlock(
                each.kind,
                each.atoms,
                each.slopes,
                each.offsets,
                each.rules,
                None,
                forces[own],
                *_limits(least, most, own),
            )
            for own, each in firsts
        ]


def _limits(least: Array, most: Array, rows: slice) -> tuple[Array, Array]:
    """They are cut to one value each if all rows have the same."""
    short = shrunk(least[rows]), shrunk(most[rows])
    return short if len(short[0]) == len(short[1]) else (least[rows], most[rows])


def _without_signs(keys: Array) -> Array:
    return in_halves(np.abs(keys))


def _distinct_rows(blocks: Sequence[Block]) -> int:
    """By a sample of the keys, and a little on the high side."""
    rows = sum(map(len, blocks))
    mask = (1 << (rows // _SAMPLE // 2).bit_length()) - 1
    sample = np.concatenate([keys[keys & mask == 0] for keys in map(keys_of, blocks)])
    return int(1.03 * rows * (1 + len(index_of(_without_signs(sample)))) / (1 + len(sample)))
