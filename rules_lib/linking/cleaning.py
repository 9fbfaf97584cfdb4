"""Cells in the form in which they are compared."""

import html
import re
import unicodedata
from collections.abc import Sequence

from deltapsl.support.words import folded

_ABSENT = frozenset(["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "unknown", "\\n", "[]"])
_BRACKETED = re.compile(r"\(\d+\)")
_JOINED = re.compile(r"(?<!\w)\w+(?:[-/.'’]\w+)+")
_JOINTS, _APOSTROPHES = str.maketrans("", "", "-/.'’"), str.maketrans("", "", "'’")
_ASCII_BREAKS = str.maketrans({code: " " for code in range(128) if not chr(code).isalnum()})
_SEPARATOR = re.compile(r"\s*(?:[;|,]|\band\b|&)\s*")


def cell_of(text: str) -> str:
    """Without case, accents and HTML's escapes. It is blank if it only says that there is no value."""
    text = folded(html.unescape(text)).strip().rstrip(".,;: ")
    return "" if text in _ABSENT else text[1:-1] if _BRACKETED.fullmatch(text) else text


def words_in(cell: str) -> str:
    """With one space between words and no punctuation. A code such as ps-lx350 stays one word."""
    text = _JOINED.sub(_joined, cell).translate(_ASCII_BREAKS)
    if not text.isascii():
        text = "".join(" " if unicodedata.category(each)[0] in "PSZC" else each for each in text)
    return " ".join(text.split())


def members_in(cell: str) -> Sequence[str]:
    return [words for each in _SEPARATOR.split(cell) if (words := words_in(each))]


def _joined(word: re.Match[str]) -> str:
    return word[0].translate(_JOINTS if any(map(str.isdigit, word[0])) else _APOSTROPHES)
