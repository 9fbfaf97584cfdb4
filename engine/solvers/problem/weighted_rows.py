"""One thread's share of a problem's rows. A pass is a function that takes such a share, and runs kernels on it."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...native.kernel import Kernel
from ...program.blocks import Block, Kind
from ...program.kernels import aligned_zeros, layout_of, ranges_by_thread
from ...program.runs import Runs
from ...program.shares import Rows
from ...support.arrays import Array, untouched_zeros
from ...support.lazy import cached
from . import push_kernels, row_kernels
from .rules import RuleArrays
from .work import threads_worth

_SHORTEST_RUN = 3  # on average. The vectors of shorter ones overlap, and wait for each other


def runs_in_lanes(block: Block) -> Runs | None:
    """The block's runs, if the rows of each can be passed over together, by vector loads."""
    runs = block.runs() if block.slopes.shape[1] == 1 else None
    return runs if runs and _SHORTEST_RUN * len(runs) <= len(block) and set(runs.strides.tolist()) <= {0, 1} else None


class WeightedBlock:
    """All threads that have rows of this block share it, and each writes only to its own rows."""

    def __init__(self, block: Block, rules: RuleArrays) -> None:
        self.block, self.curvature = block, rules.curvature(block.kind)
        self.weights = block.beside("weights", rules.of_rows(block))
        self.kept: dict[str, Array] = {}  # what passes keep for the rows, by name

    @cached
    def runs(self) -> Runs | None:
        return runs_in_lanes(self.block)

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.block.atoms, self.block.slopes, self.block.offsets, self.weights

    @property
    def read_duals(self) -> Array:
        """For reading only, so that a block on disk need not make room for them."""
        return self.block.duals if self.block.has_duals else untouched_zeros(len(self.block))

    def keep(self, **arrays: Array) -> None:
        self.kept |= {name: self.block.beside(name, each) for name, each in arrays.items()}


Range = tuple[WeightedBlock, Array]  # a block, and the layout that names some of its rows
Arguments = Callable[[WeightedBlock, Array], tuple[Any, ...]]


def weighted_rows(blocks: Sequence[WeightedBlock], size: int, threads: int) -> Rows:
    """The rows, divided evenly among threads. The division depends only on the blocks, so sums repeat exactly."""
    plain = [each.block for each in blocks]
    count = threads_worth(sum(block.entries for block in plain), threads)
    ranges = [
        [(blocks[at], layout_of(plain[at], start, stop, blocks[at].weights, size)) for at, start, stop in own]
        for own in ranges_by_thread(plain, count)
    ]
    return Rows.on_threads([WeightedRows(own, size) for own in ranges], size)


class WeightedRows:
    def __init__(self, ranges: list[Range], size: int) -> None:
        self.ranges, self.size = ranges, size
        self.soft = [each for each in ranges if not each[0].block.kind.is_hard]
        self.hard = [each for each in ranges if each[0].block.kind.is_hard]
        # For work on whole blocks, each belongs to the thread that has its first row.
        self.first_of = [each for each, layout in ranges if not layout[3]]
        self.sums = aligned_zeros(16)
        self._bound: dict[Kernel[..., None], tuple[tuple[object, ...], list[Callable[..., None]]]] = {}

    def call_each(
        self, kernel: Kernel[..., None], ranges: Iterable[Range], arguments: Arguments, given: tuple[object, ...],
        *scalars: float,
    ) -> None:  # fmt: skip
        """Checking a kernel's arrays takes longer than a small pass, so it is done only when other ones are given."""
        bound = self._bound.get(kernel)
        if not bound or any(one is not other for one, other in zip(bound[0], given)):
            calls = [each.block.bound(kernel, partial(arguments, each, layout)) for each, layout in ranges]
            bound = self._bound[kernel] = given, calls
        for call in bound[1]:
            call(*scalars)

    def unbind(self) -> None:
        """Arrays that the blocks keep have been replaced."""
        self._bound.clear()

    def take_sums(self, count: int) -> list[float]:
        sums = self.sums[:count].tolist()
        self.sums[:] = 0
        return sums


def spread(held: WeightedRows, out: Array, only_hard: bool = False) -> list[float]:
    """Add A'y to out. Returns b'y and the size of y."""
    for each, layout in held.hard if only_hard else held.ranges:
        if each.block.has_duals:
            row_kernels.spread_rows(*each.arrays, each.block.duals, layout, held.sums, out)
    return held.take_sums(2)


def push(held: WeightedRows, x: Array, out: Array) -> list[float]:
    """Add the gradient of the soft rows, which must be squared, to out. Returns their cost."""

    def of_rows(each: WeightedBlock, layout: Array) -> tuple[Any, ...]:
        return *each.arrays, layout, held.sums, x, out

    def of_runs(each: WeightedBlock, layout: Array) -> tuple[Any, ...]:
        block, runs = each.block, each.runs
        assert runs
        start, stop = (len(runs) * row // len(block) for row in layout[3:5].tolist())
        span = np.array([len(runs), start, stop, runs.lengths[:start].sum(), held.size], np.int64)
        by_run = runs.firsts, runs.lengths, runs.strides, span
        return *by_run, block.slopes, block.offsets, each.weights, layout, held.sums, x, out

    held.call_each(push_kernels.push_rows, (each for each in held.soft if not each[0].runs), of_rows, (x, out))
    held.call_each(push_kernels.push_runs, (each for each in held.soft if each[0].runs), of_runs, (x, out))
    return held.take_sums(1)


def imply_duals(held: WeightedRows, x: Array, most: float = math.inf) -> None:
    """Give the squared rows the duals that x implies. With a most, only those without a force get one, up to that."""
    for each, layout in held.soft:
        if each.block.kind is Kind.SQUARED and (heaviest := float(each.weights.max())):
            push_kernels.imply_duals(*each.arrays[:3], each.block.duals, layout, x, most / heaviest)


def add_loads(held: WeightedRows, out: Array, scales_of: Callable[[WeightedBlock], Array | None]) -> None:
    """Add each row's scale to its atoms, by the size of their slopes. A block without scales is left out."""
    for each, layout in held.ranges:
        if (scales := scales_of(each)) is not None:
            own = layout_of(each.block, layout[3], layout[4], scales, held.size)
            row_kernels.weigh_columns(each.block.atoms, each.block.slopes, scales, own, out)
