"""Whether the lines for a predicate of one argument are whole ids, or ids and values."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...model.schema import FileSource
from ...support.errors import InputError, Location
from ..guesses import Evidence, Guesses, Verdict
from .headers import is_value, likely_value
from .records import DELIMITERS


def delimiter_for_one(
    lines: list[str], heads: dict[str, list[list[str]]], is_csv: bool, source: FileSource, guesses: Guesses
) -> str:
    """A line without tabs is one id, unless the lines end in values or in a separator, or start with an index."""
    for delimiter, head in heads.items():
        widths = {len(record) for record in head[min(2, len(head) - 1) :]}
        is_numbered = lines[0].startswith('"') and all(record[0].isdigit() for record in head[1:])  # as R writes it
        is_marked = is_numbered or lines[0].startswith(delimiter) or (is_csv and delimiter == ",")
        if (is_marked and len(widths) == 1 < min(widths)) or all(line.endswith(delimiter) for line in lines):
            return delimiter
        if delimiter == "\t" and any(len(record) == 2 and is_value(record[1]) for record in head):
            return delimiter
        has_two_columns = widths == {2} and all(
            len(record) == 2 for record in head if delimiter == " " or is_value(record[-1])
        )
        if doubt := _line_ends(lines, delimiter, has_two_columns, source):
            guesses.doubts.append(doubt)
            return delimiter * doubt.is_split
    return ""


@dataclass(frozen=True)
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
        whole = 'if each line is one id, give the source "delimiter": "\\t"'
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
    numbers = {line: likely_value(end) for line, (start, _, end) in parts.items() if start}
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
