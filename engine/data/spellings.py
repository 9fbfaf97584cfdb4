"""Finding ids that differ only in spelling: in case, spaces, quotes, Unicode form, or the form of a whole number."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from ..native import I32, I64, U8, helper, kernel
from ..support.arrays import Array, chunks, ranges
from .symbols import Symbols
from .text_kernels import DOT, MINUS, NINE, QUOTE, SPACE, ZERO
from .texts import Texts

APOSTROPHE, PLUS, UPPER_A, UPPER_Z, LOWER_E = b"'+AZe"
SAME, CHANGED, UNUSUAL = range(3)  # the last needs Python: it is not ASCII, or is a number with an exponent
_INVISIBLE = "[\u00ad\u200b-\u200f\u2060\ufeff]"
_EXPONENT = r"(?<![^\0])-?[0-9](\.[0-9]+)?e\+[0-9]{1,2}(?![^\0])"


@helper
def _after_digits(text: U8, at: int, last: int) -> int:
    while at < last and ZERO <= text[at] <= NINE:
        at += 1
    return at


@kernel
def fold_texts(text: U8, offsets: I64, count: int, out: U8, starts: I32, ends: I32, kinds: U8) -> None:
    """Copy each text in lower case, without quotes and spare spaces, and a whole number without its spare zeros."""
    used = 0
    for record in range(count):
        first, kind = used, SAME
        for at in range(offsets[record], offsets[record + 1]):
            letter = np.int64(text[at])
            if letter <= SPACE:
                if used > first and out[used - 1] != SPACE:
                    out[used] = SPACE
                    used += 1
            elif letter != QUOTE and letter != APOSTROPHE:
                is_upper = UPPER_A <= letter <= UPPER_Z
                kind = max(kind, UNUSUAL if letter > 127 else CHANGED if is_upper else SAME)
                out[used] = letter + 32 * is_upper
                used += 1
        last = used - (used > first and out[used - 1] == SPACE)
        digits = first + (first < last and (out[first] == MINUS or out[first] == PLUS))
        whole = end = _after_digits(out, digits, last)
        if digits < whole:
            if whole < last and out[whole] == DOT:
                end = _after_digits(out, whole + 1, last)
            if end + 2 < last and out[end] == LOWER_E and out[end + 1] == PLUS:
                kind = UNUSUAL
            elif end == last:
                while last > whole and (out[last - 1] == ZERO or out[last - 1] == DOT):
                    last -= 1
                first += out[first] == PLUS
                while first + 1 < whole and out[first] == ZERO:
                    first += 1
        starts[record], ends[record] = first, last
        kinds[record] = max(kind, last - first != offsets[record + 1] - offsets[record])


def _folded(pool: Array, offsets: Array) -> tuple[Texts, Array]:
    count = len(offsets) - 1
    out, kinds = np.empty(offsets[-1] - offsets[0] + 1, np.uint8), np.empty(count, np.uint8)
    starts, ends = np.empty((2, count), np.int32)
    fold_texts(pool, np.ascontiguousarray(offsets, np.int64), count, out, starts, ends, kinds)
    return Texts(out, starts, ends), kinds


def _normalised(texts: Texts) -> Texts:
    """All are joined, so that Python is called once."""
    letters = texts.buffer[ranges(texts.starts, texts.ends)]
    joined = np.insert(letters, np.cumsum(texts.ends - texts.starts), 0).tobytes().decode()
    joined = re.sub(_INVISIBLE, "", unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", joined).casefold()))
    joined = re.sub(_EXPONENT, lambda number: f"{float(number[0]):.0f}", joined)
    pool = np.frombuffer(joined.encode(), np.uint8)
    return _folded(pool, np.append(0, np.flatnonzero(pool == 0) + 1))[0]


def _batches(symbols: Symbols, others: Sequence[str]) -> Iterator[tuple[Texts, Array]]:
    (pool, offsets), more = symbols.contents, Texts.of(others)
    for part in chunks(len(symbols)):
        yield _folded(pool, offsets[part.start : part.stop + 1])
    if others:
        yield _folded(more.buffer, np.append(0, more.ends + 1))


def spelling_classes(symbols: Symbols, others: Sequence[str]) -> Array | None:
    """A number for each constant, and then for each other text, that is the same where they differ only in spelling.

    None if no two do.
    """
    if not others and not any(kinds.any() for _, kinds in _batches(symbols, others)):
        return None
    folded, classes = Symbols(), []
    for texts, kinds in _batches(symbols, others):
        classes.append(folded.intern(texts))
        if len(unusual := np.flatnonzero(kinds == UNUSUAL)):
            classes[-1][unusual] = folded.intern(_normalised(texts.take(unusual)))
    joined = np.concatenate(classes)
    return joined if np.bincount(joined).max() > 1 else None
