"""Tables that are not yet facts: records with any columns, and lists of pairs of their ids."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..model.schema import ArgumentType, FileSource, Predicate
from ..support.arrays import Array
from ..support.errors import InputError, Location, Warnings, suggest
from .cells import Cells, WholeTable
from .formats.registry import read_file
from .formulas import unguarded
from .guesses import Guesses
from .layout import find_name
from .parts import parts_of
from .symbols import Symbols
from .values import as_value


@dataclass(frozen=True)
class Column:
    texts: list[str]  # the distinct ones, of which the first is blank
    codes: Array  # each record's place among them


@dataclass(frozen=True)
class Records:
    file: str
    ids: list[str]
    columns: dict[str, Column]  # without that of the ids


def read_records(source: FileSource, id_name: str, warnings: Warnings) -> Records:
    """The parts of a source may have different columns."""
    symbols, codes, count = dict[str, Symbols](), dict[str, list[tuple[int, Array]]](), 0
    rows: list[tuple[str, Array]] = []
    for cells in _batches(replace(source, columns=(id_name,)), WholeTable("", (ArgumentType.STRING_ID,)), warnings):
        for name, texts in zip(_names(cells, id_name), cells.columns):
            if name.strip():
                if name not in symbols:
                    symbols[name], codes[name] = Symbols(), []
                    symbols[name].intern_all([""])
                codes[name].append((count, symbols[name].intern(texts)))
        rows.append((cells.file, cells.lines))
        count += len(cells.lines)
    if not count:
        raise InputError(
            "this table has no rows", Location(str(source.path)), "give a header, then a row for each record"
        )
    columns = {}
    for name, own in symbols.items():
        columns[name] = Column(own.texts(np.arange(len(own), dtype=np.int32)).tolist(), np.zeros(count, np.int32))
        for first, batch in codes[name]:
            columns[name].codes[first : first + len(batch)] = batch
    ids = _ids(columns.pop(id_name), id_name, rows)
    wanted = [named_column(name, list(columns), str(source.path)) for name in source.columns or () if name != id_name]
    return Records(str(source.path), ids, {name: columns[name] for name in wanted or columns})


def named_column(name: str, names: list[str], file: str) -> str:
    if not (places := find_name(name, names)):
        cause = f"this table has no column {name!r}; it has {', '.join(repr(each[:40]) for each in names[:20])}"
        raise InputError(cause, Location(file), suggest(name, names, "name one of its header's"))
    return names[places[0]]


def read_pairs(source: FileSource, is_known: Callable[[str], bool]) -> Iterator[tuple[str, str, float, Location]]:
    """Two ids and a value, which is 1 if there is none. A first row without a known id is a header."""
    predicate = Predicate("a list of pairs", (ArgumentType.STRING_ID,) * 2)
    for part in parts_of(source):
        batches = list(read_file(part, predicate, guesses := Guesses()))
        if guesses.first_row and guesses.first_row.is_dropped and all(map(is_known, guesses.first_row.cells)):
            batches = list(read_file(replace(part, header=False), predicate, Guesses()))
        for number, cells in enumerate(batches):
            for at, line in enumerate(cells.lines.tolist()):
                one, other, *rest = (each[at].strip() for each in cells.columns)
                one, other = (unguarded(each) if is_known(unguarded(each)) else each for each in (one, other))
                if not (number or at or cells.heading.names or is_known(one) or is_known(other)):
                    continue
                written = as_value(rest[0].replace(",", ".")) if rest else 1.0
                value = written if cells.values is None else float(cells.values[at])
                if not 0 <= value <= 1:
                    cause = f"the value {rest[0] if rest else value!r} is not from 0 to 1"
                    raise InputError(cause, Location(cells.file, line), "give 1 for a match, and 0 for none")
                yield one, other, value, Location(cells.file, line)


def _batches(source: FileSource, predicate: Predicate, warnings: Warnings) -> Iterator[Cells]:
    for part in parts_of(source):
        guesses = Guesses()
        yield from read_file(part, predicate, guesses)
        for text, location in guesses.located:
            warnings.add(text, location)


def _names(cells: Cells, id_name: str) -> list[str]:
    """With the ids under the name that was asked for, however the file spells it."""
    names = list(cells.heading.names)
    names[names.index(named_column(id_name, names, cells.file))] = id_name
    for name in (each for at, each in enumerate(names) if each.strip() and each in names[:at]):
        raise InputError(f"this table has two columns named {name!r}", Location(cells.file), "rename one")
    return names


def _ids(column: Column, name: str, rows: list[tuple[str, Array]]) -> list[str]:
    def place(record: int) -> Location:
        for file, lines in rows:
            if (record := record - len(lines)) < 0:
                return Location(file, int(lines[record]))
        raise AssertionError

    ids, seen = [column.texts[at].strip() for at in column.codes.tolist()], dict[str, int]()
    for record, each in enumerate(ids):
        if not each:
            raise InputError(f"this row has no {name}", place(record), "give each record an id, or remove the row")
        if "\t" in each or "\n" in each or "\r" in each:
            raise InputError(f"the id {each[:60]!r} holds a tab or a line break", place(record), "name another column")
        if (first := seen.setdefault(each, record)) != record:
            cause = f"the id {each[:60]!r} is also at {place(first)}"
            raise InputError(cause, place(record), "name a column that differs on every row, or add one")
    return ids
