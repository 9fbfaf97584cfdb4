"""Dividing the constants among workers, so that few facts link one part to another.

The graph has a vertex for each constant, and an edge for each fact. METIS takes many seconds for millions of edges.
So label propagation first merges vertices into clusters, and in the end moves single vertices to where they fit best.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from ..data.groups import Groups, counts_of
from ..data.instance import Instance
from ..native import I32, I64, kernel, prefetch
from ..support.arrays import Array, padded

_FEW_VERTICES, _FEW_EDGES, _LEVELS = 2_000, 50_000, 5  # METIS takes over at any of these
_SAMPLE = 1_000_000  # edges
_CLUSTERS_PER_PART, _IMBALANCE = 30, 1.03
_MERGING_SWEEPS, _MOVING_SWEEPS = 3, 3
# An argument with fewer values for each part, such as a class, links everything to everything.
_LEAST_VALUES = 4
_AHEAD = 16


@kernel
def propagate(starts: I32, ends: I32, sizes: I32, count: int, labels: I32, loads: I64, most: int, pulls: I32) -> None:
    """Give each vertex the label that its edges pull it to most, of those that have room."""
    for vertex in range(count):
        best = own = labels[vertex]
        for edge in range(starts[vertex], starts[vertex + 1]):
            prefetch(labels, ends[min(edge + 2 * _AHEAD, starts[count] - 1)])
            prefetch(pulls, labels[ends[min(edge + _AHEAD, starts[count] - 1)]])
            pulls[labels[ends[edge]]] += 1
        for edge in range(starts[vertex], starts[vertex + 1]):
            label = labels[ends[edge]]
            if pulls[label] > pulls[best] and loads[label] + sizes[vertex] <= most:
                best = label
        for edge in range(starts[vertex], starts[vertex + 1]):
            pulls[labels[ends[edge]]] = 0
        labels[vertex] = best
        loads[own] -= sizes[vertex]
        loads[best] += sizes[vertex]


@kernel
def list_ends(tails: I32, heads: I32, count: int, starts: I32, ends: I32) -> None:
    """`starts` comes with the end of each vertex's list, and is left with its start."""
    for edge in range(count):
        prefetch(starts, tails[min(edge + 2 * _AHEAD, count - 1)])
        prefetch(ends, starts[tails[min(edge + _AHEAD, count - 1)]])
        starts[tails[edge]] -= 1
        ends[starts[tails[edge]]] = heads[edge]


@dataclass(frozen=True)
class _Graph:
    edges: Array  # their two ends, each edge once
    sizes: Array

    def lists(self) -> tuple[Array, Array]:
        """Where each vertex's neighbours start, and those."""
        degrees = sum(padded(counts_of(each), len(self.sizes) + 1) for each in self.edges)
        starts, ends = np.cumsum(degrees, dtype=np.int32), np.empty(self.edges.size, np.int32)
        for tails, heads in (self.edges, self.edges[::-1]):
            list_ends(tails, heads, len(tails), starts, ends)
        return starts, ends

    def merged(self, clusters: Array) -> "_Graph":
        """It has a sample of the edges between the clusters."""
        edges = clusters.take(self.edges[:, :: 1 + self.edges.shape[1] // _SAMPLE])
        return _Graph(edges.compress(edges[0] != edges[1], axis=1), np.bincount(clusters, self.sizes).astype(np.int32))


def partition(instance: Instance, count: int) -> Array:
    """The part of each constant."""
    return _parts(_graph_of(instance, count), count).astype(np.int16)


def _parts(graph: _Graph, count: int, levels: int = _LEVELS) -> Array:
    total, labels = int(graph.sizes.sum()), np.arange(len(graph.sizes), dtype=np.int32)
    if count == 1 or not graph.edges.size or len(labels) <= count:
        return labels % count
    if not levels or len(labels) <= _FEW_VERTICES or graph.edges.shape[1] <= _FEW_EDGES:
        return _by_metis(graph, count)
    lists = graph.lists()

    def settled(labels: Array, most: float, sweeps: int) -> Array:
        loads = np.bincount(labels, graph.sizes).astype(np.int64)
        for _ in range(sweeps):
            propagate(*lists, graph.sizes, len(labels), labels, loads, int(most), np.zeros(len(loads), np.int32))
        return labels

    clusters = Groups([settled(labels, total / (count * _CLUSTERS_PER_PART), _MERGING_SWEEPS)], len(labels)).numbers
    parts = _parts(graph.merged(clusters), count, levels - 1)
    return settled(parts.take(clusters), _IMBALANCE * total / count, _MOVING_SWEEPS)


def _by_metis(graph: _Graph, count: int) -> Array:
    import pymetis

    edges = graph.edges.compress(graph.edges[0] != graph.edges[1], axis=1).astype(np.int64)
    codes, repeats = np.unique(np.append(edges[0] << 32 | edges[1], edges[1] << 32 | edges[0]), return_counts=True)
    adjacency = pymetis.CSRAdjacency(np.searchsorted(codes >> 32, np.arange(len(graph.sizes) + 1)), codes & 0xFFFFFFFF)
    return np.array(
        pymetis.part_graph(count, adjacency, vweights=graph.sizes.astype(np.int64), eweights=repeats)[1], np.int32
    )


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
    return _Graph(np.hstack(edges), (1 + sizes // (1 + int(sizes.sum()) // 2**30)).astype(np.int32))
