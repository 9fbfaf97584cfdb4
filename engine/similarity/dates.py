"""Texts as dates. One that is none gives NaN."""

import contextlib
import math
import re
from collections.abc import Iterable
from datetime import date, datetime

_TIME = re.compile(r"[T ]\d\d?:\d\d.*")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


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
