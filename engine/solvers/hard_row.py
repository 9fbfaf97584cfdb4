"""The best values for the atoms of one hard row, if each is in no other. Kernels call this.

Atom k of the row costs its own pieces, plus stiffness * t² / 2 + tilt * t.
"""

import math

from ..native import F64, I32, helper
from .atom_kernels import LINEAR, PIECE, QUADRATIC, minimiser

# The caller gives the first five of these numbers for each atom, and gets the value.
SLOPE, STIFFNESS, TILT, LOWEST, HIGHEST, VALUE, _CENTRE, _GIVE, MEMBER = range(9)
_DUAL_STEPS = 60
_HOLDS, _BROKEN = 1e-14, 1e-9


@helper
def balance(
    pieces: F64, starts: I32, stops: I32, cursors: I32, atoms: I32, first: int, count: int, members: F64,
    offset: float, least: float, dual: float,
) -> float:  # fmt: skip
    """Returns the row's dual, which is at least `least`, or NaN if the row cannot hold.

    The row's distance falls as its dual rises. Newton's method finds where it is 0, within a bracket.
    """
    has_kinks = False
    for place in range(count):
        atom, at = atoms[first + place], MEMBER * place
        has_kinks |= stops[atom] - starts[atom] > 1
        give = 1 / (members[at + STIFFNESS] + pieces[PIECE * cursors[atom] + QUADRATIC])
        members[at + _CENTRE] = -(members[at + TILT] + pieces[PIECE * cursors[atom] + LINEAR]) * give
        members[at + _GIVE] = give * members[at + SLOPE]
    below, above, stride, distance = -math.inf, math.inf, 0.0, 0.0
    for _ in range(_DUAL_STEPS):
        for place in range(count if has_kinks else 0):
            atom, at = atoms[first + place], MEMBER * place
            tilt = members[at + TILT] + dual * members[at + SLOPE]
            value = minimiser(pieces, starts, stops, cursors, atom, members[at + STIFFNESS], tilt)
            members[at + _GIVE] = members[at + SLOPE] / (
                members[at + STIFFNESS] + pieces[PIECE * cursors[atom] + QUADRATIC]
            )
            members[at + _CENTRE] = value
        distance, fall, steepest, shift = offset, 0.0, 0.0, 0.0 if has_kinks else dual
        for at in range(0, MEMBER * count, MEMBER):
            free = members[at + _CENTRE] - shift * members[at + _GIVE]
            value = free if free < members[at + HIGHEST] else members[at + HIGHEST]
            members[at + VALUE] = value = value if value > members[at + LOWEST] else members[at + LOWEST]
            give = members[at + SLOPE] * members[at + _GIVE]
            distance, steepest = distance + members[at + SLOPE] * value, steepest + give
            fall += give * ((members[at + LOWEST] < value) & (value < members[at + HIGHEST]))
        if abs(distance) <= _HOLDS * count or (distance < 0 and dual <= least):
            break
        below, above = (dual, above) if distance > 0 else (below, dual)
        stride = max(2 * stride, abs(distance) / steepest)
        step = distance / fall if fall else math.copysign(stride, distance)
        if dual + step == dual:
            break
        dual = max(least, dual + step if below < dual + step < above else 0.5 * (below + above))
    return math.nan if distance > _BROKEN or (distance < -_BROKEN and dual > least) else dual
