"""JSON Lines: an object or a list on each line. One list of those for the whole file is read too."""

import contextlib
import itertools
import json
import operator
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...model.schema import FileSource, Predicate
from ...support.arrays import Array
from ...support.errors import InputError, Location
from ...support.textfile import text_pieces, without_lines
from ..cells import Cells, WholeTable
from ..columns import from_arrays
from ..guesses import Guesses
from ..layout import Layout, layout_of

# Numbers stay as they were written, since they may be ids.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: None)
_FIX = "write one JSON object on each line"


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    file, layout, keys = str(source.path), None, list[Any]()
    with contextlib.closing(text_pieces(source.path, source.location, guesses, source.encoding)) as pieces:
        for records, lines in _batches(without_lines(pieces, source.skip or 0), 1 + (source.skip or 0), file):
            if isinstance(predicate, WholeTable):
                yield from _whole(records, lines, source, predicate)
                continue
            if layout is None:
                keys, layout = _layout(records[0], source, predicate, Location(file, int(lines[0])))
            if not source.columns and len(others := np.flatnonzero(_sizes(records) != len(keys))):
                cause = "this row has other keys or cells than the first"
                fix = 'give all rows the same ones, or pick some with "columns"'
                raise InputError(cause, Location(file, int(lines[others[0]])), fix)
            columns = {at: _column(records, keys[at], file, lines) for at in layout.places}
            yield from from_arrays(columns, layout, file, lines)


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
            records = _DECODER.decode(f"[{','.join(filled)}]")
        if records is None or len(records) != len(lines):
            records = [_decoded(text, Location(file, at)) for text, at in zip(filled, lines.tolist())]
        if records:
            yield records, lines


def _decoded(text: str, location: Location) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        line = (location.line or 1) + error.lineno - 1
        raise InputError(f"this is not valid JSON: {error.msg}", Location(location.file, line), _FIX) from None
    except RecursionError:
        raise InputError("this JSON nests too deeply", location, _FIX) from None


def _layout(first: Any, source: FileSource, predicate: Predicate, location: Location) -> tuple[list[Any], Layout]:
    if not isinstance(first, dict | list):
        raise InputError("this row is no JSON object or list", location, _FIX)
    keys: list[Any] = list(first if isinstance(first, dict) else range(len(first)))
    return keys, layout_of(keys if isinstance(first, dict) else [""] * len(keys), predicate, location, source)


def _whole(records: list[Any], lines: Array, source: FileSource, predicate: Predicate) -> Iterator[Cells]:
    """Each object may have keys of its own."""
    file = str(source.path)
    for line in (line for record, line in zip(records, lines.tolist()) if not isinstance(record, dict)):
        raise InputError("this row is no JSON object", Location(file, line), _FIX)
    keys = list(dict.fromkeys(itertools.chain.from_iterable(records)))
    columns = {at: np.fromiter((each.get(key) for each in records), object) for at, key in enumerate(keys)}
    return from_arrays(columns, layout_of(keys, predicate, Location(file), source), file, lines)


def _sizes(records: list[Any]) -> Array:
    return np.fromiter(map(operator.length_hint, records), int)


def _column(records: list[Any], key: str | int, file: str, lines: Array) -> Array:
    kind = dict if isinstance(key, str) else list
    with contextlib.suppress(LookupError, TypeError):
        cells = list(map(operator.itemgetter(key), records))
        if set(map(type, records)) == {kind} and set(map(type, cells)) <= {str, bool}:
            return np.fromiter(cells, object)
    line = next(line for record, line in zip(records, lines.tolist()) if not _has_cell(record, key))
    cause = f"{key!r} is missing, null or nested in this row" if kind is dict else "a cell here is no text"
    raise InputError(cause, Location(file, line), "give it one text or number, or remove the row")


def _has_cell(record: Any, key: str | int) -> bool:
    try:
        return not isinstance(record, str) and isinstance(record[key], str | bool)
    except (LookupError, TypeError):
        return False
