"""Guessing a text's delimiter and quoting from its first lines."""

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError
from ..guesses import Guesses
from ..layout import find_name
from .one_argument import delimiter_for_one
from .records import DELIMITERS, TRIMMED, Dialect, Line, lines_of

_SAMPLE_RECORDS = 40
_DECIMAL_COMMA = r"(?m)(?<=[;|\t])-?\d+,\d+(?=[;|%\s]|$)|(?<= )[01],\d+\s*$"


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
        return delimiter_for_one(first, heads, is_csv(source), source, guesses) or default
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
