"""Rows, in blocks of one kind and width. A row is a ground rule as the solvers see it: a row of the matrix A.

Row i has the distance offsets[i] + sum over k of slopes[k, i] * x[atoms[k, i]]. An array whose last
axis has length 1 holds one value for the whole block.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from ..data.inverted import records_with
from ..data.kernels import bucket_order
from ..native.kernel import Kernel
from ..support.arrays import Array, untouched_zeros
from .runs import Runs, runs_of

# The 1e-9 lets three times 0.3333 count as 1, however the floats round.
HARD_TOLERANCE = 1e-4 + 1e-9
CACHED_ATOMS = 60_000  # with more, a pass waits on memory unless rows are in order and atoms are prefetched
_CANCELLED = 1e-12
_EXACT_WIDTHS = 8
_SAMPLE = 2048  # rows
_LINE_SHIFT = 3  # eight values fill a cache line


class Kind(IntEnum):
    HINGE = 0
    SQUARED = 1
    AT_MOST = 2
    EQUAL = 3

    @property
    def is_hard(self) -> bool:
        return self >= Kind.AT_MOST


@dataclass(frozen=True, eq=False)
class Block:
    kind: Kind
    atoms: Array
    slopes: Array
    offsets: Array
    rules: Array
    tags: Array | None = None  # the caller's number, or numbers, for each row
    # The duals are kept between solves as the warm start. A soft row's dual is stored divided by its weight.
    duals: Array = field(default_factory=lambda: np.zeros(1))

    is_paged: ClassVar[bool] = False  # see `paged_block`

    def __len__(self) -> int:
        return self.atoms.shape[1]

    @property
    def width(self) -> int:
        return len(self.atoms)

    @property
    def entries(self) -> int:
        return self.width * len(self)

    def each(self, values: Array) -> Array:
        """A per-row view of an array that may hold one value for all."""
        return np.broadcast_to(values, (*values.shape[:-1], len(self)))

    @property
    def has_duals(self) -> bool:
        """If not, all are 0."""
        return True

    def runs(self) -> Runs | None:
        return runs_of(self.atoms)

    def beside(self, name: str, values: Array) -> Array:
        """An array of a solver's, kept where the rows are."""
        return values

    def with_own_duals(self) -> "Block":
        return self.compact()

    def bound(self, kernel: Kernel[..., None], arguments: Callable[[], tuple[Any, ...]]) -> Callable[..., None]:
        """A kernel with its leading arguments fixed, among which are this block's arrays."""
        return kernel.bind(*arguments())

    def renumbered(self, atoms: Array) -> "Block":
        """The same rows on other numbers for their atoms. The two share their duals, if those are in memory."""
        duals = self.duals if self.has_duals else untouched_zeros(len(self))
        return Block(self.kind, np.ascontiguousarray(atoms), self.slopes, self.offsets, self.rules, None, duals)

    def where(self, chosen: Array | np.bool_) -> "Block":
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def on(self, atoms: Array) -> "Block":
        """A copy of the rows that have one of the atoms of a mask."""
        return self.take(records_with(self.atoms, atoms))

    @property
    def is_scattered(self) -> bool:
        """Whether, in every place, neighbouring rows have atoms far apart. It goes by a sample."""
        sample = self.atoms[:, len(self) // 2 :][:, :_SAMPLE]
        lines = 1 + np.count_nonzero(np.diff(np.sort(sample >> _LINE_SHIFT)), axis=1)
        return bool(sample.max() > CACHED_ATOMS and lines.min() > _SAMPLE // 3)

    def by_first_atom(self) -> "Block":
        """The rows in an order in which those whose first atoms share a cache line come together."""
        sizes = np.bincount(self.atoms[0] >> _LINE_SHIFT)
        order = np.empty(len(self), np.int64)
        bucket_order(np.ascontiguousarray(self.atoms[0]), len(self), _LINE_SHIFT, np.cumsum(sizes) - sizes, order)
        return self.take(order)

    def take(self, rows: Array) -> "Block":
        def cut(values: Array) -> Array:
            return values if values.shape[-1] != len(self) else values.take(rows, axis=-1)

        tags = None if self.tags is None else cut(self.tags)
        duals = cut(self.duals) if self.has_duals else np.zeros(len(rows))
        return Block(self.kind, cut(self.atoms), cut(self.slopes), cut(self.offsets), cut(self.rules), tags, duals)

    def distances(self, x: Array) -> Array:
        """Each row's distance at x. It is negative where the row holds with room to spare."""
        return (self.slopes * x[self.atoms]).sum(axis=0) + self.offsets

    def range(self) -> tuple[Array, Array]:
        """The least and the greatest distance of each row, over all values from 0 to 1."""
        least, most = np.minimum(self.slopes, 0).sum(axis=0), np.maximum(self.slopes, 0).sum(axis=0)
        return self.each(least + self.offsets), self.each(most + self.offsets)

    def compact(self) -> "Block":
        """A block that is ready to be held: it has a dual for each row, and an array of equal values is cut to one."""
        duals = self.each(self.duals).copy() if self.duals.any() else untouched_zeros(len(self))
        slopes, offsets, rules = map(shrunk, (self.slopes, self.offsets, self.rules))
        return replace(self, slopes=slopes, offsets=offsets, rules=rules, duals=duals)


def shrunk(values: Array) -> Array:
    first = values[..., :1]
    uniform = (values[..., -1:] == first).all() and (values == first).all()
    return first.copy() if uniform else np.ascontiguousarray(values)


def concatenate(blocks: Sequence[Block]) -> Block:
    def joined(name: str) -> Array:
        arrays = [getattr(block, name) for block in blocks]
        if name in ("slopes", "offsets", "rules") and all(
            each.shape[-1] == 1 and (each == arrays[0]).all() for each in arrays
        ):
            return arrays[0]
        return np.concatenate(list(map(Block.each, blocks, arrays)), axis=-1)

    tags = None if blocks[0].tags is None else joined("tags")
    atoms, slopes, offsets, rules, duals = map(joined, ("atoms", "slopes", "offsets", "rules", "duals"))
    return Block(blocks[0].kind, atoms, slopes, offsets, rules, tags, duals).compact()


def blocks_from_columns(rows: Block) -> Iterator[Block]:
    """Blocks from rows in which a negative id marks a place without an atom."""
    present = rows.atoms >= 0
    irregular = np.full(len(rows), rows.width > _EXACT_WIDTHS or bool((np.abs(rows.slopes) < _CANCELLED).any()))
    for later in range(min(rows.width, _EXACT_WIDTHS)):
        for earlier in range(later):
            irregular |= (rows.atoms[earlier] == rows.atoms[later]) & present[later]
    if irregular.any():
        odd = rows.where(irregular)
        cells = np.nonzero(odd.atoms >= 0)
        yield from blocks_from_entries(odd, cells[1], odd.atoms[cells], odd.each(odd.slopes)[cells])
    patterns = irregular.astype(np.uint16) << _EXACT_WIDTHS
    for place in range(min(rows.width, _EXACT_WIDTHS)):
        patterns |= present[place].astype(np.uint16) << place
    for pattern in np.flatnonzero(np.bincount(patterns)[: 1 << _EXACT_WIDTHS]).tolist():
        places = [place for place in range(rows.width) if pattern >> place & 1]
        kept = (
            rows if len(places) == rows.width else replace(rows, atoms=rows.atoms[places], slopes=rows.slopes[places])
        )
        yield kept.where(patterns == pattern)


def blocks_from_entries(rows: Block, row: Array, atom: Array, slope: Array) -> Iterator[Block]:
    """Blocks from the entries of a sparse matrix, which replace the atoms of `rows`. Repeats are added."""
    cells, inverse = np.unique(row.astype(np.int64) << 32 | atom, return_inverse=True)
    slope = np.bincount(inverse, slope, len(cells)).astype(np.float64)
    kept = np.abs(slope) >= _CANCELLED
    row, atom, slope = cells[kept] >> 32, (cells[kept] & 0xFFFFFFFF).astype(np.int32), slope[kept]
    lengths = np.bincount(row, minlength=len(rows))
    starts = np.cumsum(lengths) - lengths
    # Long rows are padded to one of a few widths, with slopes of 0.
    step = 2 ** np.maximum(0, np.log2(np.maximum(lengths, 1)).astype(int) - 1)
    widths = np.where(lengths <= _EXACT_WIDTHS, lengths, -(-lengths // step) * step)
    for width in np.flatnonzero(np.bincount(widths)).tolist():
        chosen = widths == width
        places = np.arange(width)[:, None]
        entries = starts[chosen] + np.minimum(places, lengths[chosen] - 1)
        yield replace(rows.where(chosen), atoms=atom[entries], slopes=slope[entries] * (places < lengths[chosen]))
