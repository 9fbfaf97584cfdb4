"""A block whose rows are on disk. It serves wherever a block does, and only those in use take memory."""

import threading
import weakref
from collections.abc import Callable
from typing import Any

from ..native.kernel import Kernel
from ..support.arrays import Array
from ..support.scratch import Scratch
from .blocks import Block
from .runs import Runs

_LEAST_STORED = 500  # numbers
_in_use = threading.local()  # the block that a thread used last, and its atoms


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
        arrays = {name: getattr(block, name) for name in ("slopes", "offsets", "rules")}
        arrays |= vars(runs) if (runs := block.runs()) else {"firsts": block.atoms}
        arrays |= {"duals": block.duals} if block.duals.any() else {}
        stored = {name: scratch.stored(each) if each.size > _LEAST_STORED else each for name, each in arrays.items()}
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
        if not (runs := self.runs()):
            return self._array("firsts")
        if _in_use.atoms is None:
            _in_use.atoms = runs.unpacked(len(self))
        return _in_use.atoms

    def runs(self) -> Runs | None:
        return Runs(*map(self._array, ("firsts", "lengths", "strides"))) if "lengths" in self._arrays else None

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
