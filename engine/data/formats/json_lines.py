"""JSON Lines: an object or a list on each line. One list of those for the whole file is read too."""

import contextlib
import itertools
import json
import operator
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...model.schema import FileSource, Predicate
from ...support.arrays import Array
from ...support.errors import InputError, Location
from ...support.textfile import text_pieces, without_lines
from ..cells import Cells, WholeTable
from ..guesses import Guesses
from ..ids import id_text
from ..layout import layout_of

_FIX = "write one JSON object on each line"


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    """The fullest of the first records gives the keys, since some writers leave out those of nulls."""
    file, keys, is_whole = str(source.path), dict[Any, None](), isinstance(predicate, WholeTable)
    with contextlib.closing(text_pieces(source.path, source.location, guesses, source.encoding)) as pieces:
        for records, lines in _batches(without_lines(pieces, source.skip or 0), 1 + (source.skip or 0), file):
            kind = list if isinstance(records[0], list) and not is_whole else dict
            _refuse(map(kind.__instancecheck__, records), "this row is of the wrong kind", _FIX, file, lines)
            records = list(map(dict, map(enumerate, records))) if kind is list else records
            if is_whole or source.columns:
                keys |= dict.fromkeys(itertools.chain.from_iterable(records))
            keys = keys or dict.fromkeys(max(records, key=len))
            are_alike = map(keys.keys().__eq__ if kind is list else keys.keys().__ge__, map(dict.keys, records))
            fix = 'give all rows the same ones, or pick some with "columns"'
            _refuse(are_alike, "this row has other keys or cells than the rest", fix, file, lines)
            names = [key if isinstance(key, str) else "" for key in keys]
            layout, table = layout_of(names, predicate, Location(file, int(lines[0])), source), {}
            for at, key in ((at, key) for at, key in enumerate(keys) if at in layout.places):
                cells = list(map(operator.methodcaller("get", key), records))
                cells = list(map(_flat, cells)) if is_whole else cells
                are_flat = map({list, dict}.isdisjoint, zip(map(type, cells)))
                _refuse(are_flat, f"{key!r} is nested in this row", "give it one text or number", file, lines)
                table[at] = np.fromiter(cells, object)
            yield from layout.batches(file, table, lines)


def _refuse(are_good: Iterable[bool], cause: str, fix: str, file: str, lines: Array) -> None:
    for line in lines[~np.fromiter(are_good, bool)].tolist():
        raise InputError(cause, Location(file, line), fix)


def _flat(cell: Any) -> Any:
    """The members of a list or an object are parted by semicolons."""
    if not isinstance(cell, list | dict):
        return cell
    return "; ".join(filter(None, map(id_text, map(_flat, cell.values() if isinstance(cell, dict) else cell))))


def _batches(pieces: Iterator[bytes], line: int, file: str) -> Iterator[tuple[list[Any], Array]]:
    """Records, and their lines. In one list for the whole file, a record's line is its number."""
    first = next(pieces, b"")
    if re.match(rb"\s*\[\s*[\[{]", first):
        records = _decoded(b"".join([first, *pieces]).decode(), Location(file, line))
        yield records, np.arange(1, len(records) + 1)
        return
    for piece in itertools.chain([first], pieces):
        texts = list(map(str.strip, piece.decode().split("\n")))
        lines, line = line + np.flatnonzero(np.fromiter(map(len, texts), int)), line + len(texts) - 1
        filled, records = list(filter(None, texts)), None
        with contextlib.suppress(ValueError, RecursionError):
            records = json.loads(f"[{','.join(filled)}]")
        if records is None or len(records) != len(lines):
            records = [_decoded(text, Location(file, at)) for text, at in zip(filled, lines.tolist())]
        if records:
            yield records, lines


def _decoded(text: str, location: Location) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = (location.line or 1) + error.lineno - 1
        raise InputError(f"this is not valid JSON: {error.msg}", Location(location.file, line), _FIX) from None
    except (RecursionError, ValueError):
        raise InputError("this JSON nests too deeply, or has a number that is too long", location, _FIX) from None
