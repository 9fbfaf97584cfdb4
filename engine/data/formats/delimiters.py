"""The delimiter of a text is the one under which its first lines fit the predicate, or have the columns asked for."""

import itertools
import re
from collections import Counter

from ...model.schema import FileSource, Predicate
from ..guesses import Guesses
from .one_argument import delimiter_for_one
from .preamble import HEAD_RECORDS, Line, names_found
from .records import BLANKS, DELIMITERS, Dialect, records_in, trimmed

_DECIMAL_COMMA = r"(?m)(?<=[;|\t])-?[\d.]+,\d+(?=[;|%\s]|$)|(?<= )[01],\d+\s*$"


def is_csv(source: FileSource) -> bool:
    return source.format == "csv" or (not source.format and ".csv" in map(str.lower, source.path.suffixes))


def head_of(sample: str, dialect: Dialect, first_line: int = 1) -> list[Line]:
    """The first records that are not blank. A fault among them is met again in the full reading."""
    records, lines, _ = records_in(sample, dialect)
    filled = ((first_line + at - 1, own) for at, record in zip(lines, records) if (own := trimmed(record)))
    return list(itertools.islice(filled, HEAD_RECORDS))


def dialect_of(sample: str, source: FileSource, predicate: Predicate, guesses: Guesses) -> Dialect:
    delimiter = source.delimiter or ("\t" if source.format == "tsv" else _guess(sample, source, predicate, guesses))
    return _with(delimiter, source)


def _with(delimiter: str, source: FileSource) -> Dialect:
    return Dialect(delimiter, source.format != "tsv" and (is_csv(source) or delimiter != "\t"), not source.is_exact)


def _guess(sample: str, source: FileSource, predicate: Predicate, guesses: Guesses) -> str:
    first = [
        own for line in sample.lstrip(BLANKS).split("\n", HEAD_RECORDS)[:HEAD_RECORDS] if (own := line.strip(BLANKS))
    ]
    if not is_csv(source) and 2 * sum("\t" in line for line in first) > len(first):
        return "\t"
    # Of equal fits the first wins: a file of semicolons may have commas in its numbers, but not the reverse.
    present = [each for each in DELIMITERS if each in sample.strip()]
    if "," in present and "," not in re.sub(_DECIMAL_COMMA, "", sample) and len(present) > 1:
        present.remove(",")
    heads = {each: [record for _, record in head_of(sample, _with(each, source))] for each in present}
    default = "," if is_csv(source) else "\t"
    if source.columns and not source.names:
        found = {each: max([0, *(names_found(source.columns, own) for own in head)]) for each, head in heads.items()}
        if any(found.values()):
            return max(found, key=found.__getitem__)
    elif predicate.arity == 1 and not source.names:
        return delimiter_for_one(first, heads, is_csv(source), source, guesses) or default
    width = len(source.names) if source.names else predicate.arity
    # Blank cells at a line's end may be missing ones, or be trailing separators.
    padded = {each: list(filter(any, records_in(sample, _with(each, source))[0]))[:HEAD_RECORDS] for each in present}
    fits = {each: max(_fit(heads[each], width), _fit(padded[each], width)) for each in present}
    if any(fit >= 0.5 for each, fit in fits.items() if each != " "):  # ids may hold spaces
        fits.pop(" ", None)
    return max(fits, key=fits.__getitem__) if any(fits.values()) else default


def _fit(head: list[list[str]], width: int) -> float:
    """How many records have the width, perhaps with a value. Failing that, how many have one other width."""
    widths = Counter(len(record) for record in head if len(record) > 1)
    alike = max((count * (0.9 if own > width else 0.5) for own, count in widths.items()), default=0)
    return max(widths[width] + widths[width + 1], alike) / max(1, len(head))
