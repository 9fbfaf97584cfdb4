"""Reading a user's file as UTF-8, whatever it was saved as."""

import codecs
import contextlib
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from .errors import InputError, Location, Warnings

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PIECE = 1 << 20  # bytes
_FIX = 'save the file as UTF-8, or give a data source its "encoding"'


def read_bytes(path: Path, named_at: Location | None = None, most: int = -1) -> bytes:
    with _opened(path, named_at) as file:
        return file.read(most)


def read_text(path: Path, warnings: Warnings, most: int, named_at: Location | None = None) -> str:
    content = b""
    for piece in text_pieces(path, named_at, warnings):
        if len(content := content + piece) > most:
            cause = f"this file is larger than {most >> 20} MB"
            raise InputError(cause, Location(str(path)), "move its rows into data files")
    return content.decode().replace("\r\n", "\n")


def text_of(content: bytes, path: Path) -> str:
    try:
        return b"".join(_as_utf8(iter([content]), Location(str(path)), Warnings(), None)).decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"this is not text in {error.encoding}", Location(str(path)), _FIX) from None


def text_pieces(
    path: Path, named_at: Location | None, warnings: Warnings, encoding: str | None = None
) -> Generator[bytes, None, None]:
    """UTF-8 without a byte-order mark, in pieces of whole lines that end in LF or CRLF."""
    rest, line, ends_in_returns = b"", 1, None
    try:
        for piece in _as_utf8(byte_pieces(path, named_at), Location(str(path)), warnings, encoding):
            if ends_in_returns is None:
                piece, ends_in_returns = piece.removeprefix(codecs.BOM_UTF8), b"\r" in piece and b"\n" not in piece
            piece = rest + (piece.replace(b"\r", b"\n") if ends_in_returns else piece)
            if b"\0" in piece:
                location = Location(str(path), line + piece.count(b"\n", 0, piece.index(b"\0")))
                raise InputError("this is not a text file: it holds a NUL", location, _FIX)
            end = piece.rfind(b"\n") + 1
            rest, line = piece[end:], line + line_breaks_in(piece)
            yield from filter(None, [piece[:end]])
    except UnicodeError as error:
        line += getattr(error, "object", b"").count(b"\n", 0, getattr(error, "start", 0))
        cause = f"this line is not text in {getattr(error, 'encoding', encoding)}"
        raise InputError(cause, Location(str(path), line), _FIX) from None
    yield from filter(None, [rest])


def byte_pieces(path: Path, named_at: Location | None = None) -> Iterator[bytes]:
    """A file that may be gzipped."""
    with _opened(path, named_at) as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        try:
            while piece := stream.read(_PIECE):
                yield piece + stream.readline(_PIECE)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"this gzip file is damaged: {error}", Location(str(path)), "compress it again") from None


def line_breaks_in(text: bytes) -> int:
    """`bytes.count` is several times as slow."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def without_lines(pieces: Iterator[bytes], count: int) -> Iterator[bytes]:
    for piece in pieces:
        if count:
            piece, count = b"".join(piece.split(b"\n", count)[count:]), max(0, count - piece.count(b"\n"))
        if piece:
            yield piece


@contextlib.contextmanager
def _opened(path: Path, named_at: Location | None) -> Iterator[io.BufferedReader]:
    try:
        with path.open("rb") as file:
            yield file
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        fix = "check the path" + ("; it is relative to the file that names it" if named_at else "")
        raise InputError(f"cannot read {path}: {reason}", named_at, fix) from None


def _as_utf8(pieces: Iterator[bytes], file: Location, warnings: Warnings, encoding: str | None) -> Iterator[bytes]:
    """ASCII is UTF-8 as it stands, so the encoding is needed only from the first piece that is not."""
    for piece in pieces:
        if not encoding and piece.isascii() and b"\0" not in piece:
            yield piece
            continue
        texts = codecs.iterdecode(itertools.chain([piece], pieces), encoding or _encoding_of(piece, file, warnings))
        yield from map(str.encode, texts)


def _encoding_of(piece: bytes, file: Location, warnings: Warnings) -> str:
    """Up to the first line that is not ASCII, so that a stray byte further on is an error and changes no other."""
    import chardet

    sample = next(re.finditer(rb"[\0-\x7f]*[^\n]*", piece))[0]
    encoding = chardet.detect(sample, max_bytes=len(sample), include_encodings=_ENCODINGS)["encoding"]
    if not encoding:
        raise InputError("this is not a text file", file, _FIX)
    if encoding == "Windows-1252":
        warnings.add("not UTF-8, so read as Windows-1252", file)
    return encoding
