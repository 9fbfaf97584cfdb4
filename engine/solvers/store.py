"""What inference asks of whoever holds the rows, and the holder for rows in this process."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..program.blocks import HARD_TOLERANCE, Block, Kind
from ..program.ground_program import GroundProgram
from ..program.ground_rule import GroundRule
from ..program.hard_rows import Clamp, Loosening
from ..support.arrays import Array
from .folding import MOST_FOLDED, Folded
from .rows import LocalRows, Rows, totals_by_rule


class Holder(Protocol):
    def rows(
        self, weights: Array, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None
    ) -> tuple[Rows, Folded]: ...

    def hard_rows(self, clamp: Clamp | None, size: int) -> list[Block]:
        """Those that the clamp does not set aside."""

    def penalties(self, x: Array) -> Array:
        """By rule, without weights."""

    def touched(self, size: int) -> Array:
        """Which atoms are in some row."""

    def broken(self, clamp: Clamp, size: int) -> list[GroundRule]:
        """For each hard rule, a row that cannot hold under the clamp, if there is one."""

    def costliest(self, x: Array, weights: Array, most: int) -> list[GroundRule]:
        """Soft rows, with their distances as their strengths. The costliest `most` are among them."""

    def reset_duals(self, x: Array | None) -> None:
        """To 0, or to what they would be if x were the optimum."""


class LocalHolder:
    def __init__(self, program: GroundProgram, threads: int) -> None:
        self._program, self._threads = program, threads
        self._folded: dict[bool, tuple[tuple[object, ...], Folded]] = {}  # one free, one clamped

    def rows(
        self, weights: Array, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None
    ) -> tuple[LocalRows, Folded]:
        state, slot = (self._program.version, size, fold, clamp, loosening), clamp is None
        if slot not in self._folded or self._folded[slot][0] != state:
            self._folded.pop(slot, None)
            self._folded[slot] = state, self._fold(size, fold, clamp, loosening)
        folded = self._folded[slot][1]
        return LocalRows(folded.rest, weights, size, self._threads), folded

    def hard_rows(self, clamp: Clamp | None, size: int) -> list[Block]:
        if clamp is None:
            return [block for block in self._program.blocks if block.kind.is_hard]
        return [
            block.where((excess <= 0) & ~np.isin(block.rules, list(clamp.waived)))
            for block, excess in self._hard_excess(clamp, size)
        ]

    def penalties(self, x: Array) -> Array:
        return totals_by_rule(self._program.blocks, x, len(self._program.counts))

    def touched(self, size: int) -> Array:
        touched = np.zeros(size, bool)
        for block in self._program.blocks:
            for atoms in block.atoms:
                touched[atoms] = True
        return touched

    def broken(self, clamp: Clamp, size: int) -> list[GroundRule]:
        found = {}
        for block, excess in self._hard_excess(clamp, size):
            rows = np.flatnonzero(excess > HARD_TOLERANCE)
            rules, first = np.unique(block.each(block.rules)[rows], return_index=True)
            for rule, row in zip(rules.tolist(), rows[first].tolist()):
                found[rule] = GroundRule.of(block, row, excess[row])
        return list(found.values())

    def costliest(self, x: Array, weights: Array, most: int) -> list[GroundRule]:
        found = []
        for block in (each for each in self._program.blocks if not each.kind.is_hard):
            distances = block.distances(x).clip(min=0)
            costs = weights[block.rules] * distances ** (1 + block.kind)
            for row in np.argpartition(-costs, min(most, len(block) - 1))[:most].tolist():
                found.append(GroundRule.of(block, row, distances[row]))
        return found

    def reset_duals(self, x: Array | None) -> None:
        for block in self._program.blocks:
            block.duals[:] = 0
            if x is not None and not block.kind.is_hard:
                distances = block.distances(x).clip(min=0)
                block.duals[:] = 2 * distances if block.kind is Kind.SQUARED else distances > HARD_TOLERANCE

    def _fold(self, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None) -> Folded:
        blocks = self._program.blocks
        fold = fold and sum(len(each) for each in blocks if each.width == 1) <= MOST_FOLDED
        if clamp:
            kept = [block for block in blocks if not block.kind.is_hard] + self.hard_rows(clamp, size)
            blocks = [replace(block, duals=block.duals.copy()) for block in kept if len(block)]
        if loosening:
            blocks = [loosening.apply(block, size) for block in blocks]
        return Folded(blocks, size, fold, clamp.bounds(size) if clamp else None)

    def _hard_excess(self, clamp: Clamp, size: int) -> Iterator[tuple[Block, Array]]:
        """How far each hard row is from holding, at best."""
        lowest, highest = clamp.bounds(size)
        for block in self._program.blocks:
            if block.kind.is_hard:
                ends = block.slopes * lowest[block.atoms], block.slopes * highest[block.atoms]
                least, most = (pick(*ends).sum(axis=0) + block.offsets for pick in (np.minimum, np.maximum))
                yield block, np.maximum(least, -most if block.kind is Kind.EQUAL else least) - 1e-12
