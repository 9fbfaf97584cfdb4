"""Reading a user's file as UTF-8, whatever it was saved as."""

import codecs
import re
from pathlib import Path

from .errors import InputError, Location, Warnings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, named_at: Location | None = None, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        fix = "check the path" + ("; it is relative to the file that names it" if named_at else "")
        raise InputError(f"cannot read {path}: {reason}", named_at, fix) from None


def as_utf8(content: bytes, file: str, warnings: Warnings, encoding: str | None = None) -> bytes:
    """UTF-8 without a byte-order mark, with LF or CRLF line ends."""
    is_stated = encoding is not None
    encoding = encoding or _encoding(content, file, warnings)
    if is_stated or encoding != "utf-8":
        try:
            content = content.decode(encoding).removeprefix("\ufeff").encode()
        except LookupError:
            raise InputError(
                f"unknown encoding {encoding!r}", Location(file), "use one such as utf-8 or cp1252"
            ) from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            cause = f"this is not text in {encoding}"
            raise InputError(cause, Location(file, line), "save the file as UTF-8") from None
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError("this is not a text file: it holds a NUL", Location(file, line), "save it as UTF-8")
    return content if b"\n" in content else content.replace(b"\r", b"\n")


def read_text(path: Path, warnings: Warnings, most: int, named_at: Location | None = None) -> str:
    content = read_bytes(path, named_at, most + 1)
    if len(content) > most:
        raise InputError(
            f"this file is larger than {most >> 20} MB", Location(str(path)), "move its rows into data files"
        )
    return as_utf8(content, str(path), warnings).decode().replace("\r\n", "\n")


def _encoding(content: bytes, file: str, warnings: Warnings) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            warnings.add(f"read as {encoding}", Location(file))
            return encoding
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError as error:
        if len(re.findall(r"[^\0-\x7f\ufffd]", text := content.decode(errors="replace"))) >= text.count("\ufffd"):
            location = Location(file, content.count(b"\n", 0, error.start) + 1)
            raise InputError("this file is UTF-8, but for a byte here", location, "retype that character") from None
        warnings.add("not UTF-8, so read as Windows-1252", Location(file))
        return "cp1252"
    return "utf-8"
