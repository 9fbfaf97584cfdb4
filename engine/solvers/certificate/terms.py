"""How far some values and duals are from the conditions of an optimum, row by row and atom by atom.

With L_j(t) the own cost of atom j plus (A'y)_j * t, each row and each atom has two terms. None is negative, and all are
0 exactly at an optimum.

              its gap                                       its residual
    row i     weight * (cost(d) + curvature * y²/4 - y*d)   its miss: how far d is from a distance at which y is right
    atom j    L_j(x_j) - min L_j                            its move: how far x_j is from where L_j is least

The gaps add up to the duality gap, so the objective less their sum is a lower bound. A hard row counts |y * d|, so
nothing is gained by breaking it.
"""

import functools
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ...program.blocks import Kind
from ...program.shares import ByAtom, Pass
from ...support.arrays import Array
from ..problem.problem import Problem, Scales
from ..problem.weighted_rows import WeightedRows, push, spread
from . import kernels
from .goal import Goal
from .kernels import COST, NOTES, SUMS, VIOLATION

# With more joined atoms, a proof would need each to be far more exact than was asked.
PROVED_UP_TO = 100_000
_BY_ATOM = ByAtom(np.float32(0), fields=(NOTES,))  # type: ignore[arg-type]


class Bound(Enum):
    """What bounds the error of the values. `verdict` explains each."""

    NONE = auto()
    GAP = auto()
    MOVES = auto()
    ROUNDING = auto()

    @classmethod
    def of(cls, problem: Problem, goal: Goal) -> "Bound":
        if not goal.tests_values:
            return cls.NONE
        if not problem.scales.curvature:
            return cls.ROUNDING
        return cls.MOVES if problem.scales.size > PROVED_UP_TO or problem.rules.smoothing else cls.GAP

    @property
    def scores_gaps(self) -> bool:
        """A row's or an atom's score is its part of the error: its gap, or else its residual."""
        return self in (Bound.NONE, Bound.GAP)


@dataclass
class Terms:
    sums: Array  # see `kernels`
    aty: Array
    notes: Array  # see `kernels`
    scores: Array  # the atoms' own


def terms_of(problem: Problem, x: Array, bound: Bound) -> Terms:
    """Those of all rows and all joined atoms. Their A'y is good until the next pass."""
    terms = row_terms(problem, x, bound)
    terms.sums += problem.total(atom_terms(problem, problem.joined, x, terms, bound))
    return terms


def row_terms(problem: Problem, x: Array, bound: Bound) -> Terms:
    parts, are_implied = problem.aty_parts, problem.are_duals_implied
    parts[:] = 0
    cost = problem.add_forces(push, x)[0] if are_implied else 0.0
    problem.add_forces(spread, None, are_implied)
    for other in parts[1:]:
        parts[0] += other
    task = Pass(_row_terms, (are_implied, problem.scales, bound), _BY_ATOM)
    notes, results = problem.rows.by_atom(task, x)
    sums = functools.reduce(merged_sums, results)
    sums[COST] += cost
    return Terms(sums, parts[0], notes, np.zeros(problem.size, np.float32))


def atom_terms(problem: Problem, atoms: Array, x: Array, terms: Terms, bound: Bound) -> Array:
    """The sums for some atoms. Their scores go into the terms."""
    sums, damping = np.zeros(SUMS), problem.scales.lightest if bound is Bound.ROUNDING else 0.0
    given = *problem.atoms.arrays, problem.atoms.stiffness, atoms, len(atoms), x, terms.aty, terms.notes
    kernels.atom_terms(*given, sums, terms.scores, problem.scales.lightest, damping, bound.scores_gaps)
    return sums


def merged_sums(one: Array, other: Array) -> Array:
    sums = one + other
    sums[VIOLATION] = max(one[VIOLATION], other[VIOLATION])
    return sums


def breach_of_bounds(problem: Problem, x: Array) -> float:
    """How far the hard rows that were folded are off."""
    worst = 0.0
    for block in problem.folded.bounding:
        distances = block.distances(x)
        worst = max(worst, float((np.abs(distances) if block.kind is Kind.EQUAL else distances).max()))
    return problem.peers.max(worst)


def _row_terms(held: WeightedRows, x: Array, out: Array, only_hard: bool, scales: Scales, bound: Bound) -> Array:
    for each, layout in held.hard if only_hard else held.ranges:
        by_row = *each.arrays, each.read_duals, layout
        kernels.row_terms(*by_row, held.sums, x, out, each.curvature, scales.lightest, bound.scores_gaps)
    return np.array(held.take_sums(SUMS))
