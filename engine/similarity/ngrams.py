"""The tf-idf cosine of the runs of characters within words."""

from collections.abc import Sequence

import numpy as np

from ..data.index import KeyIndex
from ..support.arrays import Array, chunks
from .bags import Bags, distinct_places

_SPACE = ord(" ")
_TEXTS_AT_ONCE = 1 << 12


def ngram(texts: Array, in_corpus: Array, threads: int) -> Bags:
    return Bags(*grams_of([text.lower() for text in texts]), distinct_places(texts, in_corpus), threads)


def grams_of(texts: Sequence[str] | Array, lengths: Sequence[int] = (3, 4), once: bool = False) -> tuple[Array, Array]:
    """How many runs each text has, and their numbers. A word has a space on each side. `once` drops repeats."""
    index, width = KeyIndex(max(lengths)), max(lengths)
    sizes, used = np.zeros(len(texts), np.int64), 0
    # Pages that are never written take no memory.
    features = np.empty(len(lengths) * (sum(map(len, texts)) + 2 * len(texts)), np.int32)
    for part in chunks(len(texts), _TEXTS_AT_ONCE):
        spaced = [" ".join(text.split()) + " " for text in texts[part]]
        letters = np.frombuffer(f" {''.join(spaced)}{' ' * width}".encode("utf-32-le", "replace"), np.int32)
        windows = np.lib.stride_tricks.sliding_window_view(letters, width)[:-2]
        owners = np.repeat(np.arange(len(spaced)), list(map(len, spaced)))
        found = []
        for length in lengths:
            is_inside = (windows[:, 1 : max(2, length - 1)] != _SPACE).all(axis=1)
            keys = windows[is_inside].T * (np.arange(width, dtype=np.int32) < length)[:, None]
            found.append(owners[is_inside] << 32 | index.add(keys))
        both = np.sort(np.concatenate(found))
        both = both[np.diff(both, prepend=-1) > 0] if once else both
        sizes[part] = np.bincount(both >> 32, minlength=len(spaced))
        features[used : used + len(both)], used = both & (2**32 - 1), used + len(both)
    return sizes, features[:used]
