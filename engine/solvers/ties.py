"""Among the optima, the one that is nearest to the listed values, by the sum of squares.

Any optimal duals tell all optima. An atom may move where its own cost and the forces on it are flat together. A row
whose dual is inside its range must keep its distance, and one whose dual is at an end must stay on that side of 0.
That is a set of hard rows, and its nearest point is the optimum of one more problem.

Most atoms cannot move at all, since tight rows tie them to atoms that cannot. A few passes find those first.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..data.inverted import records_with
from ..program import memory
from ..program.blocks import Block, Kind
from ..program.ground_program import GroundProgram
from ..program.shares import ByAtom, Pass
from ..support.arrays import Array, chunks
from ..support.limits import Limits
from . import tie_kernels as kernels
from .certificate.terms import Terms
from .face import Face
from .problem.atoms import AtomCosts, Atoms
from .problem.problem import Problem
from .problem.restriction import Place, in_memory, restrict, solve_restricted
from .problem.weighted_rows import WeightedRows
from .tie_kernels import FALL, RISE
from .tolerances import ROUNDING

R = TypeVar("R")
_FEW = 0.02  # of the atoms that can move. The passes end once one stops fewer
_BLOCKED = ByAtom(np.uint8(0), np.bitwise_or)  # type: ignore[arg-type]


def nearest_optimum(
    problem: Problem, x: Array, terms: Terms, limits: Limits, solve: Callable[[Problem, Array], tuple[Array, R]]
) -> tuple[Array, R | None] | None:
    """x and the terms must be exact. Returns new values and what `solve` says, which is None if memory is short.

    It returns None if x is the nearest already.
    """
    moves = _possible_moves(problem, x, terms)
    if moves is None:
        return None
    atoms = np.flatnonzero(moves[: problem.peers.owned(problem.size)])
    room = limits.memory_left - memory.PER_TIED_ATOM * problem.total(len(atoms))
    if problem.peers.any(room < 0):
        problem.warn("several optima tie, and choosing among them needs more memory; raise --memory-limit")
        return x, None
    place = in_memory if memory.PER_COPY * problem.entries < room else _on_disk(limits)
    lows, highs = _ranges(problem, atoms.astype(np.int32), x, terms)
    box = np.where(moves[atoms] & FALL, lows, x[atoms]), np.where(moves[atoms] & RISE, highs, x[atoms])
    listed = np.zeros(len(atoms)) if problem.listed is None else problem.listed[atoms]
    own = restrict(problem, x, atoms, _limiting_rows(problem, x, moves > 0), place)
    costs = AtomCosts.squared_distances(listed, np.ones(len(atoms)))
    own = replace(own, atoms=Atoms(costs, *box, np.zeros(len(atoms))))

    def solve_face(part: Problem, start: Array) -> tuple[Array, R]:
        face = Face(part, start, place)
        values, answer = solve(face.problem, face.start)
        return face.spread(values), answer

    values, _, answer = solve_restricted(problem, own, solve_face)
    x = x.copy()
    x[atoms] = np.where(np.abs(values - values.round()) <= 10 * ROUNDING, values.round(), values).clip(*box)
    return x, answer


def _ranges(problem: Problem, atoms: Array, x: Array, terms: Terms) -> tuple[Array, Array]:
    lows, highs = np.empty((2, len(atoms)))
    given = *problem.atoms.arrays, problem.atoms.stiffness, atoms, len(atoms), x, terms.aty, terms.notes
    kernels.find_ranges(*given, problem.scales.lightest, lows, highs)
    return lows, highs


def _possible_moves(problem: Problem, x: Array, terms: Terms) -> Array | None:
    """The ways in which each atom may be able to move. None if none can move towards its listed value."""
    moves, wanted = np.zeros((2, problem.size), np.uint8)
    for own in (problem.joined[each] for each in chunks(len(problem.joined))):
        lows, highs = _ranges(problem, own, x, terms)
        listed = 0.0 if problem.listed is None else problem.listed[own]
        moves[own] = np.where(highs > x[own], RISE, 0) | np.where(lows < x[own], FALL, 0)
        wanted[own] = np.where(listed > x[own], RISE, 0) | np.where(listed < x[own], FALL, 0)
    notes, last = problem.peers.fill_ghosts(terms.notes), None
    while problem.peers.any((moves & wanted).any()):
        count = problem.total(np.count_nonzero(moves[problem.joined]))
        if last is None:
            arguments = notes, problem.scales.lightest, problem.are_duals_implied
            problem.rows.run(Pass(_make_room))
            problem.rows.run(Pass(_find_limits, arguments), x)
        elif last - count <= _FEW * count:
            return problem.peers.fill_ghosts(moves)
        moves &= ~problem.rows.by_atom(Pass(_block_moves, (), _BLOCKED), moves)[0]
        last = count
    return None


def _make_room(held: WeightedRows) -> None:
    for each in held.first_of:
        each.kept.clear()
        each.keep(limits=np.zeros(len(each.block), np.uint8))
    held.unbind()


def _find_limits(held: WeightedRows, x: Array, notes: Array, lightest: float, are_implied: bool) -> None:
    for each, layout in held.ranges:
        kernels.find_limits(*each.arrays, each.read_duals, layout, x, notes, lightest, are_implied, each.kept["limits"])


def _block_moves(held: WeightedRows, moves: Array, out: Array) -> None:
    for each, layout in held.ranges:
        kernels.block_moves(each.block.atoms, each.block.slopes, layout, each.kept["limits"], moves, out)


def _on_disk(limits: Limits) -> Place:
    program = GroundProgram(1)
    program.page_out(memory.scratch_of(limits))
    return lambda block: program.placed(replace(block, tags=None).compact())


def _limiting_rows(problem: Problem, x: Array, can_move: Array) -> Iterator[Block]:
    """The hard rows that keep the rows on some atoms within their limits. They hold exactly at x."""
    found = ((each, records_with(each.block.atoms, can_move)) for each in problem.weighted)
    for each, rows in ((one, every[part]) for one, every in found for part in chunks(len(every))):
        block, own = each.block.take(rows), each.kept["limits"][rows]
        block, distances = replace(block, rules=np.zeros(1, np.int32), duals=np.zeros(1)), block.distances(x)
        for limit, sign, kind in ((RISE | FALL, 1, Kind.EQUAL), (RISE, 1, Kind.AT_MOST), (FALL, -1, Kind.AT_MOST)):
            if (is_chosen := own & (RISE | FALL) == limit).any():
                shifts = distances if kind is Kind.EQUAL else (sign * distances).clip(min=0)
                offsets = sign * block.offsets - shifts
                yield replace(block, kind=kind, slopes=sign * block.slopes, offsets=offsets).where(is_chosen)
