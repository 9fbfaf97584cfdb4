"""Writing results so that a failure leaves the earlier ones whole."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError
from .signals import uninterrupted

STDOUT = Path("/dev/stdout")


def check_writable(path: Path, is_folder: bool) -> None:
    """Fail before the work rather than after it."""
    try:
        if path.exists() and path.is_dir() != is_folder:
            raise _cannot_write(path, "it is not a folder" if is_folder else "it is a folder")
        if not _is_stream(path):
            with tempfile.TemporaryFile(dir=_nearest_folder(path if is_folder else path.parent)):
                pass
    except OSError as error:
        raise _cannot_write(path, error.strerror) from None


def check_scratch(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"the scratch folder {folder} is not there", fix="make it, or name another")
    check_writable(folder, is_folder=True)


@contextlib.contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """A place to write files, which move into the folder only if all goes well."""
    try:
        with tempfile.TemporaryDirectory(prefix=".deltapsl-", dir=_nearest_folder(folder)) as staging:
            yield Path(staging)
            files = sorted(Path(staging).iterdir(), key=lambda file: file.name == "report.json")
            for file in files:
                if (folder / file.name).is_dir():
                    raise _cannot_write(folder / file.name, "it is a folder")
            with uninterrupted():
                folder.mkdir(parents=True, exist_ok=True)
                for file in files:
                    os.replace(file, folder / file.name)
    except OSError as error:
        raise _cannot_write(folder, error.strerror) from None


@contextlib.contextmanager
def staged_file(path: Path) -> Iterator[BinaryIO]:
    if _is_stream(path):
        sys.stdout.flush()
        # Opening /dev/stdout anew would empty the file that it goes to.
        with open(os.dup(1), "wb") if path == STDOUT else path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()
    with staged_folder(path.parent) as staging, (staging / path.name).open("wb") as file:
        yield file


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which a rename would replace."""
    return path.exists() and (not (path.is_file() or path.is_dir()) or path.parent == Path("/dev"))


def _nearest_folder(folder: Path) -> Path:
    return next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())


def _cannot_write(path: Path, reason: str | None) -> InputError:
    return InputError(f"cannot write {path}: {reason}", fix="choose another place, or make room there")
