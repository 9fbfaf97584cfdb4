"""Minimising a smooth piecewise quadratic under hard rows, to many digits, from a warm start.

    minimise  ridge * |x|² / 2 - pulls'x + sum over rows of cost(a'x + b)

A soft row's cost has the slope clip(stiffness * distance, lowest, highest), which is its dual. A hard row has the same
form in the augmented Lagrangian, with a multiplier that moves to its dual once the forces on the atoms nearly balance.
Each connected component takes semismooth Newton steps of its own. A step is found by conjugate gradients over the
curved rows, so no matrix is formed or factorised.
"""

from functools import partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sparse

from deltapsl.grammar.frozen import frozen

from ..solvers.components import components_of
from ..support.arrays import Array
from ..support.limits import Limits, OutOfTime
from ..support.progress import progress
from ..support.threads import run_together, threads_for
from . import kernels

_ENTRIES_PER_THREAD = 20_000
_ENTRIES_PER_CALL = 5e8  # so that an interrupt or the time limit is seen in time
_PASSES_PER_CALL = 10_000
MOST_PASSES = 200_000
_WORK_ARRAYS = 8


@frozen(eq=False)
class Arrangement:
    """An order of the atoms and of the rows in which each component's lie together."""

    atoms: Array
    rows: Array
    spans: Array  # see `kernels`. A last one marks the end


def arranged(slopes: sparse.csr_array, is_hard: Array) -> Arrangement:
    """Each row must have an entry."""
    firsts = slopes.indices[slopes.indptr[:-1]]
    links = np.array([np.repeat(firsts, np.diff(slopes.indptr)), slopes.indices])
    roots = components_of([links], slopes.shape[1])
    of_atom = (np.cumsum(is_root := roots == np.arange(len(roots))) - 1)[roots]
    keys, count = 2 * of_atom[firsts] + is_hard, int(is_root.sum())
    row_edges = np.r_[0, np.cumsum(np.bincount(keys, minlength=2 * count + 1))]
    spans = np.c_[np.r_[0, np.cumsum(np.bincount(of_atom, minlength=count))], row_edges.reshape(-1, 2)]
    return Arrangement(np.argsort(of_atom, kind="stable"), np.argsort(keys, kind="stable"), spans)


@frozen(eq=False)
class Piecewise:
    """The rows and the atoms are in the order of an arrangement."""

    slopes: sparse.csr_array
    spans: Array
    offsets: Array
    groups: Array  # each row's line in the table. A hard row has one of its own
    table: Array  # see `kernels`. A solve updates the hard rows' lines
    ridge: float
    pulls: Array
    loads: Array  # for each atom, the curvature that its soft rows could give it
    slack: float = 0.0  # a force that is too small to matter on any atom


@frozen(eq=False)
class Minimum:
    x: Array
    duals: Array
    is_curved: Array  # by row
    is_solved: bool
    is_open: bool  # more passes may solve it


def minimise(
    problem: Piecewise, start: Array, tolerance: float, damping: float, most_passes: int, limits: Limits
) -> Minimum:
    """No hard row is off by more than the tolerance at the end, and no atom's force would move it that far."""
    slopes, count, x = problem.slopes, len(problem.offsets), start.copy()
    edges, distances = slopes.indptr.astype(np.int64), np.zeros(count)
    states = np.zeros((len(problem.spans) - 1, kernels.STATE))
    states[:, kernels.DAMPING] = damping
    by_row = edges, slopes.indices.astype(np.int32, copy=False), slopes.data, problem.offsets, problem.groups
    scratch = distances, np.empty(count, np.int32), np.empty(count)
    by_atom = x, problem.pulls, problem.loads, *np.empty((_WORK_ARRAYS, len(x)))
    most = int(min(most_passes, _PASSES_PER_CALL, 100 + _ENTRIES_PER_CALL / max(1, slopes.nnz)))
    solve = kernels.solve_components.bind(
        *by_row, problem.table, *scratch, *by_atom, problem.spans, states, problem.ridge, tolerance, problem.slack, most
    )
    works = [partial(solve, *ends) for ends in _shares(edges[problem.spans[:, kernels.FIRST_ROW]], limits.threads)]
    threads = threads_for(len(works))
    while (states[:, kernels.STATUS] == kernels.OPEN).any() and states[:, kernels.PASSES].max() < most_passes:
        if limits.seconds_left <= 0:
            raise OutOfTime
        run_together(threads, works)
        progress.update()
    duals, is_curved = np.empty(count), np.empty(count, bool)
    kernels.find_duals(problem.groups, problem.table, distances, count, duals, is_curved.view(np.uint8))
    statuses = states[:, kernels.STATUS]
    return Minimum(x, duals, is_curved, bool((statuses == kernels.SOLVED).all()), kernels.OPEN in statuses)


def _shares(entries: Array, threads: int) -> list[tuple[int, int]]:
    """Ranges of components with about as many entries in each. `entries` counts those before each component."""
    count = max(1, min(threads, int(entries[-1]) // _ENTRIES_PER_THREAD))
    ends = np.unique(
        [0, *np.searchsorted(entries, np.arange(1, count) * entries[-1] / count), len(entries) - 1]
    ).tolist()
    return list(pairwise(ends))
