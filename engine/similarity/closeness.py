"""The closeness of numbers and of dates. Close ones are found by sorting."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..data.numbers import decimal_mark, number_in
from ..support.arrays import Array, ranges
from .dates import day_in, is_day_first
from .measures import CELLS_AT_ONCE, ROUNDING, Measure, Pairs

_YEAR = 365.0


def number(texts: Array, in_columns: Array, threads: int, scale: float | None) -> Measure:
    marks = [decimal_mark(own) for own in _sides(texts, in_columns)]
    return _Closeness(texts, number_in, marks, scale, "number")


def date(texts: Array, in_columns: Array, threads: int, scale: float | None) -> Measure:
    """A column that does not show its form has that of the other."""
    orders = [is_day_first(own) for own in _sides(texts, in_columns)]
    day_first = [False not in orders if each is None else each for each in orders]
    measure = _Closeness(texts, day_in, day_first, scale or _YEAR, "date")
    if None in orders:
        reading = f"reads dates such as 03/04/2020 with the {'month' if False in orders else 'day'} first"
        measure.warnings += (f"{reading}; write 2020-04-03 to leave no doubt",)
    return measure


def _sides(texts: Array, in_columns: Array) -> list[Array]:
    """The texts of each argument's column. A constant is read as the other argument is."""
    return [texts[in_columns[at]] if len(in_columns) else texts for at in (0, -1)]


class _Closeness(Measure):
    """It falls from 1 to 0 over a distance of `scale`, or else of the larger number's size."""

    def __init__(
        self, texts: Array, read: Callable[[str, Any], float], forms: list[Any], scale: float | None, kind: str
    ) -> None:
        """`read` takes a text and its argument's form."""
        numbers = {form: np.array([read(text, form) for text in texts], float) for form in set(forms)}
        (self._left, self._right), self._scale = (numbers[form] for form in forms), scale
        if len(unread := texts[np.isnan(self._left) & (texts != "")]):
            self.warnings = (f"finds no {kind} in texts such as {min(unread)[:60]!r}, which are similar to nothing",)

    def _paired(self, left: Array, right: Array) -> Array:
        one, other = self._left[left], self._right[right]
        with np.errstate(invalid="ignore", over="ignore"):
            values = 1 - np.abs(one - other) / (self._scale or np.maximum(np.abs(one), np.abs(other)))
        return np.where(one == other, 1.0, np.nan_to_num(values).clip(0, 1))

    def nearest(self, left: Array, right: Array, floor: float, count: int) -> Iterator[Pairs]:
        left, right = left[~np.isnan(self._left[left])], right[~np.isnan(self._right[right])]
        if not len(right):
            return
        right = right[np.argsort(self._right[right])]
        own, others, least = self._left[left], self._right[right], max(floor - 1e-9, 1e-300)
        with np.errstate(over="ignore"):
            reach = (self._scale or 0) * (1 - least)
            low, high = (own - reach, own + reach) if self._scale else np.sort([own * least, own / least], axis=0)
        middle = np.searchsorted(others, own)
        starts = np.searchsorted(others, np.maximum(low, others[np.maximum(middle - count, 0)]))
        stops = np.searchsorted(others, np.minimum(high, others[np.minimum(middle + count, len(others) - 1)]), "right")
        sizes = np.maximum(stops - starts, 0)
        for part in np.split(np.arange(len(left)), np.flatnonzero(np.diff(np.cumsum(sizes) // CELLS_AT_ONCE)) + 1):
            one, other = np.repeat(left[part], sizes[part]), right[ranges(starts[part], starts[part] + sizes[part])]
            values = self.paired(one, other)
            kept = values >= max(floor - ROUNDING, ROUNDING)
            yield one[kept], other[kept], values[kept]
