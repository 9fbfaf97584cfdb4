"""What a text's quotes say: whether they belong to its ids, and whether a word without them is a null."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...support.errors import Location
from ..guesses import Evidence, Verdict

# Few files need these, so they are compiled on first use.
_QUOTED_CELL = r'(?<![^\t\n])"(?:[^"]|"")*+"(?![^\t\r\n])'
_QUOTED = r'"((?:[^"]|"")*)"'


@dataclass(frozen=True)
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
    return '"' not in outside and (not _has_words(outside) or all(is_needed))


def quotes_all_text(sample: str, rows: str, delimiter: str) -> bool:
    """Whether it has quotes that were not needed, and no text without them in its rows, as R writes a table."""
    if '"' not in sample or _has_words("".join(rows.split('"')[::2])):
        return False
    is_needed = re.compile(rf'["\0-\x1f{delimiter}]|\A | \Z|\A\Z').search
    return not all(map(is_needed, re.findall(_QUOTED, sample)))


def _has_words(text: str) -> bool:
    return bool(re.search(r"[^\W\d_]", re.sub(r"\b(NA|NULL|NaN|Inf)\b|(?i:true|false|\de[+-]?\d)", "", text)))


def quoted_ids(sample: str, records: Sequence[Sequence[str]], arity: int, location: Location) -> QuotedIds | None:
    columns = [
        [cell[:1] == '"' and re.fullmatch(_QUOTED, cell) for cell in column] for column in list(zip(*records))[:arity]
    ]
    full = [column for column in columns if all(column)]
    bare = [each[1].replace('""', '"') for column in full or columns for each in column if each]
    is_written = bool(bare) and has_written_quotes(sample)
    return QuotedIds(location, bare, bool(full), is_written) if full or is_written else None
