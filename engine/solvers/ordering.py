"""An order in which to eliminate the unknowns of a sparse symmetric system, and what that would cost.

This is multiple minimum degree. The libraries' orderings do not tell the cost, and on a large random graph they
take longer to finish than the solve that they were to replace. This one gives up on a component at its budget.
"""

import numpy as np
import scipy.sparse as sparse

from ..support.arrays import Array

# Each edge counts as this many flops in each round, so that the ordering's own work counts against the budget.
_ROUND_FLOPS = 10


def elimination_order(pattern: sparse.sparray, component: Array, budgets: Array) -> Array:
    """The unknowns of the components whose factorisations take no more flops than their budgets."""
    size = pattern.shape[0]
    graph = sparse.csr_array(pattern + sparse.eye_array(size), dtype=bool)
    left, spent = np.arange(size), np.zeros(len(budgets))
    tie_breaks = np.random.default_rng(0).random(size)
    order = [left[:0]]
    while len(left):
        own, degrees = component[left], np.diff(graph.indptr)
        edges, counts = np.bincount(own, degrees, len(budgets)), np.bincount(own, minlength=len(budgets))
        spent += _ROUND_FLOPS * edges
        # These would pass their budgets even if no degree were to grow.
        is_hopeless = spent + edges**2 / np.maximum(counts, 1) > budgets
        spent[is_hopeless] = np.inf
        if is_hopeless[own].any():
            graph, left = graph[~is_hopeless[own]][:, ~is_hopeless[own]], left[~is_hopeless[own]]
            continue
        keys = degrees + tie_breaks[left]
        least = np.full(len(budgets), np.inf)
        np.minimum.at(least, own, degrees)
        is_pivot = (keys == np.minimum.reduceat(keys[graph.indices], graph.indptr[:-1])) & (
            degrees <= 1.5 * least[own] + 2
        )
        rest = graph[~is_pivot]
        touching = rest[:, is_pivot]
        graph = sparse.csr_array(rest[:, ~is_pivot] + touching @ touching.T)
        # A neighbour that has no other neighbours than a pivot's goes with it, and adds no fill.
        entries, new_degrees = touching.tocoo(), np.diff(graph.indptr)
        follows = np.zeros(len(new_degrees), bool)
        follows[entries.row[new_degrees[entries.row] == degrees[is_pivot][entries.col] - 1]] = True
        for gone, lengths in ((left[is_pivot], degrees[is_pivot]), (left[~is_pivot][follows], new_degrees[follows])):
            order.append(gone)
            spent += np.bincount(component[gone], lengths**2.0, len(budgets))
        graph, left = graph[~follows][:, ~follows], left[~is_pivot][~follows]
    whole = np.concatenate(order)
    return whole[(spent <= budgets)[component[whole]]]
