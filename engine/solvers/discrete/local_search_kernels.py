"""The loops that change 0-1 values one atom at a time. `totals` gathers what the changes have done."""

from ...native import F64, I32, I64, U8, helper, kernel
from ...program.blocks import HARD_TOLERANCE, Kind
from ..tolerances import NEGLIGIBLE, ROUNDING

BREACH, COST, SIZE, TOTALS = range(4)  # of hard rows; of all else; and of the costs that were touched
_SQUARED, _AT_MOST, _EQUAL = int(Kind.SQUARED), int(Kind.AT_MOST), int(Kind.EQUAL)
_MOST_PARTNERS = 8  # atoms that change along with one
_WIDEST = 2000  # a row in which a partner is sought


@helper
def _excess(distance: float, kind: int) -> float:
    excess = abs(distance) if kind == _EQUAL else max(distance, 0.0)
    if kind >= _AT_MOST:
        return excess if excess > HARD_TOLERANCE else 0.0
    return excess * excess if kind == _SQUARED else excess


@helper
def _flip(
    atom: int,
    starts: I64,
    rows: I32,
    slopes: F64,
    kinds: U8,
    weights: F64,
    costs: F64,
    x: F64,
    distances: F64,
    totals: F64,
) -> None:
    move = 1 - 2 * x[atom]
    x[atom] += move
    totals[COST] += move * costs[atom]
    totals[SIZE] += abs(costs[atom])
    for at in range(starts[atom], starts[atom + 1]):
        row = rows[at]
        before = _excess(distances[row], kinds[row])
        distances[row] += move * slopes[at]
        after = _excess(distances[row], kinds[row])
        if kinds[row] >= _AT_MOST:
            totals[BREACH] += after - before
        else:
            totals[COST] += weights[row] * (after - before)
            totals[SIZE] += weights[row] * (after + before)


@kernel
def raise_in_turn(
    order: I64, count: int, is_wanted: U8,
    starts: I64, rows: I32, slopes: F64, kinds: U8, weights: F64, costs: F64, x: F64, distances: F64, totals: F64,
) -> None:  # fmt: skip
    """Raise each atom that mends a hard row, or that is wanted and breaks none."""
    for at in range(count):
        totals[BREACH] = 0.0
        _flip(order[at], starts, rows, slopes, kinds, weights, costs, x, distances, totals)
        if totals[BREACH] > (NEGLIGIBLE if is_wanted[order[at]] else -NEGLIGIBLE):
            _flip(order[at], starts, rows, slopes, kinds, weights, costs, x, distances, totals)


@kernel
def improve(
    order: I64, count: int, is_free: U8, row_starts: I64, atoms: I32, row_slopes: F64, changed: I64,
    starts: I64, rows: I32, slopes: F64, kinds: U8, weights: F64, costs: F64, x: F64, distances: F64, totals: F64,
) -> int:  # fmt: skip
    """Flip each atom, and with it the best partner in each hard row that this breaks. Returns how many were kept."""
    kept = 0
    for place in range(count):
        atom, size = order[place], 1
        totals[BREACH] = totals[COST] = totals[SIZE] = 0.0
        _flip(atom, starts, rows, slopes, kinds, weights, costs, x, distances, totals)
        changed[0] = atom
        for at in range(starts[atom], starts[atom + 1]):
            row, best, least_breach, least_cost = rows[at], -1, totals[BREACH] - NEGLIGIBLE, 0.0
            if kinds[row] < _AT_MOST or not _excess(distances[row], kinds[row]) or size > _MOST_PARTNERS:
                continue
            breach, cost, touched = totals[BREACH], totals[COST], totals[SIZE]
            for entry in range(row_starts[row], min(row_starts[row + 1], row_starts[row] + _WIDEST)):
                other = atoms[entry]
                if other != atom and is_free[other] and (1 - 2 * x[other]) * row_slopes[entry] * distances[row] < 0:
                    _flip(other, starts, rows, slopes, kinds, weights, costs, x, distances, totals)
                    is_level = best >= 0 and totals[BREACH] <= least_breach + NEGLIGIBLE
                    if totals[BREACH] < least_breach - NEGLIGIBLE or (is_level and totals[COST] < least_cost):
                        best, least_breach, least_cost = other, totals[BREACH], totals[COST]
                    _flip(other, starts, rows, slopes, kinds, weights, costs, x, distances, totals)
                    totals[BREACH], totals[COST], totals[SIZE] = breach, cost, touched
            if best >= 0:
                _flip(best, starts, rows, slopes, kinds, weights, costs, x, distances, totals)
                changed[size], size = best, size + 1
        if totals[BREACH] < -NEGLIGIBLE or (totals[BREACH] <= ROUNDING and totals[COST] < -NEGLIGIBLE * totals[SIZE]):
            kept += 1
        else:
            for at in range(size):
                _flip(changed[at], starts, rows, slopes, kinds, weights, costs, x, distances, totals)
    return kept


ROOM = _MOST_PARTNERS + 1  # of `changed`
