"""A table's column of values: numbers, percentages, words for true and false, or ratings on a scale."""

import math
from collections.abc import Iterable

import numpy as np

from deltapsl.grammar.errors import MAX_REPORTED

from ..model.schema import Predicate, Scale
from ..support.arrays import Array
from ..support.errors import InputError, Location
from .cells import Cells
from .symbols import Symbols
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
    return all(0 <= as_value(str(cell)) <= 1 for cell in cells)


class ValueReader:
    """Reads the values of one table, batch by batch, and gathers the wrong ones."""

    def __init__(self, predicate: Predicate, default: float, scale: Scale | None) -> None:
        self._predicate, self._default, self._scale = predicate, default, scale
        self._wrong: list[tuple[str, Location]] = []
        self._range = math.inf, -math.inf  # of the batches that have a wrong value
        self._names: tuple[str, ...] = ()
        self._first: Location | None = None

    def read(self, cells: Cells) -> Array:
        arity, self._first = self._predicate.arity, self._first or Location(cells.file, int(cells.lines[0]))
        if len(cells.columns) == arity and cells.values is None:
            if self._scale:
                cause = f'"scale" is given, but this table has only the {arity} argument(s) of {self._predicate.name}'
                raise InputError(cause, Location(cells.file), 'add a column of values, or remove "scale"')
            return np.broadcast_to(self._default, len(cells.lines))
        numbers = self._numbers(cells.columns[arity]) if cells.values is None else cells.values.astype(np.float64)
        values = (numbers - self._scale[0]) / (self._scale[1] - self._scale[0]) if self._scale else numbers
        if len(wrong := np.flatnonzero(~((values >= 0) & (values <= 1)))):
            finite, self._names = numbers[np.isfinite(numbers)], cells.heading.names
            self._range = finite.min(initial=self._range[0]), finite.max(initial=self._range[1])
            for record in wrong[: MAX_REPORTED - len(self._wrong)].tolist():
                written = cells.columns[arity][record] if cells.values is None else str(cells.values[record])
                self._wrong.append((written, Location(cells.file, int(cells.lines[record]))))
        values[values < 1e-300] = 0.0  # Soufflé cannot read subnormal numbers
        return values

    def errors(self) -> list[InputError]:
        low, high = self._scale or (0, 1)
        cause = f"the value {{!r}} is not a number from {low:g} to {high:g}"
        return [
            InputError(cause.format(text[:100]), location, self._fix(text, location)) for text, location in self._wrong
        ]

    def _numbers(self, column: Texts) -> Array:
        numbers = column.numbers()
        if len(others := np.flatnonzero(np.isnan(numbers))) and not self._scale:
            rest = column.take(others)
            is_percentage = (rest.starts < rest.ends) & (rest.buffer.take(rest.ends - 1, mode="clip") == ord("%"))
            percentages = rest.take(is_percentage)
            numbers[others[is_percentage]] = (
                Texts(rest.buffer, percentages.starts, percentages.ends - 1).numbers() / 100
            )
            others = others[np.isnan(numbers[others])]
        if len(others):
            ids = (distinct := Symbols()).intern(column.take(others))
            spellings = distinct.texts(np.arange(len(distinct)))
            numbers[others] = np.array(list(map(as_number if self._scale else as_value, spellings)))[ids]
        return numbers

    def _fix(self, written: str, location: Location) -> str:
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
