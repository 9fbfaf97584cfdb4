"""The kernels of `descent`."""

from typing import NamedTuple

from ...native import F32, F64, I32, I64, helper, kernel, prefetch
from ...native.lanes import Lanes, Places, if_below, larger, largest, load, pick, put, size_of, smaller, total
from ..problem.atom_kernels import take_parts
from .proximal_kernels import BEND, CENTRE, STIFFNESS, VALUE, Step, clear_forces, proximal_step, take_forces

# What a step adds up: how far it went against the momentum, and the most that a force may have left a value off.
AGAINST, WORST = range(2)
# What an atom keeps, as multiples of a unit: its stiffness, the most that this need be, and its last unbalanced force.
FITTED, BOUND, FORCE, STATE = range(4)
_STIFFENING, _HUB_SOFTENING, _LASTING = 1.25, 0.1, 0.5
_WITHOUT_ROWS = 0.04  # the bound of an atom that is in no soft row


class Pace(NamedTuple):
    state: F32
    parts: F64
    shares: int
    size: int
    x: F64
    ahead: F64
    unit: float
    hub: float
    momentum: float
    braked: float  # the momentum of an atom whose step went against it
    softening: float


@helper
def _fetch(pace: Pace, atom: int) -> None:
    prefetch(pace.x, atom)
    prefetch(pace.ahead, atom)
    prefetch(pace.state, STATE * atom)
    for share in range(pace.shares):
        prefetch(pace.parts, share * pace.size + atom)


@helper
def _pull(pace: Pace, four: Places) -> tuple[Lanes, Lanes, Lanes]:
    stiffness = pick(pace.state, four, STATE, FITTED) * pace.unit
    return pick(pace.ahead, four, 1, 0), stiffness, take_forces(pace.parts, pace.shares, pace.size, four)


@helper
def _move(pace: Pace, four: Places, member: F64, sums: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """Take the atoms' steps, and fit their stiffnesses: up if a force has turned round, and down if it lasts."""
    state, new, bend = pace.state, load(member, VALUE), load(member, BEND)
    force, move = load(member, STIFFNESS) * (load(member, CENTRE) - new), new - pick(pace.x, four, 1, 0)
    last, now, fitted = pick(state, four, STATE, FORCE), force * (1 / pace.unit), pick(state, four, STATE, FITTED)
    factor = if_below(last * (now + last * _LASTING), 0.0, _STIFFENING, 1.0)
    softer = if_below(pace.hub, fitted, 1.0 - _HUB_SOFTENING, 1.0 - pace.softening)
    factor = if_below(0.0, last * (now - last * _LASTING), softer, factor)
    put(state, four, STATE, FITTED, smaller(factor * fitted, pick(state, four, STATE, BOUND)))
    put(state, four, STATE, FORCE, now)
    put(pace.x, four, 1, 0, new)
    put(pace.ahead, four, 1, 0, new + if_below(0.0, force * move, pace.braked, pace.momentum) * move)
    clear_forces(pace.parts, pace.shares, pace.size, four)
    error = size_of(force) / if_below(0.0, bend, bend, pace.unit)  # the unit stands in for a missing curvature
    return sums[0] + force * move, larger(sums[1], error)


@kernel
def step_atoms(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, has_kinks: int, atoms: I32,
    slopes: F64, offsets: F64, duals: F64, layout: I64, own: I32, members: F64, sums: F64, state: F32, parts: F64,
    shares: int, size: int, x: F64, ahead: F64, unit: float, hub: float, momentum: float, braked: float,
    softening: float,
) -> None:  # fmt: skip
    costs = pieces, starts, stops, cursors, lowest, highest, has_kinks
    step = Step(*costs, atoms, slopes, offsets, duals, layout, own, members)
    pace = Pace(state, parts, shares, size, x, ahead, unit, hub, momentum, braked, softening)
    against, worst = proximal_step(step, pace, _fetch, _pull, _move)
    sums[AGAINST] += total(against)
    sums[WORST] = max(sums[WORST], largest(worst))


@kernel
def take_bounds(parts: F64, shares: int, size: int, unit: float, share: float, state: F32) -> None:
    """Give each atom the sum of its parts as its bound, and a share of that as its stiffness."""
    for atom in range(size):
        bound = take_parts(parts, shares, size, atom) / unit
        bound = bound if bound else _WITHOUT_ROWS
        state[STATE * atom + BOUND], state[STATE * atom + FITTED] = bound, share * bound
