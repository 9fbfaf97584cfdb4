"""The key of a module's compiled code. It is taken from the code in memory, since the files may have changed."""

import importlib.util
import platform
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType

from .catalogue import COMPILER_SOURCE, KERNELS
from .processor import processor


def fingerprint(module: str) -> str:
    parts = [(kernel.signature, *_parts(kernel.function)) for kernel in KERNELS[module]]
    machine = sys.implementation.cache_tag, sys.platform, platform.machine(), processor()
    return importlib.util.source_hash(repr((parts, machine)).encode() + COMPILER_SOURCE).hex()


def _parts(function: FunctionType) -> Iterator[object]:
    """What decides a function's code. That includes the constants and helpers that it names, which Numba builds in."""
    yield function.__name__, function.__defaults__
    yield from _code_parts(function.__code__)
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, FunctionType):
            yield from _parts(value)
        elif isinstance(value, int | float | tuple | bytes):
            yield name, value
        elif isinstance(value, type) and issubclass(value, tuple):
            yield name, getattr(value, "_fields", None)


def _code_parts(code: CodeType) -> Iterator[object]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        yield from _code_parts(constant) if isinstance(constant, CodeType) else (constant,)
