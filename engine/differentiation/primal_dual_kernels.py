"""The iterations of `primal_dual`."""

from ..native import F64, I32, I64, kernel

# The fields of a row and of an atom, which lie together so that a pass reads one stream.
OFFSET, STEP, SHRINK, LOWEST, HIGHEST, DUAL, DUAL_ANCHOR, ROW = range(8)
ATOM_STEP, ATOM_SHRINK, VALUE, ANCHOR, ATOM = range(5)


@kernel
def iterate(
    edges: I64,
    columns: I32,
    slopes: F64,
    rows: F64,
    row_count: int,
    atoms: F64,
    forces: F64,
    reflected: F64,
    atom_count: int,
    first: int,
    stop: int,
) -> None:
    """The iterations count from the anchor. `forces` holds those of the duals, before and after."""
    for iteration in range(first, stop):
        share = (iteration + 1) / (iteration + 2)
        for atom in range(atom_count):
            at = ATOM * atom
            value = atoms[at + VALUE]
            moved = min(max((value - atoms[at + ATOM_STEP] * forces[atom]) * atoms[at + ATOM_SHRINK], 0.0), 1.0)
            reflected[atom], forces[atom] = 2 * moved - value, 0.0
            atoms[at + VALUE] = share * reflected[atom] + (1 - share) * atoms[at + ANCHOR]
        for row in range(row_count):
            at, distance = ROW * row, 0.0
            for entry in range(edges[row], edges[row + 1]):
                distance += slopes[entry] * reflected[columns[entry]]
            moved = (rows[at + DUAL] + rows[at + STEP] * (distance + rows[at + OFFSET])) * rows[at + SHRINK]
            moved = min(max(moved, rows[at + LOWEST]), rows[at + HIGHEST])
            dual = rows[at + DUAL] = share * (2 * moved - rows[at + DUAL]) + (1 - share) * rows[at + DUAL_ANCHOR]
            for entry in range(edges[row], edges[row + 1]):
                forces[columns[entry]] += slopes[entry] * dual
