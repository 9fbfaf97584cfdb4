"""Guessing a text's delimiter and quoting from its first lines."""

import contextlib
import itertools
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from deltapsl.grammar.frozen import frozen

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError, Location
from ..guesses import Evidence, Guesses, Verdict
from ..layout import find_name
from ..values import as_value
from .headers import is_value
from .records import TRIMMED, Dialect, Line, lines_of

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE_RECORDS = 40
# Few files need these, so they are compiled on first use.
_DECIMAL_COMMA = r"(?m)(?<=[;|\t])-?\d+,\d+(?=[;|%\s]|$)|(?<= )[01],\d+\s*$"
_QUOTED_CELL = r'(?<![^\t\n])"(?:[^"]|"")*+"(?![^\t\r\n])'
_QUOTED = r'"((?:[^"]|"")*)"'


def head_of(text: str, dialect: Dialect, first_line: int = 1) -> list[Line]:
    lines: list[Line] = []
    # The sample may end inside quotes. A real fault is met again in the full reading.
    with contextlib.suppress(InputError):
        lines.extend(itertools.islice(lines_of(text, dialect, "", first_line), _SAMPLE_RECORDS))
    return lines


def is_valid_csv(text: str, dialect: Dialect) -> bool:
    """As far as it goes: it may end inside quotes."""
    try:
        sum(1 for _ in lines_of(text, dialect, ""))
    except InputError as error:
        return "end of data" in error.cause
    return True


def is_csv(source: FileSource) -> bool:
    return source.format == "csv" or (not source.format and ".csv" in map(str.lower, source.path.suffixes))


def escapes_quotes(sample: str, source: FileSource, predicate: Predicate) -> bool:
    """Whether a backslash stands before a quote inside quotes, as Spark and R write it."""
    if '\\"' not in sample:
        return False
    dialect = dialect_of(doubled := sample.replace('\\"', '""'), source, predicate, Guesses())
    return dialect.quoting and is_valid_csv(doubled, dialect) and not is_valid_csv(sample, dialect)


def dialect_of(sample: str, source: FileSource, predicate: Predicate, guesses: Guesses) -> Dialect:
    delimiter = source.delimiter or ("\t" if source.format == "tsv" else _guess(sample, source, predicate, guesses))
    return _with(delimiter, sample, source)


def _with(delimiter: str, sample: str, source: FileSource) -> Dialect:
    quoting = source.format != "tsv" and (is_csv(source) or delimiter != "\t")
    is_spaced = f"{delimiter} " in sample and not re.search(rf"{re.escape(delimiter)}[^\s{delimiter}]", sample)
    return Dialect(delimiter, quoting, quoting and (delimiter == " " or is_spaced))


def _guess(sample: str, source: FileSource, predicate: Predicate, guesses: Guesses) -> str:
    lines, first = sample.strip(), _first_lines(sample)
    if not is_csv(source) and 2 * sum("\t" in line for line in first) > len(first):
        return "\t"
    # Of equal fits the first wins: a file of semicolons may have commas in its numbers, but not the reverse.
    present = [each for each in DELIMITERS if each in lines]
    if "," in present and "," not in re.sub(_DECIMAL_COMMA, "", lines) and len(present) > 1:
        present.remove(",")
    heads = {each: [record for _, record in head_of(sample, _with(each, sample, source))] for each in present}
    default = "," if is_csv(source) else "\t"
    if source.columns and not source.names:
        found = {each: _names_found(source.columns, head) for each, head in heads.items()}
        if any(found.values()):
            return max(found, key=found.__getitem__)
    elif predicate.arity == 1 and not source.names:
        return _for_one_argument(sample, heads, source, guesses) or default
    width = len(source.names) if source.names else predicate.arity
    # Cells at a line's end may be blank, or be trailing separators.
    padded = {each: head_of(sample, replace(_with(each, sample, source), width=len(sample))) for each in present}
    fits = {each: max(_fit(heads[each], width), _fit([own for _, own in padded[each]], width)) for each in present}
    if any(fit >= 0.5 for each, fit in fits.items() if each != " "):  # ids may hold spaces
        fits.pop(" ", None)
    return max(fits, key=fits.__getitem__) if any(fits.values()) else default


def _first_lines(sample: str) -> list[str]:
    lines = sample.lstrip(TRIMMED).split("\n", _SAMPLE_RECORDS)[:_SAMPLE_RECORDS]
    return [trimmed for line in lines if (trimmed := line.strip(TRIMMED))]


def _names_found(names: Sequence[str], head: list[list[str]]) -> int:
    return max((sum(bool(find_name(name, record)) for name in names) for record in head), default=0)


def _fit(head: list[list[str]], width: int) -> float:
    """How many records have the width, perhaps with a value. Failing that, how many have one other width."""
    widths = Counter(len(record) for record in head if len(record) > 1)
    alike = max((count * (0.9 if own > width else 0.5) for own, count in widths.items()), default=0)
    return max(widths[width] + widths[width + 1], alike) / max(1, len(head))


def _for_one_argument(sample: str, heads: dict[str, list[list[str]]], source: FileSource, guesses: Guesses) -> str:
    """A line without tabs is one id, unless the lines end in values or in a separator, or start with an index."""
    lines = _first_lines(sample)
    for delimiter, head in heads.items():
        widths = {len(record) for record in head[min(2, len(head) - 1) :]}
        is_marked = lines[0].startswith((delimiter, '"')) or (is_csv(source) and delimiter == ",")
        if (is_marked and len(widths) == 1 < min(widths)) or all(line.endswith(delimiter) for line in lines):
            return delimiter
        if delimiter == "\t" and any(len(record) == 2 and is_value(record[1]) for record in head):
            return delimiter
        has_two_columns = widths == {2} and all(len(record) == 2 for record in head if is_value(record[-1]))
        if doubt := _line_ends(lines, delimiter, has_two_columns, source):
            guesses.doubts.append(doubt)
            return delimiter * doubt.is_split
    return ""


@frozen
class LineEnds:
    """Lines for a predicate of one argument that end in a number, which is a value or a part of the id."""

    location: Location
    delimiter: str
    lines: Sequence[str]
    starts: Sequence[str]  # the same without that number
    are_values: bool  # all the numbers could be values
    are_regular: bool  # every line has one delimiter
    is_split: bool

    def settle(self, evidence: Evidence) -> Verdict:
        lines, starts = evidence.counts(self.lines) > (not self.is_split), evidence.counts(self.starts) > self.is_split
        if self.is_split:
            return Verdict(keys={"delimiter": "\t"} if lines.any() and not starts.any() else {})
        if lines.any():
            return Verdict()
        whole = f'if each line is one id, give the source "delimiter": {json.dumps(chr(9))}'
        if starts.mean() >= 0.5 and (self.are_values or len(set(self.starts)) == len(self.lines) > 1):
            if self.are_regular:
                return Verdict(
                    f"read separated by {DELIMITERS[self.delimiter]}; {whole}", {"delimiter": self.delimiter}
                )
            cause = f"{self.lines[0]!r} seems to be an id and a value, but not every line is"
            raise InputError(cause, self.location, f"put a tab before a value on every line; {whole}")
        text = f"{self.lines[0]!r} is read as one id. If it ends in a value, put a tab before that"
        return Verdict(text if self.are_values else "")


def _line_ends(lines: list[str], delimiter: str, has_two_columns: bool, source: FileSource) -> LineEnds | None:
    parts = {line: line.rstrip(delimiter).rpartition(delimiter) for line in lines}
    numbers = {line: as_value(end.replace(",", ".")) for line, (start, _, end) in parts.items() if start}
    ended = [line for line, number in numbers.items() if number == number]
    are_all = bool(ended) and set(ended) >= set(lines[min(2, len(lines) - 1) :]) and len(parts) - len(ended) < 3
    if not are_all:
        ended = [line for line in ended if 0 < numbers[line] < 1]
    if not ended:
        return None
    starts = [parts[line][0].strip() for line in ended]
    are_values = bool(source.scale) or all(0 <= numbers[line] <= 1 for line in ended)
    # Room 1 and Class 0 are likely ids.
    is_plain = len(set(starts)) == len(starts) and (len(ended) > 1 or not parts[ended[0]][2].isdigit())
    are_regular = are_all and has_two_columns
    is_split = are_regular and are_values and (delimiter != " " or is_plain or bool(source.scale))
    return LineEnds(Location(str(source.path)), delimiter, ended, starts, are_values, are_regular, is_split)


@frozen
class QuotedIds:
    """Tab-separated ids in quotes. LINQS PSL keeps the quotes, and R and spreadsheets mean none."""

    location: Location
    bare: Sequence[str]
    are_all: bool  # every id of some column is quoted
    is_written: bool  # see `has_written_quotes`

    def settle(self, evidence: Evidence) -> Verdict:
        if self.is_written and (evidence.counts(self.bare) > 0).mean() >= 0.5:
            text = 'read without the quotes, as its ids are elsewhere. To keep them, say "format": "tsv"'
            return Verdict(text, {"format": "csv", "delimiter": "\t"})
        return Verdict('the quotes are part of the ids; if they should not be, say "format": "csv"' * self.are_all)


def has_written_quotes(sample: str) -> bool:
    """Whether the quotes of a tab-separated text stand where a writer of CSV puts them: all, or where needed."""
    outside = re.sub(_QUOTED_CELL, "", sample)
    special = re.compile('["\t\n]' + "|," * ("," not in outside))
    is_needed = (special.search(each[1:-1]) for each in re.findall(_QUOTED_CELL, sample))
    is_all = not re.search(r"[^\W\d_]", re.sub(r"(?i)true|false|\de[+-]?\d", "", outside))
    return '"' not in outside and (is_all or all(is_needed))


def quoted_ids(sample: str, records: Sequence[Sequence[str]], arity: int, location: Location) -> QuotedIds | None:
    columns = [
        [cell[:1] == '"' and re.fullmatch(_QUOTED, cell) for cell in column] for column in list(zip(*records))[:arity]
    ]
    full = [column for column in columns if all(column)]
    bare = [each[1].replace('""', '"') for column in full or columns for each in column if each]
    is_written = bool(bare) and has_written_quotes(sample)
    return QuotedIds(location, bare, bool(full), is_written) if full or is_written else None
