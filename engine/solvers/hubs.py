"""Solving the few atoms that hold up gradient descent, while all others keep their values.

Those atoms are mostly hubs, whose rows turn on and off at every step. With its neighbours pinned, nearly all of a
hub's rows have one atom. They fold into its own cost, and one step then finds its best value.
"""

from functools import partial

import numpy as np

from ..program.blocks import Block
from ..support.arrays import Array
from ..support.limits import Limits
from ..support.threads import mapped
from .folding import Folded, numbering
from .goal import Goal
from .gradient import Gradient, atoms_in_hard_rows
from .neighbourhood import merged, pinned
from .problem import Problem, local_problem

_MOST_ROWS = 0.2  # of all
_BYTES_PER_ROW = 100
_MOST_STEPS = 64


def solve_hubs(problem: Problem, goal: Goal, limits: Limits, is_inside: Array, x: Array) -> bool:
    """Move the atoms of a mask, and those that hard rows tie to them. Returns False if they have too many rows."""
    for block in problem.folded.rest:
        if block.kind.is_hard:
            is_inside[block.on(is_inside).atoms] = True
    atoms, rows = np.flatnonzero(is_inside), []
    room = min(_MOST_ROWS * sum(map(len, _blocks(problem))), limits.memory_left / _BYTES_PER_ROW)
    for own in mapped(partial(_pinned_on, is_inside, numbering(atoms, len(x)), x), _blocks(problem), limits.threads):
        rows += own
        if (room := room - sum(map(len, own))) < 0:
            return False
    singles, others = [each for each in rows if each.width == 1], merged(each for each in rows if each.width > 1)
    box = problem.lowest[atoms], problem.highest[atoms]
    folded = Folded(singles + others, len(atoms), box=box, threads=limits.threads)
    part = local_problem(folded, problem.rules.counting(rows), limits.threads)
    if (is_tied := atoms_in_hard_rows(part)) is None:
        return False
    gradient = Gradient(part, is_tied, x[atoms], goal, limits)
    gradient.run(_MOST_STEPS)
    x[atoms] = gradient.x
    return True


def _blocks(problem: Problem) -> list[Block]:
    return problem.folded.rest + problem.folded.priors


def _pinned_on(is_inside: Array, numbers: Array, x: Array, block: Block) -> list[Block]:
    return list(pinned(rows, numbers, x)) if len(rows := block.on(is_inside)) else []
