"""The step over the atoms that descent and PDHG share:

    x_new = argmin over t of  sum_j f_j(t_j) + force_j * t_j + stiffness_j * (t_j - centre_j)² / 2

Hard rows that share no atom hold exactly in this step, so the method need not draw them towards holding.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...native.kernel import Kernel
from ...native.lanes import LANES
from ...program.blocks import Block, Kind
from ...program.kernels import aligned_zeros, layout_of, ranges_by_thread
from ...support.arrays import Array
from ...support.threads import run_together, threads_for
from ..problem.problem import Problem
from ..problem.work import ENTRIES_PER_ATOM, threads_worth
from . import proximal_kernels as kernels

_WORTH_SPLITTING = 0.25  # of a block's rows
_SAMPLE = 100  # rows


class Projection:
    """The hard rows that the step keeps to, and the `rest` of the problem's rows."""

    def __init__(self, problem: Problem) -> None:
        self.blocks: list[Block] = []
        self.rest = [block for block in problem.blocks if not block.kind.is_hard]
        self._split: list[tuple[Block, Array, Block]] = []  # a block, some of its rows, and their copy
        is_taken = np.arange(problem.size) >= problem.peers.owned(problem.size)
        hard = (block for block in problem.blocks if block.kind.is_hard)
        for block in sorted(hard, key=lambda each: (_spread(each), -each.entries)):
            self._claim(block, problem, is_taken)
        self.free = problem.joined[~is_taken[problem.joined]]

    def load_duals(self) -> None:
        for block, rows, copy in self._split:
            copy.duals[:] = block.duals[rows]

    def store_duals(self) -> None:
        for block, rows, copy in self._split:
            block.duals[rows] = copy.duals

    def _claim(self, block: Block, problem: Problem, is_taken: Array) -> None:
        is_claimed, layout = np.zeros(len(block), bool), layout_of(block, 0, len(block), block.rules)
        if block.width:
            masks = problem.atoms.lowest, problem.atoms.highest, is_taken.view(np.uint8), is_claimed.view(np.uint8)
            kernels.claim_rows(block.atoms, block.slopes, block.offsets, layout, *masks)
        if is_claimed.all():
            self.blocks.append(block)
        elif block.is_paged or is_claimed.mean() < _WORTH_SPLITTING:
            is_taken[block.atoms[:, is_claimed]] = False
            self.rest.append(block)
        else:
            for rows, group in ((np.flatnonzero(is_claimed), self.blocks), (np.flatnonzero(~is_claimed), self.rest)):
                group.append(block.take(rows).compact())
                self._split.append((block, rows, group[-1]))


def _spread(block: Block) -> int:
    """The step is quickest on rows whose atoms lie together in memory. It goes by a sample, in powers of 256."""
    sample = block.atoms[:, :: 1 + len(block) // _SAMPLE]
    return int(np.ptp(sample, axis=0).mean()).bit_length() // 8 if block.width else 0


class ProximalStep:
    def __init__(
        self, problem: Problem, projection: Projection, kernel: Kernel[..., None], own: tuple[Any, ...], threads: int
    ) -> None:
        """The kernel takes a `Step`, the sums, the method's own arguments, and then those of each call."""
        count, costs = threads_worth(ENTRIES_PER_ATOM * len(problem.joined), threads), problem.atoms.costs
        self._threads, self._sums = threads_for(count), np.zeros((count, 16))
        free = Block(Kind.HINGE, projection.free[None], np.ones((1, 1)), np.zeros(1), np.zeros(1))
        blocks = [each for each in (free, *projection.blocks) if len(each)]
        has_kinks = min(2, int((costs.stops - costs.starts)[problem.joined].max(initial=1)) - 1)

        def bound(sums: Array, block: Block, start: int, stop: int) -> Callable[..., None]:
            members = block.width if block.width <= kernels.WIDEST_ACROSS else -(-block.width // LANES)
            # The spare room keeps two threads off one cache line.
            room = np.empty(LANES * members + 16, np.int32), aligned_zeros(kernels.MEMBER * members + 16)
            after = layout_of(block, start, stop, block.rules, problem.size), *room, sums, *own
            before = *problem.atoms.arrays, has_kinks
            return block.bound(kernel, lambda: (*before, block.atoms, block.slopes, block.offsets, block.duals, *after))

        self._calls = [
            [bound(sums, blocks[at], *ends) for at, *ends in ranges]
            for sums, ranges in zip(self._sums, ranges_by_thread(blocks, count))
        ]

    def __call__(self, *scalars: float) -> Array:
        """Returns each thread's two sums."""
        self._sums[:] = 0
        run_together(self._threads, [partial(_call_each, calls, scalars) for calls in self._calls])
        return self._sums[:, :2]


def _call_each(calls: list[Callable[..., None]], scalars: tuple[float, ...]) -> None:
    for call in calls:
        call(*scalars)
