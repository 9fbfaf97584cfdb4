"""Constants as int32 ids, so that no user text reaches a program, a query or a fact file."""

from collections.abc import Callable, Sequence

import numpy as np

from ..model.schema import ArgumentType, plain_spelling
from ..support.arrays import Array, chunks
from ..support.errors import InputError
from .index import slot_count
from .inverted import mask_of
from .kernels import intern_texts
from .text_kernels import parse_integers, write_records
from .texts import Texts

_BATCH = 1 << 15
_VALUE_BYTES = 18


class WrongType(ValueError):
    def __init__(self, record: int, text: str) -> None:
        self.record, self.text = record, text


class Symbols:
    def __init__(self) -> None:
        self._pool = np.empty(0, np.uint8)
        self._offsets = np.zeros(1, np.int64)
        self._slots = np.zeros(16, np.int32)
        self._count = 0

    @classmethod
    def of(cls, pool: Array, offsets: Array) -> "Symbols":
        """From `contents`."""
        if offsets[0] or offsets[-1] != len(pool) or (np.diff(offsets) < 0).any():
            raise ValueError("the offsets do not fit the pool")
        symbols = cls()
        symbols.intern(Texts.between(pool, offsets))
        return symbols

    def __getstate__(self) -> dict[str, object]:
        self.shrink(np.ascontiguousarray)
        return vars(self)

    def __len__(self) -> int:
        return self._count

    @property
    def contents(self) -> tuple[Array, Array]:
        return self._pool[: self._offsets[self._count]], self._offsets[: self._count + 1]

    def shrink(self, keep: Callable[[Array], Array]) -> None:
        """Keep only the texts, in arrays that `keep` gives. The next new text builds the table again."""
        (self._pool, self._offsets), self._slots = map(keep, self.contents), np.zeros(16, np.int32)

    def all_texts(self) -> Texts:
        return Texts.between(*self.contents)

    def intern(self, texts: Texts, add: bool = True) -> Array:
        ids = np.empty(len(texts), np.int32)
        # Room is reserved a batch at a time, since most texts are repeats that need none.
        for part in chunks(len(texts), _BATCH):
            starts, ends = (np.ascontiguousarray(each[part], np.int64) for each in (texts.starts, texts.ends))
            self._reserve(len(starts), int(ends.sum() - starts.sum()))
            self._add(texts.buffer, starts, ends, ids[part], add)
        return ids

    def intern_all(self, texts: Sequence[str]) -> Array:
        return self.intern(Texts.of(texts))

    def find(self, texts: Sequence[str]) -> Array:
        """Their ids, with -1 for a text that is no constant."""
        return self.intern(Texts.of(texts), add=False)

    def text(self, symbol: int) -> str:
        return self._pool[self._offsets[symbol] : self._offsets[symbol + 1]].tobytes().decode()

    def texts(self, ids: Array, shown: Callable[[str], str] = str) -> Array:
        """An object array of strings, decoded once per distinct id."""
        used = self.distinct(ids)
        decoded = np.empty(self._count, object)
        decoded[used] = [shown(self.text(symbol)) for symbol in used.tolist()]
        return decoded[ids]

    def distinct(self, ids: Array) -> Array:
        return np.flatnonzero(mask_of(ids, self._count)).astype(np.int32)

    def typed(self, ids: Array, kind: ArgumentType) -> Array:
        """Ids under which equal numbers are equal, however they were spelt."""
        if not kind.is_numeric:
            return ids
        unusual = self.distinct(ids)
        if kind.is_integer:
            unusual = unusual[~(np.abs(self._integers(unusual)) < 2**31)]
        if not len(unusual):
            return ids
        spellings = [plain_spelling(self.text(symbol), kind) for symbol in unusual.tolist()]
        if None in spellings:
            wrong = unusual[[spelling is None for spelling in spellings]]
            record = int(np.isin(ids, wrong).argmax())
            raise WrongType(record, self.text(ids[record]))
        renamed = np.arange(self._count, dtype=np.int32)
        renamed[unusual] = self.intern_all([str(spelling) for spelling in spellings])
        return renamed[ids]

    def in_order(self, ids: Array, kind: ArgumentType) -> Array:
        """Distinct ids, sorted as `%` compares them."""
        if kind.is_integer and not np.isnan(values := self._integers(ids)).any():
            return ids[np.argsort(values)]
        texts = self.texts(ids)
        if kind.is_numeric:
            texts = texts.astype(np.int64 if kind.is_integer else np.float64)
        return ids[np.argsort(texts)]

    def lines_of(self, keys: Array, values: Array, as_csv: bool = False) -> bytes:
        """The values may have a row for each of several columns."""
        keys, values = np.ascontiguousarray(keys), np.atleast_2d(values).clip(0, 1)
        size = int(self._offsets[1:].take(keys).sum() - self._offsets.take(keys).sum()) + keys.size
        out = np.empty(size + (size + keys.size) * as_csv + _VALUE_BYTES * values.size, np.uint8)
        used = write_records(
            self._pool, self._offsets, keys, len(keys), keys.shape[1], values, len(values), as_csv, out
        )
        if used < 0:
            text = next(each for each in self.texts(keys.ravel()) if "\t" in each or "\n" in each)
            cause = f"the constant {text!r} holds a tab or a line break, which a tab-separated file cannot"
            raise InputError(cause, fix="write the results with --format csv or parquet, or clean that id")
        return out[:used].tobytes()

    def _integers(self, ids: Array) -> Array:
        values = np.empty(len(ids))
        parse_integers(self._pool, self._offsets, ids, len(ids), values)
        return values

    def _reserve(self, texts: int, size: int) -> None:
        used = int(self._offsets[self._count])
        if used + size > len(self._pool):
            self._pool = np.concatenate([self._pool[:used], np.empty(used + size, np.uint8)])
        if self._count + texts >= len(self._offsets):
            old = self._offsets[: self._count + 1]
            self._offsets = np.zeros(2 * (self._count + texts), np.int64)
            self._slots = np.zeros(slot_count(len(self._offsets)), np.int32)
            self._count = 0
            self._add(self._pool, old[:-1], old[1:], np.empty(len(old), np.int32))

    def _add(self, buffer: Array, starts: Array, ends: Array, ids: Array, add: bool = True) -> None:
        table = (self._pool, self._offsets, self._count, self._slots, len(self._slots) - 1)
        self._count = intern_texts(buffer, starts, ends, len(starts), ids, *table, add)


def distinct_texts(column: Texts) -> tuple[Array, list[str]]:
    """Each cell's place among the distinct texts, and those, so that Python sees each only once."""
    places = (distinct := Symbols()).intern(column)
    return places, list(map(distinct.text, range(len(distinct))))
