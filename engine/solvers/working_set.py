"""Solving with most rows asleep, for programs that have many rows for each atom.

Few of those rows matter at the optimum. So the rows that are awake are solved, in memory, and a pass over all wakes a
sample of those that the values break. A row that sleeps has the dual 0, and the answer is certified on all rows.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

import numpy as np

from ..native import F64, I32, I64, kernel
from ..program import memory
from ..program.blocks import Block, Kind, concatenate
from ..program.kernels import TILE, aligned_zeros, fill, gather, layout_of
from ..support.arrays import Array
from ..support.limits import Limits
from ..support.progress import progress
from ..support.threads import mapped
from .folding import Given
from .goal import Goal
from .problem import Problem, Solution, local_problem

Solve = Callable[[Problem, Array, Goal, Limits], Solution]
_LEAST_ROWS, _ROWS_PER_ATOM = 1_000_000, 30
_MOST_AWAKE = 0.25  # of the rows
_BYTES_PER_ENTRY = 32
_MANY, _FEW = 0.05, 0.001  # broken rows that sleep, for each that is awake
_NEAR = 0.02  # once there are not many, the rows that hold by less than this are woken too
_ROUGH = (Goal(1e-2, violation=1e-2), Goal(1e-3, violation=1e-3))
_MOST_PRUNINGS = 8
_TIGHTER = (1.0, 0.3, 0.1)


@kernel
def list_near(atoms: I32, slopes: F64, offsets: F64, layout: I64, tile: F64, x: F64, least: float, rows: I32) -> int:
    """The rows whose distances are above the least. Returns how many there are."""
    count, found = layout[1], 0
    for first in range(0, count, TILE):
        size = min(TILE, count - first)
        fill(tile, 0, offsets, layout[6], first, size)
        gather(tile, x, atoms, slopes, layout[5], count, layout[2], first, size)
        for row in range(size):
            rows[found] = first + row
            found += tile[row] > least
    return found


def has_many_rows(problem: Problem) -> bool:
    return problem.peers.is_alone and sum(map(len, problem.folded.rest)) > max(
        _LEAST_ROWS, _ROWS_PER_ATOM * problem.size
    )


class WorkingSet:
    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._problem, self._limits, self._blocks = problem, limits, problem.folded.rest
        self._awake = [np.empty(0, np.int32) for _ in self._blocks]  # by block, in order
        self._copies: dict[Hashable, Block] = {}  # of those rows. Their tags are their blocks' places and their own
        self._room = min(
            _MOST_AWAKE * sum(block.entries for block in self._blocks),
            (limits.memory_left - memory.WORKING - memory.PDHG_PER_ATOM * problem.size) / _BYTES_PER_ENTRY,
        )
        self.steps, self.x, self._prunings = 0, np.empty(0), 0

    def solve(self, x: Array, goal: Goal, solve: Solve) -> Solution | None:
        """None if too many rows wake. Either way the rows get the new duals."""
        aims = [*(each for each in _ROUGH if each.gap > goal.gap), *(goal.scaled(each) for each in _TIGHTER)]
        self.x, has_room = x, self._wake([_needed(block) for block in self._blocks])
        while has_room and aims:
            found = solve(self._part(), self.x, aims[0], self._limits)
            self.x, self.steps = found.x, self.steps + found.iterations
            if self._limits.seconds_left <= 0 or not found.meets(aims[0]):
                break
            held, is_rough = sum(map(len, self._awake)), aims[0] in _ROUGH
            broken = self._near(0.0, most := max(self._problem.size, held // 2))
            count = sum(map(len, broken))
            if not is_rough and count <= _FEW * held:
                self._return_duals()
                if (found := self._problem.certify(self.x, goal)).meets(goal):
                    return replace(found, iterations=self.steps)
            is_settling = count <= _MANY * held
            aims = aims[1:] if not count or (is_rough and is_settling) else aims
            has_room = self._wake(broken) or (self._prune() and self._wake(broken))
            if has_room and is_settling:
                self._prune()
                self._wake(self._near(-_NEAR, most // 2))
        self._return_duals()
        return None

    def _part(self) -> Problem:
        whole, rows = self._problem, list(self._copies.values())
        folded = Given(whole.costs, (whole.lowest, whole.highest), rows, whole.folded.priors)
        folded.bounding = whole.folded.bounding
        part = local_problem(folded, whole.rules, self._limits.threads, whole.floors)
        part.on_values = whole.on_values
        return part

    def _near(self, least: float, most: int) -> list[Array]:
        """By block, the sleeping rows whose distances are above the least; or an even sample, if there are too many."""

        def near(at: int) -> Array:
            block, awake, rows = self._blocks[at], self._awake[at], np.empty(len(self._blocks[at]) + 1, np.int32)
            by_row = block.atoms, block.slopes, block.offsets, layout_of(block, 0, len(block), block.rules)
            rows = rows[: list_near(*by_row, aligned_zeros(TILE), self.x, least + 1e-12, rows)]
            return rows[awake.take(np.searchsorted(awake, rows), mode="clip") != rows] if len(awake) else rows

        found: list[Array] = []
        step, count = 1, 0
        for rows in mapped(near, range(len(self._blocks)), self._limits.threads):
            progress.update()
            found.append(rows[::step].copy())
            if (count := count + len(found[-1])) > 1.5 * most:
                found, step = [each[::2].copy() for each in found], 2 * step
                count = sum(map(len, found))
        return found

    def _wake(self, chosen: list[Array]) -> bool:
        """False if there is no room for them."""
        sizes = (block.width * (len(old) + len(new)) for block, old, new in zip(self._blocks, self._awake, chosen))
        if sum(sizes) > self._room:
            return False
        groups: dict[Hashable, list[Block]] = defaultdict(list, {key: [each] for key, each in self._copies.items()})
        for at, (block, rows) in enumerate(zip(self._blocks, chosen)):
            if len(rows):
                self._awake[at] = np.sort(np.concatenate([self._awake[at], rows]))
                shared = (each.tobytes() if each.shape[-1] == 1 else None for each in (block.slopes, block.rules))
                tags = rows + np.int64(at << 32)
                groups[block.kind, block.width, *shared].append(replace(block.take(rows), tags=tags))
        self._copies.clear()
        self._copies |= {key: concatenate(groups.pop(key)) for key in list(groups)}
        return True

    def _prune(self) -> bool:
        """Let the rows sleep again that hold with room to spare. It does so only a few times, so that none cycles."""
        self._prunings += 1
        if self._prunings > _MOST_PRUNINGS:
            return False
        for key, copy in list(self._copies.items()):
            is_needed = (copy.duals != 0) | (copy.distances(self.x) > -_NEAR) | (copy.kind is Kind.EQUAL)
            for at, rows, _ in _by_block(copy.where(~is_needed)):
                self._awake[at] = np.delete(self._awake[at], np.searchsorted(self._awake[at], rows))
                if self._blocks[at].has_duals:
                    self._blocks[at].duals[rows] = 0
            self._copies[key] = copy.where(is_needed)
        self._copies = {key: copy for key, copy in self._copies.items() if len(copy)}
        return True

    def _return_duals(self) -> None:
        for copy in self._copies.values():
            for at, rows, duals in _by_block(copy):
                self._blocks[at].duals[rows] = duals


def _by_block(copy: Block) -> Iterator[tuple[int, Array, Array]]:
    """The place of each block that some copied rows came from, their places there, and their duals."""
    order = np.argsort(tags := np.asarray(copy.tags))
    for own in filter(len, np.split(order, np.flatnonzero(np.diff(tags[order] >> 32)) + 1)):
        yield int(tags[own[0]] >> 32), tags[own] & 0xFFFFFFFF, copy.duals[own]


def _needed(block: Block) -> Array:
    """The rows that cannot start asleep."""
    if block.kind is Kind.EQUAL or not block.width:
        return np.arange(len(block), dtype=np.int32)
    return np.flatnonzero(block.duals if block.has_duals else ()).astype(np.int32)
