"""Where a ground program is held between solves: in this process here, or on workers in `cluster.remote`."""

from dataclasses import replace
from typing import Any, Protocol

from ..program.ground_program import GroundProgram
from ..program.hard_rows import Clamp, Loosening
from ..program.shares import Rows
from ..support.arrays import Array
from .folding import Folded
from .rows import ProblemRows
from .weighted_rows import weighted_rows


class Store(Protocol):
    program: GroundProgram | None  # if the rows are in this process

    def rows(self, size: int) -> Rows:
        """All rows, for the passes of `program.queries`."""

    def for_solver(
        self, weights: Array, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None
    ) -> tuple[ProblemRows, Folded]:
        """The rows that a solver must pass over, and those that were folded into their atoms."""

    def report(self) -> dict[str, Any] | None:
        """The report's field `cluster`."""


class LocalStore:
    def __init__(self, program: GroundProgram, threads: int) -> None:
        self.program: GroundProgram | None = program
        self._program, self._threads = program, threads
        # Learning solves with and without a clamp in turn, so one folding of each kind is kept.
        self._folded: dict[bool, tuple[tuple[object, ...], Folded]] = {}

    def rows(self, size: int) -> Rows:
        return Rows.on_threads([self._program], size)

    def for_solver(
        self, weights: Array, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None
    ) -> tuple[ProblemRows, Folded]:
        folded = self.folded(size, fold, clamp, loosening)
        return ProblemRows(weighted_rows(folded.rest, weights, size, self._threads)), folded

    def report(self) -> None:
        return None

    def folded(self, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None) -> Folded:
        state, slot = (self._program.version, size, fold, clamp, loosening), clamp is None
        if slot not in self._folded or self._folded[slot][0] != state:
            self._folded.pop(slot, None)  # its memory is then free for the new one
            self._folded[slot] = state, self._fold(size, fold, clamp, loosening)
        return self._folded[slot][1]

    def _fold(self, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None) -> Folded:
        blocks = self._program.blocks
        if clamp:
            kept = [block for block in blocks if not block.kind.is_hard] + clamp.kept(blocks, size)
            blocks = [replace(block, duals=block.duals.copy()) for block in kept if len(block)]
        if loosening:
            blocks = [loosening.apply(block, size) for block in blocks]
        return Folded(blocks, size, fold, clamp.bounds(size) if clamp else None, threads=self._threads)
