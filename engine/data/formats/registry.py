"""The formats of data files, by the names that a config gives them."""

import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...model.schema import FileSource, ModelSpec, Predicate
from ...model.source_keys import SOURCE_KEYS
from ...support.errors import InputError, Location, raise_together
from ...support.lazy import Lazy
from ...support.locked_files import first_bytes
from ..cells import Cells
from ..guesses import Guesses

_COMMON_KEYS = ("path", "format", "columns", "scale", "decimal")
_SHEET_KEYS = ("header", "skip", "names")
_TEXT_KEYS = (*_SHEET_KEYS, "delimiter", "encoding")
_HEAD = 4096  # bytes


@dataclass(frozen=True)
class Format:
    read: Lazy  # is called with a `FileSource`, a `Predicate` and `Guesses`, and yields batches of `Cells`
    keys: tuple[str, ...]  # those of a source that it uses, beside the common ones
    is_in: Callable[[bytes], object] | None = None  # tells by a file's first bytes whether it has this format
    suffixes: tuple[str, ...] = ()


def _starting(*signatures: bytes) -> Callable[[bytes], bool]:
    return lambda head: head.startswith(signatures)


def _is_duckdb(head: bytes) -> bool:
    return head[8:12] + head[14:16] == b"DUCK\0\0"


def _is_json_line(head: bytes) -> object:
    return b"{" in head[:8] and re.match(rb'(\xef\xbb\xbf)?\s*\{ *"[^"\t\n]*" *:[^\t\n]*\}\r?(\n|\Z)', head)


_in = functools.partial(Lazy, __name__)

FORMATS = {
    "tsv": Format(_in("delimited", "read"), _TEXT_KEYS),
    "csv": Format(_in("delimited", "read"), _TEXT_KEYS),
    "jsonl": Format(
        _in("json_lines", "read"),
        ("encoding", "skip"),
        _is_json_line,
        (".jsonl", ".ndjson", ".json"),
    ),
    "parquet": Format(_in("parquet", "read"), ("query",), _starting(b"PAR1\x15")),
    "sqlite": Format(_in("sqlite_file", "read"), ("table", "query"), _starting(b"SQLite format 3\0")),
    "duckdb": Format(_in("duckdb_file", "read"), ("table", "query"), _is_duckdb),
    "xlsx": Format(_in("spreadsheet", "read"), (*_SHEET_KEYS, "sheet"), _starting(b"PK\x03\x04", b"\xd0\xcf\x11\xe0")),
}
_UNREAD = {
    (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "is compressed in another way than gzip",
    (b"ARROW1\0", b"FEA1\0"): "is an Arrow or Feather file",
    (b"Obj\x01",): "is an Avro file",
    (b"\x80\x04", b"\x80\x05", b"\x93NUMPY"): "is a pickle or a NumPy file",
    (b"version https://git-lfs",): "is a Git LFS pointer, and not the data",
}


def read_file(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    if (name := source.format or _format_of(source)) not in FORMATS:
        raise _unknown(source)
    for key in SOURCE_KEYS:
        if getattr(source, key) is not None and key not in _COMMON_KEYS + FORMATS[name].keys:
            kind = "delimited text" if name in ("tsv", "csv") else name
            fix = f"remove it; that format takes {', '.join(FORMATS[name].keys + _COMMON_KEYS[2:])}"
            raise InputError(f'"{key}" means nothing for {source.path}, which is {kind}', source.location, fix)
    return FORMATS[name].read(source, predicate, guesses)


def _format_of(source: FileSource) -> str:
    """A file that shows no sign of another is delimited text, whose reader works out the delimiter."""
    # A pipe can be read only once.
    head = first_bytes(source.path, source.location, _HEAD) if source.path.is_file() else b""
    for name, each in FORMATS.items():
        if each.is_in and each.is_in(head):
            return name
    for signatures, what in _UNREAD.items():
        if head.startswith(signatures):
            fix = "unpack or fetch it, or save the table as CSV or Parquet"
            raise InputError(f"this file {what}", Location(str(source.path)), fix)
    suffix = source.path.name.lower().removesuffix(".gz")
    return next((name for name, each in FORMATS.items() if suffix.endswith(each.suffixes)), "tsv")


def check_formats(spec: ModelSpec) -> None:
    """An unknown format is refused when the model is read, whichever phase its file is for."""
    files = [each for each in spec.sources() if isinstance(each, FileSource)]
    raise_together([_unknown(each) for each in files if each.format not in (None, *FORMATS)])


def _unknown(source: FileSource) -> InputError:
    return InputError(f"format is {source.format!r}", source.format_at, f"use one of {tuple(FORMATS)}")
