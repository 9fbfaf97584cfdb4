"""Writing results so that a failure leaves the earlier ones whole."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .errors import InputError
from .signals import uninterrupted
from .temporary import remove_leftovers, temporary_folder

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
def staged_folder(folder: Path, order: Callable[[str], Any] = str) -> Iterator[Path]:
    """A place to write files, which move into the folder only if all goes well, and by the order of their names."""
    try:
        for above in _nearest_folder(folder).parents[:2]:  # an earlier run worked there, if it made the folder
            remove_leftovers(above)
        with temporary_folder(_nearest_folder(folder)) as staging:
            yield staging
            files = sorted(staging.iterdir(), key=lambda file: order(file.name))
            for file in files:
                if (folder / file.name).is_dir():
                    raise _cannot_write(folder / file.name, "it is a folder")
                if (folder / file.name).exists():
                    _copy_access(folder / file.name, file)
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


def _copy_access(old: Path, new: Path) -> None:
    """Where the group cannot be kept, the new one gets no rights that others lack."""
    access = old.stat()
    for owner in (-1, access.st_uid):  # only root may give a file away
        with contextlib.suppress(OSError, AttributeError):
            os.chown(new, owner, access.st_gid)
    mode = access.st_mode & 0o777
    with contextlib.suppress(PermissionError):  # a file system without modes, such as FAT
        new.chmod(mode if new.stat().st_gid == access.st_gid else mode & (0o707 | mode << 3))


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which a rename would replace."""
    is_special = path.exists() and (not (path.is_file() or path.is_dir()) or path.parent == Path("/dev"))
    return is_special or path == STDOUT


def _nearest_folder(folder: Path) -> Path:
    return next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())


def _cannot_write(path: Path, reason: str | None) -> InputError:
    return InputError(f"cannot write {path}: {reason}", fix="choose another place, or make room there")
