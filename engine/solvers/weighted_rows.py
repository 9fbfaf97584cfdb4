"""One thread's share of a problem's rows, and the passes that run on it. `ProblemRows` says what each pass is for."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..data.inverted import records_with
from ..native.kernel import Kernel
from ..program.blocks import Block, Kind
from ..program.ground_rule import GroundRule
from ..program.kernels import TILE, aligned_zeros, layout_of, ranges_by_thread
from ..program.runs import Runs
from ..program.shares import Rows
from ..support.arrays import Array
from ..support.lazy import cached
from . import certificate_kernels, kernels, push_kernels
from .certificate_kernels import FIELDS
from .components import components_of
from .folding import curvatures_of

_ENTRIES_PER_THREAD = 60_000  # with fewer, waking a thread takes longer than its work
_SAMPLE, _SLIGHT_DUAL = 4096, 0.02
_SHORTEST_RUN = 3  # on average. The vectors of shorter ones overlap, and wait for each other
_SHRINKING = 100.0  # how far below its first size a row's step may fall


@frozen
class _Steps:
    """What PDHG keeps for the rows of one block, beside their duals."""

    first: Array  # the steps that the rows start with
    dampings: Array
    most_dampings: Array
    anchors: Array  # the duals at the last restart
    sizes: Array  # the slopes without their signs
    norms: Array  # each row's sum of those


def runs_in_lanes(block: Block) -> Runs | None:
    """The block's runs, if the rows of each can be passed over together, by vector loads."""
    runs = block.runs() if block.slopes.shape[1] == 1 else None
    return runs if runs and _SHORTEST_RUN * len(runs) <= len(block) and set(runs.strides.tolist()) <= {0, 1} else None


class _WeightedBlock:
    """All threads that have rows of this block share it, and each writes only to its own rows."""

    steps: _Steps

    def __init__(self, block: Block, by_rule: Array) -> None:
        self.block = block
        self.weights = np.ones(1) if block.kind.is_hard else block.beside("weights", by_rule[block.rules])

    @cached
    def runs(self) -> Runs | None:
        return runs_in_lanes(self.block)

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        return *self.without_duals, self.block.duals

    @property
    def without_duals(self) -> tuple[Array, Array, Array, Array]:
        return self.block.atoms, self.block.slopes, self.block.offsets, self.weights


Range = tuple[_WeightedBlock, Array]  # a block, and the layout that names some of its rows


def weighted_rows(blocks: Sequence[Block], weights: Array, size: int, threads: int) -> Rows:
    """The rows, divided evenly among threads. The division depends only on the blocks, so sums repeat exactly."""
    count = max(1, min(threads, sum(block.entries for block in blocks) // _ENTRIES_PER_THREAD))
    weighted = [_WeightedBlock(block, weights) for block in blocks]
    ranges = [
        [(weighted[at], layout_of(blocks[at], start, stop, weighted[at].weights, size)) for at, start, stop in own]
        for own in ranges_by_thread(blocks, count)
    ]
    held = [WeightedRows(own, [] if at else weighted, weights, size) for at, own in enumerate(ranges)]
    return Rows.on_threads(held, size)


class WeightedRows:
    def __init__(self, ranges: list[Range], whole: list[_WeightedBlock], by_rule: Array, size: int) -> None:
        """Kernels run on `ranges`. NumPy needs whole blocks, so the first thread has them all in `whole`."""
        self._ranges, self._whole, self._by_rule, self._size = ranges, whole, by_rule, size
        self._blocks = [each.block for each in whole]
        self._soft = [each for each in ranges if not each[0].block.kind.is_hard]
        self._tile, self._sums = aligned_zeros(4 * TILE), aligned_zeros(16)
        self._bound: dict[Kernel[..., None], tuple[Array, Array | None, list[Callable[..., None]]]] = {}

    # The dual half of PDHG.

    def soft_loads(self, out: Array, scales: Array) -> None:
        self._add_loads(out, lambda each: None if each.block.kind.is_hard else scales[each.block.rules])

    def hard_loads(self, out: Array) -> None:
        self._add_loads(out, lambda each: np.ones(1) if each.block.kind.is_hard else None)

    def set_steps(self, by_atom: Array, scales: Array) -> None:
        self._bound.clear()  # those calls point at the old steps
        for each, block in zip(self._whole, self._blocks):
            sizes = np.abs(block.slopes)
            norms = sizes.sum(axis=0) if block.width else np.ones(1)
            first = by_atom[block.atoms].mean(axis=0) if block.kind.is_hard else scales[block.rules]
            damping = norms * np.divide(each.weights, first, out=np.ones(len(first)), where=first > 0)
            arrays = first, block.each(damping).copy(), _SHRINKING * damping, block.duals.copy(), sizes, norms
            each.steps = _Steps(*map(block.beside, _Steps.__annotations__, arrays))

    def step_loads(self, out: Array) -> None:
        self._add_loads(out, lambda each: each.steps.first)

    def clear_duals(self) -> None:
        for block in self._blocks:
            block.duals[:] = 0

    def step(self, x: Array, out: Array, omega: float, blend: float) -> list[float]:
        def arguments(each: _WeightedBlock, layout: Array) -> tuple[Any, ...]:
            return *self._usual(each, layout), x, out, each.steps.dampings, each.steps.anchors

        return self._repeated(kernels.step_rows, self._ranges, arguments, x, out, omega, blend)

    def restart(self, moves: Array, out: Array, omega: float) -> None:
        def arguments(each: _WeightedBlock, layout: Array) -> tuple[Any, ...]:
            block, steps, most = each.block, each.steps, each.steps.most_dampings
            by_row = (block.atoms, steps.sizes, steps.norms, each.weights, block.duals)
            return *by_row, layout, self._tile, moves, out, steps.dampings, steps.anchors, most, len(most) > 1

        self._repeated(kernels.restart_rows, self._ranges, arguments, moves, out, omega)

    def projections(self, x: Array, out: Array, heavy: float) -> float:
        def is_chosen(each: _WeightedBlock) -> bool:
            return each.block.kind.is_hard or (each.weights.max() >= heavy and _nearly_holds(each.block))

        return self._once(kernels.project_rows, is_chosen, x, out)[2]

    # Gradient descent, in which every soft row is squared.

    def push(self, x: Array, out: Array) -> list[float]:
        def of_rows(each: _WeightedBlock, layout: Array) -> tuple[Any, ...]:
            return *each.without_duals, layout, self._sums, x, out

        def of_runs(each: _WeightedBlock, layout: Array) -> tuple[Any, ...]:
            block, runs = each.block, each.runs
            assert runs
            start, stop = (len(runs) * row // len(block) for row in layout[3:5].tolist())
            span = np.array([len(runs), start, stop, runs.lengths[:start].sum(), self._size], np.int64)
            by_run = runs.firsts, runs.lengths, runs.strides, span
            return *by_run, block.slopes, block.offsets, each.weights, layout, self._sums, x, out

        singly, in_runs = self._soft_by_form
        sums = self._repeated(push_kernels.push_rows, singly, of_rows, x, out)
        return list(map(operator.add, sums, self._repeated(push_kernels.push_runs, in_runs, of_runs, x, out)))

    @cached
    def _soft_by_form(self) -> tuple[list[Range], list[Range]]:
        singly = [each for each in self._soft if not each[0].runs]
        return singly, [each for each in self._soft if each[0].runs]

    def curvature_bounds(self, out: Array) -> None:
        def bounds(each: _WeightedBlock) -> Array | None:
            return None if each.block.kind.is_hard else 2 * each.weights * np.abs(each.block.slopes).sum(axis=0)

        self._add_loads(out, bounds)

    def imply_duals(self, x: Array) -> None:
        for each, layout in self._soft:
            push_kernels.imply_duals(*each.without_duals[:3], each.block.duals, layout, x)

    # The certificate.

    def measure_hard(self, x: Array) -> list[float]:
        return self._once(kernels.measure_rows, lambda each: each.block.kind.is_hard, x)

    def measure(self, x: Array) -> list[float]:
        return self._repeated(
            kernels.measure_rows, self._ranges, lambda each, layout: (*self._usual(each, layout), x), x, None
        )

    def spread(self, out: Array, only_hard: bool) -> list[float]:
        return self._once(kernels.spread_rows, lambda each: each.block.kind.is_hard or not only_hard, out)

    def gaps(self, x: Array, out: Array) -> None:
        for each, layout in self._ranges:
            certificate_kernels.row_gaps(*each.arrays, layout, x, out, FIELDS)

    def hard_gaps(self, x: Array) -> Array:
        total = np.zeros(FIELDS)
        for each, layout in self._ranges:
            if each.block.kind.is_hard:
                certificate_kernels.row_gaps(*each.arrays, layout, x, total, 0)
        return total

    def firsts(self, only_hard: bool) -> Array | None:
        """The first atom of each atom's component, as far as these rows join them."""
        chosen = (block.atoms for block in self._blocks if block.width > 1 and (block.kind.is_hard or not only_hard))
        return components_of(chosen, self._size) if self._blocks else None

    def has_single_squares(self) -> bool:
        return any(block.width == 1 and block.kind is Kind.SQUARED for block in self._blocks)

    def curvatures(self, out: Array) -> None:
        if self.has_single_squares():
            out += curvatures_of(self._blocks, self._by_rule, self._size)

    def lightest(self, out: Array) -> None:
        for each, layout in self._ranges:
            if not each.block.kind.is_hard:
                certificate_kernels.lightest_rows(each.block.atoms, each.block.slopes, each.weights, layout, out)

    def largest_duals(self, most: int) -> list[GroundRule]:
        found = []
        for block in (each for each in self._blocks if each.kind.is_hard):
            strengths = np.abs(block.duals)
            found += [GroundRule.of(block, row, strengths[row]) for row in np.argsort(-strengths)[:most].tolist()]
        return found

    # Taking out the rows of some components, and putting their duals back.

    def entries_on(self, atoms: Array) -> int:
        return sum(int(np.count_nonzero(atoms[block.atoms])) for block in self._blocks)

    def near(self, atoms: Array, out: Array) -> None:
        for block in self.rows_on(atoms):
            out[block.atoms] = True

    def rows_on(self, atoms: Array) -> list[Block]:
        return [block.on(atoms) for block in self._blocks]

    def set_duals(self, atoms: Array, duals: Sequence[Array]) -> None:
        for block, new in zip(self._blocks, duals):
            block.duals[records_with(block.atoms, atoms)] = new

    def _usual(self, each: _WeightedBlock, layout: Array) -> tuple[Array, ...]:
        """The arguments that most kernels begin with."""
        return *each.arrays, layout, self._tile, self._sums

    def _once(
        self, kernel: Callable[..., None], is_chosen: Callable[[_WeightedBlock], bool], *more: Array
    ) -> list[float]:
        self._sums[:] = 0
        for each, layout in self._ranges:
            if is_chosen(each):
                kernel(*self._usual(each, layout), *more)
        return self._sums[:3].tolist()

    def _repeated(
        self,
        kernel: Kernel[..., None],
        ranges: list[Range],
        arguments: Callable[[_WeightedBlock, Array], tuple[Any, ...]],
        x: Array,
        out: Array | None,
        *scalars: float,
    ) -> list[float]:
        """Checking a kernel's arrays takes longer than a small pass, so it is done again only for another x or out."""
        bound = self._bound.get(kernel)
        if not bound or bound[0] is not x or bound[1] is not out:
            calls = [each.block.bound(kernel, partial(arguments, each, layout)) for each, layout in ranges]
            bound = self._bound[kernel] = x, out, calls
        self._sums[:] = 0
        for call in bound[2]:
            call(*scalars)
        return self._sums[:3].tolist()

    def _add_loads(self, out: Array, scales_of: Callable[[_WeightedBlock], Array | None]) -> None:
        """Add each row's scale to its atoms, by the size of their slopes. A block without scales is left out."""
        for each, layout in self._ranges:
            if (scales := scales_of(each)) is not None:
                own = layout_of(each.block, layout[3], layout[4], scales)
                kernels.weigh_columns(each.block.atoms, each.block.slopes, scales, own, out)


def _nearly_holds(block: Block) -> bool:
    """Whether the soft rows whose duals are above 0 have only small ones."""
    duals = block.duals[:: 1 + len(block) // _SAMPLE]
    return bool(duals.sum() <= _SLIGHT_DUAL * np.count_nonzero(duals))
