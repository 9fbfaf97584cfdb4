"""The formats of data files, by the names that a config gives them."""

import functools
import re

from deltapsl.grammar.frozen import frozen

from ...model.schema import FileSource, ModelSpec
from ...support.errors import InputError, raise_together
from ...support.lazy import Lazy
from ...support.textfile import read_bytes


@frozen
class Format:
    read: Lazy  # is called with a `FileSource`, a `Predicate` and `Warnings`, and yields batches of `Cells`
    signature: bytes | None = None  # a pattern for the file's first 16 bytes, by which it is known without its name


_in = functools.partial(Lazy, __name__)

FORMATS = {
    "tsv": Format(_in("delimited", "read")),
    "csv": Format(_in("delimited", "read")),
    "parquet": Format(_in("parquet", "read"), rb"PAR1\x15"),
    "sqlite": Format(_in("sqlite_file", "read"), rb"SQLite format 3\0"),
    "duckdb": Format(_in("duckdb_file", "read"), rb"(?s).{8}DUCK..\0\0"),
}


def format_of(source: FileSource) -> Format:
    """A file that shows no signature is delimited text, whose reader works out the delimiter."""
    if source.format:
        return FORMATS[source.format]
    head = (
        read_bytes(source.path, source.location, 16) if source.path.is_file() else b""
    )  # a pipe can be read only once
    return next(
        (each for each in FORMATS.values() if each.signature and re.match(each.signature, head)), FORMATS["tsv"]
    )


def check_formats(spec: ModelSpec) -> None:
    """An unknown format is refused when the model is read, whichever phase its file is for."""
    sources = (each for predicate in spec.predicates.values() for own in predicate.sources.values() for each in own)
    raise_together(
        [
            InputError(f"format is {each.format!r}", each.format_at, f"use one of {tuple(FORMATS)}")
            for each in sources
            if isinstance(each, FileSource) and each.format not in (None, *FORMATS)
        ]
    )
