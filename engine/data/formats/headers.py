"""Telling a header record from data: by the column of values, the look of its cells, and where else they stand."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...model.schema import Predicate
from ...support.errors import Location
from ..guesses import Evidence, Guesses, Row, Verdict
from ..numbers import number_in
from ..values import as_value

Record = Sequence[str]

_NOUNS = """
    id arg argument col column field var name title key code index idx number no source src target tgt dst dest
    destination origin from to left right first second subject object head tail relation parent child who whom what
    user item person friend node vertex entity doc document paper author category class label type kind group topic tag
    word term buyer seller customer client product sku movie film book song track artist album page url site email
    sender receiver recipient follower followee citing cited student teacher course employee company team member
    account drug gene protein disease patient city country state place location record mention candidate party genre
    uid iid
"""
_VALUE_NOUNS = "value val truth score weight rating stars prob probability confidence similarity sim strength"
_NAME_WORDS = frozenset((_NOUNS + _VALUE_NOUNS).split())
_MISSING = {"", "na", "n/a", "nan", "null", "none", "inf", "infinity", "true", "false", "yes", "no"}
_SPOILT_NUMBER = re.compile(r"^#|^Err:|\d[.,]\d|\s[01]$")  # such as #DIV/0! and "about 0.5"
# A cell is unlike its column if it lacks one of these, and all the cells below have it.
_TRAITS: list[Callable[[str], object]] = [
    lambda text: re.search(r"\d", text),
    lambda text: len(text) == 1,
    lambda text: " " in text,
    lambda text: re.search("[@/:.]", text),
    lambda text: text[:1].isupper(),
    lambda text: text[:1].islower(),
    str.isupper,
]
_MARK = "\0"
_ENOUGH_IDS, _NEARLY_ALL, _MOST = 3, 0.95, 0.75


def likely_value(text: str) -> float:
    """Before its column's decimal mark is known. NaN if it is none."""
    return number_in(text) if math.isnan(value := as_value(text.replace(",", "."))) else value


def is_value(text: str) -> bool:
    return math.isfinite(likely_value(text))


def is_word(text: str) -> bool:
    return text.strip().lower() not in _MISSING and text.strip(" \"'_#")[:1].isalpha()


def is_numbered(record: Record) -> bool:
    """Whether it is the header that pandas gives a table without names."""
    return list(record) == list(map(str, range(len(record))))


def is_column_name(text: str, predicate: Predicate) -> bool:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    words = [each for each in words if each not in ("a", "b")]
    if re.fullmatch(r"V\d+|_c\d+", text) or (len(text) > 1 and text.strip().upper() == predicate.name):
        return True
    return bool(words) and (words[-1] == "id" or all(map(_is_name_word, words)))


def _is_name_word(word: str) -> bool:
    return not _NAME_WORDS.isdisjoint((word, word.removesuffix("s"), word.removesuffix("id")))


def _stem(text: str) -> str:
    """With a mark in place of each number, and of a letter that ends it as a number would."""
    return re.sub(r"\d+|(?<=[_ -])[A-Za-z]$|(?<=[a-z])[A-Z]$", _MARK, text)


def _is_alike(cell: str, column: Record) -> bool:
    """Such as user1 above user2, or user_a above user_b."""
    return cell in column or (_MARK in _stem(cell) and _stem(cell) in map(_stem, column))


def _is_unlike(cell: str, column: Record) -> bool:
    traits = _TRAITS if len(column) > 1 else _TRAITS[:1]
    return bool(column) and any(not has(cell) and all(map(has, column)) for has in traits)


@dataclass(frozen=True)
class Signs:
    """What a table's own first lines say of its first row."""

    count: int  # one for each cell that is a usual name for a column, and one for each that is unlike its column
    has_values: bool = False  # a word stands where the rows below have values
    is_alike: bool = False


@dataclass(frozen=True, eq=False)
class FirstRow:
    location: Location
    row: Row
    columns: Sequence[Record]  # the cells below each of its own
    signs: Signs

    def settle(self, evidence: Evidence) -> Verdict:
        row, signs, width = self.row, self.signs, len(self.row.cells)
        elsewhere = evidence.ids_among(row)
        if signs.has_values:
            return Verdict(keys={"header": False}) if len(elsewhere) == width else Verdict()
        if elsewhere:
            return self._as_data(f", since {elsewhere[0]!r} is an id elsewhere" if signs.count >= width else None)
        is_repeated = not signs.is_alike and any(map(self._cannot_repeat_in, evidence.twins_of(row)))
        if is_repeated or evidence.names_columns(row):
            return self._as_header()
        below = len(self.columns[0])
        columns = self.columns if below and below + width > 2 and not any(evidence.twins_of(row)) else []
        # Where a column's ids stand in other facts too, one that does not is odd.
        shares = [(evidence.counts(each) > 1).mean() for each in columns]
        alone = sum(share >= _NEARLY_ALL for share in shares) * (below >= _ENOUGH_IDS)
        # An observation about no target, above others that all are about targets, does nothing or is an error.
        is_idle = row.partition == "observations" and width > 1 and any(map(evidence.are_in_targets, columns))
        if not signs.is_alike and (is_idle or _is_header(signs.count + alone, width)):
            return self._as_header()
        is_odd = bool(shares) and (min if signs.is_alike else max)(shares) >= _MOST
        return self._as_data("" if signs.count >= width or is_odd else None)

    def _cannot_repeat_in(self, other: Row) -> bool:
        """No atom is both observed and a target, and the parts of one table do not start with the same fact."""
        row = self.row
        return row.predicate == other.predicate and (row.partition != other.partition or row.whole is other.whole)

    def _as_header(self) -> Verdict:
        if self.row.is_dropped:
            return Verdict()
        text = f"read {self._shown()} as a header, since no fact has those ids"
        return Verdict(f'{text}. If it is a row, say "header": false', {"header": True})

    def _as_data(self, reason: str | None) -> Verdict:
        """Without a reason, nothing is said."""
        text = f'{self._shown()} looks like a header, but is read as data{reason}. If it is one, say "header": true'
        return Verdict("" if reason is None else text, {"header": False} if self.row.is_dropped else {})

    def _shown(self) -> str:
        return ", ".join(map(repr, self.row.cells))


def _is_header(signs: int, width: int) -> bool:
    return signs >= max(2, width)


def is_header(
    record: Record, below: Sequence[Record], predicate: Predicate, location: Location, guesses: Guesses | None
) -> bool:
    """The first guess. Where the rest of the data could overturn it, `guesses` gets a doubt."""
    if not predicate.takes(len(record)):  # it is refused, and its names are of use in the message
        return len(record) > 1 and all(map(is_word, record))
    columns = [[each[at] for each in below if len(each) == len(record)] for at in range(len(record))]
    judge = _numbered if is_numbered(record) else _above_values if len(record) > predicate.arity else _above_ids
    if isinstance(signs := judge(record, columns, predicate), bool):
        return signs
    is_dropped = signs.has_values or _is_header(signs.count, predicate.arity)
    if guesses:
        row = Row(tuple(record[: predicate.arity]), is_dropped, predicate.name, guesses.partition, guesses.whole)
        guesses.first_row = row
        guesses.doubts.append(FirstRow(location, row, columns[: predicate.arity], signs))
    return is_dropped


def _numbered(record: Record, columns: Sequence[Record], predicate: Predicate) -> Signs | bool:
    if len(record) > max(2, predicate.arity) and columns[0] and all(as_value(each) <= 1 for each in columns[-1]):
        return True
    words = sum(bool(column) and not any(map(is_value, column)) for column in columns[: predicate.arity])
    return Signs(2 * words) if words else False


def _above_values(record: Record, columns: Sequence[Record], predicate: Predicate) -> Signs | bool:
    *cells, last = record
    if not is_word(last) or _SPOILT_NUMBER.search(last):
        return False
    if is_column_name(last, predicate) or all(is_column_name(each, predicate) for each in cells):
        return True
    return Signs(0, has_values=True) if columns[0] and not any(map(_is_alike, cells, columns)) else False


def _above_ids(record: Record, columns: Sequence[Record], predicate: Predicate) -> Signs | bool:
    if not all(map(is_word, record)):
        return False
    names = sum(is_column_name(each, predicate) for each in record) if len(set(record)) == len(record) else 0
    if any(kind.is_numeric for kind in predicate.types):
        return bool(columns[0]) or names == len(record)
    if any(map(_is_alike, record, columns)) or (not columns[0] and _MARK in "".join(map(_stem, record))):
        return Signs(0, is_alike=True) if names == len(record) > 1 else False
    count = names + sum(map(_is_unlike, record, columns))
    are_letters = all(len(each) == 1 for column in (record, *columns) for each in column)
    return Signs(count) if count or not are_letters else False
