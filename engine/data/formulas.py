"""Ids that a spreadsheet would run as formulas. In CSV that we write, an apostrophe before each keeps it text."""

import re
from dataclasses import replace

import numpy as np

from ..model.schema import FileSource
from ..support.arrays import Array
from .symbols import Symbols
from .tables import Table

_GUARD = "'"
# An id that looks guarded gets a guard too, so that one can always be taken off.
_FORMULA = re.compile(r"(?![-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\Z)'*(\s*[-+=@]|[\t\r])")


def guarded(text: str) -> str:
    return _GUARD + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith(_GUARD) and _FORMULA.match(text, 1) else text


def guarded_symbols(symbols: Symbols) -> Symbols:
    """The same constants under the same numbers."""
    (pool, offsets), formulas = symbols.contents, _formulas(symbols, b"'-+=@ \t\r\n")
    if not len(formulas):
        return symbols
    shifts = np.searchsorted(formulas, np.arange(len(offsets)))
    return Symbols.of(np.insert(pool, offsets[formulas], ord(_GUARD)), offsets + shifts)


def remove_guards(table: Table, symbols: Symbols) -> None:
    """A file is taken for guarded if it has no bare formula, and some of its guarded ids stand bare elsewhere."""
    if not isinstance(table.source, FileSource) or ".csv" not in table.source.path.name.lower():
        return
    if not len(_formulas(symbols, b"'")):
        return
    ids = np.intersect1d(_formulas(symbols, b"'-+=@ \t\r\n"), symbols.distinct(table.facts.spellings.ravel()))
    texts = symbols.texts(ids).tolist()
    bare = list(map(unguarded, texts))
    if all(map(str.__ne__, texts, bare)) and (symbols.find(bare) >= 0).any():
        renamed = np.arange(len(symbols), dtype=np.int32)
        renamed[ids] = symbols.intern_all(bare)
        table.facts = replace(table.facts, keys=renamed[table.facts.keys], spellings=renamed[table.facts.spellings])


def _formulas(symbols: Symbols, first_bytes: bytes) -> Array:
    """The constants that need a guard, among those that start with one of the bytes."""
    texts = symbols.all_texts()
    likely = np.flatnonzero(np.isin(texts.bytes_at(texts.starts), list(first_bytes), kind="table"))
    return likely[np.fromiter(map(_FORMULA.match, symbols.texts(likely)), bool)]
