"""The kernels of `ties`. Layouts are explained in `program.kernels`."""

from ..native import F32, F64, I32, I64, U8, kernel, prefetch
from ..program.kernels import AHEAD, EQUAL, HINGE, SQUARED
from .certificate.kernels import FORCE, NOTES
from .problem.atom_kernels import cheapest, tie_of
from .tolerances import NEGLIGIBLE

RISE, FALL = 1, 2  # bits, for the ways in which an atom or a row's distance may move, or may not
TIGHT = 4  # the bit of a row that is at its limit


@kernel
def find_ranges(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, stiffness: F64, atoms: I32,
    count: int, x: F64, aty: F64, notes: F32, lightest: float, lows: F64, highs: F64,
) -> None:  # fmt: skip
    """The range in which each atom costs no more under the forces on it. One that has none stays where it is."""
    for place in range(count):
        atom = atoms[place]
        forces = notes[NOTES * atom + FORCE]
        low, high = cheapest(pieces, starts, stops, cursors, lowest, highest, atom, aty[atom], forces, lightest)
        is_free = high - low > NEGLIGIBLE and not stiffness[atom]
        lows[place] = low if is_free and low < x[atom] - NEGLIGIBLE else x[atom]
        highs[place] = high if is_free and high > x[atom] + NEGLIGIBLE else x[atom]


@kernel
def find_limits(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, x: F64, notes: F32, lightest: float,
    are_implied: int, limits: U8,
) -> None:  # fmt: skip
    """For each row, the ways in which its distance is limited among the optima."""
    kind, count = layout[0], layout[1]
    for row in range(layout[3], layout[4]):
        distance, forces, steepest, weight = offsets[row * layout[6]], 0.0, 0.0, weights[row * layout[7]]
        for place in range(layout[2]):
            coming = atoms[place * count + min(row + AHEAD, count - 1)]
            prefetch(x, coming)
            prefetch(notes, NOTES * coming)
            atom, slope = atoms[place * count + row], slopes[place * count + row if layout[5] else place]
            distance, steepest = distance + slope * x[atom], max(steepest, abs(slope))
            forces = max(forces, notes[NOTES * atom + FORCE])
        dual = 2 * distance if are_implied and kind == SQUARED else duals[row]
        none = tie_of(forces, lightest) / (weight * steepest)
        may_fall, may_rise = dual <= none and kind != EQUAL, kind == HINGE and 1 - dual <= none
        is_slack = (may_fall and distance < -NEGLIGIBLE * steepest) or (may_rise and distance > NEGLIGIBLE * steepest)
        limit = (0 if may_rise else RISE) | (0 if may_fall else FALL) | (0 if is_slack else TIGHT)
        limits[row] = limit if weight and steepest else 0


@kernel
def block_moves(atoms: I32, slopes: F64, layout: I64, limits: U8, moves: U8, blocked: U8) -> None:
    """An atom cannot push a tight row past its limit unless another atom of the row can make up for it."""
    count = layout[1]
    for row in range(layout[3], layout[4]):
        if not limits[row] & TIGHT:
            continue
        raising = lowering = 0
        for place in range(layout[2]):
            slope, own = slopes[place * count + row if layout[5] else place], moves[atoms[place * count + row]]
            if own and slope:
                raising += own & (RISE if slope > 0 else FALL) != 0
                lowering += own & (FALL if slope > 0 else RISE) != 0
        for place in range(layout[2] if raising + lowering else 0):
            slope, atom = slopes[place * count + row if layout[5] else place], atoms[place * count + row]
            up, down = (RISE, FALL) if slope > 0 else (FALL, RISE)
            if slope and limits[row] & RISE and lowering == (moves[atom] & down != 0):
                blocked[atom] |= up
            if slope and limits[row] & FALL and raising == (moves[atom] & up != 0):
                blocked[atom] |= down
