"""Arrays in a file on disk, for what does not fit in memory.

The file has no name, so nothing is left of it however the process ends. Its pages are mapped as they are used, and
given back to the system every few megabytes. That never loses data, so an array may be used at any time.
"""

import contextlib
import math
import mmap
import os
import shutil
import tempfile
import threading
import weakref

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array
from .errors import TooLargeError
from .limits import size_text

_LEAST_SEGMENT = 1 << 26  # bytes. Each takes a file handle, so they grow with the file
_MOST_MAPPED = 1 << 23


def folder_of(chosen: str | os.PathLike[str] | None) -> str:
    return os.fspath(chosen) if chosen else tempfile.gettempdir()


def free_space(folder: str) -> int:
    return shutil.disk_usage(folder).free


class Scratch:
    def __init__(self, folder: str) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._segments: list[mmap.mmap] = []
        self._start = self._end = self._used = self._visited = 0  # the first two are of the last segment
        self.size = 0  # of all arrays that it has held
        try:
            self._file = tempfile.TemporaryFile(prefix="deltapsl-", dir=folder, buffering=0)  # noqa: SIM115
        except OSError as error:
            raise self._failure(error) from None
        weakref.finalize(self, self._file.close)

    def __reduce__(self) -> tuple[object, ...]:
        """Its arrays travel as plain ones."""
        return Scratch, (self._folder,)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        return self._allotted(shape, np.dtype(dtype), None)

    def stored(self, values: Array) -> Array:
        return self._allotted(values.shape, values.dtype, np.ascontiguousarray(values))

    def visit(self, size: int) -> None:
        """Say that so many bytes are about to be used."""
        self._visited += size
        if self._visited > _MOST_MAPPED:
            self.release()
            self._visited = size

    def release(self) -> None:
        for segment in self._segments:
            _advise(segment, "MADV_DONTNEED")

    def _allotted(self, shape: tuple[int, ...], dtype: np.dtype, values: Array | None) -> Array:
        size = -(-max(1, math.prod(shape) * dtype.itemsize) // mmap.PAGESIZE) * mmap.PAGESIZE
        with self._lock:
            try:
                if self._used + size > self._end:
                    self._grow(size)
                self._write(size, values)
            except OSError as error:
                raise self._failure(error) from None
            segment, place = self._segments[-1], self._used - self._start
            self._used, self.size = self._used + size, self.size + size
        array = np.frombuffer(segment, dtype, math.prod(shape), place)
        weakref.finalize(array, _advise, segment, "MADV_REMOVE", place, size).atexit = False
        return array.reshape(shape)

    def _grow(self, size: int) -> None:
        length = max(size, _LEAST_SEGMENT, self._end // 4 // _LEAST_SEGMENT * _LEAST_SEGMENT)
        length += -length % mmap.ALLOCATIONGRANULARITY
        self._file.truncate(self._end + length)
        self._segments.append(mmap.mmap(self._file.fileno(), length, offset=self._end))
        self._start, self._used, self._end = self._end, self._end, self._end + length

    def _write(self, size: int, values: Array | None) -> None:
        """The room is taken now, since a full disk would later kill the process that writes to a mapped page."""
        if values is None and hasattr(os, "posix_fallocate"):
            return os.posix_fallocate(self._file.fileno(), self._used, size)
        self._file.seek(self._used)
        rest = memoryview(bytes(size) if values is None else values.ravel().view(np.uint8).data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _failure(self, error: OSError) -> TooLargeError:
        cause = f"the ground rules do not fit in memory, and {self._folder} cannot take them: {error.strerror}"
        cause += f", after {size_text(self.size)}" * bool(self.size)
        return TooLargeError(cause, fix="make room there, name another folder with --scratch, or raise --memory-limit")


def _advise(segment: mmap.mmap, advice: str, *part: int) -> None:
    """Not every system can be told to drop pages, or to cut a hole in a file."""
    with contextlib.suppress(OSError, AttributeError):
        segment.madvise(getattr(mmap, advice), *part)
