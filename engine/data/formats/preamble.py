"""What a text has above and beside its data: titles, a header, and the index that pandas and R write."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError, Location
from ..guesses import Guesses
from ..layout import Layout, find_name, layout_of
from ..values import as_value
from .headers import Record, is_header, is_numbered, is_value, is_word

Line = tuple[int, list[str]]  # a record without blank cells at its end, after its line
HEAD_RECORDS = 40  # so many show a table's form
_MOST_TITLE_RECORDS = 5
_UNNAMED = re.compile(r"\s*|Unnamed: \d+(\.\d+)?|\.\.\.\d+")
_INDEX_NAMES = ("X", "index", "level_0", "_c0", "V1")


@dataclass(frozen=True)
class Preamble:
    records: int  # those above the data, of which the last is the header
    names: Record  # the header's, with a blank for an index that it leaves out; none without a header
    index: int = 0  # so many of the first columns hold no data

    def layout(self, head: list[Line], source: FileSource, predicate: Predicate) -> tuple[Layout, int]:
        """With the number of columns. A row that starts with a blank may be indented, so another gives that."""
        rows = [record for _, record in head[self.records :]]
        whole = (len(each) for each in rows if each[0].strip() and len(each) >= predicate.arity)
        width = len(source.names or ()) or max(len(self.names), next(whole, max(map(len, rows))))
        width = width if self.names else max(width, self.index + predicate.arity)
        names, location = (
            [*self.names, *[""] * width][:width],
            Location(str(source.path), head[max(0, self.records - 1)][0]),
        )
        return layout_of(names, predicate, location, source, range(self.index, width)), width

    def described(self, head: list[Line], source: FileSource) -> list[str]:
        said = []
        if source.header is None and self.records > bool(source.columns):
            said.append(f"line {head[self.records - 1][0]} as a header" + ", below a title" * (self.records > 1))
        if self.index:
            said.append(f"without the first {f'{self.index} columns' if self.index > 1 else 'column'}, an index")
        return said


def state_reading(said: list[str], source: FileSource, guesses: Guesses) -> None:
    if said:
        keys = '{"path", "delimiter", "header", "columns", ...}'
        guesses.add(f"read {'; '.join(said)}. To say otherwise, give {keys}", Location(str(source.path)))


def names_found(wanted: Sequence[str], record: Record) -> int:
    return sum(bool(find_name(name, record)) for name in wanted)


def preamble_of(
    head: list[Line], source: FileSource, predicate: Predicate, guesses: Guesses, text: str = ""
) -> Preamble:
    """`text` is the start of the file, if its quotes and trailing separators are known."""
    if not head:
        return Preamble(0, ())
    records, is_quoted = [record for _, record in head], text.startswith('"')
    if source.names:
        return Preamble(int(bool(source.header)), source.names)
    if source.columns:
        return _with_names_wanted(records, is_quoted, source)
    if source.header:
        names = _full_names(records[0], records[1:], is_quoted)
        return Preamble(1, names, _index_under(names, records[1:], predicate))
    for place, record in enumerate(records[: (_MOST_TITLE_RECORDS + 1) * (source.header is None)]):
        names, below = _full_names(record, records[place + 1 :], is_quoted), records[place + 1 :]
        index, location = _index_under(names, below, predicate), Location(str(source.path), head[place][0])
        unnamed = next((at for at, name in enumerate(names) if not _UNNAMED.fullmatch(name)), 0)
        if unnamed and _are_names(names[unnamed:]) and _are_indexed(below, len(names)):
            return Preamble(place + 1, names, index)
        # A title shows that this is no file of LINQS PSL's, so nothing is left in doubt below one.
        if is_header(names[index:], [each[index:] for each in below], predicate, location, None if place else guesses):
            return Preamble(place + 1, names, index)
        is_title = len(record) == 1 and (max(map(len, records)) > 1 or re.search(r"^#|\w \w", record[0]))
        if not is_title or source.skip is not None:
            break
    location = Location(str(source.path), head[0][0])
    is_short = len(records[0]) == 1 < predicate.arity <= len(records[-1])
    if is_short and not re.match(r"\s*[^#\s]\S*[\t,;|]\r?\n", text):  # a word before a separator only lacks an id
        cause = "this row has 1 column: it may be a title or a broken row, and no clear header follows it"
        raise InputError(cause, location, 'correct it, or give {"path": ..., "skip": 1, "header": true or false}')
    return Preamble(0, (), _index_alone(records, predicate, location))


def _with_names_wanted(records: list[list[str]], is_quoted: bool, source: FileSource) -> Preamble:
    if source.header is False:
        raise InputError('"columns" needs names, and this file has no header', source.location, 'give "names" too')
    tried = records[: 1 if source.header or source.skip is not None else _MOST_TITLE_RECORDS + 1]
    found = [(names_found(source.columns or (), record), len(record)) for record in tried]
    place = found.index(max(found))
    return Preamble(place + 1, _full_names(records[place], records[place + 1 :], is_quoted))


def _are_indexed(rows: Sequence[Record], width: int) -> bool:
    return all(each[0].strip() for each in rows) and any(len(each) >= width for each in rows)


def _are_names(cells: Record) -> bool:
    return all(map(is_word, cells)) or is_numbered(cells)


def _full_names(record: Record, below: Sequence[Record], is_quoted: bool) -> Record:
    """R gives the column of row names no cell in the header."""
    is_short = bool(below) and all(len(each) == len(record) + 1 for each in below) and _are_names(record)
    is_marked = is_quoted or (len(below) > 1 and len(record) > 1 and _counts([each[0] for each in below]))
    return ["", *record] if is_short and is_marked else record


def _counts(column: Record) -> bool:
    return any(list(column) == list(map(str, range(first, first + len(column)))) for first in (0, 1))


def _index_under(names: Record, below: Sequence[Record], predicate: Predicate) -> int:
    """An unnamed column is left out, unless the arguments would be too few without it."""
    below, index = [each for each in below if len(each) == len(names)], 0
    while len(names) - index > predicate.arity:
        column, is_spare = [each[index] for each in below], len(names) - index > predicate.arity + 1
        are_numbers = all(re.fullmatch(r"\d*", each.strip()) for each in column)
        if not (_UNNAMED.fullmatch(names[index]) or (names[index] in _INDEX_NAMES and is_spare and are_numbers)):
            break
        if not is_spare and any(column) and _ends_in_values(names, below, are_numbers, predicate):
            break
        index += 1
    return index


def _ends_in_values(names: Record, below: Sequence[Record], has_row_numbers: bool, predicate: Predicate) -> bool:
    """Beside row numbers, a last column of whole numbers is taken for ids."""
    last = [each[-1] for each in below]
    if not all(map(is_value, last)):
        return False
    in_range = all(map(_is_in_range, last))
    is_double = predicate.types[-1].is_numeric and not predicate.types[-1].is_integer
    return not has_row_numbers or (in_range and not is_double and not all(map(str.isdigit, last)))


def _index_alone(records: Sequence[Record], predicate: Predicate, location: Location) -> int:
    """Without a header: blank columns that are not missing ids, or one too many that counts the rows."""
    blank = min(next(at for at, cell in enumerate([*each, "."]) if cell.strip()) for each in records)
    has_values = len(records[0]) == predicate.arity + 1 and all(_is_in_range(each[-1]) for each in records)
    if blank and len(records[0]) - blank >= predicate.arity and not has_values:
        return blank
    if len(records) < 2 or not _counts([each[0] for each in records]):
        return 0
    if len(records[0]) == predicate.arity + 1 and all(is_word(each[-1]) for each in records):
        cause = f"the first column counts the rows, and the last holds {records[0][-1]!r}, which is no value"
        raise InputError(cause, location, 'if the first is an index, give the source "names" and "columns"')
    return int(len(records[0]) == predicate.arity + 2 and all(_is_in_range(each[-1]) for each in records))


def _is_in_range(text: str) -> bool:
    return 0 <= as_value(text.replace(",", ".")) <= 1
