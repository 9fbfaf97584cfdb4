"""A JSON or YAML document whose values know their lines. Every scalar is kept as text."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from ..support.errors import InputError, Location, raise_together, suggest

MAX_DEPTH = 32
_CELLS = {str, type(None)}


@dataclass(frozen=True)
class InlineSource:
    records: tuple[tuple[str | None, ...], ...]
    file: str
    lines: tuple[int, ...]


@dataclass(frozen=True)
class Value:
    content: str | list[Value] | dict[str, Value] | InlineSource | None
    location: Location

    def text(self, what: str) -> str:
        if not isinstance(self.content, str):
            raise InputError(f"{what} must be a single value", self.location, "write a string or a number")
        return self.content

    def flag(self, what: str) -> bool:
        return parse_flag(self.text(what), what, self.location)

    def integer(self, what: str) -> int:
        try:
            return int(self.text(what))
        except ValueError:
            raise InputError(f"{what} must be a whole number", self.location, "write one, such as 2") from None

    def items(self) -> list[Value]:
        """A list's entries; any other value stands for a list of itself."""
        if self.content is None:
            return []
        return self.content if isinstance(self.content, list) else [self]

    def fields(self, what: str, allowed: Collection[str] | None = None) -> dict[str, Value]:
        if self.content is None:
            return {}
        if not isinstance(self.content, dict):
            raise InputError(f"{what} must be an object", self.location, 'write it as {"key": value}')
        if allowed is not None:
            otherwise = f"the keys are {', '.join(allowed)}"
            raise_together(
                [
                    InputError(f"unknown key {key!r} in {what}", value.location, suggest(key, allowed, otherwise))
                    for key, value in self.content.items()
                    if key not in allowed
                ]
            )
        return self.content


def parse_flag(text: str, what: str, location: Location | None) -> bool:
    if text.lower() not in ("true", "false", "yes", "no", "on", "off"):
        raise InputError(f"{what} is {text!r}", location, "write true or false")
    return text.lower() in ("true", "yes", "on")


def put_field(fields: dict[str, Value], key: str, value: Value, key_location: Location) -> None:
    """Add a field. A nested value is located at its key, where an error about it is looked for."""
    if key in fields and _plain(fields[key]) == _plain(value):
        return
    if key in fields:
        cause = f"the key {key!r} is repeated from line {fields[key].location.line}, with another value"
        raise InputError(cause, key_location, "keep one of them")
    fields[key] = value if isinstance(value.content, str) else Value(value.content, key_location)


def records_of(rows: Sequence[Sequence[Any]], file: str, lines: Sequence[int]) -> Value:
    """Lists within a list are records. They may be many, so a run of them is one item, and a cell has no location."""
    if not _CELLS.issuperset(map(type, itertools.chain.from_iterable(rows))):
        line = next(line for row, line in zip(rows, lines) if not _CELLS.issuperset(map(type, row)))
        raise InputError("a cell of a row must be a single value", Location(file, line), "write a string or a number")
    return Value(InlineSource(tuple(map(tuple, rows)), file, tuple(lines)), Location(file, lines[0]))


def _plain(value: Value) -> object:
    """Without its lines."""
    if isinstance(value.content, dict):
        return {key: _plain(each) for key, each in value.content.items()}
    if isinstance(value.content, list):
        return list(map(_plain, value.content))
    return getattr(value.content, "records", value.content)


def too_deep(location: Location) -> InputError:
    return InputError(f"values nest more than {MAX_DEPTH} deep", location, "check the brackets")
