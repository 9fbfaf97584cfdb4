"""Temporary folders. One that a killed run has left is removed by the next run that works there."""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# A run locks this file, and then writes to it. The system frees the lock however the run ends.
_LOCK = "deltapsl.lock"


@contextlib.contextmanager
def temporary_folder(place: Path | str | None = None) -> Iterator[Path]:
    """An empty folder that only this user can read, within `place` or else the system's."""
    remove_leftovers(place := Path(place or tempfile.gettempdir()))
    with tempfile.TemporaryDirectory(prefix=".deltapsl-", dir=place) as name, open(Path(name, _LOCK), "wb", 0) as file:
        with contextlib.suppress(OSError):  # not every file system has locks
            _lock(file)
            file.write(b"\n")
        (folder := Path(name, "files")).mkdir()
        yield folder


def remove_leftovers(place: Path) -> None:
    with contextlib.suppress(OSError):
        for path in place.glob(f".deltapsl-*/{_LOCK}"):
            with contextlib.suppress(OSError):
                if path.is_file() and path.stat().st_size:
                    with path.open("r+b") as file:
                        _lock(file)
                    shutil.rmtree(path.parent)


def _lock(file: BinaryIO) -> None:
    """Raises OSError if another holds the lock."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
