"""The pairs that a join gives, with those that share a common key left as two lists to be crossed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..backends.base import Backend
from ..data.groups import distinct
from ..data.index import KeyIndex
from ..datalog.syntax import Scan
from ..support.arrays import Array, ranges
from .relations import distinct_facts

LARGE = 1 << 13  # pairs, from which on it pays to cross two lists


@dataclass(frozen=True)
class Blocks:
    large: Sequence[tuple[Array, Array]]
    pairs: Array  # those of all other blocks: distinct, and sorted

    @classmethod
    def crossing(cls, left: Array, right: Array) -> "Blocks":
        return cls([(left, right)], np.empty((2, 0), np.int32))

    @property
    def constants(self) -> list[Array]:
        return [*self.pairs, *(side for block in self.large for side in block)]

    def among(self, items: Array) -> "Blocks":
        """With each constant's place in a sorted list."""
        large = [(np.searchsorted(items, left), np.searchsorted(items, right)) for left, right in self.large]
        return Blocks(large, np.searchsorted(items, self.pairs))


def blocks_of(first: str, second: str, layers: Sequence[Sequence[Scan]], backend: Backend) -> Blocks:
    """`layers` has the scans by their distance from the first variable. They are cut where the keys are fewest."""
    scans = [scan for layer in layers for scan in layer]
    cuts = [
        (before, after, sorted(_variables(before) & _variables(after)))
        for before, after in ((scans[:at], scans[at:]) for at in np.cumsum([len(layer) for layer in layers[:-1]]))
        if second not in _variables(before)
    ]
    if not cuts or np.prod([_most_values(name, scans) for name in (first, second)]) < LARGE:
        return Blocks([], distinct_facts([first, second], [scans], backend))
    before, after, keys = min(cuts, key=lambda cut: np.prod([_most_values(name, scans) for name in cut[2]]))
    # Scans that hang on the keys alone go with the first side, or the second would be a cross product.
    own = [scan for layer in layers_from(second, after) for scan in layer]
    before, keys = before + [scan for scan in after if scan not in own], sorted(_variables(own).intersection(keys))
    left, right = distinct_facts([*keys, first], [before], backend), distinct_facts([*keys, second], [own], backend)
    index = KeyIndex(len(keys))  # both sides are sorted by their keys, so the numbers of those are too
    left_keys, right_keys = index.add(left[:-1]), index.find(right[:-1])
    right, right_keys = right[-1, right_keys >= 0], right_keys[right_keys >= 0]
    left_edges, right_edges = (np.searchsorted(each, np.arange(len(index) + 1)) for each in (left_keys, right_keys))
    is_large = np.diff(left_edges) * np.diff(right_edges) >= LARGE
    large = [
        (left[-1, left_edges[key] : left_edges[key + 1]], right[right_edges[key] : right_edges[key + 1]])
        for key in np.flatnonzero(is_large)
    ]
    small = left_keys[is_small := ~is_large[left_keys]]
    others = right[ranges(right_edges[small], right_edges[small + 1])]
    pairs = distinct(np.array([np.repeat(left[-1, is_small], np.diff(right_edges)[small]), others], np.int32))
    return Blocks(large, np.ascontiguousarray(pairs[:, np.lexsort(pairs[::-1])]))


def layers_from(variable: str, scans: Sequence[Scan]) -> list[list[Scan]]:
    """The scans that are joined to a variable, by their distance from it."""
    reached, layers, waiting = {variable}, [], list(scans)
    while linked := [scan for scan in waiting if reached.intersection(scan.arguments)]:
        layers.append(linked)
        waiting = [scan for scan in waiting if scan not in linked]
        reached |= _variables(linked)
    return layers


def _variables(scans: Sequence[Scan]) -> set[str]:
    return {name for scan in scans for name in scan.arguments if name}


def _most_values(name: str, scans: Sequence[Scan]) -> float:
    columns = (scan.relation.keys[scan.arguments.index(name)] for scan in scans if name in scan.arguments)  # type: ignore[union-attr]
    return float(min(distinct(column[None]).shape[1] for column in columns))
