"""Every switch between methods and between ways of choosing a part.

`python -m benchmarks.switches` turns each off in turn. The model that earns a switch is named beside it.
No switch changes the answer. Work is counted in passes over all rows, and not timed, so that a run repeats exactly.
"""

import numpy as np

from ..program import memory
from ..support.limits import Limits
from .certificate.goal import Goal
from .methods import newton
from .problem.problem import Problem

# The driver gives the next turn to the way that has spent least. A turn that gains this factor is free.
FREE_GAIN = 10.0
TURN = 64  # passes, at the least
PATIENCE = 30_000  # passes without progress, before a solve has stalled

DESCENT_PASSES = 1_000  # classification: descent goes first, and may spend so many passes before PDHG takes over
HEAVY = 50  # heavy rule: but PDHG goes first if a rule has this many times the median weight of the rows

NEWTON_PASSES = 200  # the least that a turn of Newton's method takes
NEWTON_PRICE = 2.0  # grid: it gets turns, but a pass of it counts as so many
# chain: it goes first, at a lower price, if the problem is smoothed or has no more entries than this
NEWTON_FIRST_ENTRIES, NEWTON_FIRST_PRICE = 15_000, 1 / 8

PART_SHARE = 0.25  # matching: unfinished atoms are solved on their own if their rows have at most this share of all
PART_OF_ENTRIES = 100_000  # and if the whole has so many entries
KEPT_ENTRIES = 100_000  # edits: with so many, the terms of the certificate are kept for the next solve
EDIT_PASSES = 8  # and that solve may spend so many on parts, before the whole is solved

SLEEPING_ROWS, SLEEPING_ROWS_PER_ATOM = 1_000_000, 30  # clusters: with more of both, the rows that hold are left out


def prefers_descent(problem: Problem, limits: Limits) -> bool:
    """Descent overshoots where an atom's prior is not grounded yet, and that would ground needless rules."""
    if is_short_of_memory(problem, limits):
        return True
    return DESCENT_PASSES > 0 and not (problem.is_growing and _lacks_priors(problem)) and not _has_heavy_rows(problem)


def is_short_of_memory(problem: Problem, limits: Limits) -> bool:
    """PDHG needs more memory than descent does, and writes to rows that are on disk."""
    is_paged = any(block.is_paged for block in problem.blocks)
    return problem.peers.any(is_paged or memory.PDHG_PER_ATOM * problem.size > limits.memory_left)


def newton_price(problem: Problem, goal: Goal, descends: bool) -> float:
    """It may end in the middle of optima that tie. Unless ties are settled next, that would ground needless rules."""
    is_safe = goal.tests_values or problem.scales.curvature > 0
    is_first = is_safe and (not descends if problem.rules.smoothing else problem.entries <= NEWTON_FIRST_ENTRIES)
    return NEWTON_FIRST_PRICE if is_first else NEWTON_PRICE


def has_room_for_newton(problem: Problem, limits: Limits) -> bool:
    costs = problem.atoms.costs
    pieces = int((costs.stops[problem.joined] - costs.starts[problem.joined]).sum())
    needed = newton.BYTES_PER_ENTRY * problem.entries + newton.BYTES_PER_PIECE * problem.total(pieces)
    return not problem.peers.any(needed > limits.memory_left or problem.entries >= 2**29)


def lets_rows_sleep(problem: Problem) -> bool:
    rows = sum(map(len, problem.blocks))
    return problem.peers.is_alone and rows > max(SLEEPING_ROWS, SLEEPING_ROWS_PER_ATOM * problem.size)


def _lacks_priors(problem: Problem) -> bool:
    return problem.peers.any(not problem.atoms.costs.steepness(problem.joined).all())


def _has_heavy_rows(problem: Problem) -> bool:
    weights = problem.rules.weights
    counts = problem.total(problem.rules.counts_among(problem.blocks)) * (weights > 0)
    order = np.argsort(weights)
    below = np.cumsum(counts[order])
    return bool(counts.any() and weights[counts > 0].max() >= HEAVY * weights[order][2 * below >= below[-1]][0])
