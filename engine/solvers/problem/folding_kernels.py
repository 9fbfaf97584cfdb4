"""The kernels that add up rows of one atom into the pieces that `atom_kernels` explains.

A row has a kink if it turns on or off inside (0, 1). An atom has one piece more than it has such rows.
A row is only ever added. Taking a heavy one away again would leave its rounding in the light ones.
"""

from ...native import F64, I32, I64, helper, kernel
from ...program.kernels import SQUARED
from .atom_kernels import CONSTANT, END, LINEAR, PIECE, QUADRATIC

# Until its atom is finished, a piece holds one row with a kink.
_KINK, _SLOPE, _WEIGHT, _IS_SQUARED = range(PIECE)
_FEW = 12  # rows, which are sorted by insertion
_SAME_KINK = 5e-16


@helper
def _add_row(pieces: F64, at: int, slope: float, offset: float, weight: float, is_squared: float) -> None:
    if is_squared:
        pieces[at + QUADRATIC] += 2 * weight * slope * slope
        pieces[at + LINEAR] += 2 * weight * slope * offset
        pieces[at + CONSTANT] += weight * offset * offset
    else:
        pieces[at + LINEAR] += weight * slope
        pieces[at + CONSTANT] += weight * offset


@helper
def _has_kink(slope: float, offset: float) -> bool:
    return min(offset, offset + slope) < 0 < max(offset, offset + slope)


@kernel
def count_kinks(atoms: I32, slopes: F64, offsets: F64, layout: I64, counts: I32) -> None:
    for row in range(layout[1]):
        counts[atoms[row]] += _has_kink(slopes[row * layout[5]], offsets[row * layout[6]])


@kernel
def place_rows(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, layout: I64, stops: I32, free: I32, pieces: F64
) -> None:
    """A row with a kink goes to its atom's next free piece, and any other is added to its atom's last."""
    is_squared = 1.0 if layout[0] == SQUARED else 0.0
    for row in range(layout[1]):
        atom, slope, offset = atoms[row], slopes[row * layout[5]], offsets[row * layout[6]]
        if _has_kink(slope, offset):
            at = PIECE * free[atom]
            free[atom] += 1
            pieces[at + _KINK], pieces[at + _SLOPE] = -offset / slope, slope
            pieces[at + _WEIGHT], pieces[at + _IS_SQUARED] = weights[row * layout[7]], is_squared
        elif offset + 0.5 * slope > 0:
            _add_row(pieces, PIECE * (stops[atom] - 1), slope, offset, weights[row * layout[7]], is_squared)


@helper
def _sort(rows: F64, count: int, order: I32) -> None:
    """By their kinks. They are dealt into as many buckets first, so that Shell's sort has little left to do."""
    buckets = count if count > _FEW else 1
    for bucket in range(buckets + 1):
        order[count + bucket] = 0
    for row in range(count):
        order[count + 1 + min(int(rows[PIECE * row + _KINK] * buckets), buckets - 1)] += 1
    fullest = 0
    for bucket in range(buckets):
        fullest = max(fullest, order[count + bucket + 1])
        order[count + bucket + 1] += order[count + bucket]
    for row in range(count):
        bucket = count + min(int(rows[PIECE * row + _KINK] * buckets), buckets - 1)
        order[order[bucket]] = row
        order[bucket] += 1
    gap = 1
    while _FEW * gap < fullest:
        gap = 3 * gap + 1
    while gap:
        for place in range(gap, count):
            row, at = order[place], place
            while at >= gap and rows[PIECE * order[at - gap] + _KINK] > rows[PIECE * row + _KINK]:
                order[at] = order[at - gap]
                at -= gap
            order[at] = row
        gap //= 3


@kernel
def finish_pieces(starts: I32, start: int, stop: int, pieces: F64, rows: F64, order: I32) -> None:
    """`rows` has room for an atom's pieces, and `order` for twice their number."""
    for atom in range(start, stop):
        first, count = PIECE * starts[atom], starts[atom + 1] - starts[atom] - 1
        last = first + PIECE * count
        pieces[last + END] = 1.0
        if not count:
            continue
        for at in range(PIECE * count):
            rows[at] = pieces[first + at]
        _sort(rows, count, order)
        for part in range(QUADRATIC, PIECE):
            pieces[first + part], rows[PIECE * count + part] = pieces[last + part], 0.0
        for place in range(count):
            at, row = first + PIECE * place, PIECE * order[place]
            pieces[at + END] = kink = rows[row + _KINK]
            for part in range(QUADRATIC, PIECE):
                pieces[at + PIECE + part] = pieces[at + part]
            slope = rows[row + _SLOPE]
            weight = rows[row + _WEIGHT] if slope > 0 else 0.0
            _add_row(pieces, at + PIECE, slope, -kink * slope, weight, rows[row + _IS_SQUARED])
        for place in range(count - 1, -1, -1):
            at, row = first + PIECE * place, PIECE * order[place]
            slope = rows[row + _SLOPE]
            weight = rows[row + _WEIGHT] if slope < 0 else 0.0
            _add_row(rows, PIECE * count, slope, -rows[row + _KINK] * slope, weight, rows[row + _IS_SQUARED])
            for part in range(QUADRATIC, PIECE):
                pieces[at + part] += rows[PIECE * count + part]


@kernel
def drop_empty_pieces(edges: I32, size: int, pieces: F64) -> None:
    """Rows whose kinks are the same but for rounding leave pieces of no length. Each atom keeps its last."""
    kept = first = 0
    for atom in range(size):
        begin, stop = -1.0, edges[atom + 1]
        for piece in range(first, stop):
            if pieces[PIECE * piece + END] - begin > _SAME_KINK or piece == stop - 1:
                begin = pieces[PIECE * piece + END]
                for part in range(PIECE if kept < piece else 0):
                    pieces[PIECE * kept + part] = pieces[PIECE * piece + part]
                kept += 1
        first, edges[atom + 1] = stop, kept
