"""Telling a header row from data. A file that LINQS PSL would read needs strong evidence to lose a row."""

import math
import re
from collections.abc import Sequence

from ...model.schema import Predicate
from ..cells import as_number

Row = Sequence[str]

_COLUMN_NAME = re.compile(
    r"(?i)(\w*[_ ]id|id|arg(ument)?|col(umn)?|name|source|src|target|dst|from|to|left|right|first|second|subject|object"
    r"|user|item|person|friend|node|entity|doc(ument)?|paper|author|category|class|label|key|value|truth|score)"
    r"[_ ]?(id|\d+|[ab])?"
)
_MISSING = {"", "na", "n/a", "nan", "null", "none", "inf", "infinity", "true", "false"}
_SPOILT_NUMBER = re.compile(r"^#|^Err:|\d[.,]\d|\s[01]$")  # such as #DIV/0! and "about 0.5"
_ENOUGH_ROWS = 3


def is_number(text: str) -> bool:
    return math.isfinite(as_number(text.replace(",", ".")))


def names_columns(row: Row, predicate: Predicate) -> bool:
    cells = [cell.strip() for cell in row]
    return len(set(cells)) == len(cells) and all(
        _COLUMN_NAME.fullmatch(each) or each.upper() == predicate.name for each in cells
    )


def is_header(row: Row, below: Sequence[Row], predicate: Predicate, cautious: bool) -> bool:
    below = [each for each in below if len(each) == len(row)]
    words = [cell.strip().lower() not in _MISSING and cell.strip(" \"'_#")[:1].isalpha() for cell in row]
    if len(row) - predicate.arity not in (0, 1) or not all(words):
        return False
    if any(cell == other for each in below for cell, other in zip(row, each)):
        return False
    if len(row) > predicate.arity:
        if _SPOILT_NUMBER.search(row[-1]):
            return False
        if not below:
            return names_columns(row[-1:], predicate)
    over_numbers = [bool(below) and all(is_number(each[at]) for each in below) for at in range(len(row))]
    must_be_number = [kind.is_numeric for kind in predicate.types] + [True]
    if any(must and over for must, over in zip(must_be_number, over_numbers)):
        return True
    evidence = (names_columns(row, predicate), all(over_numbers) and len(below) >= _ENOUGH_ROWS)
    return all(evidence) if cautious and len(row) == 1 else any(evidence)
