"""Telling a header record from data. A file that LINQS PSL would read needs strong evidence to lose a record."""

import math
import re
from collections.abc import Sequence

from ...model.schema import Predicate
from ..texts import as_number

Record = Sequence[str]

_COLUMN_NAME = re.compile(
    r"(?i)(\w*[_ ]id|id|arg(ument)?|col(umn)?|name|source|src|target|dst|from|to|left|right|first|second|subject|object"
    r"|user|item|person|friend|node|entity|doc(ument)?|paper|author|category|class|label|key|value|truth|score)"
    r"[_ ]?(id|\d+|[ab])?"
)
_MISSING = {"", "na", "n/a", "nan", "null", "none", "inf", "infinity", "true", "false"}
_SPOILT_NUMBER = re.compile(r"^#|^Err:|\d[.,]\d|\s[01]$")  # such as #DIV/0! and "about 0.5"
_ENOUGH_RECORDS = 3


def is_number(text: str) -> bool:
    return math.isfinite(as_number(text.replace(",", ".")))


def names_columns(record: Record, predicate: Predicate) -> bool:
    cells = [cell.strip() for cell in record]
    return len(set(cells)) == len(cells) and all(
        _COLUMN_NAME.fullmatch(each) or each.upper() == predicate.name for each in cells
    )


def is_header(record: Record, below: Sequence[Record], predicate: Predicate, cautious: bool) -> bool:
    below = [each for each in below if len(each) == len(record)]
    words = [cell.strip().lower() not in _MISSING and cell.strip(" \"'_#")[:1].isalpha() for cell in record]
    if len(record) - predicate.arity not in (0, 1) or not all(words):
        return False
    if any(cell == other for each in below for cell, other in zip(record, each)):
        return False
    if len(record) > predicate.arity:
        if _SPOILT_NUMBER.search(record[-1]):
            return False
        if not below:
            return names_columns(record[-1:], predicate)
    over_numbers = [bool(below) and all(is_number(each[at]) for each in below) for at in range(len(record))]
    must_be_number = [kind.is_numeric for kind in predicate.types] + [True]
    if any(must and over for must, over in zip(must_be_number, over_numbers)):
        return True
    evidence = (names_columns(record, predicate), all(over_numbers) and len(below) >= _ENOUGH_RECORDS)
    return all(evidence) if cautious and len(record) == 1 else any(evidence)
