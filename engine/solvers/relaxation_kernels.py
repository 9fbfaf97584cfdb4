"""The kernels of `relaxation`. A squared row is scaled so that it costs max(0, distance)² / 2.

The entries of atom j are those from edges[j] up to edges[j + 1]. Each has a row and a slope.
"""

import math

from ..native import F64, I32, I64, helper, kernel
from .atom_kernels import PIECE, QUADRATIC, minimiser

FREE, LED = -1, -2  # an atom that is in no hard row, and one that moves with an earlier atom or not at all
# A hard row has these numbers, and then each of its atoms has those below.
OFFSET, LEAST_DUAL, DUAL, HARD = range(4)
_STIFFNESS, _TILT, _VALUE, SCRATCH = range(4)
_OVERSHOOT = 1.3
# A step is sure to lower the cost if it assumes over half the curvature of the rows that it can reach.
_SHARE_OF_NEAR, _SHARE_OF_ALL = 0.5, 0.05
_DUAL_STEPS = 60
_HOLDS, _BROKEN = 1e-14, 1e-9
_NO_MOVE = 1e-13


@kernel
def count_entries(atoms: I32, entries: int, counts: I64) -> None:
    for entry in range(entries):
        counts[atoms[entry]] += 1


@kernel
def list_entries(
    atoms: I32, slopes: F64, offsets: F64, scales: F64, layout: I64, first: int, x: F64,
    ends: I64, entry_rows: I32, entry_slopes: F64, distances: F64,
) -> None:  # fmt: skip
    """Numbers a block's rows from `first`. Each atom's entry in `ends` is where its next entry goes."""
    count, width, stride = layout[1], layout[2], layout[5]
    for row in range(count):
        scale = scales[row * layout[7]]
        distance = scale * offsets[row * layout[6]]
        for place in range(width):
            atom, slope = atoms[place * count + row], scale * slopes[place * count + row if stride else place]
            distance += slope * x[atom]
            entry_rows[ends[atom]], entry_slopes[ends[atom]] = first + row, slope
            ends[atom] += 1
        distances[first + row] = distance


@helper
def _model(
    edges: I64, rows: I32, slopes: F64, distances: F64, atom: int, value: float, reach: float, least: float,
    out: F64, at: int,
) -> None:  # fmt: skip
    """The atom's rows as one parabola, stiffness * t² / 2 + tilt * t, that has their slope at its value."""
    force = active = near = total = 0.0
    for entry in range(edges[atom], edges[atom + 1]):
        slope, distance = slopes[entry], distances[rows[entry]]
        force += slope * max(distance, 0.0)
        active += slope * slope * (distance > 0)
        near += slope * slope * (distance > -reach * abs(slope))
        total += slope * slope
    stiffness = max(active / _OVERSHOOT, _SHARE_OF_NEAR * near, _SHARE_OF_ALL * total, least)
    out[at + _STIFFNESS], out[at + _TILT] = stiffness, force - stiffness * value


@kernel
def sweep(
    pieces: F64, starts: I64, stops: I64, cursors: I64, size: int, lowest: F64, highest: F64, scales: F64,
    edges: I64, rows: I32, slopes: F64, distances: F64,
    leads: I32, hard: F64, member_edges: I64, members: I32, member_slopes: F64, scratch: F64, x: F64,
    largest_move: F64,
) -> float:  # fmt: skip
    """Move each atom, or the atoms of each hard row together, to where they cost least.

    `leads` has the hard row that an atom comes first in. Returns the largest force that was unbalanced, over its scale.
    That is infinite if a hard row cannot be made to hold.
    """
    worst, reach, largest_move[0] = 0.0, 2 * largest_move[0], 0.0
    for leader in range(size):
        row, first, count = leads[leader], 0, 1
        if row == LED:
            continue
        if row == FREE:
            _model(edges, rows, slopes, distances, leader, x[leader], reach, 0.0, scratch, 0)
            value = minimiser(pieces, starts, stops, cursors, leader, scratch[_STIFFNESS], scratch[_TILT])
            scratch[_VALUE] = max(lowest[leader], min(highest[leader], value))
        else:
            first, count = member_edges[row], member_edges[row + 1] - member_edges[row]
            for place in range(count):
                atom = members[first + place]
                _model(
                    edges, rows, slopes, distances, atom, x[atom], reach, 0.1 * scales[atom], scratch, SCRATCH * place
                )
            # The row's distance falls as its dual rises. Newton's method finds where it is 0, within a bracket.
            dual, below, above, stride = hard[HARD * row + DUAL], -math.inf, math.inf, 0.0
            distance = 0.0
            for _ in range(_DUAL_STEPS):
                distance, fall, steepest = hard[HARD * row + OFFSET], 0.0, 0.0
                for place in range(count):
                    atom, slope, at = members[first + place], member_slopes[first + place], SCRATCH * place
                    stiffness, tilt = scratch[at + _STIFFNESS], scratch[at + _TILT] + dual * slope
                    value = minimiser(pieces, starts, stops, cursors, atom, stiffness, tilt)
                    scratch[at + _VALUE] = value = max(lowest[atom], min(highest[atom], value))
                    give = slope * slope / (stiffness + pieces[PIECE * cursors[atom] + QUADRATIC])
                    distance, steepest = distance + slope * value, steepest + give
                    fall += give if lowest[atom] < value < highest[atom] else 0.0
                if abs(distance) <= _HOLDS * count or (distance < 0 and dual <= hard[HARD * row + LEAST_DUAL]):
                    break
                below, above = (dual, above) if distance > 0 else (below, dual)
                stride = max(2 * stride, abs(distance) / steepest)
                step = distance / fall if fall else math.copysign(stride, distance)
                if dual + step == dual:
                    break
                dual = dual + step if below < dual + step < above else 0.5 * (below + above)
                dual = max(dual, hard[HARD * row + LEAST_DUAL])
            if distance > _BROKEN or (distance < -_BROKEN and dual > hard[HARD * row + LEAST_DUAL]):
                return math.inf
            hard[HARD * row + DUAL] = dual
        for place in range(count):
            atom = leader if row == FREE else members[first + place]
            move = scratch[SCRATCH * place + _VALUE] - x[atom]
            x[atom] = scratch[SCRATCH * place + _VALUE]
            if abs(move) > _NO_MOVE:
                largest_move[0] = max(largest_move[0], abs(move))
                scale = max(scales[atom], pieces[PIECE * cursors[atom] + QUADRATIC])
                worst = max(worst, abs(move) * scratch[SCRATCH * place + _STIFFNESS] / scale)
                for entry in range(edges[atom], edges[atom + 1]):
                    distances[rows[entry]] += slopes[entry] * move
    return worst
