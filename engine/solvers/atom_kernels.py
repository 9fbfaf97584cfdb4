"""The solver's passes over atoms.

The rows of one atom alone add up to a convex piecewise quadratic. A piece is four numbers: where it
ends, and q, l and c of q*x*x/2 + l*x + c. Atom j has the pieces from starts[j] up to starts[j + 1].
"""

from deltapsl.native import F64, I32, I64, helper, kernel

END, QUADRATIC, LINEAR, CONSTANT, PIECE = range(5)
X, X_ANCHOR, X_NEW, PULL, PULL_ANCHOR, COLUMN, LOWEST, HIGHEST, STATE = range(9)


@helper
def _add_row(pieces: F64, at: int, slope: float, offset: float, weight: float, squared: int) -> None:
    if squared:
        pieces[at + QUADRATIC] += 2 * weight * slope * slope
        pieces[at + LINEAR] += 2 * weight * slope * offset
        pieces[at + CONSTANT] += weight * offset * offset
    else:
        pieces[at + LINEAR] += weight * slope
        pieces[at + CONSTANT] += weight * offset


@kernel
def build_pieces(
    atoms: I32, slopes: F64, offsets: F64, rules: I32, count: int, kinked: int,
    weights: F64, squared: I32, starts: I64, size: int, pieces: F64, load: F64,
) -> None:  # fmt: skip
    """The first `kinked` rows turn on or off inside (0, 1), and are sorted by atom and then by that place."""
    for row in range(count):
        rule = rules[row]
        load[atoms[row]] += weights[rule] * abs(slopes[row])
        if row >= kinked or slopes[row] < 0:
            _add_row(pieces, PIECE * starts[atoms[row]], slopes[row], offsets[row], weights[rule], squared[rule])
    for row in range(kinked):
        at, rule = PIECE * (row + atoms[row]), rules[row]
        pieces[at + END] = -offsets[row] / slopes[row]
        for part in range(QUADRATIC, PIECE):
            pieces[at + PIECE + part] = pieces[at + part]
        weight = weights[rule] if slopes[row] > 0 else -weights[rule]
        _add_row(pieces, at + PIECE, slopes[row], offsets[row], weight, squared[rule])
    for atom in range(size):
        pieces[PIECE * (starts[atom + 1] - 1) + END] = 1.0


@helper
def _minimiser(pieces: F64, starts: I64, cursors: I64, atom: int, curvature: float, tilt: float) -> float:
    """The least x in [0, 1] that minimises the atom's cost plus curvature*x*x/2 + tilt*x."""
    first, last, at = PIECE * starts[atom], PIECE * (starts[atom + 1] - 1), PIECE * cursors[atom]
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
def _cost(pieces: F64, starts: I64, cursors: I64, atom: int, x: float) -> float:
    at = PIECE * cursors[atom]
    while x > pieces[at + END] and at < PIECE * (starts[atom + 1] - 1):
        at += PIECE
    while at > PIECE * starts[atom] and x < pieces[at - PIECE + END]:
        at -= PIECE
    return (0.5 * pieces[at + QUADRATIC] * x + pieces[at + LINEAR]) * x + pieces[at + CONSTANT]


@kernel
def step_atoms(
    pieces: F64, starts: I64, cursors: I64, atoms: I32, state: F64, pulls: F64, shares: int, size: int,
    x_new: F64, x_bar: F64, sums: F64, start: int, stop: int, omega: float, blend: float,
) -> None:  # fmt: skip
    """Finish the last step, whose A'y is in `pulls` and whose blend this is, and take the next primal one."""
    moved = drifted = 0.0
    for place in range(start, stop):
        atom, at = atoms[place], STATE * place
        pull = 0.0
        for share in range(shares):
            pull += pulls[share * size + atom]
            pulls[share * size + atom] = 0.0
        x = state[at + X_NEW]
        if blend:
            x = blend * (2 * x - state[at + X] - state[at + X_ANCHOR]) + state[at + X_ANCHOR]
            pull = blend * (2 * pull - state[at + PULL] - state[at + PULL_ANCHOR]) + state[at + PULL_ANCHOR]
        else:
            state[at + X_ANCHOR] = x
            state[at + PULL_ANCHOR] = pull
        stiffness = omega * state[at + COLUMN]
        new = _minimiser(pieces, starts, cursors, atom, stiffness, pull - stiffness * x)
        new = max(state[at + LOWEST], min(state[at + HIGHEST], new))
        state[at + X], state[at + PULL], state[at + X_NEW] = x, pull, new
        x_new[atom], x_bar[atom] = new, 2 * new - x
        move, drift = new - x, new - state[at + X_ANCHOR]
        moved += state[at + COLUMN] * move * move
        drifted += state[at + COLUMN] * drift * drift
    sums[0], sums[1] = moved, drifted


@kernel
def least_costs(
    pieces: F64, starts: I64, cursors: I64, atoms: I32, count: int, lowest: F64, highest: F64,
    pulls: F64, shares: int, size: int, best: F64,
) -> float:  # fmt: skip
    """The sum, over some atoms, of the least that cost plus pull * x can be. Each best x is kept."""
    total = 0.0
    for place in range(count):
        atom = atoms[place]
        pull = 0.0
        for share in range(shares):
            pull += pulls[share * size + atom]
        cursor = cursors[atom]
        x = max(lowest[atom], min(highest[atom], _minimiser(pieces, starts, cursors, atom, 0.0, pull)))
        total += _cost(pieces, starts, cursors, atom, x) + pull * x
        cursors[atom], best[atom] = cursor, x
    return total


@kernel
def costs_at(pieces: F64, starts: I64, cursors: I64, atoms: I32, count: int, x: F64) -> float:
    total = 0.0
    for place in range(count):
        total += _cost(pieces, starts, cursors, atoms[place], x[atoms[place]])
    return total
