"""A column of texts that point into one buffer."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .text_kernels import parse_decimals, write_integers

_INTEGER_BYTES, _NUMBER_BYTES = 20, 32


@dataclass(frozen=True, eq=False)
class Texts:
    buffer: Array
    starts: Array
    ends: Array

    @classmethod
    def between(cls, buffer: Array, edges: Array) -> "Texts":
        return cls(buffer, edges[:-1], edges[1:])

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Texts":
        buffer = np.frombuffer("\0".join([*texts, ""]).encode(errors="replace"), np.uint8)
        if len(ends := np.flatnonzero(buffer == 0)) != len(texts):  # a text has a NUL of its own
            ends = np.cumsum([1 + len(text.encode(errors="replace")) for text in texts]) - 1
        return cls(buffer, np.append(0, ends + 1)[:-1], ends)

    @classmethod
    def repeated(cls, text: str, count: int) -> "Texts":
        return cls.of([text]).take(np.zeros(count, np.int32))

    @classmethod
    def of_integers(cls, values: Array) -> "Texts":
        buffer, edges = np.empty(_INTEGER_BYTES * len(values), np.uint8), np.empty(len(values) + 1, np.int32)
        write_integers(np.ascontiguousarray(values, np.int64), len(values), buffer, len(buffer), edges)
        return cls.between(buffer, edges)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, record: int) -> str:
        return self.buffer[self.starts[record] : self.ends[record]].tobytes().decode()

    def take(self, records: Array) -> "Texts":
        return Texts(self.buffer, self.starts[records], self.ends[records])

    def bytes_at(self, places: Array) -> Array:
        """A place outside the buffer, as an empty text may have, gives any byte."""
        return self.buffer.take(places, mode="clip") if len(self.buffer) else np.ones(len(places), np.uint8)

    def numbers(self) -> tuple[Array, Array]:
        """Floats, with NaN where a text is no number, and the marks that `parse_decimals` gives."""
        values, (starts, ends) = np.empty(len(self)), (np.asarray(each, np.int32) for each in (self.starts, self.ends))
        parse_decimals(self.buffer, starts, ends, len(values), values, marks := np.empty(len(self), np.uint8))
        if len(others := np.flatnonzero(np.isnan(values))):
            with contextlib.suppress(ValueError):
                values[others] = self._spelt(starts[others], ends[others]).astype(np.float64)
        return values, marks

    def _spelt(self, starts: Array, ends: Array) -> Array:
        """Some texts as an array of bytes. It raises ValueError unless all could be numbers."""
        if not 0 < (width := int((ends - starts).max())) <= _NUMBER_BYTES:
            raise ValueError
        places = starts[:, None] + np.arange(width, dtype=np.int32)
        letters = np.where(places < ends[:, None], self.buffer.take(places, mode="clip"), np.uint8(ord(" ")))
        if ((letters == ord("_")) | (letters == 0)).any():
            raise ValueError
        return letters.view(f"S{width}")[:, 0]
