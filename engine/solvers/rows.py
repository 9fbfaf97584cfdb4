"""The solver's only way to the rows: take x, return A'y and partial sums. Threads each own a share."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..native.kernel import Kernel
from ..program.blocks import CACHED_ATOMS, Block
from ..program.ground_rule import GroundRule
from ..support.arrays import Array
from ..support.threads import Threads
from . import certificate_kernels, kernels
from .components import components_of
from .folding import curvatures_of
from .goal import Accuracy, Goal

_ENTRIES_PER_THREAD = 60_000  # with fewer, waking a thread takes longer than its work
_SPLIT_ABOVE = 4 * kernels.TILE
_SAMPLE, _SLIGHT_DUAL = 4096, 0.02
_SHRINKING = 100.0  # how far below its first size a row's step may fall


@dataclass(frozen=True)
class LocalSolution:
    """Components that were solved where they are held."""

    lower_bound: float
    accuracy: Accuracy


class Rows(Protocol):
    x: Array  # the point at which `step` reads
    aty_parts: Array  # A'y in shares; `step` and `spread` add to it, and the reader clears it
    latency: int  # about what any step takes, in nanoseconds

    def solve_apart(self, x: Array, goal: Goal) -> LocalSolution | None:
        """Solve the components that lie in one share, and put their values into x.

        From then on only `measure` sees their rows.
        """

    def column_loads(self, scales: Array) -> tuple[Array, Array]:
        """For each atom, the sum of its soft rows' scales, which are by rule, and the number of its hard rows."""

    def start_steps(self, scales: Array, by_atom: Array) -> Array:
        """Give a soft row the step of its rule, and a hard one its atoms' mean. Returns each atom's sum of them."""

    def clear_duals(self) -> None: ...

    def spread(self) -> float:
        """Add A'y for the duals as they are, and return their dual value."""

    def step(self, omega: float, blend: float) -> Array:
        """The dual value, and the squared moves from the last duals and from the anchors."""

    def restart(self, moves: Array, omega: float) -> Array:
        """Fit the steps to how far the atoms moved since the last restart.

        Returns each atom's sum of them in shares, which the reader clears.
        """

    def measure(self, x: Array) -> tuple[float, float, float]:
        """The cost, what breaking hard rows gains, and the worst breach."""

    def gaps(self, x: Array, atoms: Array) -> Array:
        """The rows' parts of the duality gap for some atoms, in the fields of `certificate_kernels`."""

    def components(self, hard: bool) -> Array:
        """Each atom's component under all rows, or under the hard ones."""

    def curvatures(self) -> Array:
        """The least curvature that the rows of one atom give it."""

    def lightest(self) -> Array:
        """For each atom, the least that a move by 1 can cost in one of its soft rows; infinite if it has none."""

    def entries_on(self, atoms: Array) -> int:
        """How often the atoms of a mask stand in a row."""

    def rows_on(self, atoms: Array) -> list[Block]:
        """The rows that have one of the atoms of a mask, with their duals."""

    def set_duals(self, atoms: Array, duals: Sequence[Array]) -> None:
        """For the blocks that `rows_on` gives."""

    def hard_ray(self) -> tuple[Array, float, float]:
        """A'y, b'y and the size of y, over the hard rows alone."""

    def projections(self, x: Array, heavy: float) -> tuple[Array, float]:
        """By atom, the summed moves that would each mend a row, and their number; and the worst breach.

        The rows are the hard ones, and the soft ones of the weight `heavy` or more that nearly hold.
        """

    def largest_duals(self, most: int) -> list[GroundRule]: ...


def layout_of(block: Block, start: int, stop: int, last: Array, size: int = 0) -> Array:
    strides = (block.slopes.shape[1] > 1, len(block.offsets) > 1, len(last) > 1)
    return np.array(
        [block.kind, len(block), block.width, start, stop, *strides, size > CACHED_ATOMS and block.width <= 4], np.int64
    )


def aligned_zeros(size: int) -> Array:
    """On a cache line's start, so that vector loads do not straddle two."""
    room = np.zeros(size + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + size]


Calls = list[list[Callable[..., None]]]  # for each share


class LocalRows:
    latency = 30_000

    def __init__(self, blocks: Sequence[Block], weights: Array, size: int, threads: int) -> None:
        self._blocks, self._size, self._by_rule = blocks, size, weights
        self._shares = max(1, min(threads, sum(block.atoms.size for block in blocks) // _ENTRIES_PER_THREAD))
        self._threads = Threads(self._shares)
        self._weights = [np.ones(1) if block.kind.is_hard else weights[block.rules] for block in blocks]
        self.x, self._measured = np.zeros((2, size))
        self.aty_parts = np.zeros((self._shares, size))
        self._sums = np.zeros((self._shares, 16))
        self._tiles = [aligned_zeros(4 * kernels.TILE) for _ in range(self._shares)]
        self._pieces = self._divide()
        self._measures = self._bound(kernels.measure_rows, lambda share, at: (self._measured,))
        self._steps: Calls = []
        self._restarts: Calls = []

    def solve_apart(self, x: Array, goal: Goal) -> None:
        return None  # threads share their memory, so nothing is gained

    def column_loads(self, scales: Array) -> tuple[Array, Array]:
        soft = self._loads({at: scales[each.rules] for at, each in enumerate(self._blocks) if not each.kind.is_hard})
        return soft, self._loads({at: np.ones(1) for at, each in enumerate(self._blocks) if each.kind.is_hard})

    def start_steps(self, scales: Array, by_atom: Array) -> Array:
        self._columns = np.zeros((self._shares, self._size))
        firsts, stepping, restarting = {}, [], []
        for at, (block, weights) in enumerate(zip(self._blocks, self._weights)):
            sizes = np.abs(block.slopes)
            norms = sizes.sum(axis=0) if block.width else np.ones(1)
            first = firsts[at] = by_atom[block.atoms].mean(axis=0) if block.kind.is_hard else scales[block.rules]
            damping = norms * np.divide(weights, first, out=np.ones(len(first)), where=first > 0)
            stepping.append((block.each(damping).copy(), block.duals.copy()))
            restarting.append((block.atoms, sizes, norms, weights, block.duals, _SHRINKING * damping))

        def restart(share: int, at: int, layout: Array) -> Callable[..., None]:
            *arrays, most = restarting[at]
            shared = (layout, self._tiles[share], self._measured, self._columns[share])
            return kernels.restart_rows.bind(*arrays, *shared, *stepping[at], most, len(most) > 1)

        self._steps = self._bound(kernels.step_rows, lambda share, at: (self.x, self.aty_parts[share], *stepping[at]))
        self._restarts = self._calls(restart)
        return self._loads(firsts)

    def clear_duals(self) -> None:
        for block in self._blocks:
            block.duals[:] = 0

    def spread(self) -> float:
        return float(self._run(self._bound(kernels.spread_rows, lambda share, at: (self.aty_parts[share],)))[0])

    def step(self, omega: float, blend: float) -> Array:
        return self._run(self._steps, omega, blend)

    def restart(self, moves: Array, omega: float) -> Array:
        self._measured[:] = moves
        self._run(self._restarts, omega)
        return self._columns

    def measure(self, x: Array) -> tuple[float, float, float]:
        self._measured[:] = x
        cost, gain, _ = self._run(self._measures).tolist()
        return cost, gain, float(self._sums[:, 2].max())

    def gaps(self, x: Array, atoms: Array) -> Array:
        out = np.zeros((self._shares, self._size, certificate_kernels.FIELDS))
        self._run(
            self._calls(
                lambda share, at, layout: certificate_kernels.row_gaps.bind(*self._arrays(at), layout, x, out[share])
            )
        )
        return functools.reduce(add_gaps, out).take(atoms, axis=0)

    def components(self, hard: bool) -> Array:
        return components_of((each.atoms for each in self._blocks if each.kind.is_hard or not hard), self._size)

    def curvatures(self) -> Array:
        return curvatures_of(self._blocks, self._by_rule, self._size)

    def lightest(self) -> Array:
        return lightest_of(self._blocks, self._by_rule, self._size)

    def entries_on(self, atoms: Array) -> int:
        return sum(int(np.count_nonzero(atoms[block.atoms])) for block in self._blocks)

    def rows_on(self, atoms: Array) -> list[Block]:
        return [block.take(np.flatnonzero(atoms[block.atoms].any(axis=0))) for block in self._blocks]

    def set_duals(self, atoms: Array, duals: Sequence[Array]) -> None:
        for block, new in zip(self._blocks, duals):
            block.duals[atoms[block.atoms].any(axis=0)] = new

    def hard_ray(self) -> tuple[Array, float, float]:
        aty_parts = np.zeros((self._shares, self._size))
        hard = [block.kind.is_hard for block in self._blocks]
        value, size, _ = self._run(self._bound(kernels.spread_rows, lambda share, at: (aty_parts[share],), hard))
        return aty_parts.sum(axis=0), float(value), float(size)

    def projections(self, x: Array, heavy: float) -> tuple[Array, float]:
        chosen = [
            block.kind.is_hard or (weights.max() >= heavy and _nearly_holds(block))
            for block, weights in zip(self._blocks, self._weights)
        ]
        moves = np.zeros((self._shares, self._size, 2))
        if not any(chosen):
            return moves[0], 0.0
        self._run(self._bound(kernels.project_rows, lambda share, at: (x, moves[share]), chosen))
        return functools.reduce(np.add, moves), float(self._sums[:, 2].max())

    def largest_duals(self, most: int) -> list[GroundRule]:
        found = []
        for block in self._blocks:
            if block.kind.is_hard:
                strengths = np.abs(block.duals)
                for row in np.argsort(-strengths)[:most].tolist():
                    found.append(GroundRule.of(block, row, strengths[row]))
        return sorted(found, key=lambda each: -each.strength)[:most]

    def _divide(self) -> list[list[tuple[int, Array]]]:
        """For each share, its blocks and the part of each. The split is fixed, so sums repeat exactly."""
        pieces: list[list[tuple[int, Array]]] = [[] for _ in range(self._shares)]
        loads = np.zeros(self._shares)
        for at, block in enumerate(self._blocks):
            parts = self._shares if len(block) > _SPLIT_ABOVE else 1
            for part in range(parts):
                start, stop = len(block) * part // parts, len(block) * (part + 1) // parts
                share = part if parts > 1 else int(loads.argmin())
                pieces[share].append((at, layout_of(block, start, stop, self._weights[at], self._size)))
                loads[share] += (stop - start) * block.width
        return pieces

    def _arrays(self, at: int) -> tuple[Array, ...]:
        block = self._blocks[at]
        return block.atoms, block.slopes, block.offsets, self._weights[at], block.duals

    def _calls(
        self, bind: Callable[[int, int, Array], Callable[..., None]], chosen: Sequence[bool] | None = None
    ) -> Calls:
        return [
            [bind(share, at, layout) for at, layout in pieces if chosen is None or chosen[at]]
            for share, pieces in enumerate(self._pieces)
        ]

    def _bound(
        self,
        kernel: Kernel[..., None],
        more: Callable[[int, int], tuple[Array, ...]],
        chosen: Sequence[bool] | None = None,
    ) -> Calls:
        def bind(share: int, at: int, layout: Array) -> Callable[..., None]:
            return kernel.bind(*self._arrays(at), layout, self._tiles[share], self._sums[share], *more(share, at))

        return self._calls(bind, chosen)

    def _run(self, calls: Calls, *scalars: float) -> Array:
        def work(share: int) -> None:
            for call in calls[share]:
                call(*scalars)

        self._sums[:] = 0
        self._threads.run(work)
        return self._sums[:, :3].sum(axis=0)

    def _loads(self, scales: dict[int, Array]) -> Array:
        """Each atom's sum of the scales of some blocks' rows."""
        loads = np.zeros((self._shares, self._size))

        def bind(share: int, at: int, layout: Array) -> Callable[..., None]:
            block = self._blocks[at]
            layout = layout_of(block, layout[3], layout[4], scales[at])
            return kernels.weigh_columns.bind(block.atoms, block.slopes, scales[at], layout, loads[share])

        self._run(self._calls(bind, [at in scales for at in range(len(self._blocks))]))
        return loads.sum(axis=0)


def _nearly_holds(block: Block) -> bool:
    """Whether the soft rows whose duals are above 0 have only small ones."""
    duals = block.duals[:: 1 + len(block) // _SAMPLE]
    return bool(duals.sum() <= _SLIGHT_DUAL * np.count_nonzero(duals))


def add_gaps(total: Array, other: Array) -> Array:
    """Joins what `gaps` gives for two shares, in place."""
    breach = np.maximum(total[:, certificate_kernels.BREACH], other[:, certificate_kernels.BREACH])
    total += other
    total[:, certificate_kernels.BREACH] = breach
    return total


def lightest_of(blocks: Sequence[Block], weights: Array, size: int) -> Array:
    lightest = np.full(size, np.inf)
    for block in blocks:
        if not block.kind.is_hard:
            layout = layout_of(block, 0, len(block), block.rules)
            certificate_kernels.lightest_rows(block.atoms, block.slopes, weights[block.rules], layout, lightest)
    return lightest


def totals_by_rule(blocks: Sequence[Block], x: Array, rule_count: int) -> Array:
    """Each rule's summed penalty at x, without its weight."""
    totals, tile = np.zeros(rule_count), aligned_zeros(kernels.TILE)
    for block in blocks:
        layout = layout_of(block, 0, len(block), block.rules)
        kernels.total_by_rule(block.atoms, block.slopes, block.offsets, block.rules, layout, tile, x, totals)
    return totals
