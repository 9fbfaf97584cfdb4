"""The kernels over atoms' own costs.

The rows of one atom alone add up to a convex piecewise quadratic. A piece is four numbers: where it
ends, and q, l and c of q*x*x/2 + l*x + c. Atom j has the pieces from starts[j] up to stops[j].
"""

import math

from ...native import F64, I32, U8, helper, kernel
from ..tolerances import NEGLIGIBLE, ROUNDING, SUM_ROUNDING

END, QUADRATIC, LINEAR, CONSTANT, PIECE = range(5)
_MOST_HIDDEN = 0.01  # of the lightest


@helper
def take_parts(parts: F64, shares: int, size: int, atom: int) -> float:
    """Add up what the shares have written for an atom, and clear it."""
    taken = 0.0
    for share in range(shares):
        taken += parts[share * size + atom]
        parts[share * size + atom] = 0.0
    return taken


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
def cost_at(pieces: F64, starts: I32, stops: I32, cursors: I32, atom: int, x: float) -> float:
    at = PIECE * cursors[atom]
    while x > pieces[at + END] and at < PIECE * (stops[atom] - 1):
        at += PIECE
    while at > PIECE * starts[atom] and x < pieces[at - PIECE + END]:
        at -= PIECE
    return (0.5 * pieces[at + QUADRATIC] * x + pieces[at + LINEAR]) * x + pieces[at + CONSTANT]


@helper
def size_of_piece(pieces: F64, at: int) -> float:
    """About the sum of the sizes of the forces that were folded into a piece."""
    return pieces[at + QUADRATIC] + abs(pieces[at + LINEAR]) + abs(pieces[at + CONSTANT])


@helper
def rounding_of(forces: float, lightest: float) -> float:
    """The force that rounding explains. Duals that cancel can be of any size, so they may hide only so much."""
    return min(SUM_ROUNDING * forces, _MOST_HIDDEN * lightest)


@helper
def tie_of(forces: float, lightest: float) -> float:
    """The force that counts as none."""
    return 10 * (NEGLIGIBLE * lightest + rounding_of(forces, lightest))


@helper
def cheapest(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, atom: int, tilt: float,
    forces: float, lightest: float,
) -> tuple[float, float]:  # fmt: skip
    """The least and the greatest value at which cost + tilt*x is least. The tilt is made of forces of this size."""
    low = high = minimiser(pieces, starts, stops, cursors, atom, 0.0, tilt)
    begin = 0.0
    for at in range(PIECE * starts[atom], PIECE * stops[atom], PIECE):
        bend, slope, end = pieces[at + QUADRATIC], pieces[at + LINEAR] + tilt, pieces[at + END]
        steepest = max(abs(slope + bend * begin), abs(slope + bend * end), bend)
        if end - begin > NEGLIGIBLE and steepest <= tie_of(forces + size_of_piece(pieces, at), lightest):
            low, high = min(low, begin), max(high, end)
        begin = end
    return max(lowest[atom], min(highest[atom], low)), max(lowest[atom], min(highest[atom], high))


@kernel
def solve_lone_atoms(
    pieces: F64, starts: I32, stops: I32, cursors: I32, lowest: F64, highest: F64, is_joined: U8, count: int,
    wanted: F64, lightest: float, x: F64,
) -> None:  # fmt: skip
    """Give each atom that is not joined the cheapest value nearest to the wanted one."""
    for atom in range(count):
        if not is_joined[atom]:
            low, high = cheapest(pieces, starts, stops, cursors, lowest, highest, atom, 0.0, 0.0, lightest)
            x[atom] = max(low, min(high, wanted[atom]))


@kernel
def costs_at(pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, count: int, x: F64, out: F64) -> None:
    for place in range(count):
        out[place] = cost_at(pieces, starts, stops, cursors, atoms[place], x[atoms[place]])


@kernel
def lone_cost(pieces: F64, starts: I32, stops: I32, cursors: I32, is_joined: U8, count: int, x: F64) -> float:
    total = 0.0
    for atom in range(count):
        if not is_joined[atom]:
            total += cost_at(pieces, starts, stops, cursors, atom, x[atom])
    return total


@helper
def _least_curvature(pieces: F64, starts: I32, stops: I32, atom: int) -> float:
    """The least second derivative that the atom's cost has anywhere from 0 to 1."""
    least, begin = math.inf, 0.0
    for at in range(PIECE * starts[atom], PIECE * stops[atom], PIECE):
        if pieces[at + END] - begin > NEGLIGIBLE:
            least = min(least, pieces[at + QUADRATIC])
        begin = pieces[at + END]
    return least


@kernel
def least_curvatures(pieces: F64, starts: I32, stops: I32, atoms: I32, count: int, out: F64) -> None:
    for place in range(count):
        out[place] = _least_curvature(pieces, starts, stops, atoms[place])


@kernel
def raise_curvatures(pieces: F64, starts: I32, stops: I32, count: int, floors: F64, stiffness: F64) -> None:
    """Add a multiple of x*x to each atom's cost, so that its curvature and its stiffness reach its floor."""
    for atom in range(count):
        missing = floors[atom] - stiffness[atom] - _least_curvature(pieces, starts, stops, atom)
        for at in range(PIECE * starts[atom], PIECE * stops[atom] if missing > ROUNDING * floors[atom] else 0, PIECE):
            pieces[at + QUADRATIC] += missing
