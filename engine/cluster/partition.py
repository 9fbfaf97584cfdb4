"""Dividing the constants among workers, so that few facts link one part to another.

The graph has a vertex for each constant, and an edge for each fact. METIS takes many seconds for millions of edges.
So label propagation first merges vertices into clusters, and in the end moves single vertices to where they fit best.
"""

import itertools
from typing import Any

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..data.groups import Groups, counts_of, sort_by_group
from ..data.instance import Instance
from ..native import I32, I64, kernel, prefetch
from ..support.arrays import Array, padded

_FOR_METIS = 100_000  # edges
_CLUSTERS_PER_PART = 30
_LEAST_SHRINKING = 0.8
_SWEEPS, _IMBALANCE = 4, 1.03
# An argument with fewer values for each part, such as a class, links everything to everything.
_LEAST_VALUES = 4
_AHEAD = 16


@kernel
def propagate(
    starts: I32, ends: I32, weights: I32, sizes: I32, count: int, labels: I32, loads: I64, most: int, pulls: I32
) -> None:
    """Give each vertex the label that its edges pull it to most, of those that have room."""
    for vertex in range(count):
        best = own = labels[vertex]
        for edge in range(starts[vertex], starts[vertex + 1]):
            prefetch(labels, ends[min(edge + 2 * _AHEAD, starts[count] - 1)])
            prefetch(pulls, labels[ends[min(edge + _AHEAD, starts[count] - 1)]])
            pulls[labels[ends[edge]]] += weights[edge]
        for edge in range(starts[vertex], starts[vertex + 1]):
            label = labels[ends[edge]]
            if pulls[label] > pulls[best] and loads[label] + sizes[vertex] <= most:
                best = label
        for edge in range(starts[vertex], starts[vertex + 1]):
            pulls[labels[ends[edge]]] = 0
        labels[vertex] = best
        loads[own] -= sizes[vertex]
        loads[best] += sizes[vertex]


@frozen
class _Graph:
    """Each edge is listed from both of its ends."""

    starts: Array
    ends: Array
    weights: Array
    sizes: Array

    @classmethod
    def of(cls, tails: Array, heads: Array, weights: Array | None, sizes: Array) -> "_Graph":
        starts, order = np.zeros(len(sizes) + 2, np.int32), np.empty(len(tails), np.int32)
        if sort_by_group(tails, len(tails), len(sizes), starts, order):
            heads, weights = heads.take(order), None if weights is None else weights.take(order)
        return cls(starts[:-1], heads, np.ones(len(heads), np.int32) if weights is None else weights, sizes)

    def settle(self, labels: Array, most: float) -> Array:
        loads = np.bincount(labels, self.sizes, len(self.sizes)).astype(np.int64)
        by_vertex = self.starts, self.ends, self.weights, self.sizes, len(self.sizes)
        for _ in range(_SWEEPS):
            propagate(*by_vertex, labels, loads, int(most), np.zeros(len(loads), np.int32))
        return labels

    def merged(self, clusters: Array) -> "_Graph":
        tails, heads = np.repeat(clusters, np.diff(self.starts)), clusters.take(self.ends)
        tails, heads, weights = (each[tails != heads] for each in (tails, heads, self.weights))
        edges, sizes = Groups([tails, heads], len(tails)), np.bincount(clusters, self.sizes).astype(np.int32)
        firsts = edges.firsts
        return _Graph.of(tails[firsts], heads[firsts], np.bincount(edges.numbers, weights).astype(np.int32), sizes)


def partition(instance: Instance, count: int) -> Array:
    """The part of each constant."""
    graph = _graph_of(instance, count)
    if len(graph.ends) <= _FOR_METIS:  # which takes no loops, and no edge twice
        graph = graph.merged(np.arange(len(graph.sizes), dtype=np.int32))
    return _parts(graph, count).astype(np.int16)


def _parts(graph: _Graph, count: int) -> Array:
    total, vertices = int(graph.sizes.sum()), np.arange(len(graph.sizes), dtype=np.int32)
    if count == 1 or not len(graph.ends) or len(vertices) <= count:
        return vertices % count
    if len(graph.ends) <= _FOR_METIS:
        return _by_metis(graph, count)
    labels = graph.settle(vertices, total / (count * _CLUSTERS_PER_PART))
    coarse = graph.merged(clusters := Groups([labels], len(labels)).numbers)
    has_shrunk = len(coarse.sizes) < _LEAST_SHRINKING * len(vertices) or len(coarse.ends) < _LEAST_SHRINKING * len(
        graph.ends
    )
    parts = _parts(coarse, count) if has_shrunk else _by_metis(coarse, count)
    return graph.settle(parts.take(clusters), _IMBALANCE * total / count)


def _by_metis(graph: _Graph, count: int) -> Array:
    import pymetis

    adjacency: Any = pymetis.CSRAdjacency(graph.starts.astype(np.int64), graph.ends.astype(np.int64))
    weights: dict[str, Any] = {"vweights": graph.sizes.astype(np.int64), "eweights": graph.weights.astype(np.int64)}
    return np.array(pymetis.part_graph(count, adjacency, **weights)[1], np.int32)


def _graph_of(instance: Instance, count: int) -> _Graph:
    """A vertex's size stands for the rows that it will have: it is its number of facts."""
    database, constants = instance.database, len(instance.database.symbols)
    sizes, edges = np.zeros(constants, np.int64), [np.empty((2, 0), np.int32)]
    for name in sorted({term.predicate for family in instance.families for term in family.potential.terms}):
        unknown = [database.unknown[name].keys] if name in database.unknown else []
        for keys in (database.observed[name].keys, *unknown):
            counts = [padded(counts_of(column), constants) for column in keys]
            wide = [at for at, each in enumerate(counts) if np.count_nonzero(each) >= _LEAST_VALUES * count]
            sizes += sum(counts[at] for at in wide)
            edges += [keys[list(pair)] for pair in itertools.pairwise(wide)]
    tails, heads = np.hstack(edges)
    sizes = 1 + sizes // (1 + int(sizes.sum()) // 2**30)
    return _Graph.of(np.concatenate([tails, heads]), np.concatenate([heads, tails]), None, sizes.astype(np.int32))
