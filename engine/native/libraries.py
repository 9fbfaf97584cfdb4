"""The shared library of a module of kernels. Its name says which source and which processors it was built for."""

import contextlib
import ctypes
import functools
import platform
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import FunctionType

from ..support.errors import BackendError

FOLDER = Path(__file__).resolve().with_name("compiled")
# Families of processors, by LLVM's names. The last runs on all.
PROCESSORS = ("x86-64-v3", "x86-64-v2") if platform.machine().lower() in ("x86_64", "amd64") else ("generic",)
_LEVEL_3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}


@functools.cache
def library(module: str, functions: tuple[FunctionType, ...]) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(FOLDER / file_name(module, functions, _processor())))
    except OSError as error:
        cause = f"the kernels of {module} are missing, or were built from other source: {error}"
        raise BackendError(cause, fix="install deltapsl again; in a clone, run: make install") from None


def file_name(module: str, functions: Iterable[FunctionType], processor: str) -> str:
    """Kernels check no bounds, so a library must never be loaded for source that has changed since."""
    parts = dict.fromkeys(part for function in functions for part in _parts(function))
    return f"{module}-{processor}-{zlib.crc32(repr(list(parts)).encode()):08x}.so"


def _parts(function: FunctionType) -> Iterator[object]:
    """What decides a function's code: its file, and the constants and helpers that Numba builds into it."""
    yield _checksum(function.__globals__["__file__"])
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, FunctionType):
            yield from _parts(value)
        elif isinstance(value, int | float | tuple | bytes):
            yield name, value
        elif isinstance(value, type) and issubclass(value, tuple):
            yield name, getattr(value, "_fields", None)


@functools.cache
def _checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


@functools.cache
def _processor() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        if _LEVEL_3.issubset(next((line for line in lines if line.startswith("flags")), "").split()):
            return PROCESSORS[0]
    return PROCESSORS[-1]
