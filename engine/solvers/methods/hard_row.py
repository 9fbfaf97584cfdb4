"""The best values for the atoms of one hard row, if each is in no other. Kernels call this.

Atom k of the row costs its own pieces, plus stiffness * t² / 2 + tilt * t.
"""

import math

from ...native import F64, I32, helper
from ..problem.atom_kernels import END, LINEAR, PIECE, QUADRATIC, minimiser
from ..tolerances import NEGLIGIBLE, SUM_ROUNDING

# What each atom of the row has. `enter` sets these, and `balance` the value.
SLOPE, STIFFNESS, TILT, VALUE, _LOWEST, _HIGHEST, _CENTRE, _GIVE, MEMBER = range(9)
SEARCH_STEPS = 60  # enough to halve a bracket down to its last digit


@helper
def enter(
    pieces: F64, piece: int, members: F64, at: int, slope: float, stiffness: float, tilt: float,
    lowest: float, highest: float,
) -> None:  # fmt: skip
    """Put an atom among the members. Within that piece, its best value is centre - dual * give."""
    give = 1 / (stiffness + pieces[PIECE * piece + QUADRATIC])
    members[at + SLOPE], members[at + STIFFNESS], members[at + TILT] = slope, stiffness, tilt
    members[at + _LOWEST], members[at + _HIGHEST] = lowest, highest
    members[at + _CENTRE], members[at + _GIVE] = -(tilt + pieces[PIECE * piece + LINEAR]) * give, give * slope


@helper
def balance(
    pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, first: int, count: int, members: F64,
    has_kinks: int, offset: float, least: float, dual: float,
) -> float:  # fmt: skip
    """Returns the row's dual, which is at least `least`, or NaN if the row cannot hold.

    Mostly each atom stays in the piece where it was, and that case is far quicker, so it is tried first.
    """
    dual = _search(pieces, starts, stops, cursors, atoms, first, count, members, 0, offset, least, dual)
    has_left = False
    for place in range(count if has_kinks else 0):
        atom, value = atoms[first + place], members[MEMBER * place + VALUE]
        has_left |= (value < _start(pieces, starts, cursors, atom)) | (value > pieces[PIECE * cursors[atom] + END])
    if has_left and dual == dual:
        return _search(pieces, starts, stops, cursors, atoms, first, count, members, 1, offset, least, dual)
    return dual


@helper
def _start(pieces: F64, starts: I32, cursors: I32, atom: int) -> float:
    return pieces[PIECE * (cursors[atom] - 1) + END] if cursors[atom] > starts[atom] else 0.0


@helper
def _search(
    pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, first: int, count: int, members: F64,
    has_kinks: int, offset: float, least: float, dual: float,
) -> float:  # fmt: skip
    """The row's distance falls as its dual rises. Newton's method finds where it is 0, within a bracket."""
    below, above, stride, distance = -math.inf, math.inf, 0.0, 0.0
    for _ in range(SEARCH_STEPS):
        distance, fall, steepest, shift = offset, 0.0, 0.0, 0.0 if has_kinks else dual
        for place in range(count if has_kinks else 0):
            atom, at = atoms[first + place], MEMBER * place
            tilt = members[at + TILT] + dual * members[at + SLOPE]
            value = minimiser(pieces, starts, stops, cursors, atom, members[at + STIFFNESS], tilt)
            piece = PIECE * cursors[atom]
            members[at + _CENTRE] = value
            members[at + _GIVE] = members[at + SLOPE] / (members[at + STIFFNESS] + pieces[piece + QUADRATIC])
            start = _start(pieces, starts, cursors, atom)
            if not start < value < pieces[piece + END]:  # an end or a kink holds it, so it does not give
                steepest += members[at + SLOPE] * members[at + _GIVE]
                members[at + _GIVE] = 0.0
        for place in range(count):
            at = MEMBER * place
            free = members[at + _CENTRE] - shift * members[at + _GIVE]
            value = free if free < members[at + _HIGHEST] else members[at + _HIGHEST]
            members[at + VALUE] = value = value if value > members[at + _LOWEST] else members[at + _LOWEST]
            give = members[at + SLOPE] * members[at + _GIVE]
            distance, steepest = distance + members[at + SLOPE] * value, steepest + give
            fall += give if value == free else 0.0
        if abs(distance) <= SUM_ROUNDING * count or (distance < 0 and dual <= least):
            break
        below, above = (dual, above) if distance > 0 else (below, dual)
        stride = max(2 * stride, abs(distance) / steepest)
        step = distance / fall if fall else math.copysign(stride, distance)
        if dual + step == dual:
            break
        dual = max(least, dual + step if below < dual + step < above else 0.5 * (below + above))
    return math.nan if distance > NEGLIGIBLE or (distance < -NEGLIGIBLE and dual > least) else dual
