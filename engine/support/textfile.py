"""Reading a user's file as UTF-8, whatever it was saved as."""

import codecs
import contextlib
import functools
import io
import itertools
import re
from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from .errors import InputError, Location, Warnings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_PIECE = 1 << 20  # bytes


def read_bytes(path: Path, named_at: Location | None = None, most: int = -1) -> bytes:
    with _opened(path, named_at) as file:
        return file.read(most)


def read_text(path: Path, warnings: Warnings, most: int, named_at: Location | None = None) -> str:
    content = read_bytes(path, named_at, most + 1)
    if len(content) > most:
        raise InputError(
            f"this file is larger than {most >> 20} MB", Location(str(path)), "move its rows into data files"
        )
    return b"".join(_as_utf8(iter([content]), str(path), warnings, None)).decode().replace("\r\n", "\n")


def text_pieces(
    path: Path, named_at: Location | None, warnings: Warnings, encoding: str | None
) -> Generator[bytes, None, None]:
    """A file that may be gzipped, in pieces of whole lines."""
    with _opened(path, named_at) as file:
        pieces = _unzipped(file, str(path)) if file.peek(2).startswith(b"\x1f\x8b") else _pieces(file)
        waiting: list[bytes] = []
        for piece, following in itertools.pairwise(
            itertools.chain(_as_utf8(pieces, str(path), warnings, encoding), [None])
        ):
            assert piece is not None
            if end := len(piece) if following is None else piece.rfind(b"\n") + 1:
                yield b"".join([*waiting, memoryview(piece)[:end]])
                waiting = []
            waiting.append(piece[end:])
        if rest := b"".join(waiting):
            yield rest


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


def _pieces(file: io.BufferedIOBase) -> Iterator[bytes]:
    return iter(functools.partial(file.read, _PIECE), b"")


def _unzipped(file: io.BufferedReader, name: str) -> Iterator[bytes]:
    import gzip
    import zlib

    try:
        yield from _pieces(gzip.GzipFile(fileobj=file))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"this gzip file is damaged: {error}", Location(name), "compress it again") from None


def _as_utf8(pieces: Iterator[bytes], file: str, warnings: Warnings, stated: str | None) -> Iterator[bytes]:
    """UTF-8 without a byte-order mark, with LF or CRLF line ends. The first piece that is not ASCII is the clue."""
    decoder, encoding, line, ends_in_returns = None, stated, 1, None
    for piece in itertools.chain(pieces, [b""]):
        is_first = ends_in_returns is None
        if not decoder and (stated or not piece.isascii() or (is_first and b"\0" in piece[:200])):
            encoding = stated or _encoding(piece, is_first, file, warnings)
            decoder = _decoder(encoding, file)
        try:
            piece = decoder.decode(piece, not piece).removeprefix("\ufeff" * is_first).encode() if decoder else piece
        except UnicodeError as error:
            location = Location(file, line + piece.count(b"\n", 0, getattr(error, "start", 0)))
            if encoding == "utf-8" and not stated:
                raise InputError("this file is UTF-8, but for a byte here", location, "retype that character") from None
            raise InputError(f"this is not text in {encoding}", location, "save the file as UTF-8") from None
        if b"\0" in piece:
            location = Location(file, line + piece.count(b"\n", 0, piece.index(b"\0")))
            raise InputError("this is not a text file: it holds a NUL", location, "save it as UTF-8")
        ends_in_returns = b"\n" not in piece and b"\r" in piece if is_first else ends_in_returns
        if piece := piece.replace(b"\r", b"\n") if ends_in_returns else piece:
            line += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
            yield piece


def _decoder(encoding: str, file: str) -> codecs.IncrementalDecoder:
    try:
        "".encode(encoding)  # this refuses a codec that is not for text
        return codecs.getincrementaldecoder(encoding)()
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {encoding!r}", Location(file), "use one such as utf-8 or cp1252") from None


def _encoding(piece: bytes, is_first: bool, file: str, warnings: Warnings) -> str:
    head = piece[:200] if is_first else b""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            warnings.add(f"read as {encoding}", Location(file))
            return encoding
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(piece, len(piece) < _PIECE)
    wrong = text.count("\ufffd") - piece.count("\ufffd".encode())
    if not wrong or len(re.findall(r"[^\0-\x7f\ufffd]", text)) >= wrong:
        return "utf-8"
    warnings.add("not UTF-8, so read as Windows-1252", Location(file))
    return "cp1252"
