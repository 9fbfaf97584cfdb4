"""The kernels that the test of the values is made of. Layouts are explained in `program.kernels`."""

from ..native import F64, I32, I64, helper, kernel, prefetch
from ..program.kernels import AHEAD, AT_MOST, EQUAL, HINGE, SQUARED
from .atom_kernels import FORCE_ROUNDING, ROUNDING

# For each atom: the gaps of all its rows; the gaps and the costs of the rows that it comes first in;
# the sum of the sizes of its rows' terms in A'y; and the most that it would have to move to make a hard row hold.
NEARBY_GAP, OWN_GAP, OWN_COST, FORCE, BREACH, FIELDS = range(6)


@helper
def _gap(kind: int, distance: float, dual: float, rounding: float) -> float:
    """A row's term of the gap, for a weight of 1: cost + conjugate - dual * distance.

    A breach costs its size * dual.
    """
    if kind == SQUARED:
        miss = max(abs(max(distance, 0.0) - 0.5 * dual) - rounding, 0.0)
        return miss * miss + dual * max(-distance - rounding, 0.0)
    price = max(1.0 - FORCE_ROUNDING - dual, 0.0) if kind == HINGE and distance > 0 else abs(dual)
    return price * max(abs(distance) - rounding, 0.0)


@kernel
def row_gaps(
    atoms: I32, slopes: F64, offsets: F64, weights: F64, duals: F64, layout: I64, x: F64, out: F64, step: int
) -> None:
    """Adds each row's part of the duality gap to its atoms, whose fields are `step` apart.

    Negated weights take it away again.
    """
    kind, count, width, stride = layout[0], layout[1], layout[2], layout[5]
    for row in range(layout[3], layout[4] if width else 0):
        distance, steepest = offsets[row * layout[6]], 0.0
        for place in range(width):
            slope = slopes[place * count + row if stride else place]
            distance += slope * x[atoms[place * count + row]]
            steepest = max(steepest, abs(slope))
        dual = duals[row] if kind == EQUAL else max(duals[row], 0.0)
        if distance <= 0 and dual == 0 and kind != EQUAL:
            continue
        weight, excess = weights[row * layout[7]], abs(distance) if kind == EQUAL else max(distance, 0.0)
        gap = weight * _gap(kind, distance, min(dual, 1.0) if kind == HINGE else dual, ROUNDING * steepest)
        out[step * atoms[row] + OWN_GAP] += gap
        if kind < AT_MOST:
            out[step * atoms[row] + OWN_COST] += weight * excess * (excess if kind == SQUARED else 1.0)
        for place in range(width):
            slope = slopes[place * count + row if stride else place]
            if slope:
                at = step * atoms[place * count + row]
                out[at + NEARBY_GAP] += gap
                out[at + FORCE] += weight * abs(dual * slope)
                if kind >= AT_MOST:
                    out[at + BREACH] = max(out[at + BREACH], excess / steepest)


@kernel
def lightest_rows(atoms: I32, slopes: F64, weights: F64, layout: I64, out: F64) -> None:
    """Lowers each atom's entry to the least that a move by 1 can cost in one of these soft rows."""
    count, stride = layout[1], layout[5]
    for place in range(layout[2]):
        for row in range(layout[3], layout[4]):
            slope = abs(slopes[place * count + row if stride else place])
            cost = weights[row * layout[7]] * slope * (slope if layout[0] == SQUARED else 1.0)
            if 0 < cost < out[atoms[place * count + row]]:
                out[atoms[place * count + row]] = cost


@helper
def _root(parents: I32, atom: int) -> int:
    while parents[atom] != atom:
        parents[atom] = parents[parents[atom]]
        atom = parents[atom]
    return atom


@kernel
def join_atoms(atoms: I32, count: int, width: int, parents: I32) -> None:
    """Union-find over the atoms of each row. A parent is never a later atom."""
    for place in range(1, width):
        for row in range(count):
            prefetch(parents, atoms[min(row + AHEAD, count - 1)])
            prefetch(parents, atoms[place * count + min(row + AHEAD, count - 1)])
            one, other = parents[atoms[row]], parents[atoms[place * count + row]]
            if one != other:
                one, other = _root(parents, one), _root(parents, other)
                parents[max(one, other)] = min(one, other)


@kernel
def add_at(places: I32, values: F64, count: int, totals: F64) -> None:
    for at in range(count):
        totals[places[at]] += values[at]


@kernel
def number_roots(parents: I32, size: int) -> None:
    """Give the components the numbers 0, 1, 2... in place of their first atoms."""
    count = 0
    for atom in range(size):
        is_root = parents[atom] == atom
        parents[atom] = count if is_root else parents[parents[atom]]
        count += is_root


@kernel
def flatten(parents: I32, size: int) -> None:
    for atom in range(size):
        parents[atom] = parents[parents[atom]]
