"""Other optima than the one found.

Under optimal duals, the optima are the points at which no term of the duality gap rises: each atom stays on the
flat part of its cost plus aty * x, and each row's distance stays where its dual is a slope of its cost. That is a
polyhedron. Its points nearest to two far, opposite targets show which atoms it leaves free.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data.inverted import mask_of
from ..program.blocks import Block, Kind
from ..program.ground_program import GroundProgram
from ..program.ground_rule import Conflict
from ..support.arrays import Array
from ..support.limits import Limits
from .atom_costs import AtomCosts
from .folding import Given
from .goal import Goal
from .pdhg import Pdhg
from .problem import Problem, RuleArrays
from .rows import ProblemRows
from .weighted_rows import weighted_rows

# A smaller move does not count as another optimum.
NOTICEABLE = 0.05
# A cost counts as flat if it rises by less than this share of the atom's lightest row.
_FLAT = 1e-4
# A dual counts as 0 if it is less than this share of its atoms' lightest row.
_SLIGHT = 1e-2
_MOST_ENTRIES = 100_000
_PINNING_ROUNDS = 20
# The targets lie at a random distance in this range.
_TARGETS = (0.5, 3.0)
_STEPS = 200
# Once this many atoms have moved, a second point would add nothing.
_ENOUGH = 20
_PRECISION = Goal(1e-2, 0.02, 2e-3)


def tied_candidates(problem: Problem, x: Array, is_held: Array) -> tuple[Array, Array, Array]:
    """The atoms among `is_held` whose own terms of the gap let them move, and how far they can fall and rise."""
    test = problem.value_test
    atoms = np.flatnonzero(is_held & (test.curvatures == 0)).astype(np.int32)
    if not problem.peers.any(len(atoms)):
        return atoms, x[atoms], x[atoms]
    problem.spread_duals()
    down, up = test.slack(x, atoms, _FLAT)
    free = np.flatnonzero(np.maximum(down, up) > NOTICEABLE)
    component = test.components[atoms[free]]
    # Whole components come first, and the atoms above 0, which lazy grounding knows most about.
    free = free[np.lexsort((x[atoms[free]] == 0, component, np.bincount(component)[component]))]
    return atoms[free], down[free], up[free]


def other_optima(problem: Problem, x: Array, is_held: Array, most: int, limits: Limits) -> list[Array]:
    """Two points that are likely to be optima too, or none. They move at most `most` atoms, all among `is_held`."""
    chosen, down, up = (each[:most] for each in tied_candidates(problem, x, is_held))
    while len(chosen) and problem.rows.entries_on(mask_of(chosen, problem.size)) > _MOST_ENTRIES:
        chosen, down, up = (each[: len(each) // 2] for each in (chosen, down, up))
    if not len(chosen):
        return []
    is_free, numbers = mask_of(chosen, problem.size), np.zeros(problem.size, np.int32)
    numbers[chosen] = np.arange(len(chosen))
    face = GroundProgram(1)
    for block in itertools.chain(*problem.rows.rows_on(is_free)):
        for rows in _face_rows(block, problem, x, is_free, numbers):
            face.add(rows)
    can_move = ~_pinned(face.blocks, len(chosen))
    if not can_move.any():
        return []
    box = (x[chosen] - down * can_move).clip(min=0), (x[chosen] + up * can_move).clip(max=1)
    blocks = [block.where((can_move[block.atoms] & (block.slopes != 0)).any(axis=0)) for block in face.blocks]
    targets = np.random.default_rng(0).uniform(*_TARGETS, len(chosen))
    points = [x.copy(), x.copy()]
    for point, sign in zip(points, (1, -1)):
        point[chosen] = _nearest(blocks, box, x[chosen], x[chosen] + sign * targets, limits)
        if np.count_nonzero(np.abs(point - x) > NOTICEABLE) > _ENOUGH:
            break
    return points


def _face_rows(block: Block, problem: Problem, x: Array, is_free: Array, numbers: Array) -> Iterator[Block]:
    """The hard rows over the free atoms that keep this block's terms of the gap from rising. They all hold at x."""
    if not len(block):
        return
    slopes, distances = block.each(block.slopes) * is_free[block.atoms], block.distances(x)
    weights = 1.0 if block.kind.is_hard else problem.weights[block.rules]
    forces = (weights * np.abs(slopes) / problem.value_test.lightest[block.atoms]).max(axis=0)
    may_fall = (forces * np.abs(block.duals) <= _SLIGHT) & (block.kind is not Kind.EQUAL)
    may_rise = (forces * (1 - block.duals) <= _SLIGHT) & (block.kind is Kind.HINGE)
    may_rise |= forces == 0
    offsets = -(slopes * x[block.atoms]).sum(axis=0)
    # An atom that stays has a slope of 0, and takes the number of one that moves.
    atoms = np.where(slopes != 0, numbers[block.atoms], np.where(slopes != 0, numbers[block.atoms], 0).max(axis=0))
    rows = Block(Kind.AT_MOST, atoms, slopes, offsets, np.zeros(1, np.int32))
    for chosen, face in (
        (~may_fall & ~may_rise, replace(rows, kind=Kind.EQUAL)),
        (may_fall & ~may_rise, replace(rows, offsets=offsets + distances.clip(max=0))),
        (may_rise & ~may_fall, replace(rows, slopes=-slopes, offsets=-offsets - distances.clip(min=0))),
    ):
        if chosen.any():
            yield face.where(chosen)


def _pinned(blocks: list[Block], size: int) -> Array:
    """The atoms that equalities hold in place, one after another."""
    pinned = np.zeros(size, bool)
    equalities = [block for block in blocks if block.kind is Kind.EQUAL]
    for _ in range(_PINNING_ROUNDS):
        before = np.count_nonzero(pinned)
        for block in equalities:
            is_loose = ~pinned[block.atoms] & (block.slopes != 0)
            pinned[block.atoms[is_loose & (is_loose.sum(axis=0) == 1)]] = True
        if np.count_nonzero(pinned) == before:
            break
    return pinned


def _nearest(rows: list[Block], box: tuple[Array, Array], x: Array, targets: Array, limits: Limits) -> Array:
    """The point of these rows that is nearest to the targets. A component that a few steps do not settle stays at x."""
    ones = np.ones(len(x))
    pieces = np.array([ones, 2 * ones, -2 * targets, targets**2]).T.ravel()
    squares = Given(AtomCosts.in_order(pieces, np.arange(len(x) + 1), ones.view), box)
    rules = RuleArrays(np.ones(1), np.array([len(x)]))
    own = weighted_rows([each.compact() for each in rows if len(each)], rules.weights, len(x), limits.threads)
    try:
        found = Pdhg(Problem(ProblemRows(own), squares, rules), x, _PRECISION, limits, 1.0).run(_STEPS)
    except Conflict:  # x keeps all these rows, so only rounding can cause this.
        return x
    assert found.accuracy and found.accuracy.unfinished is not None
    return found.x if found.violation <= _PRECISION.violation else np.where(found.accuracy.unfinished, x, found.x)
