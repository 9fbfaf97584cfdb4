"""The solver's passes over atoms.

The rows of one atom alone add up to a convex piecewise quadratic. A piece is four numbers: where it
ends, and q, l and c of q*x*x/2 + l*x + c. Atom j has the pieces from starts[j] up to stops[j].
"""

import math

from ..native import F64, I32, U8, helper, kernel

END, QUADRATIC, LINEAR, CONSTANT, PIECE = range(5)
X, X_ANCHOR, X_NEW, ATY, ATY_ANCHOR, COLUMN, LOWEST, HIGHEST, STATE = range(9)
ROUNDING = 1e-13  # a value or a distance that is off by no more counts as exact
# A dual, or a term of A'y, that is off by no more than this share of itself counts as exact.
FORCE_ROUNDING = 1e-15
_SLIVER = 1e-9  # the two sides of an equality can leave a piece this short between them


@helper
def minimiser(pieces: F64, starts: I32, stops: I32, cursors: I32, atom: int, curvature: float, tilt: float) -> float:
    """The least x in [0, 1] that minimises the atom's cost plus curvature*x*x/2 + tilt*x."""
    first, last, at = PIECE * starts[atom], PIECE * (stops[atom] - 1), PIECE * cursors[atom]
    while at < last and (pieces[at + QUADRATIC] + curvature) * pieces[at + END] + pieces[at + LINEAR] + tilt < 0:
        at += PIECE
    while at > first:
        before = at - PIECE
        if (pieces[before + QUADRATIC] + curvature) * pieces[before + END] + pieces[before + LINEAR] + tilt < 0:
            break
        at = before
    cursors[atom] = at // PIECE
    begin = pieces[at - PIECE + END] if at > first else 0.0
    bend, slope = pieces[at + QUADRATIC] + curvature, pieces[at + LINEAR] + tilt
    if bend <= 0:
        return begin if slope >= 0 else pieces[at + END]
    return max(begin, min(pieces[at + END], -slope / bend))


@helper
def _cost(pieces: F64, starts: I32, stops: I32, cursors: I32, atom: int, x: float) -> float:
    at = PIECE * cursors[atom]
    while x > pieces[at + END] and at < PIECE * (stops[atom] - 1):
        at += PIECE
    while at > PIECE * starts[atom] and x < pieces[at - PIECE + END]:
        at -= PIECE
    return (0.5 * pieces[at + QUADRATIC] * x + pieces[at + LINEAR]) * x + pieces[at + CONSTANT]


@kernel
def step_atoms(
    pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, state: F64, aty_parts: F64, shares: int, size: int,
    x_new: F64, x_bar: F64, sums: F64, start: int, stop: int, omega: float, blend: float,
) -> None:  # fmt: skip
    """Blend the last step with the anchor, using the A'y in `aty_parts`, and then take the next primal step."""
    moved = drifted = 0.0
    for place in range(start, stop):
        atom, at = atoms[place], STATE * place
        aty = 0.0
        for share in range(shares):
            aty += aty_parts[share * size + atom]
            aty_parts[share * size + atom] = 0.0
        x = state[at + X_NEW]
        if blend:
            x = blend * (2 * x - state[at + X] - state[at + X_ANCHOR]) + state[at + X_ANCHOR]
            aty = blend * (2 * aty - state[at + ATY] - state[at + ATY_ANCHOR]) + state[at + ATY_ANCHOR]
        else:
            state[at + X_ANCHOR] = x
            state[at + ATY_ANCHOR] = aty
        stiffness = omega * state[at + COLUMN]
        new = minimiser(pieces, starts, stops, cursors, atom, stiffness, aty - stiffness * x)
        new = max(state[at + LOWEST], min(state[at + HIGHEST], new))
        state[at + X], state[at + ATY], state[at + X_NEW] = x, aty, new
        x_new[atom], x_bar[atom] = new, 2 * new - x
        move, drift = new - x, new - state[at + X_ANCHOR]
        moved += state[at + COLUMN] * move * move
        drifted += state[at + COLUMN] * drift * drift
    sums[0], sums[1] = moved, drifted


@kernel
def moves_from_anchors(atoms: I32, count: int, state: F64, moves: F64) -> None:
    for place in range(count):
        moves[atoms[place]] = abs(state[STATE * place + X_NEW] - state[STATE * place + X_ANCHOR])


@kernel
def take_columns(atoms: I32, count: int, state: F64, columns: F64, shares: int, size: int, margin: float) -> None:
    """Give each atom the sum of its parts of `columns`, and clear those."""
    for place in range(count):
        total = 0.0
        for share in range(shares):
            total += columns[share * size + atoms[place]]
            columns[share * size + atoms[place]] = 0.0
        state[STATE * place + COLUMN] = margin * total


@kernel
def least_costs(
    pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, count: int, lowest: F64, highest: F64,
    aty_parts: F64, shares: int, size: int, best: F64, keeps_best: int,
) -> float:  # fmt: skip
    """The sum, over some atoms, of the least that cost plus aty * x can be. Each best x may be kept."""
    total = 0.0
    for place in range(count):
        atom = atoms[place]
        aty = 0.0
        for share in range(shares):
            aty += aty_parts[share * size + atom]
        cursor = cursors[atom]
        x = max(lowest[atom], min(highest[atom], minimiser(pieces, starts, stops, cursors, atom, 0.0, aty)))
        total += _cost(pieces, starts, stops, cursors, atom, x) + aty * x
        cursors[atom], best[atom * keeps_best] = cursor, x
    return total


@kernel
def costs_at(pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, count: int, x: F64, out: F64) -> None:
    for place in range(count):
        out[place] = _cost(pieces, starts, stops, cursors, atoms[place], x[atoms[place]])


@kernel
def least_curvatures(pieces: F64, starts: I32, stops: I32, atoms: I32, count: int, out: F64) -> None:
    """The least second derivative that each atom's cost has anywhere from 0 to 1."""
    for place in range(count):
        atom, least, begin = atoms[place], math.inf, 0.0
        for at in range(PIECE * starts[atom], PIECE * stops[atom], PIECE):
            if pieces[at + END] - begin > _SLIVER:
                least = min(least, pieces[at + QUADRATIC])
            begin = pieces[at + END]
        out[place] = least


@kernel
def mark_loaded(pieces: F64, starts: I32, stops: I32, atoms: I32, count: int, marks: U8) -> None:
    for place in range(count):
        at = PIECE * starts[atoms[place]]
        terms = abs(pieces[at + QUADRATIC]) + abs(pieces[at + LINEAR]) + abs(pieces[at + CONSTANT])
        marks[place] = terms > 0 or stops[atoms[place]] - starts[atoms[place]] > 1


@kernel
def atom_gaps(
    pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, count: int, lowest: F64, highest: F64,
    aty: F64, x: F64, out: F64,
) -> None:  # fmt: skip
    """How far cost plus aty * x lies above its least. Slopes are summed, since heavy costs would cancel."""
    for place in range(count):
        atom = atoms[place]
        cursor = cursors[atom]
        best = max(lowest[atom], min(highest[atom], minimiser(pieces, starts, stops, cursors, atom, 0.0, aty[atom])))
        cursors[atom] = cursor
        left, right = min(best, x[atom] + ROUNDING), max(best, x[atom] - ROUNDING)
        total = begin = 0.0
        for at in range(PIECE * starts[atom], PIECE * stops[atom], PIECE):
            low, high = max(begin, left), min(pieces[at + END], right)
            if low < high:
                slope = pieces[at + QUADRATIC] * 0.5 * (low + high) + pieces[at + LINEAR] + aty[atom]
                total += abs(slope) * (high - low)
            begin = pieces[at + END]
        out[place] = total


@kernel
def reach(
    pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, count: int, ends: F64, aty: F64, x: F64,
    curvatures: F64, budgets: F64, out: F64,
) -> None:  # fmt: skip
    """How far each atom can go towards its end before cost + aty * x + curvature * move²/2 rises by its budget."""
    for place in range(count):
        atom = atoms[place]
        first, last = PIECE * starts[atom], PIECE * (stops[atom] - 1)
        sign = 1.0 if ends[atom] > x[atom] else -1.0
        at = PIECE * cursors[atom]
        while at < last and pieces[at + END] < x[atom]:
            at += PIECE
        while at > first and pieces[at - PIECE + END] > x[atom]:
            at -= PIECE
        move, budget, room = 0.0, budgets[place], abs(ends[atom] - x[atom])
        while move < room and first <= at <= last:
            edge = pieces[at + END] if sign > 0 else pieces[at - PIECE + END] if at > first else 0.0
            length = min(abs(edge - x[atom]), room) - move
            slope = sign * (pieces[at + QUADRATIC] * (x[atom] + sign * move) + pieces[at + LINEAR] + aty[atom])
            slope, bend = slope + curvatures[place] * move, pieces[at + QUADRATIC] + curvatures[place]
            rise = (slope + 0.5 * bend * length) * length
            if rise > budget:
                root = math.sqrt(slope * slope + 2 * bend * budget)
                move += 2 * budget / (slope + root) if slope > 0 else (root - slope) / bend
                break
            move, budget = move + length, budget - rise
            at += PIECE if sign > 0 else -PIECE
        out[place] = move
