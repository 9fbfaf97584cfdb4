"""Every switch between methods, and between ways of choosing a part.

`python -m benchmarks switches` turns each off in turn, on the model that is named beside it here. No switch changes the
answer. Work is counted in passes over all rows, and not timed, so that a run repeats exactly.
"""

import math

import numpy as np

from ..program import memory
from ..support.limits import Limits
from .certificate.goal import Goal
from .problem.problem import Problem

# The driver gives the next turn to the way that has spent least. A turn that gains this factor is free.
FREE_GAIN = 10.0
UPSET = 2.0  # a part that leaves the whole worse by this factor is undone
TURN = 64  # passes, at the least
PATIENCE = 30_000  # passes without progress, before a solve has stalled

# Classification: descent comes before PDHG, and may spend so many passes.
DESCENT_PASSES = 1_000
# Classification with a heavy rule: but not if a rule has this many times the median weight of the rows.
HEAVY = 50
# Contagion with a linear prior: nor while priors are still being grounded. Its overshoot would ground needless rules.
WAITS_FOR_PRIORS = True

# A hanging path: Newton's method has turns of at least so many passes, and each counts as so many for each thread
# that the other methods have.
NEWTON_PASSES, NEWTON_PRICE = 200, 1.0
# A small cover: it goes first, and at a lower price, in a problem of up to so many entries.
NEWTON_FIRST_ENTRIES, NEWTON_FIRST_PRICE = 15_000, 1 / 8

# A hanging path: in a problem of so many entries, unfinished atoms with up to this share of them are solved alone.
PART_OF_ENTRIES, PART_SHARE = 100_000, 0.25
LINEAR_PART_WORK = 0.25  # of a turn. Linear rows carry a force far, so a part of them often gains nothing
# Edits: such a problem keeps the certificate's terms for the next solve, which may spend so many passes on parts.
EDIT_PASSES = 8
# Blocked records: in such a problem, the rows that hold are left out for as long as the others have up to this share.
AWAKE_SHARE = 0.25
# With more rows than these, that is so from the start, and even broken ones wake only a few at a time.
DENSE_ROWS, DENSE_ROWS_PER_ATOM = 1_000_000, 30
# An open relation: where so many atoms have only just left 0, they go back. Each trial takes only smaller values.
SLIGHT_ATOMS, SLIGHT_TRIALS, SLIGHT_FALL = 2_000, 4, 6.0


def share_charged(gain: float, passes: float, earlier_passes: float) -> float:
    """A turn is charged for less than its work if the error falls faster than the work grows."""
    order = math.log(gain) / math.log1p(passes / earlier_passes) if gain > 1 and earlier_passes and passes else 0.0
    return 1 / max(1.0, order) ** 3


def prefers_descent(problem: Problem, limits: Limits) -> bool:
    if is_short_of_memory(problem, limits):
        return True
    waits = WAITS_FOR_PRIORS and problem.is_growing and _lacks_priors(problem)
    return DESCENT_PASSES > 0 and not waits and not _has_heavy_rows(problem)


def is_short_of_memory(problem: Problem, limits: Limits) -> bool:
    """PDHG needs more memory than descent does, and writes to rows that are on disk."""
    is_paged = any(block.is_paged for block in problem.blocks)
    return problem.peers.any(is_paged or memory.PDHG_PER_ATOM * problem.size > limits.memory_left)


def newton_price(problem: Problem, goal: Goal, descends: bool) -> float:
    is_first = problem.entries <= NEWTON_FIRST_ENTRIES and not (problem.rules.smoothing and descends)
    # It may end in the middle of optima that tie. Unless those are settled next, that would ground needless rules.
    is_safe = goal.tests_values or problem.scales.curvature > 0
    return NEWTON_FIRST_PRICE if is_first and is_safe else NEWTON_PRICE * problem.rows.writers


def has_room_for_newton(problem: Problem, limits: Limits) -> bool:
    costs = problem.atoms.costs
    pieces = int((costs.stops[problem.joined] - costs.starts[problem.joined]).sum())
    needed = memory.NEWTON_PER_ENTRY * problem.entries + memory.NEWTON_PER_PIECE * problem.total(pieces)
    return not problem.peers.any(needed > limits.memory_left or problem.entries >= 2**29)


def is_dense(problem: Problem) -> bool:
    rows = sum(map(len, problem.blocks))
    return problem.peers.is_alone and rows > max(DENSE_ROWS, DENSE_ROWS_PER_ATOM * problem.size)


def _lacks_priors(problem: Problem) -> bool:
    return problem.peers.any(not problem.atoms.costs.steepness(problem.joined).all())


def _has_heavy_rows(problem: Problem) -> bool:
    weights = problem.rules.weights
    counts = np.where(weights > 0, problem.total(problem.rules.counts_among(problem.blocks)), 0)
    order = np.argsort(weights)
    below = np.cumsum(counts[order])
    return bool(counts.any() and weights[counts > 0].max() >= HEAVY * weights[order][2 * below >= below[-1]][0])
