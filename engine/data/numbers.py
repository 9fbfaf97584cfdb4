"""Numbers as people write them. Whether 1,250 is above a thousand depends on the rest of its column."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, Location
from .symbols import distinct_texts
from .text_kernels import IN_DOUBT
from .texts import Texts

OTHER_MARK = {".": ",", ",": "."}
_NUMBER = re.compile(r"([-+]?)\s*[$€£¥₹]?\s*([-+]?)([\d.,' \u00a0\u202f]*\d\.?)([eE][-+]?\d+)?\s*[$€£¥₹%]?")
_WHOLE = re.compile(r"\d*|[1-9]\d{0,2}(\D)(\d\d\1)*\d{3}(\1\d{3})*")


def _reading(text: str, mark: str) -> float:
    """With that decimal mark, or NaN. A sign of currency or percent is passed over."""
    if parts := _NUMBER.fullmatch(text.strip().replace("\u2212", "-")):
        whole, _, fraction = parts[3].partition(mark)
        with contextlib.suppress(ValueError):
            number = float(f"{parts[1]}{parts[2]}{''.join(filter(str.isdigit, whole))}.{fraction}{parts[4] or ''}")
            return number if _WHOLE.fullmatch(whole) and math.isfinite(number) else math.nan
    return math.nan


def number_in(text: str, mark: str = ".") -> float:
    """`mark` is the decimal mark where either could be. NaN if it is no number."""
    return _reading(text, OTHER_MARK[mark]) if math.isnan(number := _reading(text, mark)) else number


def mark_shown(text: str) -> str:
    """The decimal mark, if the text is a number with one of them alone."""
    marks = [mark for mark in OTHER_MARK if not math.isnan(_reading(text, mark))]
    return marks[0] if len(marks) == 1 else ""


def decimal_mark(texts: Iterable[str]) -> str:
    """The one that most of them show, or else a point."""
    return max(OTHER_MARK, key=[mark_shown(each) for each in texts if "," in each or "." in each].count)


class NumberColumn:
    """Reads one column of a table, batch by batch."""

    def __init__(self, stated: str | None, top: float | None) -> None:
        """`stated` is the decimal mark, and `top` the largest size that a number may have, if they are known."""
        self._stated, self._top = stated, top
        self.shown = set[str]()  # the decimal marks that cells have shown so far

    def read(self, column: Texts, locate: Callable[[int], Location]) -> Array:
        """NaN where a cell is no number."""
        numbers, marks = column.numbers()
        if len(others := np.flatnonzero(np.isnan(numbers))):
            places, texts = distinct_texts(column.take(others))
            numbers[others], marks[others] = np.array(list(map(_sure_number, texts)))[places].T
        self.shown |= {mark for mark in OTHER_MARK if (marks == ord(mark)).any()}
        if self._stated == ".":
            numbers[marks == ord(",")] = np.nan
        known = {self._stated} if self._stated else self.shown
        for mark, other in OTHER_MARK.items():
            doubtful = np.flatnonzero(marks == ord(mark) + IN_DOUBT)
            if known == {other}:
                numbers[doubtful] = (1000 * numbers[doubtful]).round()
            elif len(doubtful) and known != {mark} and self._could_be_thousands(mark, numbers[doubtful]):
                cause = f"{column[doubtful[0]]!r} could have a decimal mark or a mark for thousands"
                fix = 'give the source its decimal mark, as "decimal": "." or ","'
                raise InputError(cause, locate(int(doubtful[0])), fix)
        return numbers

    def _could_be_thousands(self, mark: str, numbers: Array) -> bool:
        """A point is taken for a decimal one unless the scale has room for the other reading."""
        return self._top != 1 if mark == "," else bool(self._top and 1000 * np.abs(numbers).max() <= self._top)


def _sure_number(text: str) -> tuple[float, int]:
    """With the mark that it shows. NaN unless it has just one reading."""
    point, comma = (math.nan if "%" in text else _reading(text, mark) for mark in ".,")
    mark = mark_shown(text)
    return comma if mark == "," else point if mark or point == comma else math.nan, ord(mark or "\0")
