"""What a column holds, judged by a sample of its cells."""

import math
import re
import statistics
from collections.abc import Sequence
from datetime import date
from enum import Enum

from deltapsl.api.preparing import day_in, decimal_mark, is_day_first, number_in

from .cleaning import members_in, words_in

_MOST = 0.8
_LONG = 110  # characters


class Kind(Enum):
    NUMBER = "numbers"
    DATE = "dates"
    CODE = "codes"
    NAME = "names"
    LIST = "lists"
    TEXT = "text"
    PROSE = "long text"


def kind_of(cells: Sequence[str]) -> Kind:
    """The cells are not blank."""

    def share(flags: Sequence[object]) -> float:
        return sum(map(bool, flags)) / len(cells)

    if share([not math.isnan(day_in(each, True)) and _is_likely(each) for each in cells]) >= _MOST:
        return Kind.DATE
    words = [words_in(each) for each in cells]
    length, count = statistics.fmean(map(len, words)), statistics.fmean(each.count(" ") + 1 for each in words)
    if share([not math.isnan(number_in(each)) for each in cells]) >= _MOST:
        return Kind.CODE if _are_codes(cells) else Kind.NUMBER
    if length >= _LONG:
        return Kind.PROSE
    digits = statistics.fmean(sum(map(str.isdigit, each)) / max(1, len(each)) for each in words)
    if length <= 24 and (digits >= 0.5 or (count < 1.5 and share([re.search(r"\d", each) for each in cells]) >= _MOST)):
        return Kind.CODE
    members = [members_in(each) for each in cells]
    sizes = [each.count(" ") + 1 for own in members for each in own]
    if share([len(own) > 2 for own in members]) >= 0.15 and statistics.fmean(sizes) <= 3:
        return Kind.LIST
    return Kind.NAME if count <= 3.5 and length <= 24 else Kind.TEXT


def plain_cells(cells: Sequence[str], kind: Kind) -> list[str]:
    """Dates and numbers in one form, whichever their column has."""
    if kind is Kind.DATE:
        day_first = is_day_first(cells) is not False
        days = (day_in(each, day_first) for each in cells)
        return [each if math.isnan(day) else date.fromordinal(int(day)).isoformat() for each, day in zip(cells, days)]
    if kind is Kind.NUMBER:
        mark = decimal_mark(cells)
        numbers = [number_in(each, mark) for each in cells]
        return [each if math.isnan(number) else f"{number:.15g}" for each, number in zip(cells, numbers)]
    return list(cells)


def _is_likely(cell: str) -> bool:
    """Eight digits may be a code."""
    return not cell.isdigit() or "18" <= cell[:2] <= "20"


def _are_codes(cells: Sequence[str]) -> bool:
    """Digits that name a thing have about one length, or keep their leading zeros. Years do measure."""
    whole = [digits for each in cells if (digits := each.replace(" ", "").removeprefix("+")).isdigit()]
    if len(whole) < _MOST * len(cells):
        return False
    length = statistics.mode(map(len, whole))
    are_years = length == 4 and sum("15" <= each[:2] <= "20" for each in whole) >= _MOST * len(whole)
    are_even = length >= 4 and sum(len(each) == length for each in whole) >= _MOST * len(whole)
    return (
        length > 9 or (are_even and not are_years) or sum(each[0] == "0" < each for each in whole) > 0.05 * len(whole)
    )
