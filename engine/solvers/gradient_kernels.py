"""The passes of `gradient` over single atoms."""

import numpy as np

from ..native import F32, F64, I32, U8, helper, kernel
from .atom_kernels import PIECE, QUADRATIC, minimiser

# What a step adds up: how far it went against the momentum, and estimates of the gap and of the worst error of a value.
AGAINST, GAP, WORST = range(3)
# What an atom keeps, as multiples of a unit: its stiffness, the most that this need be, and its last unbalanced force.
FITTED, BOUND, FORCE, STATE = range(4)
STIFFENING, HUB_SOFTENING, LASTING = 1.25, 0.1, 0.5

# The momentum; that of an atom whose step went against it; the softening; and the stiffness above which one is a hub.
Pace = tuple[float, float, float, float]


@helper
def take_parts(parts: F64, shares: int, size: int, atom: int) -> float:
    taken = 0.0
    for share in range(shares):
        taken += parts[share * size + atom]
        parts[share * size + atom] = 0.0
    return taken


@helper
def _error(force: float, bend: float, unit: float) -> float:
    """How far an unbalanced force may have left a value off. The unit stands in for a missing curvature."""
    return min(abs(force) / (bend if bend > 0 else unit), 1.0)


@helper
def _last_error(pieces: F64, cursors: I32, state: F32, unit: float, atom: int) -> float:
    return _error(unit * state[STATE * atom + FORCE], pieces[PIECE * cursors[atom] + QUADRATIC], unit)


@helper
def move_atom(
    x: F64, ahead: F64, state: F32, unit: float, atom: int, new: float, stiffness: float, bend: float,
    pace: Pace, sums: F64,
) -> None:  # fmt: skip
    """Take an atom's step, and fit its stiffness: up if its force has turned round, and down if that lasts."""
    momentum, braked, softening, hub = pace
    force, at = stiffness * (ahead[atom] - new), STATE * atom
    last, now = np.float64(state[at + FORCE]), force * (1 / unit)
    factor = STIFFENING if last * (now + LASTING * last) < 0 else 1.0
    softening = HUB_SOFTENING if state[at + FITTED] > hub else softening
    factor = 1.0 - softening if last * (now - LASTING * last) > 0 else factor
    state[at + FITTED], state[at + FORCE] = min(np.float32(factor) * state[at + FITTED], state[at + BOUND]), now
    error = _error(force, bend, unit)
    move = new - x[atom]
    sums[AGAINST] += force * move
    sums[GAP] += 0.5 * abs(force) * error
    sums[WORST] = error if error > sums[WORST] else sums[WORST]
    x[atom], ahead[atom] = new, new + (braked if force * move > 0 else momentum) * move


@kernel
def step_free(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, state: F32, unit: float,
    parts: F64, shares: int, size: int, x: F64, ahead: F64, sums: F64, atoms: I32, count: int,
    momentum: float, braked: float, softening: float, hub: float,
) -> None:  # fmt: skip
    """The step for atoms that are in no hard row."""
    pace = momentum, braked, softening, hub
    for place in range(count):
        atom = atoms[place]
        stiffness = unit * state[STATE * atom + FITTED]
        tilt = take_parts(parts, shares, size, atom) - stiffness * ahead[atom]
        new = max(lowest[atom], min(highest[atom], minimiser(pieces, starts, stops, cursors, atom, stiffness, tilt)))
        bend = pieces[PIECE * cursors[atom] + QUADRATIC]
        move_atom(x, ahead, state, unit, atom, new, stiffness, bend, pace, sums)


@kernel
def add_squared_errors(
    pieces: F64, cursors: I32, state: F32, unit: float, components: I32, size: int, totals: F64
) -> None:
    for atom in range(size):
        error = _last_error(pieces, cursors, state, unit, atom)
        totals[components[atom]] += error * error


@kernel
def mark_unbalanced(
    pieces: F64, cursors: I32, state: F32, unit: float, allowed: float, size: int, most: int, marks: U8
) -> int:
    """Marks the atoms that may be off by more than is allowed, and counts them. It stops once they are too many."""
    count = 0
    for atom in range(size):
        if _last_error(pieces, cursors, state, unit, atom) > allowed:
            marks[atom], count = 1, count + 1
            if count > most:
                break
    return count


@kernel
def take_bounds(parts: F64, shares: int, size: int, unit: float, share: float, state: F32) -> None:
    """Give each atom the sum of its parts as its bound, and a share of that as its stiffness."""
    for atom in range(size):
        bound = take_parts(parts, shares, size, atom) / unit
        state[STATE * atom + BOUND], state[STATE * atom + FITTED] = bound, share * bound
