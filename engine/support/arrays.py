"""The array types that all layers pass to each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]  # arrays of one length, by name


def padded(x: Array, size: int) -> Array:
    """Values for all `size` atoms. An open-world atom that was created after x has the value 0."""
    return x if len(x) == size else np.concatenate([x, np.zeros((size - len(x), *x.shape[1:]), x.dtype)])


def ranges(starts: Array, stops: Array) -> Array:
    """The numbers from each start up to its stop, one range after another."""
    counts = stops - starts
    ends = np.cumsum(counts)
    return np.arange(counts.sum()) + np.repeat(starts - (ends - counts), counts)


def in_order(numbers: Array) -> Array:
    """The distinct ones among numbers of 0 or more. `np.unique` is slow to import."""
    ordered = np.sort(numbers)
    return ordered[np.diff(ordered, prepend=-1) > 0]
