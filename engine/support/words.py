"""Texts in one Unicode form, and their words."""

import re
import unicodedata
from collections.abc import Iterable

_JOINERS = "\u200c\u200d"  # part of the spelling of Persian and Indic words
_INVISIBLE = re.compile(r"[\s\u200b-\u200f\u2060\ufeff]*")
# The accents of the Latin, Greek and Cyrillic scripts. In others a mark may be a vowel.
_UNACCENTED = dict.fromkeys(range(0x300, 0x370)) | str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "ħ": "h", "æ": "ae", "œ": "oe", "þ": "th"}
)


def folded(text: str) -> str:
    """Without case and accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return unicodedata.normalize("NFC", parts.translate(_UNACCENTED))


def normal_form(text: str) -> str:
    """The text in Unicode's form NFC, or empty if it has no visible character."""
    return "" if _INVISIBLE.fullmatch(text) else unicodedata.normalize("NFC", text)


def words_of(texts: Iterable[str]) -> list[list[str]]:
    """Each text's words in lower case. A word keeps its combining marks, which `\\w` does not match."""
    lowered = [unicodedata.normalize("NFC", text.lower()) for text in texts]
    marks = "".join(sorted(each for each in set("".join(lowered)) if unicodedata.category(each).startswith("M")))
    word = re.compile(rf"\w(?:[\w{marks}]|[{_JOINERS}](?=[\w{marks}]))*")
    return list(map(word.findall, lowered))
