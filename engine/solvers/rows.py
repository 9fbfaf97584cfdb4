"""The solver's only way to the rows: take x, return A'y and partial sums. Threads each own a share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from deltapsl.data.index import Array
from deltapsl.grounding.blocks import CACHED_ATOMS, Block
from deltapsl.native.kernel import Kernel
from deltapsl.solvers import kernels
from deltapsl.solvers.team import Team

_ENTRIES_PER_THREAD = 60_000  # with fewer, waking a thread takes longer than its work
_SPLIT_ABOVE = 4 * kernels.TILE


@dataclass(frozen=True)
class Culprit:
    """A row that stands out, such as a hard one with a part in a clash."""

    strength: float
    rule: int
    atoms: tuple[int, ...]

    @classmethod
    def of(cls, block: Block, row: int, strength: float = 0.0) -> "Culprit":
        atoms = tuple(dict.fromkeys(block.atoms[:, row].tolist()))
        return cls(float(strength), int(block.each(block.rules)[row]), atoms)


class Rows(Protocol):
    x: Array  # the point at which `step` reads
    pulls: Array  # A'y in shares; `step` and `spread` add to it, and the reader clears it

    def solve_apart(self, x: Array, gap: float) -> float:
        """Solve, where they are held, the components that lie in one share, and put their values into x.

        Returns their lower bound. From then on only `measure` and `mending` see their rows.
        """

    def column_loads(self) -> tuple[Array, Array]:
        """For each atom, the weight of the soft rows on it, and the number of hard ones."""

    def scale_hard_rows(self, by_atom: Array) -> Array:
        """Give each hard row the mean of its atoms' scales. Returns each atom's load of hard rows."""

    def spread(self) -> float:
        """Add A'y for the duals as they are, and return their dual value."""

    def step(self, omega: float, blend: float) -> Array:
        """The dual value, and the squared moves from the last duals and from the anchors."""

    def measure(self, x: Array) -> tuple[float, float, float]:
        """The cost, what breaking hard rows gains, and the worst breach."""

    def hard_ray(self) -> tuple[Array, float, float]:
        """A'y, b'y and the size of y, over the hard rows alone."""

    def mending(self, x: Array) -> tuple[Array, float]:
        """By atom, the summed moves that would each mend a broken hard row, and their number; and the worst breach."""

    def culprits(self, most: int) -> list[Culprit]: ...

    def finish(self) -> None:
        """Leave the duals as the next warm start."""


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


class LocalRows:
    def __init__(self, blocks: Sequence[Block], weights: Array, size: int, threads: int) -> None:
        self._blocks, self._size = blocks, size
        self._shares = max(1, min(threads, sum(block.atoms.size for block in blocks) // _ENTRIES_PER_THREAD))
        self._team = Team(self._shares)
        self._scales = [np.ones(len(block)) if block.kind.is_hard else weights[block.rules] for block in blocks]
        self.x, self._measured = np.zeros((2, size))
        self.pulls = np.zeros((self._shares, size))
        self._sums = np.zeros((self._shares, 16))
        self._tiles = [aligned_zeros(4 * kernels.TILE) for _ in range(self._shares)]
        self._pieces = self._divide()
        self._measures = self._bound(kernels.measure_rows, lambda share, at: (self._measured,))
        self._steps: list[list[Callable[..., None]]] = []

    def solve_apart(self, x: Array, gap: float) -> float:
        return 0.0  # threads share their memory, so nothing is gained

    def column_loads(self) -> tuple[Array, Array]:
        return self._loads(hard=False), self._loads(hard=True)

    def scale_hard_rows(self, by_atom: Array) -> Array:
        for block, scales in zip(self._blocks, self._scales):
            if block.kind.is_hard:
                dual = block.duals * scales
                scales[:] = by_atom[block.atoms].mean(axis=0)
                block.duals[:] = dual / scales
        return self._loads(hard=True)

    def spread(self) -> float:
        return float(self._run(self._bound(kernels.spread_rows, lambda share, at: (self.pulls[share],)))[0])

    def step(self, omega: float, blend: float) -> Array:
        if not self._steps:
            norms = [np.abs(block.slopes).sum(axis=0) for block in self._blocks]
            anchors = [block.duals.copy() for block in self._blocks]
            self._steps = self._bound(
                kernels.step_rows, lambda share, at: (self.x, self.pulls[share], norms[at], anchors[at])
            )
        return self._run(self._steps, omega, blend)

    def measure(self, x: Array) -> tuple[float, float, float]:
        self._measured[:] = x
        cost, gain, _ = self._run(self._measures).tolist()
        return cost, gain, float(self._sums[:, 2].max())

    def hard_ray(self) -> tuple[Array, float, float]:
        pulls = np.zeros((self._shares, self._size))
        value, size, _ = self._run(self._bound(kernels.spread_rows, lambda share, at: (pulls[share],), only_hard=True))
        return pulls.sum(axis=0), float(value), float(size)

    def mending(self, x: Array) -> tuple[Array, float]:
        moves = np.zeros((self._shares, self._size, 2))
        self._run(self._bound(kernels.mend_rows, lambda share, at: (x, moves[share]), only_hard=True))
        return moves.sum(axis=0), float(self._sums[:, 2].max())

    def culprits(self, most: int) -> list[Culprit]:
        found = []
        for block, scales in zip(self._blocks, self._scales):
            if block.kind.is_hard:
                strengths = np.abs(block.duals) * scales
                for row in np.argsort(-strengths)[:most].tolist():
                    found.append(Culprit.of(block, row, strengths[row]))
        return sorted(found, key=lambda each: -each.strength)[:most]

    def finish(self) -> None:
        self._steps = []
        for block, scales in zip(self._blocks, self._scales):
            if block.kind.is_hard:
                np.multiply(block.duals, scales, out=block.duals)
                scales[:] = 1.0

    def _divide(self) -> list[list[tuple[int, Array]]]:
        """For each share, its blocks and the part of each. The split is fixed, so sums repeat exactly."""
        pieces: list[list[tuple[int, Array]]] = [[] for _ in range(self._shares)]
        loads = np.zeros(self._shares)
        for at, block in enumerate(self._blocks):
            parts = self._shares if len(block) > _SPLIT_ABOVE else 1
            for part in range(parts):
                start, stop = len(block) * part // parts, len(block) * (part + 1) // parts
                share = part if parts > 1 else int(loads.argmin())
                pieces[share].append((at, layout_of(block, start, stop, self._scales[at], self._size)))
                loads[share] += (stop - start) * block.width
        return pieces

    def _bound(
        self,
        kernel: Kernel[..., None],
        more: Callable[[int, int], tuple[Array, ...]],
        only_hard: bool = False,
    ) -> list[list[Callable[..., None]]]:
        def bind(share: int, at: int, layout: Array) -> Callable[..., None]:
            block = self._blocks[at]
            arrays = (block.atoms, block.slopes, block.offsets, self._scales[at], block.duals)
            return kernel.bind(*arrays, layout, self._tiles[share], self._sums[share], *more(share, at))

        return [
            [bind(share, at, layout) for at, layout in pieces if self._blocks[at].kind.is_hard or not only_hard]
            for share, pieces in enumerate(self._pieces)
        ]

    def _run(self, calls: list[list[Callable[..., None]]], *scalars: float) -> Array:
        def work(share: int) -> None:
            for call in calls[share]:
                call(*scalars)

        self._sums[:] = 0
        self._team.run(work)
        return self._sums[:, :3].sum(axis=0)

    def _loads(self, hard: bool) -> Array:
        loads = np.zeros((self._shares, self._size))

        def work(share: int) -> None:
            for at, layout in self._pieces[share]:
                block = self._blocks[at]
                if block.kind.is_hard == hard:
                    kernels.weigh_columns(block.atoms, block.slopes, self._scales[at], layout, loads[share])

        self._team.run(work)
        return loads.sum(axis=0)


def totals_by_rule(blocks: Sequence[Block], x: Array, rule_count: int) -> Array:
    """Each rule's summed penalty at x, without its weight."""
    totals, tile = np.zeros(rule_count), aligned_zeros(kernels.TILE)
    for block in blocks:
        layout = layout_of(block, 0, len(block), block.rules)
        kernels.total_by_rule(block.atoms, block.slopes, block.offsets, block.rules, layout, tile, x, totals)
    return totals
