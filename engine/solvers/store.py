"""Where a ground program is held between solves: in this process here, or on workers in `cluster.remote`."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Protocol

from ..program import memory
from ..program.blocks import Block, Kind
from ..program.ground_program import GroundProgram
from ..program.hard_rows import Clamp, Loosening
from ..program.shares import Rows
from ..support.arrays import Array
from ..support.limits import Limits
from .problem.folding import Box, Folded
from .problem.peers import ALONE, Peers
from .problem.problem import Problem
from .problem.rules import RuleArrays


@dataclass(frozen=True, eq=False)
class Statement:
    """What makes a problem of the rows that are held."""

    rules: RuleArrays
    size: int  # the number of atoms
    clamp: Clamp | None
    loosening: Loosening | None
    floors: Array | None  # curvatures that priors give the atoms, although they may not be grounded yet
    listed: Array | None  # see `Problem`
    keeps_duals: bool


class Store(Protocol):
    program: GroundProgram | None  # if the rows are in this process

    def rows(self, size: int) -> Rows:
        """All rows, for the passes of `program.queries`."""

    @property
    def scratch_size(self) -> int:
        """The bytes that have gone to disk."""

    def report(self) -> dict[str, Any] | None:
        """The report's field `cluster`."""


class LocalStore:
    def __init__(self, program: GroundProgram, limits: Limits) -> None:
        self.program: GroundProgram | None = program
        self._program, self._limits = program, limits
        # Learning solves with and without a clamp in turn, so one folding of each kind is kept.
        self._folded: dict[bool, tuple[tuple[object, ...], Folded, int]] = {}

    def rows(self, size: int) -> Rows:
        return Rows.on_threads([self._program], size)

    @property
    def scratch_size(self) -> int:
        return self._program.scratch.size if self._program.scratch else 0

    def report(self) -> None:
        return None

    def problem(self, statement: Statement, kinds: Collection[Kind]) -> Problem:
        """Rows of one atom are folded if they are of these kinds."""
        size, clamp = statement.size, statement.clamp
        state, slot = (self._program.version, size, kinds, clamp, statement.loosening), clamp is None
        if slot not in self._folded or self._folded[slot][0] != state:
            self._folded.pop(slot, None)  # its memory is then free for the new one
            memory.check_atoms(size, memory.LEAST_PER_ATOM, self._limits, self._program.scratch)
            blocks, box = adjusted(self._program, statement), clamp.bounds(size) if clamp else None
            self._folded[slot] = state, *folded_within(blocks, size, box, kinds, self._limits)
        return problem_of(*self._folded[slot][1:], statement)


def problem_of(folded: Folded, threads: int, statement: Statement, peers: Peers = ALONE) -> Problem:
    atoms = folded.atoms(statement.rules, statement.floors, statement.listed)
    problem = Problem(atoms, folded.rest, statement.rules, threads, peers)
    problem.folded, problem.listed, problem.keeps_duals = folded, statement.listed, statement.keeps_duals
    problem.is_growing = statement.floors is not None
    return problem


def adjusted(program: GroundProgram, statement: Statement) -> list[Block]:
    """The rows, with the hard ones as the clamp and the loosening leave them."""
    blocks, clamp, size = program.blocks, statement.clamp, statement.size
    if clamp:
        kept = (block.with_own_duals() for block in clamp.kept(blocks, size) if len(block))
        hard = [part for block in kept for part in program.placed(block)]
        blocks = [block.with_own_duals() for block in blocks if not block.kind.is_hard] + hard
    if loosening := statement.loosening:
        blocks = [part for block in blocks for part in program.placed(loosening.apply(block, size))]
    return blocks


def folded_within(
    blocks: list[Block], size: int, box: Box | None, kinds: Collection[Kind], limits: Limits
) -> tuple[Folded, int]:
    """Also returns how many threads can pass over the rest of the rows in the memory that is left."""
    needs_pdhg = any(block.kind is Kind.HINGE and block.width > 1 for block in blocks)
    threads, room = memory.shared_out(size, needs_pdhg, limits)
    return Folded(blocks, size, box, kinds, room, limits.threads), threads
