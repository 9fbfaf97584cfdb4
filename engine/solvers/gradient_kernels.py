"""The kernels of `gradient`. Layouts are explained in `program.kernels`."""

import math

import numpy as np

from ..native import F32, F64, I32, I64, U8, helper, kernel, prefetch
from ..program.kernels import AHEAD, EQUAL
from .atom_kernels import PIECE, QUADRATIC, minimiser
from .hard_row import MEMBER, STIFFNESS, VALUE, balance, enter

# What a step adds up: how far it went against the momentum, and estimates of the gap and of the worst error of a value.
AGAINST, GAP, WORST = range(3)
# What an atom keeps, as multiples of a unit: its stiffness, the most that this need be, and its last unbalanced force.
FITTED, BOUND, FORCE, STATE = range(4)
_STIFFENING, _LASTING = 1.25, 0.5
TIED_TILE = 16  # hard rows
_LEAST = 0.01  # stiffness, for an atom of a hard row


@kernel
def push_rows(atoms: I32, slopes: F64, offsets: F64, weights: F64, layout: I64, sums: F64, x: F64, out: F64) -> None:
    """Adds the gradient of these squared rows at x to out, and to sums their cost and their dual value."""
    count, width, stop, stride, by_offset, by_weight = layout[1], layout[2], layout[4], layout[5], layout[6], layout[7]
    cost = value = 0.0
    ahead = AHEAD * layout[8]
    if width == 2 and not stride:
        one, two = slopes[0], slopes[1]
        for row in range(layout[3], stop):
            if 0 < ahead < stop - row:
                for place in range(2):
                    prefetch(x, atoms[place * count + row + ahead])
                    prefetch(out, atoms[place * count + row + ahead])
            first, second, offset = atoms[row], atoms[count + row], offsets[row * by_offset]
            distance = offset + one * x[first] + two * x[second]
            force = 2 * weights[row * by_weight] * (distance if distance > 0 else 0.0)
            cost, value = cost + force * distance, value + force * offset
            out[first] += one * force
            out[second] += two * force
    else:
        for row in range(layout[3], stop):
            distance = offset = offsets[row * by_offset]
            if width == 3 and not stride:
                distance += slopes[0] * x[atoms[row]] + slopes[1] * x[atoms[count + row]]
                distance += slopes[2] * x[atoms[2 * count + row]]
            else:
                for place in range(width):
                    distance += slopes[place * count + row if stride else place] * x[atoms[place * count + row]]
            if distance > 0:
                force = 2 * weights[row * by_weight] * distance
                cost, value = cost + force * distance, value + force * offset
                for place in range(width):
                    out[atoms[place * count + row]] += slopes[place * count + row if stride else place] * force
    sums[0] += 0.5 * cost
    sums[1] += value - 0.5 * cost


@kernel
def imply_duals(atoms: I32, slopes: F64, offsets: F64, duals: F64, layout: I64, x: F64) -> None:
    count, width, stride = layout[1], layout[2], layout[5]
    for row in range(layout[3], layout[4]):
        distance = offsets[row * layout[6]]
        for place in range(width):
            distance += slopes[place * count + row if stride else place] * x[atoms[place * count + row]]
        duals[row] = 2 * max(distance, 0.0)


@helper
def _taken(parts: F64, shares: int, size: int, atom: int) -> float:
    total = 0.0
    for share in range(shares):
        total += parts[share * size + atom]
        parts[share * size + atom] = 0.0
    return total


@helper
def _move(
    x: F64, ahead: F64, state: F32, unit: float, atom: int, new: float, stiffness: float, bend: float,
    momentum: float, softening: float, sums: F64,
) -> None:  # fmt: skip
    """Take an atom's step, and fit its stiffness: up if its force has turned round, and down if that lasts."""
    force, at = stiffness * (ahead[atom] - new), STATE * atom
    last, now = np.float64(state[at + FORCE]), force * (1 / unit)
    factor = _STIFFENING if last * (now + _LASTING * last) < 0 else 1.0
    factor = 1.0 - softening if last * (now - _LASTING * last) > 0 else factor
    state[at + FITTED], state[at + FORCE] = min(np.float32(factor) * state[at + FITTED], state[at + BOUND]), now
    error = min(abs(force) / (bend if bend > 0 else unit), 1.0)
    sums[AGAINST] += force * (new - x[atom])
    sums[GAP] += 0.5 * abs(force) * error
    sums[WORST] = error if error > sums[WORST] else sums[WORST]
    x[atom], ahead[atom] = new, new + momentum * (new - x[atom])


@kernel
def step_free(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, state: F32, unit: float,
    parts: F64, shares: int, size: int, x: F64, ahead: F64, sums: F64, atoms: I32, count: int,
    momentum: float, softening: float,
) -> None:  # fmt: skip
    """The step for atoms that are in no hard row. The unit also stands in for a missing curvature."""
    for place in range(count):
        atom = atoms[place]
        stiffness = unit * state[STATE * atom + FITTED]
        tilt = _taken(parts, shares, size, atom) - stiffness * ahead[atom]
        new = max(lowest[atom], min(highest[atom], minimiser(pieces, starts, stops, cursors, atom, stiffness, tilt)))
        bend = pieces[PIECE * cursors[atom] + QUADRATIC]
        _move(x, ahead, state, unit, atom, new, stiffness, bend, momentum, softening, sums)


@kernel
def step_tied(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, state: F32, unit: float,
    parts: F64, shares: int, atom_count: int, x: F64, ahead: F64, sums: F64,
    atoms: I32, slopes: F64, offsets: F64, duals: F64, layout: I64, edges: I32, own: I32, members: F64,
    momentum: float, softening: float,
) -> None:  # fmt: skip
    """The same for the atoms of each hard row together. The worst error becomes infinite if a row cannot hold."""
    count, width, stride = layout[1], layout[2], layout[5]
    least = -math.inf if layout[0] == EQUAL else 0.0
    for first in range(layout[3], layout[4], TIED_TILE):
        size, used, has_kinks = min(TIED_TILE, layout[4] - first), 0, 0
        for row in range(first, first + size):
            edges[row - first] = used
            for place in range(width):
                slope, atom = slopes[place * count + row if stride else place], atoms[place * count + row]
                if slope != 0:
                    own[used], stiffness = atom, unit * max(state[STATE * atom + FITTED], _LEAST)
                    tilt = _taken(parts, shares, atom_count, atom) - stiffness * ahead[atom]
                    enter(
                        pieces,
                        cursors[atom],
                        members,
                        MEMBER * used,
                        slope,
                        stiffness,
                        tilt,
                        lowest[atom],
                        highest[atom],
                    )
                    used, has_kinks = used + 1, has_kinks | (stops[atom] - starts[atom] - 1)
        edges[size] = used
        for row in range(first, first + size):
            begin, length = edges[row - first], edges[row - first + 1] - edges[row - first]
            offset, dual = offsets[row * layout[6]], max(duals[row], least)
            dual = balance(
                pieces,
                starts,
                stops,
                cursors,
                own,
                begin,
                length,
                members,
                MEMBER * begin,
                has_kinks,
                offset,
                least,
                dual,
            )
            if dual != dual:
                sums[WORST] = math.inf
                return
            duals[row] = dual
        for member in range(used):
            atom, at = own[member], MEMBER * member
            new, bend = members[at + VALUE], pieces[PIECE * cursors[atom] + QUADRATIC]
            _move(x, ahead, state, unit, atom, new, members[at + STIFFNESS], bend, momentum, softening, sums)


@kernel
def take_bounds(parts: F64, shares: int, size: int, unit: float, share: float, state: F32) -> None:
    """Give each atom the sum of its parts as its bound, and a share of that as its stiffness."""
    for atom in range(size):
        bound = _taken(parts, shares, size, atom) / unit
        state[STATE * atom + BOUND], state[STATE * atom + FITTED] = bound, share * bound


@kernel
def count_memberships(atoms: I32, slopes: F64, layout: I64, counts: U8) -> None:
    """How many of these rows each atom is in, up to 2."""
    count, stride = layout[1], layout[5]
    for place in range(layout[2]):
        for row in range(layout[3], layout[4]):
            if slopes[place * count + row if stride else place] and counts[atoms[place * count + row]] < 2:
                counts[atoms[place * count + row]] += 1
