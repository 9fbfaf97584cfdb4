"""Records as cells of text that point into one buffer, made from tab-separated bytes or from lists."""

import re
from collections.abc import Sequence

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..model.schema import Predicate
from ..support.arrays import Array
from ..support.errors import InputError, Location
from .kernels import parse_decimals, split_records
from .symbols import packed

_CONTROL = bytes(range(33))


@frozen
class Cells:
    file: str
    buffer: Array
    starts: Array  # by column, then record
    ends: Array
    lines: Array
    values: Array | None = None  # the value column, if it came as numbers and so is not among the cells

    def text(self, column: int, record: int) -> str:
        return self.buffer[self.starts[column, record] : self.ends[column, record]].tobytes().decode()

    def location(self, record: int) -> Location:
        return Location(self.file, int(self.lines[record]))

    def numbers(self, column: int) -> Array:
        """A column as floats, with NaN where a cell is no number."""
        values = np.empty(len(self.lines))
        parse_decimals(self.buffer, self.starts[column], self.ends[column], len(values), values)
        for record in np.flatnonzero(np.isnan(values)).tolist():
            values[record] = as_number(self.text(column, record))
        return values


def as_number(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def wrong_width(found: int, predicate: Predicate, location: Location, earlier: int | None = None) -> InputError:
    cause = f"this row has {found} column{'s' * (found != 1)}"
    if earlier is not None:
        cause += f", and the first row has {earlier}"
    fix = f"give {predicate.name} its {predicate.arity} argument(s), separated by tabs, and a value on all rows or none"
    return InputError(cause, location, fix)


def split_tabs(content: bytes, file: str, predicate: Predicate) -> Cells:
    """LINQS's format: trimmed lines, cut at tabs, without quoting."""
    first = re.search(rb"[^\0- ][^\n]*", content)
    width = first[0].strip(_CONTROL).count(b"\t") + 1 if first else predicate.arity
    if first and width - predicate.arity not in (0, 1):
        raise wrong_width(width, predicate, Location(file, content.count(b"\n", 0, first.start()) + 1))
    buffer = np.frombuffer(content, np.uint8)
    capacity = int(np.count_nonzero(buffer == ord("\n"))) + 1
    starts, ends = np.empty((2, width, capacity), np.int64)
    lines = np.empty(capacity, np.int32)
    count = split_records(buffer, len(buffer), width, capacity, starts, ends, lines)
    if count < 0:
        found = content.split(b"\n", -count)[-count - 1].strip(_CONTROL).count(b"\t") + 1
        raise wrong_width(found, predicate, Location(file, -count), width)
    return Cells(file, buffer, starts[:, :count], ends[:, :count], lines[:count])


def from_records(records: Sequence[Sequence[str]], lines: Sequence[int], file: str) -> Cells:
    """Records that are all of one width."""
    buffer, starts, ends = packed([cell for column in zip(*records) for cell in column])
    shape = (len(records[0]), len(records))
    return Cells(file, buffer, starts.reshape(shape), ends.reshape(shape), np.array(lines, np.int32))
