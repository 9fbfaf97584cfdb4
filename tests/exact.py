"""Solving a ground program with Clarabel itself, so that no solver of deltapsl's is part of an oracle."""

import clarabel
import numpy as np
import pytest
import scipy.sparse as sparse

from benchmarks.stages import loaded, opened
from deltapsl.inference.settings import Settings
from deltapsl.program.blocks import Kind
from deltapsl.solvers.problem.matrix import matrix_of

_TIGHT = 1e-7


def objective_of(x, slopes, offsets, weights, squared):
    soft = weights < np.inf
    return weights[soft] @ (slopes @ x + offsets).clip(min=0)[soft] ** (1 + squared[soft])


def best_single_move(x, slopes, offsets, weights, squared):
    """The most that moving one atom gains, over the weight of its lightest row, without breaking a hard row."""
    entries, distances, soft = slopes.tocoo(), slopes @ x + offsets, weights < np.inf
    rows, atoms, lightest = entries.row, entries.col, np.full(len(x), np.inf)
    np.minimum.at(lightest, atoms, weights[rows])
    before, best = distances[rows].clip(min=0), 0.0
    for move in (-1, -0.3, -0.1, -0.03, 0.03, 0.1, 0.3, 1):
        after = (distances[rows] + entries.data * ((x + move).clip(0, 1) - x)[atoms]).clip(min=0)
        gains = np.where(soft, weights, 0)[rows] * (before - after) * np.where(squared[rows], before + after, 1)
        is_allowed = np.bincount(atoms, ~soft[rows] & (after > before), len(x)) == 0
        best = max(best, (np.bincount(atoms, gains, len(x)) / lightest)[is_allowed].max(initial=0))
    return best


def _clarabel(bends, costs, equalities, inequalities, step):
    """Minimises x' diag(bends) x / 2 + costs' x. Each constraint is a matrix and the limits of its products."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, 400
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-14
    settings.static_regularization_constant, settings.max_step_fraction = 1e-11, step
    settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = 1e-16
    settings.iterative_refinement_max_iter, settings.iterative_refinement_stop_ratio = 50, 1.2
    (equal, values), (below, limits) = equalities, inequalities
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(bends)),
        costs,
        sparse.csc_matrix(sparse.vstack([equal, below])),
        np.r_[values, limits],
        [clarabel.ZeroConeT(len(values)), clarabel.NonnegativeConeT(len(limits))],
        settings,
    ).solve()
    return np.array(found.x)


def clarabel_values(slopes, offsets, weights, squared, unit, step=0.9):
    """With the weights in the given unit. Shorter steps keep nearer to the middle of the optima."""
    soft, size = weights < np.inf, slopes.shape[1]
    count, linear = int(soft.sum()), ~squared[soft]
    costs, slacks, atoms = weights[soft] / unit, sparse.eye_array(count, format="csr"), sparse.eye_array(size)
    layout = [[slopes[soft], -slacks], [slopes[~soft], None], [None, -slacks[linear]], [-atoms, None], [atoms, None]]
    limits = np.r_[-offsets[soft], -offsets[~soft], np.zeros(linear.sum() + size), np.ones(size)]
    objective = np.r_[np.zeros(size), 2 * costs * ~linear], np.r_[np.zeros(size), costs * linear]
    none = sparse.csr_array((0, size + count)), np.empty(0)
    return _clarabel(*objective, none, (sparse.block_array(layout), limits), step)[:size].clip(0, 1)


def nearest_optimum(slopes, offsets, weights, squared, listed, step=0.9):
    """The optimum that is nearest to the listed values, in two stages.

    An interior-point method ends in the middle of the optima. So a row or a bound that is tight there is tight in all
    of them, and any other stays on its side. A squared row's cost is the same in all.
    """
    size = len(listed)
    x = clarabel_values(slopes, offsets, weights, squared, np.median(weights[weights < np.inf]), step)
    atoms = sparse.eye_array(size)
    slopes, offsets = sparse.vstack([slopes, atoms, -atoms], format="csr"), np.r_[offsets, -np.ones(size), 0 * x]
    distances, squared = slopes @ x + offsets, np.r_[squared, np.zeros(2 * size, bool)]
    is_kept = np.where(squared, distances > _TIGHT, np.abs(distances) <= _TIGHT)
    signs = np.where(distances > _TIGHT, -1.0, 1.0)
    others = (sparse.diags_array(signs) @ slopes)[~is_kept], (-signs * distances).clip(min=0)[~is_kept]
    kept = slopes[is_kept], np.zeros(is_kept.sum())
    # Where a row is only nearly tight, the sides alone would let the linear rows cost more.
    prices = np.where(np.isfinite(weights) & ~squared[: len(weights)], weights, 0) * (signs[: len(weights)] < 0)
    cost = sparse.csr_array((prices @ slopes[: len(weights)])[None] / min(prices[prices > 0], default=1.0))
    others = sparse.vstack([others[0], cost]), np.r_[others[1], _TIGHT]
    return x + _clarabel(np.ones(size), x - listed, kept, others, step)


def distance_from_nearest(x, program, listed, tolerance):
    """The largest difference in a value. Clarabel can end early, so where it disagrees it takes shorter steps."""
    distances = []
    for step in (0.9, 0.8, 0.6, 0.4, 0.2):
        distances.append(np.abs(x - nearest_optimum(*program, listed, step)).max())
        if distances[-1] <= tolerance:
            break
    return min(distances)


def distance_from_clarabel(x, slopes, offsets, weights, squared, tolerance):
    """The largest difference in a value.

    Clarabel has one tolerance for the whole program, and can lose a light rule beside one that is 1e10 times as
    heavy. So where it disagrees it tries other units, and then solves the disputed atoms with the rest fixed.
    """
    soft = weights[weights < np.inf]
    units, answers = np.geomspace(soft.min(), soft.max(), 5)[[2, 1, 3, 0, 4]], []
    for unit in units:
        answers.append(clarabel_values(slopes, offsets, weights, squared, unit))
        if (distance := np.abs(answers[-1] - x).max()) <= tolerance:
            return distance
    closest = min(answers, key=lambda each: np.abs(each - x).sum())
    disputed = np.abs(closest - x) > 0.1 * tolerance
    if disputed.all():
        return np.abs(closest - x).max()
    rows = np.diff(slopes[:, disputed].indptr) > 0
    offsets = (offsets + slopes[:, ~disputed] @ closest[~disputed])[rows]
    part = (slopes[rows][:, disputed], offsets, weights[rows], squared[rows])
    return distance_from_clarabel(x[disputed], *part, tolerance)


def answer_of(model):
    """The objective, and the values by predicate, from a model's eager ground program."""
    instance = loaded(model.spec)
    database, by_rule = instance.database, np.array([rule.weight or 0.0 for rule in instance.rules])
    with opened(instance, Settings()) as new_inference:
        (inference := new_inference()).grounder.start("eager")
        matrix = matrix_of(inference.held.store.program.blocks, by_rule, database.size)
    weights = np.where(matrix.kinds < Kind.AT_MOST, matrix.weights * matrix.unit, np.inf)
    rows = np.r_[np.flatnonzero(weights), np.flatnonzero(matrix.kinds == Kind.EQUAL)]
    signs = np.where(np.arange(len(rows)) < np.count_nonzero(weights), 1.0, -1.0)
    slopes, offsets = sparse.csr_array(sparse.diags_array(signs) @ matrix.slopes[rows]), signs * matrix.offsets[rows]
    program = slopes, offsets, weights[rows], matrix.kinds[rows] == Kind.SQUARED
    x = nearest_optimum(*program, database.listed_values())
    return objective_of(x, *program), {name: x[atoms.ids] for name, atoms in database.unknown.items()}


def assert_is_the_answer(result, model, tolerance=0.005):
    objective, values = answer_of(model)
    assert result.report["status"] == "optimal"
    assert result.report["objective"] == pytest.approx(objective, rel=1e-4, abs=1e-7)
    assert result.report["lower_bound"] <= objective * (1 + 1e-7) + 1e-9
    for name, expected in values.items():
        assert result[name].columns["value"] == pytest.approx(expected, abs=tolerance)
