"""Telling a header record from data: by the column of values, the look of its cells, and where else they stand."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from deltapsl.grammar.frozen import frozen

from ...model.schema import Predicate
from ...support.errors import Location
from ..guesses import Evidence, Guesses, Verdict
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


def is_value(text: str) -> bool:
    return math.isfinite(as_value(text.replace(",", ".")))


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


@frozen(eq=False)
class FirstRow:
    """A row that may be a header, and how it was read."""

    location: Location
    cells: Record  # without a value
    columns: Sequence[Record]  # the cells below each
    signs: int  # one for each cell that is a usual name for a column, and one for each that is unlike its column
    is_dropped: bool
    has_values: bool = False  # a word stands where the rows below have values
    is_alike: bool = False
    owner: tuple[str, str, int] = ("", "", 0)  # its predicate, its partition, and the source of which it is a part

    def settle(self, evidence: Evidence) -> Verdict:
        rivals = [each for each in evidence.doubted if isinstance(each, FirstRow)]
        counts = evidence.counts(self.cells).tolist()
        for at, cell in enumerate(self.cells):
            counts[at] -= sum(list(each.cells).count(cell) for each in rivals if not each.is_dropped)
        elsewhere = [cell for cell, count in zip(self.cells, counts) if count > 0]
        if self.has_values:
            return Verdict(keys={"header": False}) if len(elsewhere) == len(self.cells) else Verdict()
        if elsewhere:
            return self._as_data(f", since {elsewhere[0]!r} is an id elsewhere" if self._has_signs() else None)
        twins = [each for each in rivals if each is not self and each.cells == self.cells]
        if not self.is_alike and any(map(self._cannot_repeat_in, twins)):
            return self._as_header()
        # Where a column's ids stand in other facts too, one that does not is odd.
        columns = [] if twins or len(self.columns[0]) + len(self.cells) < 3 else [each for each in self.columns if each]
        shares = [(evidence.counts(each) > 1).mean() for each in columns]
        alone = sum(share >= _NEARLY_ALL for share in shares) * (len(self.columns[0]) >= _ENOUGH_IDS)
        # An observation about no target, above others that all are about targets, does nothing or is an error.
        is_idle = self.owner[1] == "observations" and len(self.cells) > 1 and any(map(evidence.are_in_targets, columns))
        if not self.is_alike and (is_idle or _is_header(self.signs + alone, len(self.cells))):
            return self._as_header()
        is_odd = bool(shares) and (min if self.is_alike else max)(shares) >= _MOST
        return self._as_data("" if self._has_signs() or is_odd else None)

    def _has_signs(self) -> bool:
        return self.signs >= len(self.cells)

    def _cannot_repeat_in(self, other: "FirstRow") -> bool:
        """No atom is both observed and a target, and the parts of one table do not start with the same fact."""
        return self.owner[0] == other.owner[0] and (self.owner[1] != other.owner[1] or self.owner[2] == other.owner[2])

    def _as_header(self) -> Verdict:
        if self.is_dropped:
            return Verdict()
        text = f"read {self._shown()} as a header, since no fact has those ids"
        return Verdict(f'{text}. If it is a row, say "header": false', {"header": True})

    def _as_data(self, reason: str | None) -> Verdict:
        """Without a reason, nothing is said."""
        text = f'{self._shown()} looks like a header, but is read as data{reason}. If it is one, say "header": true'
        return Verdict("" if reason is None else text, {"header": False} if self.is_dropped else {})

    def _shown(self) -> str:
        return ", ".join(map(repr, self.cells))


def _is_header(signs: int, width: int) -> bool:
    return signs >= max(2, width)


def is_header(
    record: Record, below: Sequence[Record], predicate: Predicate, location: Location, guesses: Guesses | None
) -> bool:
    """The first guess. Where the rest of the data could overturn it, `guesses` gets a doubt."""
    below = [each for each in below if len(each) == len(record)]
    columns = [[each[at] for each in below] for at in range(len(record))]
    if len(record) > predicate.arity + 1 or len(record) < predicate.arity:  # it is refused, so its names are of use
        return len(record) > 1 and all(map(is_word, record))
    cells, above = record[: predicate.arity], columns[: predicate.arity]
    if is_numbered(record):
        signs = 2 * sum(bool(column) and not any(map(is_value, column)) for column in above)
        if len(record) > max(2, predicate.arity) and below and all(as_value(each) <= 1 for each in columns[-1]):
            return True
        if not signs:
            return False
        doubt = FirstRow(location, cells, above, signs, _is_header(signs, len(cells)))
    elif len(record) > predicate.arity:
        if not is_word(record[-1]) or _SPOILT_NUMBER.search(record[-1]):
            return False
        if is_column_name(record[-1], predicate) or all(is_column_name(each, predicate) for each in cells):
            return True
        if not below or any(map(_is_alike, cells, above)):
            return False
        doubt = FirstRow(location, cells, above, 0, True, has_values=True)
    else:
        if not all(map(is_word, cells)):
            return False
        if any(kind.is_numeric for kind in predicate.types):
            return bool(below) or all(is_column_name(each, predicate) for each in cells)
        if not (found := _among_ids(cells, above, predicate, location)):
            return False
        doubt = found
    if guesses:
        guesses.doubts.append(replace(doubt, owner=(predicate.name, guesses.partition, id(guesses.whole))))
    return doubt.is_dropped


def _among_ids(cells: Record, columns: Sequence[Record], predicate: Predicate, location: Location) -> FirstRow | None:
    """A first row of words, with no values or types to go by. None if it is plainly data."""
    names = sum(is_column_name(each, predicate) for each in cells) if len(set(cells)) == len(cells) else 0
    if any(map(_is_alike, cells, columns)) or (not columns[0] and _MARK in "".join(map(_stem, cells))):
        return FirstRow(location, cells, columns, 0, False, is_alike=True) if names == len(cells) > 1 else None
    signs = names + sum(map(_is_unlike, cells, columns))
    if not signs and all(len(each) == 1 for column in (cells, *columns) for each in column):
        return None
    return FirstRow(location, cells, columns, signs, _is_header(signs, len(cells)))
