"""The cells that are compared: one column of a table, or columns of two tables that say the same thing."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from deltapsl.api.preparing import Column
from deltapsl.support.arrays import Array

from .cleaning import cell_of, words_in
from .kinds import Kind, kind_of, plain_cells

_SAMPLE = 1000
_SERIAL, _DAY_0 = re.compile(r"[0-9]{5}"), date(1899, 12, 30)


@dataclass(frozen=True)
class Field:
    names: tuple[tuple[str, ...], ...]  # its columns in each table
    kind: Kind
    cells: Array  # texts, of which the first is blank
    words: Array  # the same without punctuation
    codes: Array  # each record's place among them, which is 0 if it has no words

    @property
    def title(self) -> str:
        return " = ".join(dict.fromkeys(" + ".join(map(short_name, each)) for each in self.names))

    def sample(self) -> list[str]:
        filled = self.codes[self.codes > 0]
        return self.cells[np.random.default_rng(0).permutation(filled)[:_SAMPLE]].tolist()


def short_name(name: str) -> str:
    """A column may be named by a URI."""
    return re.split(r"[#/](?=\w)", name)[-1] if "://" in name else name


def field_of(name: str, column: Column) -> Field | None:
    """None if the column is blank."""
    cells = np.array(list(map(cell_of, column.texts)), object)
    field = Field(((name,),), Kind.TEXT, cells, cells, np.where((cells != "")[column.codes], column.codes, 0))
    if not field.codes.any():
        return None
    kind = kind_of(field.sample())
    field = _with_cells(field.names, kind, plain_cells(cells.tolist(), kind), field.codes)
    return field if field.codes.any() else None


def side_by_side(fields: Sequence[Field]) -> Field:
    """Several columns of one table as one, such as a given name and a surname."""
    if len(fields) == 1:
        return fields[0]
    rows, codes = np.unique(np.array([each.codes for each in fields]), axis=1, return_inverse=True)
    cells = [" ".join(parts).strip() for parts in zip(*(each.cells[own] for each, own in zip(fields, rows)))]
    field = _with_cells((tuple(each.names[0][0] for each in fields),), Kind.TEXT, ["", *cells], codes.ravel() + 1)
    return replace(field, kind=kind_of(field.sample()))


def stacked(left: Field, right: Field) -> Field:
    """The records of the right table are numbered after those of the left."""
    if Kind.DATE in (left.kind, right.kind):
        left, right = map(_serials_as_dates, (left, right))
    kinds = {left.kind, right.kind}
    kind = max(kinds, key=list(Kind).index)
    if kinds == {Kind.NUMBER, Kind.DATE}:  # years beside dates
        left, right = (_years(each) if each.kind is Kind.DATE else each for each in (left, right))
        kind = Kind.NUMBER
    codes = np.r_[left.codes, np.where(right.codes > 0, right.codes + len(left.cells), 0)]
    return Field(left.names + right.names, kind, np.r_[left.cells, right.cells], np.r_[left.words, right.words], codes)


def texts_of(fields: Sequence[Field], records: Array | slice = slice(None)) -> list[str]:
    return list(map(" ".join, zip(*(each.words[each.codes[records]] for each in fields))))


def _serials_as_dates(field: Field) -> Field:
    """A spreadsheet may write a date as its number of days, which since 1927 has five digits."""
    if statistics.fmean(bool(_SERIAL.fullmatch(each)) for each in field.sample()) < 0.8:
        return field
    dates = [(_DAY_0 + timedelta(int(each))).isoformat() if _SERIAL.fullmatch(each) else each for each in field.cells]
    return _with_cells(field.names, Kind.DATE, dates, field.codes)


def _years(field: Field) -> Field:
    return _with_cells(field.names, Kind.NUMBER, [each[:4] for each in field.cells], field.codes)


def _with_cells(names: tuple[tuple[str, ...], ...], kind: Kind, cells: list[str], codes: Array) -> Field:
    # Where nothing changes, the one text is shared.
    words = np.array([cell if (own := words_in(cell)) == cell else own for cell in cells], object)
    return Field(names, kind, np.array(cells, object), words, np.where((words != "")[codes], codes, 0).astype(np.int32))
