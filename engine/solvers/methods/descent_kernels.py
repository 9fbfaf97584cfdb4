"""The passes of `descent` over single atoms."""

from typing import NamedTuple

import numpy as np

from ...native import F32, F64, I32, helper, kernel
from ..problem.atom_kernels import PIECE, QUADRATIC, minimiser, take_parts

# What a step adds up: how far it went against the momentum, and the most that a force may have left a value off.
AGAINST, WORST = range(2)
# What an atom keeps, as multiples of a unit: its stiffness, the most that this need be, and its last unbalanced force.
FITTED, BOUND, FORCE, STATE = range(4)
STIFFENING, HUB_SOFTENING, LASTING = 1.25, 0.1, 0.5
# What holds for all atoms in one step. The braked momentum is that of an atom whose step went against it.
UNIT, MOMENTUM, BRAKED, SOFTENING, HUB, PACE = range(6)


class Step(NamedTuple):
    """The arguments that the kernels of a step begin with."""

    pieces: F64
    starts: I32
    stops: I32
    cursors: I32
    lowest: F64
    highest: F64
    state: F32
    parts: F64
    shares: int
    size: int
    x: F64
    ahead: F64
    pace: tuple[float, ...]
    sums: F64


@helper
def pace_of(pace: F64) -> tuple[float, ...]:
    """As numbers, which need not be read again after each write."""
    return pace[UNIT], pace[MOMENTUM], pace[BRAKED], pace[SOFTENING], pace[HUB]


@helper
def move_atom(step: Step, atom: int, new: float, stiffness: float) -> None:
    """Take an atom's step, and fit its stiffness: up if its force has turned round, and down if that lasts."""
    x, ahead, state, sums, (unit, momentum, braked, softening, hub) = (
        step.x,
        step.ahead,
        step.state,
        step.sums,
        step.pace,
    )
    force, at = stiffness * (ahead[atom] - new), STATE * atom
    last, now = np.float64(state[at + FORCE]), force * (1 / unit)
    factor = STIFFENING if last * (now + LASTING * last) < 0 else 1.0
    softening = HUB_SOFTENING if state[at + FITTED] > hub else softening
    factor = 1.0 - softening if last * (now - LASTING * last) > 0 else factor
    state[at + FITTED], state[at + FORCE] = min(np.float32(factor) * state[at + FITTED], state[at + BOUND]), now
    bend, move = step.pieces[PIECE * step.cursors[atom] + QUADRATIC], new - x[atom]
    error = abs(force) / (bend if bend > 0 else unit)  # the unit stands in for a missing curvature
    sums[AGAINST] += force * move
    sums[WORST] = error if error > sums[WORST] else sums[WORST]
    x[atom], ahead[atom] = new, new + (braked if force * move > 0 else momentum) * move


@kernel
def step_free(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, state: F32, parts: F64,
    shares: int, size: int, x: F64, ahead: F64, pace: F64, sums: F64, atoms: I32, count: int,
) -> None:  # fmt: skip
    """The step for atoms that are in no hard row."""
    step = Step(
        pieces, starts, stops, cursors, lowest, highest, state, parts, shares, size, x, ahead, pace_of(pace), sums
    )
    for place in range(count):
        atom = atoms[place]
        stiffness = step.pace[UNIT] * state[STATE * atom + FITTED]
        tilt = take_parts(parts, shares, size, atom) - stiffness * ahead[atom]
        new = max(lowest[atom], min(highest[atom], minimiser(pieces, starts, stops, cursors, atom, stiffness, tilt)))
        move_atom(step, atom, new, stiffness)


@kernel
def take_bounds(parts: F64, shares: int, size: int, unit: float, share: float, state: F32) -> None:
    """Give each atom the sum of its parts as its bound, and a share of that as its stiffness."""
    for atom in range(size):
        bound = take_parts(parts, shares, size, atom) / unit
        state[STATE * atom + BOUND], state[STATE * atom + FITTED] = bound, share * bound
