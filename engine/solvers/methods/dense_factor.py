"""Eliminating all unknowns of a dense symmetric matrix, a panel of columns at a time. Kernels call this."""

from ...native import F64, helper, shifted
from ...native.lanes import LANES, load, same, store

PANEL, STRIP = 32, 2 * LANES  # columns, and rows. The size of a matrix must be a multiple of the panel


@helper
def _eliminate_panel(matrix: F64, size: int, first: int, least_pivots: F64) -> None:
    for at in range(first, first + PANEL):
        column = shifted(matrix, at * size)
        column[at] = pivot = max(column[at], least_pivots[at])
        for later in range(at + 1, first + PANEL):
            other, share = shifted(matrix, later * size), column[later] / pivot
            for row in range(later - later % LANES, size, LANES):
                store(other, row, load(other, row) - load(column, row) * share)


@helper
def _update(corner: F64, size: int, strip: F64, shares: F64) -> None:
    """Take a panel's part from eight rows of four columns. The sums stay in registers."""
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = same(0.0)
    for at in range(0, PANEL * STRIP, STRIP):
        upper, lower = load(strip, at), load(strip, at + LANES)
        a0, a1 = a0 + upper * shares[at], a1 + lower * shares[at]
        b0, b1 = b0 + upper * shares[at + 1], b1 + lower * shares[at + 1]
        c0, c1 = c0 + upper * shares[at + 2], c1 + lower * shares[at + 2]
        d0, d1 = d0 + upper * shares[at + 3], d1 + lower * shares[at + 3]
    for at, upper, lower in ((0 * size, a0, a1), (size, b0, b1), (2 * size, c0, c1), (3 * size, d0, d1)):
        store(corner, at, load(corner, at) - upper)
        store(corner, at + LANES, load(corner, at + LANES) - lower)


@helper
def eliminate_all(matrix: F64, size: int, least_pivots: F64, room: F64) -> None:
    """Each column is left as it is at its turn, from its pivot down. `room` takes two panels."""
    strips, shares = room, shifted(room, PANEL * size)
    for first in range(0, size, PANEL):
        _eliminate_panel(matrix, size, first, least_pivots)
        for at in range(PANEL):
            column = shifted(matrix, (first + at) * size)
            for row in range(first + PANEL, size, LANES):
                place = PANEL * (row - row % STRIP) + STRIP * at + row % STRIP
                store(strips, place, load(column, row))
                store(shares, place, load(column, row) / column[first + at])
        for later in range(first + PANEL, size, LANES):
            top = later - later % STRIP
            own = shifted(shares, PANEL * top + later % STRIP)
            for row in range(top, size, STRIP):
                _update(shifted(matrix, later * size + row), size, shifted(strips, PANEL * row), own)
