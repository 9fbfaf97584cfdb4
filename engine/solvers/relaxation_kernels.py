"""The kernels of `relaxation`. A squared row is scaled so that it costs max(0, distance)² / 2.

The entries of atom j are those from edges[j] up to edges[j + 1]. Each has a row and a slope.
"""

import math

from ..native import F64, I32, I64, helper, kernel
from .atom_kernels import PIECE, QUADRATIC, minimiser
from .hard_row import MEMBER, STIFFNESS, TILT, VALUE, balance, enter

FREE, LED = -1, -2  # an atom that is in no hard row, and one that moves with an earlier atom or not at all
OFFSET, LEAST_DUAL, DUAL, HARD = range(4)  # the numbers of a hard row
_OVERSHOOT = 1.3
# A step is sure to lower the cost if it assumes over half the curvature of the rows that it can reach.
_SHARE_OF_NEAR, _SHARE_OF_ALL = 0.5, 0.05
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
    out[at + STIFFNESS], out[at + TILT] = stiffness, force - stiffness * value


@kernel
def sweep(
    pieces: F64, starts: I32, stops: I32, cursors: I32, size: int, lowest: F64, highest: F64, scales: F64,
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
        row, first, count, has_kinks = leads[leader], 0, 1, 0
        if row == LED:
            continue
        if row == FREE:
            _model(edges, rows, slopes, distances, leader, x[leader], reach, 0.0, scratch, 0)
            value = minimiser(pieces, starts, stops, cursors, leader, scratch[STIFFNESS], scratch[TILT])
            scratch[VALUE] = max(lowest[leader], min(highest[leader], value))
        else:
            first, count = member_edges[row], member_edges[row + 1] - member_edges[row]
            for place in range(count):
                atom, at = members[first + place], MEMBER * place
                _model(edges, rows, slopes, distances, atom, x[atom], reach, 0.1 * scales[atom], scratch, at)
                slope, stiffness, tilt = member_slopes[first + place], scratch[at + STIFFNESS], scratch[at + TILT]
                enter(pieces, cursors[atom], scratch, at, slope, stiffness, tilt, lowest[atom], highest[atom])
                has_kinks |= stops[atom] - starts[atom] - 1
            offset, least, dual = hard[HARD * row + OFFSET], hard[HARD * row + LEAST_DUAL], hard[HARD * row + DUAL]
            dual = balance(
                pieces, starts, stops, cursors, members, first, count, scratch, has_kinks, offset, least, dual
            )
            if dual != dual:
                return math.inf
            hard[HARD * row + DUAL] = dual
        for place in range(count):
            atom = leader if row == FREE else members[first + place]
            move = scratch[MEMBER * place + VALUE] - x[atom]
            x[atom] = scratch[MEMBER * place + VALUE]
            if abs(move) > _NO_MOVE:
                largest_move[0] = max(largest_move[0], abs(move))
                scale = max(scales[atom], pieces[PIECE * cursors[atom] + QUADRATIC])
                worst = max(worst, abs(move) * scratch[MEMBER * place + STIFFNESS] / scale)
                for entry in range(edges[atom], edges[atom + 1]):
                    distances[rows[entry]] += slopes[entry] * move
    return worst
