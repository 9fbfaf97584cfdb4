"""Newton's method for `piecewise`, on one connected component at a time."""

from typing import NamedTuple

from ..native import F64, I32, I64, U8, helper, kernel

# The fields of a group. Its rows have the dual clip(stiffness * distance + multiplier, lowest, highest).
STIFFNESS, LOWEST, HIGHEST, MULTIPLIER, STIFFEST, LAST_BREACH, GROUP = range(7)
# The fields of a span. The hard rows of a component come last.
FIRST_ATOM, FIRST_ROW, FIRST_HARD_ROW, SPAN = range(4)
# The fields of a component's state.
STATUS, PASSES, DAMPING, STALLS, STATE = range(5)
OPEN, SOLVED, STALLED = range(3)

_ROUNDING = 4e-15
_MOST_STALLS = 4
# Where the best share of a step is below this, a few whole steps are tried, and taken back unless they pay.
_BOLD_BELOW, _BOLD_STEPS = 0.1, 6
_MOST_LENGTHS = 60


class _Rows(NamedTuple):
    edges: I64
    columns: I32
    slopes: F64
    offsets: F64
    groups: I32
    table: F64
    distances: F64
    listed: I32  # the rows that are curved here, and after a step's search those that it takes over a kink
    moves: F64  # of the listed rows


class _Atoms(NamedTuple):
    x: F64
    pulls: F64
    loads: F64  # the curvature that the soft rows could give
    gradient: F64
    diagonal: F64
    own: F64  # the curvature from the ridge, and from rows with no other atom
    step: F64
    residual: F64
    direction: F64
    product: F64
    saved: F64


class _Span(NamedTuple):
    atom: int
    atom_stop: int
    row: int
    hard_row: int
    row_stop: int


@helper
def _times(rows: _Rows, row: int, vector: F64) -> float:
    total = 0.0
    for at in range(rows.edges[row], rows.edges[row + 1]):
        total += rows.slopes[at] * vector[rows.columns[at]]
    return total


@helper
def _clipped(table: F64, group: int, value: float) -> float:
    return min(max(value, table[group + LOWEST]), table[group + HIGHEST])


@helper
def _unclipped(rows: _Rows, row: int, group: int) -> float:
    return rows.table[group + STIFFNESS] * rows.distances[row] + rows.table[group + MULTIPLIER]


@helper
def _linearise(rows: _Rows, atoms: _Atoms, span: _Span, ridge: float) -> tuple[float, int]:
    """Find the gradient and the Hessian at x. Returns the cost, and how many curved rows join atoms."""
    cost, count = 0.0, 0
    for atom in range(span.atom, span.atom_stop):
        value = atoms.x[atom]
        cost += value * (0.5 * ridge * value - atoms.pulls[atom])
        atoms.gradient[atom] = ridge * value - atoms.pulls[atom]
        atoms.own[atom], atoms.diagonal[atom] = ridge, 0.0
    for row in range(span.row, span.row_stop):
        group = GROUP * rows.groups[row]
        rows.distances[row] = rows.offsets[row] + _times(rows, row, atoms.x)
        unclipped = _unclipped(rows, row, group)
        if unclipped <= rows.table[group + LOWEST]:
            continue
        dual, stiffness = min(unclipped, rows.table[group + HIGHEST]), rows.table[group + STIFFNESS]
        cost += dual * (unclipped - 0.5 * dual) / stiffness
        first, stop = rows.edges[row], rows.edges[row + 1]
        for at in range(first, stop):
            atoms.gradient[rows.columns[at]] += rows.slopes[at] * dual
        if dual == unclipped and stop - first == 1:
            atoms.own[rows.columns[first]] += stiffness * rows.slopes[first] ** 2
        elif dual == unclipped:
            for at in range(first, stop):
                atoms.diagonal[rows.columns[at]] += stiffness * rows.slopes[at] ** 2
            rows.listed[span.row + count], rows.moves[span.row + count] = row, stiffness
            count += 1
    return cost, count


@helper
def _imbalance(atoms: _Atoms, span: _Span, tolerance: float, slack: float) -> tuple[float, float]:
    """The largest force on an atom, and the largest ratio of one to what would move the atom by the tolerance."""
    size, force, ratio = 1.0, 0.0, 0.0
    for atom in range(span.atom, span.atom_stop):
        size = max(size, abs(atoms.x[atom]))
    for atom in range(span.atom, span.atom_stop):
        rounding = _ROUNDING * size * (atoms.diagonal[atom] + atoms.own[atom] + 0.1 * atoms.loads[atom])
        force = max(force, abs(atoms.gradient[atom]) - rounding)
        allowed = slack + tolerance * max(1.0, abs(atoms.x[atom])) * atoms.own[atom]
        ratio = max(ratio, abs(atoms.gradient[atom]) / (allowed + rounding))
    return force, ratio


@helper
def _breach(rows: _Rows, span: _Span) -> tuple[float, float]:
    """How far the multipliers are from their rows' duals: as a force, and as a distance."""
    force, distance = 0.0, 0.0
    for row in range(span.hard_row, span.row_stop):
        group = GROUP * rows.groups[row]
        change = abs(_clipped(rows.table, group, _unclipped(rows, row, group)) - rows.table[group + MULTIPLIER])
        force, distance = max(force, change), max(distance, change / rows.table[group + STIFFNESS])
    return force, distance


@helper
def _update_multipliers(rows: _Rows, span: _Span, tolerance: float) -> bool:
    """A row whose breach falls slowly gets stiffer. Returns whether any breach fell, or any row could stiffen."""
    table, has_hope = rows.table, False
    for row in range(span.hard_row, span.row_stop):
        group = GROUP * rows.groups[row]
        dual = _clipped(table, group, _unclipped(rows, row, group))
        breach = abs(dual - table[group + MULTIPLIER]) / table[group + STIFFNESS]
        last, stiffness = table[group + LAST_BREACH], table[group + STIFFNESS]
        if breach > tolerance and breach > 0.2 * last and last > 0:
            table[group + STIFFNESS] = min(10 * stiffness, table[group + STIFFEST])
        has_hope |= breach > tolerance and (breach < 0.9 * last or stiffness < table[group + STIFFEST])
        table[group + MULTIPLIER], table[group + LAST_BREACH] = dual, breach
    return has_hope


@helper
def _conjugate_gradients(
    rows: _Rows, atoms: _Atoms, span: _Span, count: int, damping: float, share: float, most: int
) -> int:
    """Solve for the Newton step, down to a share of the residual. Returns the number of passes.

    Damping keeps the step short for an atom that has little curvature here. It vanishes with the gradient.
    """
    size = 0.0
    for atom in range(span.atom, span.atom_stop):
        atoms.own[atom] = max(atoms.own[atom], damping * abs(atoms.gradient[atom]) - atoms.diagonal[atom])
        atoms.diagonal[atom] = 1 / (atoms.diagonal[atom] + atoms.own[atom])
        atoms.step[atom], atoms.residual[atom] = 0.0, -atoms.gradient[atom]
        atoms.direction[atom] = atoms.diagonal[atom] * atoms.residual[atom]
        atoms.product[atom] = atoms.own[atom] * atoms.direction[atom]
        size += atoms.direction[atom] * atoms.residual[atom]
    aim, passes = share * share * size, 0
    while size > aim and passes < min(most, 20 + 4 * (span.atom_stop - span.atom)):
        for place in range(span.row, span.row + count):
            row = rows.listed[place]
            force = rows.moves[place] * _times(rows, row, atoms.direction)
            for at in range(rows.edges[row], rows.edges[row + 1]):
                atoms.product[rows.columns[at]] += rows.slopes[at] * force
        curvature, last, size = 0.0, size, 0.0
        for atom in range(span.atom, span.atom_stop):
            curvature += atoms.direction[atom] * atoms.product[atom]
        if not curvature > 0:
            break
        length = last / curvature
        for atom in range(span.atom, span.atom_stop):
            atoms.step[atom] += length * atoms.direction[atom]
            atoms.residual[atom] -= length * atoms.product[atom]
            size += atoms.diagonal[atom] * atoms.residual[atom] ** 2
        for atom in range(span.atom, span.atom_stop):
            atoms.direction[atom] = atoms.diagonal[atom] * atoms.residual[atom] + size / last * atoms.direction[atom]
            atoms.product[atom] = atoms.own[atom] * atoms.direction[atom]
        passes += 1
    return passes


@helper
def _best_length(rows: _Rows, atoms: _Atoms, span: _Span, ridge: float) -> tuple[float, int]:
    """The share of the step that costs least, and the number of rows that the whole step takes over a kink."""
    slope, curvature, count = 0.0, 0.0, 0
    for atom in range(span.atom, span.atom_stop):
        slope += atoms.gradient[atom] * atoms.step[atom]
        curvature += ridge * atoms.step[atom] ** 2
    for row in range(span.row, span.row_stop):
        group, move = GROUP * rows.groups[row], _times(rows, row, atoms.step)
        before, lowest, highest = _unclipped(rows, row, group), rows.table[group + LOWEST], rows.table[group + HIGHEST]
        after = before + rows.table[group + STIFFNESS] * move
        if (before > lowest) != (after > lowest) or (before > highest) != (after > highest):
            rows.listed[span.row + count], rows.moves[span.row + count] = row, move
            count += 1
        elif lowest < before <= highest:
            curvature += rows.table[group + STIFFNESS] * move * move
    length, short, long = 1.0, 0.0, 1.0
    for _ in range(_MOST_LENGTHS):
        value, bend = slope + length * curvature, curvature
        for place in range(span.row, span.row + count):
            row, move = rows.listed[place], rows.moves[place]
            group = GROUP * rows.groups[row]
            before, change = _unclipped(rows, row, group), rows.table[group + STIFFNESS] * move
            dual = _clipped(rows.table, group, before + length * change)
            value += move * (dual - _clipped(rows.table, group, before))
            bend += move * change * (dual == before + length * change)
        if abs(value) <= 1e-3 * abs(slope) or (value < 0 and length == 1):
            break
        short, long = (length, long) if value < 0 else (short, length)
        length -= value / bend
        if not short < length < long:
            length = 0.5 * (short + long)
    return length, count


@helper
def _descend(
    rows: _Rows,
    atoms: _Atoms,
    span: _Span,
    ridge: float,
    tolerance: float,
    slack: float,
    states: F64,
    at: int,
    most: int,
) -> None:
    """Newton steps and updates of the multipliers, until the component is solved or has had `most` passes."""
    share, passes = 0.1, 0
    bold, timid, pause, to_beat = 0, 0, 1, 0.0
    while passes < most or bold:
        cost, count = _linearise(rows, atoms, span, ridge)
        passes += 1
        if bold and cost < to_beat:
            bold, pause = 0, 1
        elif bold == _BOLD_STEPS:
            for atom in range(span.atom, span.atom_stop):
                atoms.x[atom] = atoms.saved[atom]
            bold, timid, pause = 0, pause, 2 * pause
            continue
        force, imbalance = _imbalance(atoms, span, tolerance, slack)
        pull, breach = _breach(rows, span)
        if imbalance <= 1 and breach <= tolerance:
            states[at + STATUS] = SOLVED
            break
        if not bold and breach > tolerance and (imbalance <= 1 or force <= 0.3 * pull):
            states[at + STALLS] = 0 if _update_multipliers(rows, span, tolerance) else states[at + STALLS] + 1
            if states[at + STALLS] > _MOST_STALLS:
                states[at + STATUS] = STALLED
                break
            count = _linearise(rows, atoms, span, ridge)[1]
        aim = max(share, min(0.1, 0.3 / imbalance), 0.01 * (breach > tolerance))
        passes += 1 + _conjugate_gradients(rows, atoms, span, count, states[at + DAMPING], aim, most)
        length, crossings = _best_length(rows, atoms, span, ridge)
        share = max(0.03 * share, 1e-6) if length > 0.9 and crossings <= 1e-3 * count else 0.1
        timid = max(0, timid - 1)
        if not bold and not timid and length < _BOLD_BELOW:
            for atom in range(span.atom, span.atom_stop):
                atoms.saved[atom] = atoms.x[atom] + length * atoms.step[atom]
            bold, to_beat = 1, cost
        elif bold:
            bold += 1
        for atom in range(span.atom, span.atom_stop):
            atoms.x[atom] += (1.0 if bold else length) * atoms.step[atom]
        if states[at + DAMPING] and not bold:
            states[at + DAMPING] = min(max(states[at + DAMPING] * (0.3 if length > 0.9 else 0.5 / length), 1.0), 1e4)
    states[at + PASSES] += passes


@kernel
def solve_components(
    edges: I64,
    columns: I32,
    slopes: F64,
    offsets: F64,
    groups: I32,
    table: F64,
    distances: F64,
    listed: I32,
    moves: F64,
    x: F64,
    pulls: F64,
    loads: F64,
    gradient: F64,
    diagonal: F64,
    own: F64,
    step: F64,
    residual: F64,
    direction: F64,
    product: F64,
    saved: F64,
    spans: I64,
    states: F64,
    ridge: float,
    tolerance: float,
    slack: float,
    most_passes: int,
    first: int,
    stop: int,
) -> None:
    rows = _Rows(edges, columns, slopes, offsets, groups, table, distances, listed, moves)
    atoms = _Atoms(x, pulls, loads, gradient, diagonal, own, step, residual, direction, product, saved)
    for component in range(first, stop):
        here, after = SPAN * component, SPAN * (component + 1)
        atom, atom_stop = spans[here + FIRST_ATOM], spans[after + FIRST_ATOM]
        span = _Span(atom, atom_stop, spans[here + FIRST_ROW], spans[here + FIRST_HARD_ROW], spans[after + FIRST_ROW])
        if states[STATE * component + STATUS] == OPEN:
            _descend(rows, atoms, span, ridge, tolerance, slack, states, STATE * component, most_passes)


@kernel
def find_duals(groups: I32, table: F64, distances: F64, count: int, duals: F64, is_curved: U8) -> None:
    for row in range(count):
        group = GROUP * groups[row]
        unclipped = table[group + STIFFNESS] * distances[row] + table[group + MULTIPLIER]
        duals[row] = _clipped(table, group, unclipped)
        is_curved[row] = table[group + LOWEST] < unclipped <= table[group + HIGHEST]
