"""The array types that all layers pass to each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = dict[str, Array]  # arrays of one length, by name


def padded(x: Array, size: int) -> Array:
    """Values for all `size` atoms. An open-world atom that was created after x has the value 0."""
    return x if len(x) == size else np.concatenate([x, np.zeros(size - len(x))])
