"""The kernels over rows that more than one method needs. Tiles and layouts are explained in `program.kernels`.

A dual is stored divided by its row's weight, which is 1 for a hard row.
"""

from ...native import F64, I32, I64, kernel, prefetch
from ...program.kernels import AHEAD, EQUAL, HINGE, TILE, fill, gather, scatter


@kernel
def spread_rows(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, tile: F64, sums: F64, out: F64
) -> None:
    """Adds A'y to out, and to sums b'y and the size of y, with y clipped to its range."""
    kind, count, width, start, stop = layout[0], layout[1], layout[2], layout[3], layout[4]
    for first in range(start, stop, TILE):
        size = min(TILE, stop - first)
        for row in range(size):
            dual = duals[first + row] if kind == EQUAL else max(duals[first + row], 0.0)
            tile[row] = (min(dual, 1.0) if kind == HINGE else dual) * weights[(first + row) * layout[7]]
            sums[0] += tile[row] * offsets[(first + row) * layout[6]]
            sums[1] += abs(tile[row])
        scatter(tile, out, atoms, slopes, layout[5], count, width, first, size)


@kernel
def weigh_columns(atoms: I32, slopes: F64, weights: F64, layout: I64, out: F64) -> None:
    """Adds each row's weight to its atoms, by the size of their slopes."""
    count, stride = layout[1], layout[5]
    for place in range(layout[2]):
        for row in range(layout[3], layout[4]):
            prefetch(out, atoms[place * count + min(row + AHEAD, count - 1)])
            slope = slopes[place * count + row] if stride else slopes[place]
            out[atoms[place * count + row]] += abs(slope) * weights[row * layout[7]]


@kernel
def find_distances(atoms: I32, slopes: F64, offsets: F64, layout: I64, tile: F64, x: F64, out: F64) -> None:
    count = layout[1]
    for first in range(0, count, TILE):
        size = min(TILE, count - first)
        fill(tile, 0, offsets, layout[6], first, size)
        gather(tile, x, atoms, slopes, layout[5], count, layout[2], first, size)
        for row in range(size):
            out[first + row] = tile[row]
