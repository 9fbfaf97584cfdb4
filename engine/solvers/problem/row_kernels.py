"""The kernels over rows that more than one method needs. Layouts are explained in `program.kernels`.

A dual is stored divided by its row's weight, which is 1 for a hard row.
"""

from typing import Any

from ...native import F64, I32, I64, helper, kernel
from ...native.lanes import Lanes, larger, same, size_of, smaller, total
from ...program.kernels import EQUAL, HINGE, Four, add_loads, distances, once, over_rows, read, scatter, write


@helper
def in_range(kind: int, duals: Lanes) -> Lanes:
    return duals if kind == EQUAL else smaller(larger(duals, 0.0), 1.0) if kind == HINGE else larger(duals, 0.0)


@helper
def _spread(four: Four, own: tuple[Any, ...], sums: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    offsets, weights, duals, layout, out = own
    force = once(four, in_range(layout[0], read(four, duals, 1)) * read(four, weights, layout[7]))
    scatter(four, force, out)
    return sums[0] + force * read(four, offsets, layout[6]), sums[1] + size_of(force)


@kernel
def spread_rows(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, sums: F64, out: F64
) -> None:
    """Adds A'y to out, and to sums b'y and the size of y, with y clipped to its range."""
    found = over_rows(atoms, slopes, layout, _spread, (offsets, weights, duals, layout, out), (same(0.0), same(0.0)))
    sums[0] += total(found[0])
    sums[1] += total(found[1])


@helper
def _weigh(four: Four, own: tuple[F64, int, F64], nothing: int) -> int:
    add_loads(four, read(four, own[0], own[1]), own[2])
    return nothing


@kernel
def weigh_columns(atoms: I32, slopes: F64, weights: F64, layout: I64, out: F64) -> None:
    """Adds each row's weight to its atoms, by the size of their slopes."""
    over_rows(atoms, slopes, layout, _weigh, (weights, layout[7], out), 0)


@helper
def _measure(four: Four, own: tuple[F64, int, F64, F64], nothing: int) -> int:
    write(four, own[3], distances(four, own[0], own[1], own[2]))
    return nothing


@kernel
def find_distances(atoms: I32, slopes: F64, offsets: F64, layout: I64, x: F64, out: F64) -> None:
    over_rows(atoms, slopes, layout, _measure, (offsets, layout[6], x, out), 0)
