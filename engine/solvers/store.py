"""Where a ground program is held between solves: in this process here, or on workers in `cluster.remote`."""

from typing import Any, Protocol

from ..program import memory
from ..program.blocks import Kind
from ..program.ground_program import GroundProgram
from ..program.hard_rows import Clamp, Loosening
from ..program.shares import Rows
from ..support.arrays import Array
from ..support.limits import Limits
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

    @property
    def scratch_size(self) -> int:
        """The bytes that have gone to disk."""

    def report(self) -> dict[str, Any] | None:
        """The report's field `cluster`."""


class LocalStore:
    def __init__(self, program: GroundProgram, limits: Limits) -> None:
        self.program: GroundProgram | None = program
        self._program, self.limits = program, limits
        # Learning solves with and without a clamp in turn, so one folding of each kind is kept.
        self._folded: dict[bool, tuple[tuple[object, ...], Folded]] = {}
        self._threads = limits.threads

    def rows(self, size: int) -> Rows:
        return Rows.on_threads([self._program], size)

    def for_solver(
        self, weights: Array, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None
    ) -> tuple[ProblemRows, Folded]:
        folded = self.folded(size, fold, clamp, loosening)
        return ProblemRows(weighted_rows(folded.rest, weights, size, self._threads)), folded

    @property
    def scratch_size(self) -> int:
        return self._program.scratch.size if self._program.scratch else 0

    def report(self) -> None:
        return None

    def folded(self, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None) -> Folded:
        state, slot = (self._program.version, size, fold, clamp, loosening), clamp is None
        if slot not in self._folded or self._folded[slot][0] != state:
            self._folded.pop(slot, None)  # its memory is then free for the new one
            self._folded[slot] = state, self._fold(size, fold, clamp, loosening)
        return self._folded[slot][1]

    def _fold(self, size: int, fold: bool, clamp: Clamp | None, loosening: Loosening | None) -> Folded:
        memory.check_atoms(size, memory.LEAST_PER_ATOM, self.limits)
        blocks, placed = self._program.blocks, self._program.placed
        if clamp:
            hard = (part for block in clamp.kept(blocks, size) if len(block) for part in placed(block.with_own_duals()))
            blocks = [*(block.with_own_duals() for block in blocks if not block.kind.is_hard), *hard]
        if loosening:
            blocks = [part for block in blocks for part in placed(loosening.apply(block, size))]
        self._threads, room = memory.shared_out(
            size, any(block.kind is Kind.HINGE and block.width > 1 for block in blocks), self.limits
        )
        return Folded(blocks, size, fold, clamp.bounds(size) if clamp else None, room, self.limits.threads)
