"""The array types that all layers pass to each other."""

import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]  # arrays of one length, by name
_LEAST_MAPPED = 1 << 14


def padded(x: Array, size: int) -> Array:
    """Values for all `size` atoms. An open-world atom that was created after x has the value 0."""
    if not len(x) and x.ndim == 1 and x.dtype == np.float64:
        return untouched_zeros(size)
    return x if len(x) == size else np.concatenate([x, np.zeros((size - len(x), *x.shape[1:]), x.dtype)])


def ranges(starts: Array, stops: Array) -> Array:
    """The numbers from each start up to its stop, one range after another."""
    counts = stops - starts
    ends = np.cumsum(counts)
    return np.arange(counts.sum()) + np.repeat(starts - (ends - counts), counts)


def even_ranges(count: int, parts: int) -> list[tuple[int, int]]:
    return [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def chunks(count: int, size: int = 1 << 16) -> list[slice]:
    """Work done a chunk at a time needs little memory, and stays in the cache."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def untouched_zeros(count: int) -> Array:
    """Floats that take no memory until they are written."""
    if count < _LEAST_MAPPED or not hasattr(mmap, "MAP_PRIVATE"):
        return np.zeros(count)
    try:
        return np.frombuffer(mmap.mmap(-1, 8 * count, mmap.MAP_PRIVATE), np.float64)
    except OSError:
        raise MemoryError from None


def in_order(numbers: Array) -> Array:
    """The distinct ones among numbers, ascending. `np.unique` is slow to import."""
    ordered, is_first = np.sort(numbers), np.ones(len(numbers), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_first[1:])
    return ordered[is_first]
