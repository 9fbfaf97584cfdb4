"""A block whose rows are on disk. It serves wherever a block does, and only those in use take memory.

Its atoms are kept as runs of rows, in which each place moves on by its own stride. So `Link(A, B) & Cat(A, C) ->
Cat(B, C)` stores a link once for all categories, and transitivity in a dense block stores a pair once for all thirds.
"""

import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ..native import I32, I64, U8, kernel
from ..native.kernel import Kernel
from ..support.arrays import Array
from ..support.scratch import Scratch
from .blocks import Block

_LONGEST_RUN = 255
_SAMPLE = 500  # rows
_WORTH_PACKING = 0.7  # runs for each row
_in_use = threading.local()  # the block that a thread used last, and its atoms


@kernel
def find_runs(atoms: I32, width: int, count: int, strides: I64, starts: I64, lengths: U8) -> int:
    """Returns the number of runs."""
    runs = 0
    for row in range(count):
        goes_on = row > 0 and lengths[runs - 1] < _LONGEST_RUN
        for place in range(width if goes_on else 0):
            goes_on &= atoms[place * count + row] - atoms[place * count + row - 1] == strides[place]
        if goes_on:
            lengths[runs - 1] += 1
        else:
            starts[runs], lengths[runs] = row, 1
            runs += 1
    return runs


@kernel
def unpack_runs(firsts: I32, lengths: U8, width: int, runs: int, strides: I64, atoms: I32) -> None:
    """`atoms` needs room for 8 more, since rows are written 8 at a time."""
    at = 0
    for place in range(width):
        stride = np.int32(strides[place])
        for run in range(runs):
            atom, stop = firsts[place * runs + run], at + lengths[run]
            while at < stop:
                for lane in range(8):
                    atoms[at + lane] = atom + lane * stride
                atom, at = atom + 8 * stride, at + 8
            at = stop


class PagedBlock(Block):
    is_paged = True

    def __new__(cls, *arguments: Any, **fields: Any) -> Any:
        """`replace` and `pickle` call this, and get a block in memory."""
        return Block(*arguments, **fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return Block, (self.kind, self.atoms, self.slopes, self.offsets, self.rules, None, self.duals)

    @classmethod
    def of(cls, block: Block, scratch: Scratch) -> "PagedBlock":
        """The block must be compact, and have no tags."""
        arrays = {name: getattr(block, name) for name in ("slopes", "offsets", "rules")} | _packed(block.atoms)
        arrays |= {"duals": block.duals} if block.duals.any() else {}
        stored = {name: scratch.stored(each) if each.size > _SAMPLE else each for name, each in arrays.items()}
        return cls._made(block.kind, block.atoms.shape, stored, scratch)

    @classmethod
    def _made(cls, kind: Any, shape: tuple[int, ...], arrays: dict[str, Array], scratch: Scratch) -> "PagedBlock":
        made = object.__new__(cls)
        vars(made).update(kind=kind, tags=None, _shape=shape, _arrays=arrays, _scratch=scratch, _lock=threading.Lock())
        return made

    _shape: tuple[int, int]
    _arrays: dict[str, Array]
    _scratch: Scratch
    _lock: threading.Lock

    def __len__(self) -> int:
        return self._shape[1]

    @property
    def width(self) -> int:
        return self._shape[0]

    @property
    def atoms(self) -> Array:  # type: ignore[override]
        firsts = self._array("firsts")
        if "lengths" in self._arrays and _in_use.atoms is None:
            atoms = np.empty(self.entries + 8, np.int32)
            unpack_runs(firsts, self._arrays["lengths"], self.width, firsts.shape[1], self._arrays["strides"], atoms)
            _in_use.atoms = atoms[: self.entries].reshape(self._shape)
        return firsts if _in_use.atoms is None else _in_use.atoms

    slopes = property(lambda self: self._array("slopes"))  # type: ignore[assignment]
    offsets = property(lambda self: self._array("offsets"))  # type: ignore[assignment]
    rules = property(lambda self: self._array("rules"))  # type: ignore[assignment]

    @property
    def duals(self) -> Array:  # type: ignore[override]
        with self._lock:
            if "duals" not in self._arrays:
                self._arrays["duals"] = self._scratch.zeros((len(self),))
        return self._array("duals")

    @property
    def has_duals(self) -> bool:
        return "duals" in self._arrays

    def beside(self, name: str, values: Array) -> Array:
        if values.shape[-1] > 1:
            self._arrays[name] = values = self._scratch.stored(values)
        return values

    def with_own_duals(self) -> Block:
        arrays = {name: each for name, each in self._arrays.items() if name != "duals"}
        return self._made(self.kind, self._shape, arrays, self._scratch)

    def bound(self, kernel: Kernel[..., None], arguments: Callable[[], tuple[Any, ...]]) -> Callable[..., None]:
        def call(*scalars: float) -> None:
            kernel.bind(*arguments())(*scalars)

        return call

    def _array(self, name: str) -> Array:
        last = getattr(_in_use, "block", None)
        if not last or last() is not self:
            _in_use.block, _in_use.atoms = weakref.ref(self), None
            self._scratch.visit(sum(each.nbytes for each in list(self._arrays.values())))
        return self._arrays[name]


def _packed(atoms: Array) -> dict[str, Array]:
    width, count = atoms.shape
    if width and count > _SAMPLE:
        moves = np.diff(atoms[:, count // 2 :][:, :_SAMPLE]).T
        strides, frequencies = np.unique(moves, axis=0, return_counts=True)
        strides = strides[frequencies.argmax()].astype(np.int64)
        starts, lengths = np.empty(count, np.int64), np.empty(count, np.uint8)
        if (runs := find_runs(atoms, width, count, strides, starts, lengths)) < _WORTH_PACKING * count:
            return {"firsts": atoms.take(starts[:runs], axis=1), "lengths": lengths[:runs].copy(), "strides": strides}
    return {"firsts": atoms}
