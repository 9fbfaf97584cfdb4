"""Texts as numbers and as dates. One that is neither gives NaN."""

import contextlib
import math
import re
from collections.abc import Iterable
from datetime import date, datetime

_NUMBER = re.compile(r"([-+]?)\s*[$€£¥₹]?\s*([-+]?)([\d.,' \u00a0\u202f]*\d\.?)([eE][-+]?\d+)?\s*[$€£¥₹%]?")
_GROUPED = re.compile(
    r"[1-9]\d{0,2}([,' \u00a0\u202f])\d{3}(\1\d{3})*(?!\1|\d)|[1-9]\d{0,2}(\.\d{3})+(?=,|\.\d{3}$)(\.\d{3})?"
)
_TIME = re.compile(r"[T ]\d\d?:\d\d.*")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


def number_in(text: str) -> float:
    """A sign of currency or percent is passed over. A comma marks thousands where it can, and otherwise decimals."""
    if not (parts := _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))):
        return math.nan
    digits = parts[3]
    if grouped := _GROUPED.match(digits):
        digits = re.sub(r"\D", "", grouped[0]) + digits[grouped.end() :]
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(parts[1] + parts[2] + digits.replace(",", ".") + (parts[4] or ""))):
            return number
    return math.nan


def is_day_first(texts: Iterable[str]) -> bool | None:
    """How dates such as 03/04/2020 are written, by those that can be read in one way only. None if that is open."""
    dates = [parts for text in texts if (parts := _YEAR_LAST.fullmatch(_TIME.sub("", text.strip())))]
    pairs = [(int(parts[1]), int(parts[3])) for parts in dates]
    days_first, months_first = sum(one > 12 for one, _ in pairs), sum(other > 12 for _, other in pairs)
    is_open = days_first == months_first and any(one != other and max(one, other) <= 12 for one, other in pairs)
    return None if is_open else days_first >= months_first


def day_in(text: str, day_first: bool) -> float:
    """The number of its day. A time after the date is passed over."""
    text = _TIME.sub("", text.strip())
    with contextlib.suppress(ValueError):
        return date.fromisoformat(text).toordinal()
    forms: tuple[str, ...] = _FORMS
    if parts := _YEAR_LAST.fullmatch(text):
        year = "%Y" if len(parts[4]) == 4 else "%y"
        forms = (f"%d %m {year}", f"%m %d {year}")[:: 1 if day_first else -1]
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)))
    for form in forms if words.count(" ") == 2 else ():
        with contextlib.suppress(ValueError):
            return datetime.strptime(words, form).toordinal()
    return math.nan
