"""The closeness of numbers and of dates. Close ones are found by sorting."""

from collections.abc import Iterator

import numpy as np

from ..support.arrays import Array, ranges
from .measures import CELLS_AT_ONCE, ROUNDING, Measure, Pairs
from .readings import day_in, is_day_first, number_in

_YEAR = 365.0


def number(texts: Array, in_corpus: Array, threads: int, scale: float | None) -> Measure:
    return _Closeness(texts, np.array(list(map(number_in, texts)), float), scale, "number")


def date(texts: Array, in_corpus: Array, threads: int, scale: float | None) -> Measure:
    day_first = is_day_first(texts[in_corpus])
    days = np.array([day_in(text, day_first is not False) for text in texts], float)
    measure = _Closeness(texts, days, scale or _YEAR, "date")
    if day_first is None:
        measure.warnings += ("reads dates such as 03/04/2020 with the day first; write 2020-04-03 to leave no doubt",)
    return measure


class _Closeness(Measure):
    """It falls from 1 to 0 over a distance of `scale`, or else of the larger number's size."""

    def __init__(self, texts: Array, numbers: Array, scale: float | None, kind: str) -> None:
        self._numbers, self._scale = numbers, scale
        if len(unread := texts[np.isnan(numbers) & (texts != "")]):
            self.warnings = (f"finds no {kind} in texts such as {min(unread)[:60]!r}, which are similar to nothing",)

    def _paired(self, left: Array, right: Array) -> Array:
        one, other = self._numbers[left], self._numbers[right]
        with np.errstate(invalid="ignore", over="ignore"):
            values = 1 - np.abs(one - other) / (self._scale or np.maximum(np.abs(one), np.abs(other)))
        return np.where(one == other, 1.0, np.nan_to_num(values).clip(0, 1))

    def nearest(self, left: Array, right: Array, floor: float, count: int) -> Iterator[Pairs]:
        left, right = (each[~np.isnan(self._numbers[each])] for each in (left, right))
        if not len(right):
            return
        right = right[np.argsort(self._numbers[right])]
        own, others, least = self._numbers[left], self._numbers[right], max(floor - 1e-9, 1e-300)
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
