"""The proof that hard rows cannot all hold, and the ground rules that it blames."""

import operator

import numpy as np

from ...program.ground_rule import Conflict, GroundRule, renamed
from ...program.shares import SUM, Pass
from ..problem.problem import Problem
from ..problem.weighted_rows import spread
from ..tolerances import ROUNDING

MOST_NAMED = 8


def refute(problem: Problem) -> None:
    """Raise Conflict if the duals of the hard rows prove that those cannot all hold."""
    aty, sums = problem.rows.by_atom(Pass(spread, (True,), SUM))
    value, size = map(sum, zip(*sums))
    least = np.minimum(aty * problem.atoms.lowest, aty * problem.atoms.highest).sum()
    if value + problem.total(least) > ROUNDING * size:
        found = []
        for block in (each for each in problem.blocks if each.kind.is_hard):
            strengths = np.abs(block.duals)
            found += [GroundRule.of(block, row, strengths[row]) for row in np.argsort(-strengths)[:MOST_NAMED].tolist()]
        found = sorted(_of_all_peers(problem, found), key=lambda each: -each.strength)[:MOST_NAMED]
        raise conflict(problem, [each for each in found if each.strength >= 0.01 * found[0].strength])


def conflict(problem: Problem, ground_rules: list[GroundRule]) -> Conflict:
    """A conflict of these ground rules, together with the hard rows that bound their atoms."""
    atoms = [atom for each in ground_rules for atom in each.atoms]
    bounds = [
        GroundRule.of(block, row)
        for block in problem.folded.bounding
        for row in np.flatnonzero(np.isin(problem.peers.ids(block.atoms[0]), atoms))[:MOST_NAMED].tolist()
    ]
    return Conflict(ground_rules + _of_all_peers(problem, bounds))


def _of_all_peers(problem: Problem, ground_rules: list[GroundRule]) -> list[GroundRule]:
    return problem.peers.merged(renamed(ground_rules, problem.peers.ids(np.arange(problem.size))), operator.add)
