"""A source of facts as a config gives it: a path, or an object with a path and what would otherwise be guessed."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from .document import Value
from .schema import FileSource, Scale


def _one_of(*allowed: str) -> Callable[[Value, str], str]:
    def read(value: Value, key: str) -> str:
        if value.text(key) not in allowed:
            raise InputError(f"{key} is {value.content!r}", value.location, f"use one of {allowed}")
        return value.text(key)

    return read


def _encoding(value: Value, key: str) -> str:
    try:
        "".encode(name := value.text(key))  # this refuses a codec that is not for text
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}", value.location, "use one such as utf-8 or cp1252") from None
    return name


def _count(value: Value, key: str) -> int:
    if (count := value.integer(key)) < 0:
        raise InputError(f"{key} is {count}", value.location, "give 0 or more")
    return count


def _names(value: Value, key: str) -> tuple[str, ...]:
    if not value.items():
        raise InputError(f"{key} is empty", value.location, 'list names, as in ["buyer", "item", "score"]')
    return tuple(each.text(f"a name in {key}") for each in value.items())


def _scale(value: Value, key: str) -> Scale:
    try:
        low, high = (float(each.text(key)) for each in value.items())
        if low != high and math.isfinite(high - low):
            return low, high
    except ValueError:
        pass
    raise InputError("scale must be two different numbers", value.location, "give those for 0 and 1, as in [1, 5]")


_READERS: dict[str, Callable[[Value, str], Any]] = {
    **dict.fromkeys(("path", "format", "table", "query", "sheet"), Value.text),
    "encoding": _encoding,
    "delimiter": _one_of(*"\t,;|: "),
    "decimal": _one_of(".", ","),
    "header": Value.flag,
    "skip": _count,
    "names": _names,
    "columns": _names,
    "scale": _scale,
}
SOURCE_KEYS = tuple(_READERS)


def source_keys(value: Value, allowed: tuple[str, ...] = SOURCE_KEYS) -> dict[str, Any]:
    return {key: _READERS[key](each, key) for key, each in value.fields("a data source", allowed).items()}


def file_source(value: Value, folder: Path) -> FileSource:
    if not isinstance(value.content, dict):
        return FileSource(folder / value.text("a data path"), value.location)
    given = source_keys(value)
    if "path" not in given:
        raise InputError("this data source has no path", value.location, 'add "path"')
    if "table" in given and "query" in given:
        raise InputError("this data source has both a table and a query", value.location, "keep one of them")
    format_at = value.content["format"].location if "format" in given else None
    return FileSource(folder / given.pop("path"), value.location, format_at=format_at, **given)
