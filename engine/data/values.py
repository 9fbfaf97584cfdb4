"""A table's column of values: numbers, percentages, words for true and false, or ratings on a scale."""

import math
from collections.abc import Iterable

import numpy as np

from deltapsl.grammar.errors import MAX_REPORTED

from ..model.schema import Predicate, Scale
from ..support.arrays import Array
from ..support.errors import InputError, Location
from .cells import Cells
from .ids import id_text
from .numbers import NumberColumn
from .symbols import distinct_texts
from .texts import Texts

_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_USUAL_TOPS = (5, 10, 100)


def as_number(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan


def as_value(text: str) -> float:
    """NaN if it is none. Its range is not checked."""
    text = text.strip().lower()
    return as_number(text[:-1]) / 100 if text.endswith("%") else _WORDS.get(text, as_number(text))


def could_be_values(cells: Iterable[object]) -> bool:
    return all(0 <= as_value(id_text(cell) or "0") <= 1 for cell in cells)


class ValueReader:
    """Reads the values of one table, batch by batch, and gathers the wrong ones."""

    def __init__(self, predicate: Predicate, default: float, scale: Scale | None, decimal: str | None) -> None:
        self._predicate, self._default, self._scale = predicate, default, scale
        self.column = NumberColumn(decimal, max(map(abs, scale or (0, 1))))
        self._wrong: list[tuple[str, Location]] = []
        self._range = math.inf, -math.inf  # of the batches that have a wrong value
        self._names: tuple[str, ...] = ()
        self._first: Location | None = None

    def read(self, cells: Cells) -> Array:
        arity, self._first = self._predicate.arity, self._first or cells.location(0)
        if len(cells.columns) == arity and cells.values is None:
            if self._scale:
                cause = f'"scale" is given, but this table has only the {arity} argument(s) of {self._predicate.name}'
                raise InputError(cause, Location(cells.file), 'add a column of values, or remove "scale"')
            return np.broadcast_to(self._default, len(cells.lines))
        numbers = self._numbers(cells) if cells.values is None else cells.values.astype(np.float64)
        values = (numbers - self._scale[0]) / (self._scale[1] - self._scale[0]) if self._scale else numbers
        if len(wrong := np.flatnonzero(~((values >= 0) & (values <= 1)))):
            finite, self._names = numbers[np.isfinite(numbers)], cells.heading.names
            self._range = finite.min(initial=self._range[0]), finite.max(initial=self._range[1])
            for record in wrong[: MAX_REPORTED - len(self._wrong)].tolist():
                written = cells.columns[arity][record] if cells.values is None else id_text(cells.values[record])
                self._wrong.append((written, cells.location(record)))
        values[values < 1e-300] = 0.0  # Soufflé cannot read subnormal numbers
        return values

    def errors(self) -> list[InputError]:
        return [InputError(self._cause(text), location, self._fix(text, location)) for text, location in self._wrong]

    def _numbers(self, cells: Cells) -> Array:
        column = cells.columns[-1]
        if self._scale:
            return self.column.read(column, cells.location)
        is_percentage = (column.starts < column.ends) & (column.bytes_at(column.ends - 1) == ord("%"))
        numbers = self.column.read(Texts(column.buffer, column.starts, column.ends - is_percentage), cells.location)
        numbers[is_percentage] /= 100
        if len(others := np.flatnonzero(np.isnan(numbers))):
            places, texts = distinct_texts(column.take(others))
            numbers[others] = np.array(list(map(as_value, texts)))[places]
        return numbers

    def _cause(self, written: str) -> str:
        low, high = self._scale or (0, 1)
        if written.strip():
            return f"the value {written[:100]!r} is not a number from {low:g} to {high:g}"
        return "this row's value is empty" + "".join(f", in the column {name!r}" for name in self._names[-1:] if name)

    def _fix(self, written: str, location: Location) -> str:
        if not written.strip():
            return 'fill it in, or remove the row; to read no values at all, name only the arguments in "columns"'
        if location == self._first and len(self._wrong) == 1 and written[:1].isalpha() and not self._names:
            return 'correct it, or if this row is a header, give the source "header": true'
        if self._scale:
            return 'correct it, or the source\'s "scale"'
        name, arity = self._predicate.name, self._predicate.arity
        fix = f"correct it; {name} has {arity} argument(s), and the next column is its value"
        if math.isfinite(as_number(written)):
            least, most = self._range
            top = next((each for each in _USUAL_TOPS if most <= each), math.ceil(most)) if most > 1 else 1
            bottom = math.floor(least) if least < 0 else int(least >= 1 and top <= 10)
            fix += f'. If these are ratings from {bottom} to {top}, give the source "scale": [{bottom}, {top}]'
        return fix + f'. That column is {self._names[-1]!r}; "columns" picks others' if self._names else fix
