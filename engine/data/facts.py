"""The listed facts of one predicate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deltapsl.grammar.printer import quote

from ..support.arrays import Array
from .symbols import Symbols


@dataclass(frozen=True)
class Facts:
    keys: Array  # by argument, then record
    spellings: Array  # the same constants as they were written, such as 007 for 7
    values: Array

    @classmethod
    def none(cls, arity: int) -> "Facts":
        return cls(keys := np.empty((arity, 0), np.int32), keys, np.empty(0))

    def __reduce__(self) -> tuple[Any, ...]:
        """Values that are all the same travel as one."""
        return _unpickled, (self.keys, self.spellings, self.values if self.values.strides[0] else self.values[:1])

    def __len__(self) -> int:
        return len(self.values)

    def where(self, chosen: Array) -> "Facts":
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def kept_by(self, keep: Callable[[Array], Array]) -> "Facts":
        """The same facts, in arrays that `keep` gives for these."""
        keys = keep(self.keys)
        spellings = keys if self.spellings is self.keys else keep(self.spellings)
        return Facts(keys, spellings, keep(self.values) if self.values.strides[0] else self.values)

    def take(self, records: Array) -> "Facts":
        keys = self.keys.take(records, axis=1)
        spellings = keys if self.spellings is self.keys else self.spellings.take(records, axis=1)
        return Facts(keys, spellings, self.values[records])


def _unpickled(keys: Array, spellings: Array, values: Array) -> Facts:
    return Facts(keys, spellings, values if len(values) == keys.shape[1] else np.broadcast_to(values, keys.shape[1]))


def atom_text(name: str, key: Array, symbols: Symbols) -> str:
    return f"{name}({', '.join(quote(symbols.text(symbol)) for symbol in key.tolist())})"


def joined_facts(parts: Sequence[Facts], arity: int) -> Facts:
    if len(parts) <= 1:
        return parts[0] if parts else Facts.none(arity)
    keys = np.hstack([part.keys for part in parts])
    respelt = any(part.spellings is not part.keys for part in parts)
    spellings = np.hstack([part.spellings for part in parts]) if respelt else keys
    return Facts(keys, spellings, joined_values([part.values for part in parts]))


def joined_values(parts: Sequence[Array]) -> Array:
    """Values that are all the same take no memory, and cannot be written to."""
    filled = [part for part in parts if len(part)]
    if filled and all((part[: len(part) if part.strides[0] else 1] == filled[0][0]).all() for part in filled):
        return np.broadcast_to(filled[0][0], sum(map(len, filled)))
    return np.concatenate([np.empty(0), *filled])
