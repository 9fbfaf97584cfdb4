"""The kernels of `proximal`. Layouts are explained in `program.kernels`.

Atoms go four at a time, as a member: one atom of each of four rows, or four atoms of one long row. Each member holds a
window of two neighbouring pieces, in which its value follows from the row's dual without a branch.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ...native import F64, I32, I64, U8, helper, kernel, prefetch, shifted
from ...native.lanes import (
    LANES,
    Lanes,
    Places,
    if_below,
    lane,
    larger,
    largest,
    load,
    pack,
    pick,
    put,
    same,
    size_of,
    smaller,
    store,
    total,
)
from ...program.kernels import AT_MOST, EQUAL
from ..problem.atom_kernels import END, LINEAR, PIECE, QUADRATIC, minimiser
from ..tolerances import SEARCH_STEPS, SUM_ROUNDING

# The lanes of a member. A method's `move` reads the first four.
CENTRE, STIFFNESS, VALUE, BEND, _FORCE, _SLOPE = range(0, 6 * LANES, LANES)
# The window: each piece's best value and how that gives way to the dual; its bounds; and where other pieces begin.
_LEFT, _LEFT_GIVE, _RIGHT, _RIGHT_GIVE, _LOW, _KINK, _HIGH, _BEGIN, _END, MEMBER = range(6 * LANES, 16 * LANES, LANES)
WIDEST_ACROSS = 32  # longer rows go one at a time
_AHEAD = 24  # atoms


class Step(NamedTuple):
    """The arguments that the kernel of a step begins with. Rows of a soft kind stand for atoms in no hard row."""

    pieces: F64
    starts: I32
    stops: I32
    cursors: I32
    lowest: F64
    highest: F64
    has_kinks: int
    atoms: I32
    slopes: F64
    offsets: F64
    duals: F64
    layout: I64
    own: I32  # the members' atoms
    members: F64


@helper
def take_forces(parts: F64, shares: int, size: int, four: Places) -> Lanes:
    forces = pick(parts, four, 1, 0)
    for share in range(1, shares):
        forces = forces + pick(parts, four, 1, share * size)
    return forces


@helper
def clear_forces(parts: F64, shares: int, size: int, four: Places) -> None:
    for share in range(shares):
        put(parts, four, 1, share * size, same(0.0))


@helper
def _four(numbers: I32, at: int) -> Places:
    return numbers[at], numbers[at + 1], numbers[at + 2], numbers[at + 3]


@helper
def _around(step: Step, atom: int) -> tuple[int, int, int]:
    """The right and the left piece of an atom's window, and the one before those, as far as it has them."""
    first = step.starts[atom]
    right = min(max(step.cursors[atom], first + 1), step.stops[atom] - 1)
    return right, max(right - 1, first), max(right - 2, first)


@helper
def _set_piece(step: Step, member: F64, field: int, pieces: Places) -> Lanes:
    bend, centre = pick(step.pieces, pieces, PIECE, QUADRATIC), load(member, CENTRE)
    force = load(member, _FORCE) + pick(step.pieces, pieces, PIECE, LINEAR) + bend * centre
    give = same(1.0) / (load(member, STIFFNESS) + bend)
    store(member, field, centre - force * give)
    store(member, field + LANES, give * load(member, _SLOPE))
    return bend


@helper
def _set_window(step: Step, four: Places, member: F64) -> None:
    lowest, highest = pick(step.lowest, four, 1, 0), pick(step.highest, four, 1, 0)
    if not step.has_kinks:
        starts = step.starts
        pieces = starts[four[0]], starts[four[1]], starts[four[2]], starts[four[3]]
        store(member, BEND, _set_piece(step, member, _LEFT, pieces))
        store(member, _LOW, lowest)
        store(member, _KINK, highest)
        return
    a, b, c, d = _around(step, four[0]), _around(step, four[1]), _around(step, four[2]), _around(step, four[3])
    right, left, before = (a[0], b[0], c[0], d[0]), (a[1], b[1], c[1], d[1]), (a[2], b[2], c[2], d[2])
    store(member, BEND, _set_piece(step, member, _LEFT, left))
    _set_piece(step, member, _RIGHT, right)
    kink, end = pick(step.pieces, left, PIECE, END), pick(step.pieces, right, PIECE, END)
    skipped = pack(a[1] - a[2], b[1] - b[2], c[1] - c[2], d[1] - d[2])
    begin = pick(step.pieces, before, PIECE, END) * skipped
    store(member, _LOW, larger(smaller(begin, highest), lowest))
    store(member, _KINK, larger(smaller(kink, highest), lowest))
    store(member, _HIGH, larger(smaller(end, highest), lowest))
    store(member, _BEGIN, if_below(lowest, begin, begin, -math.inf))
    store(member, _END, if_below(end, highest, end, math.inf))


@helper
def _evaluate(member: F64, has_kinks: int, change: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """At this change of the dual: the values, how they give way to more, and how far they want to leave the window."""
    give, kink = load(member, _LEFT_GIVE), load(member, _KINK)
    free = load(member, _LEFT) - change * give
    value, outside = larger(smaller(free, kink), load(member, _LOW)), same(0.0)
    if has_kinks:
        right = load(member, _RIGHT) - change * load(member, _RIGHT_GIVE)
        outside = larger(load(member, _BEGIN) - free, right - load(member, _END))
        value = if_below(kink, right, smaller(right, load(member, _HIGH)), value)
        give, free = if_below(kink, right, load(member, _RIGHT_GIVE), give), if_below(kink, right, right, free)
    store(member, VALUE, value)
    return value, if_below(0.0, size_of(value - free), 0.0, give), outside


@helper
def _move_window(step: Step, at: int, change: Lanes) -> None:
    member = shifted(step.members, MEMBER * at)
    tilts = load(member, _FORCE) + change * load(member, _SLOPE) - load(member, STIFFNESS) * load(member, CENTRE)
    for place in range(LANES):
        atom, stiffness = step.own[LANES * at + place], member[STIFFNESS + place]
        if member[_SLOPE + place]:
            minimiser(step.pieces, step.starts, step.stops, step.cursors, atom, stiffness, lane(tilts, place))
    _set_window(step, _four(step.own, LANES * at), member)


@helper
def _values(step: Step, at: int, change: Lanes) -> tuple[Lanes, Lanes]:
    member = shifted(step.members, MEMBER * at)
    value, give, outside = _evaluate(member, step.has_kinks, change)
    if step.has_kinks > 1 and largest(outside) > 0:
        _move_window(step, at, change)
        value, give, _ = _evaluate(member, step.has_kinks, change)
    return value, give


@helper
def _balance(step: Step, count: int, is_along: bool, offset: Lanes, least: Lanes) -> Lanes:
    """The changes of the duals. A row's distance falls as its dual rises, and Newton's method keeps within a bracket.

    A change is small beside the dual, so that the row holds to the last digit.
    """
    change, below, above, stride = same(0.0), same(-math.inf), same(math.inf), same(0.0)
    tolerance = SUM_ROUNDING * step.layout[2]
    for trial in range(SEARCH_STEPS):
        distance, fall, steepest = same(0.0), same(0.0), same(0.0)
        for at in range(count):
            (value, give), slope = _values(step, at, change), load(step.members, MEMBER * at + _SLOPE)
            distance, fall = distance + slope * value, fall + slope * give
            steepest = steepest + slope * load(step.members, MEMBER * at + _LEFT_GIVE)
        if is_along:
            distance, fall, steepest = same(total(distance)), same(total(fall)), same(total(steepest))
        distance = distance + offset
        off = if_below(least, change, size_of(distance), distance)
        if largest(off) <= tolerance or trial == SEARCH_STEPS - 1:
            break
        below, above = if_below(0.0, distance, change, below), if_below(0.0, distance, above, change)
        stride = larger(stride * 4.0, size_of(distance) / steepest)
        new = change + if_below(0.0, fall, distance / fall, if_below(0.0, distance, stride, stride * -1.0))
        middle = (below + above) * 0.5
        new = if_below(0.0, distance, if_below(new, above, new, middle), if_below(below, new, new, middle))
        new = if_below(tolerance, off, larger(new, least), change)
        if largest(size_of(new - change)) == 0:
            break
        change = new
    return change


@helper
def _entries(layout: I64, row: int, at: int, is_along: bool) -> tuple[Places, Places]:
    """The places and the rows of a member's entries. Past the end, the last is repeated."""
    if is_along:
        at, last = LANES * at, layout[2] - 1
        return (at, min(at + 1, last), min(at + 2, last), min(at + 3, last)), (row, row, row, row)
    last = layout[4] - 1
    return (at, at, at, at), (row, min(row + 1, last), min(row + 2, last), min(row + 3, last))


@helper
def _enter(step: Step, row: int, at: int, is_along: bool) -> Places:
    """Note a member's atoms and slopes. An entry that only pads its row has the slope 0."""
    (a, b, c, d), rows = _entries(step.layout, row, at, is_along)
    count, atoms = step.layout[1], step.atoms
    cells = a * count + rows[0], b * count + rows[1], c * count + rows[2], d * count + rows[3]
    slopes = pick(step.slopes, cells if step.layout[5] else (a, b, c, d), 1, 0)
    if is_along:
        slopes = if_below(pack(0.0, 1.0, 2.0, 3.0), float(step.layout[2] - a), slopes, 0.0)
    store(step.members, MEMBER * at + _SLOPE, slopes)
    four = atoms[cells[0]], atoms[cells[1]], atoms[cells[2]], atoms[cells[3]]
    own, at = step.own, LANES * at
    own[at], own[at + 1], own[at + 2], own[at + 3] = four
    return four


@helper
def _coming(step: Step, row: int, at: int) -> int:
    """Prefetch the costs of a member that comes soon, and return one of its atoms.

    The processor does not foresee four rows in turn. Their atoms mostly lie together, so one brings in the others.
    """
    layout = step.layout
    cell = at * layout[1] + min(row + LANES * (1 + _AHEAD // (LANES * layout[2])), layout[1] - LANES)
    for place in range(LANES):
        first = PIECE * step.starts[step.atoms[cell + place]]
        prefetch(step.pieces, first)
    atom = step.atoms[cell + at % LANES]
    prefetch(step.lowest, atom)
    prefetch(step.highest, atom)
    prefetch(step.cursors, atom)
    prefetch(step.starts, atom + 2 * _AHEAD)
    prefetch(step.atoms, cell + 2 * _AHEAD)
    prefetch(step.slopes, cell + _AHEAD)
    return atom


@helper
def _drop_padding(step: Step, at: int) -> None:
    """A lane that pads becomes a copy of one that does not, so that its move does no harm."""
    member, real = shifted(step.members, MEMBER * at), 0
    while not member[_SLOPE + real]:
        real += 1
    for place in range(LANES):
        if not member[_SLOPE + place]:
            step.own[LANES * at + place] = step.own[LANES * at + real]
            for field in range(CENTRE, _FORCE, LANES):
                member[field + place] = member[field + real]


@helper
def _load(step: Step, four: Places, member: F64, pulled: tuple[Lanes, Lanes, Lanes], dual: Lanes) -> None:
    centre, stiffness, force = pulled
    store(member, CENTRE, centre)
    # A lesser stiffness would turn the force's rounding into a move of any length.
    store(member, STIFFNESS, larger(stiffness, size_of(force) * SUM_ROUNDING))
    store(member, _FORCE, force + dual * load(member, _SLOPE))
    _set_window(step, four, member)


@helper
def proximal_step(
    step: Step, method: Any, fetch: Callable[..., Any], pull: Callable[..., Any], move: Callable[..., Any]
) -> tuple[Lanes, Lanes]:
    """`pull` gives four atoms their centres, stiffnesses and forces.

    `move` takes their member, and adds to the two sums that are returned.
    """
    layout, members, sums = step.layout, step.members, (same(0.0), same(0.0))
    if layout[0] < AT_MOST:
        for row in range(layout[3], layout[4], LANES):
            four = _enter(step, row, 0, False)
            _load(step, four, members, pull(method, four), same(0.0))
            _values(step, 0, same(0.0))
            sums = move(method, four, members, sums)
        return sums
    is_along = layout[2] > WIDEST_ACROSS
    for row in range(layout[3], layout[4], 1 if is_along else LANES):
        rows, count = _entries(layout, row, 0, is_along)[1], 0
        dual = pick(step.duals, rows, 1, 0) if layout[0] == EQUAL else larger(pick(step.duals, rows, 1, 0), 0.0)
        while count * (LANES if is_along else 1) < layout[2]:
            four, member = _enter(step, row, count, is_along), shifted(members, MEMBER * count)
            if not largest(size_of(load(member, _SLOPE))):  # only padding follows
                break
            if layout[8] and not is_along and layout[1] >= LANES:
                fetch(method, _coming(step, row, count))
            _load(step, four, member, pull(method, four), dual)
            count += 1
        least = same(-math.inf) if layout[0] == EQUAL else dual * -1.0
        put(
            step.duals,
            rows,
            1,
            0,
            dual + _balance(step, count, is_along, pick(step.offsets, rows, layout[6], 0), least),
        )
        for at in range(count):
            member = shifted(members, MEMBER * at)
            if (layout[5] or is_along) and largest(size_of(load(member, _SLOPE)) * -1.0) == 0:
                _drop_padding(step, at)
            sums = move(method, _four(step.own, LANES * at), member, sums)
    return sums


@kernel
def claim_rows(
    atoms: I32, slopes: F64, offsets: F64, layout: I64, lowest: F64, highest: F64, is_taken: U8, is_claimed: U8
) -> None:
    """Each row takes its atoms, if none is taken yet, and if it can hold within their bounds."""
    count, width = layout[1], layout[2]
    for row in range(count):
        least = most = offsets[row * layout[6]]
        is_open, has_ended = slopes[row * layout[5]] != 0, False
        for place in range(width):
            atom, slope = atoms[place * count + row], slopes[place * count + row if layout[5] else place]
            is_open &= not (is_taken[atom] or (slope and has_ended))
            has_ended |= not slope
            least += slope * (lowest[atom] if slope > 0 else highest[atom])
            most += slope * (highest[atom] if slope > 0 else lowest[atom])
        is_claimed[row] = is_open and max(least, -most if layout[0] == EQUAL else 0.0) <= SUM_ROUNDING * width / 2
        for place in range(width if is_claimed[row] else 0):
            is_taken[atoms[place * count + row]] = 1
