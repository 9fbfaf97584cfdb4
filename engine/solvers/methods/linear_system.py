"""Solving H p = r in a kernel, where H is a positive diagonal plus a sum of terms coefficient * v v' with sparse v.

Conjugate gradients are quick where atoms are well connected, and slow along paths, trees and grids. A factorisation is
cheap on just those. So atoms are eliminated by least degree while a budget lasts, and the rest keep their diagonal.
That preconditions the conjugate gradients. Eliminating an atom adds one more term, with a negative coefficient.
Where the last few thousand atoms have come to be joined to most others, they are eliminated as a dense matrix.
"""

from typing import NamedTuple

from ...native import F64, I32, helper, shifted
from ..tolerances import SUM_ROUNDING
from .dense_factor import PANEL, eliminate_all

FLOATS_BY_ATOM, NUMBERS_BY_ATOM = 6, 5
_ANCHORED = 0.3  # an atom needs no elimination if this share of its diagonal is its own, or leads to such atoms
_LONGEST = 48  # longer terms would fill the factor, and cost the conjugate gradients little
_DENSE = 0.08  # the share of the waiting atoms that each must be joined to
_DENSE_SPEED = 40  # multiplications in the time of one entry
_OUT = -1  # the degree of an atom that is eliminated, or is not to be


class System(NamedTuple):
    size: int  # the number of atoms
    room: int  # for entries. There is space for `size` more
    # By term.
    starts: I32
    coefficients: F64
    # By entry. Those of one atom are linked by `nexts`.
    atoms: I32
    values: F64
    terms: I32
    nexts: I32
    # By atom.
    diagonal: F64
    pivots: F64
    least_pivots: F64
    preconditioned: F64
    direction: F64
    product: F64
    heads: I32
    degrees: I32  # none is too high
    places: I32  # of its entry in the column at hand, or -1
    waiting: I32
    order: I32  # of elimination


@helper
def system_in(numbers: I32, floats: F64, size: int, terms: int, room: int) -> System:
    """`numbers_needed` and `floats_needed` say how long the two must be."""
    by_term, by_entry = terms + size + 1, room + size
    own, ids = shifted(floats, by_term + by_entry), shifted(numbers, by_term + 3 * by_entry)
    return System(
        size, room, numbers, floats,
        shifted(numbers, by_term), shifted(floats, by_term),
        shifted(numbers, by_term + by_entry), shifted(numbers, by_term + 2 * by_entry),
        own, shifted(own, size), shifted(own, 2 * size),
        shifted(own, 3 * size), shifted(own, 4 * size), shifted(own, 5 * size),
        ids, shifted(ids, size), shifted(ids, 2 * size), shifted(ids, 3 * size), shifted(ids, 4 * size),
    )  # fmt: skip


def numbers_needed(size: int, terms: int, room: int) -> int:
    return terms + size + 1 + 3 * (room + size) + NUMBERS_BY_ATOM * size


def floats_needed(size: int, terms: int, room: int) -> int:
    return terms + size + 1 + room + size + FLOATS_BY_ATOM * size


@helper
def _link(system: System, term: int) -> None:
    """Enter a term in the lists of its atoms, and add it to their pivots."""
    for at in range(system.starts[term], system.starts[term + 1]):
        atom = system.atoms[at]
        if system.degrees[atom] != _OUT:
            system.pivots[atom] += system.coefficients[term] * system.values[at] * system.values[at]
            system.terms[at], system.nexts[at], system.heads[atom] = term, system.heads[atom], at


@helper
def _anchor(system: System, count: int, sweeps: int) -> None:
    """Each sweep looks one term further for diagonals that hold an atom. Its share of those goes into `direction`."""
    shares, held = system.direction, system.product
    for sweep in range(sweeps + 1):
        for atom in range(system.size):
            held[atom] = system.diagonal[atom]
        for term in range(count if sweep else 0):
            least = second = 1.0
            for at in range(system.starts[term], system.starts[term + 1]):
                share = shares[system.atoms[at]]
                least, second = min(least, share), min(second, max(least, share))
            for at in range(system.starts[term], system.starts[term + 1]):
                atom, own = system.atoms[at], system.coefficients[term] * system.values[at] * system.values[at]
                held[atom] += own * (second if shares[atom] == least else least)
        for atom in range(system.size):
            shares[atom] = held[atom] / (system.diagonal[atom] + system.pivots[atom])


@helper
def _prepare(system: System, count: int, sweeps: int) -> int:
    """Returns how many atoms wait for elimination."""
    pivots, diagonal, waiting = system.pivots, system.diagonal, 0
    for atom in range(system.size):
        pivots[atom], system.heads[atom], system.places[atom] = 0.0, -1, -1
    for term in range(count):
        for at in range(system.starts[term], system.starts[term + 1]):
            pivots[system.atoms[at]] += system.coefficients[term] * system.values[at] * system.values[at]
    _anchor(system, count, sweeps)
    for atom in range(system.size):
        system.least_pivots[atom] = max(diagonal[atom], SUM_ROUNDING * pivots[atom])
        if system.direction[atom] < (_ANCHORED if sweeps else 1 - _ANCHORED**2):
            pivots[atom], system.degrees[atom], system.waiting[waiting] = diagonal[atom], 0, atom
            waiting += 1
        else:
            pivots[atom], system.degrees[atom] = pivots[atom] + diagonal[atom], _OUT
    for term in range(count if waiting else 0):
        length = 0
        for at in range(system.starts[term], system.starts[term + 1]):
            length += system.degrees[system.atoms[at]] != _OUT
        if length <= _LONGEST:
            _link(system, term)
    return waiting


@helper
def _column(system: System, atom: int, first: int) -> tuple[int, int]:
    """Write the atom's column of what is left of H, from the entry `first` on. Returns its length, and the work."""
    atoms, values, places, stop, work = system.atoms, system.values, system.places, first, 0
    link = system.heads[atom]
    while link >= 0:
        term = system.terms[link]
        factor = system.coefficients[term] * values[link]
        for at in range(system.starts[term], system.starts[term + 1]):
            other = atoms[at]
            if other != atom and system.degrees[other] != _OUT:
                if places[other] < 0:
                    places[other], atoms[stop], values[stop] = stop, other, 0.0
                    stop += 1
                values[places[other]] += factor * values[at]
        work, link = work + 2 + system.starts[term + 1] - system.starts[term], system.nexts[link]
    for at in range(first, stop):
        places[atoms[at]] = -1
    return stop - first, work


@helper
def _dense_needs(count: int) -> tuple[int, int, float]:
    """The size of the matrix for so many atoms, the entries that it takes, and the work."""
    size = count + -count % PANEL
    return size, size * (size + 2 * PANEL + 2), size * size * (1 + size / (6 * _DENSE_SPEED))


@helper
def _eliminate_densely(system: System, count: int, eliminated: int, waiting: int) -> None:
    """The matrix lies in the room for the entries, and its columns are then moved together into terms."""
    size, first, numbers = _dense_needs(waiting)[0], system.starts[count + eliminated], system.direction
    matrix = shifted(system.values, first + size)
    least_pivots = shifted(matrix, size * size)
    for place in range(waiting):
        numbers[system.waiting[place]] = place
    for place in range(size):
        column = shifted(matrix, place * size)
        for row in range(place - place % PANEL, size):
            column[row] = 0.0
        least_pivots[place] = 1.0
        if place < waiting:
            atom = system.waiting[place]
            for at in range(first, first + _column(system, atom, first)[0]):
                column[int(numbers[system.atoms[at]])] = system.values[at]
            column[place], least_pivots[place] = system.pivots[atom], system.least_pivots[atom]
            system.degrees[atom] = _OUT
    eliminate_all(matrix, size, least_pivots, shifted(least_pivots, size))
    for place in range(waiting):
        atom, term, column = system.waiting[place], count + eliminated + place, shifted(matrix, place * size)
        system.pivots[atom], system.coefficients[term] = column[place], -1 / column[place]
        shift = system.starts[term] - place - 1
        for row in range(place + 1, waiting):
            system.atoms[shift + row], system.values[shift + row] = system.waiting[row], column[row]
        system.order[eliminated + place], system.starts[term + 1] = atom, shift + waiting


@helper
def factorise(system: System, count: int, budget: float, sweeps: int) -> tuple[int, int, float]:
    """The first `count` terms are those of H. Returns the atoms eliminated, those left, and the work."""
    waiting, eliminated, most, work = _prepare(system, count, sweeps), 0, 2, 0.0
    while waiting and work + waiting * most * most <= budget:
        left, least, (_, entries, more) = 0, system.size, _dense_needs(waiting)
        fits = work + more <= budget and system.starts[count + eliminated] + entries <= system.room
        if fits and most > max(PANEL / 2, _DENSE * waiting):
            _eliminate_densely(system, count, eliminated, waiting)
            return eliminated + waiting, 0, work + more
        for place in range(waiting):
            atom, term = system.waiting[place], count + eliminated
            first = system.starts[term]
            if system.degrees[atom] <= most and work <= budget:
                system.degrees[atom], spent = _column(system, atom, first)
                length, work = system.degrees[atom], work + spent
                if first + length > system.room:
                    budget = 0.0
                elif length <= most:
                    system.pivots[atom] = max(system.pivots[atom], system.least_pivots[atom])
                    system.starts[term + 1], system.coefficients[term] = first + length, -1 / system.pivots[atom]
                    system.degrees[atom], system.order[eliminated], eliminated = _OUT, atom, eliminated + 1
                    _link(system, term)
                    for at in range(first, first + length):
                        system.degrees[system.atoms[at]] = max(system.degrees[system.atoms[at]], length) - 1
                    continue
            system.waiting[left], left, least = atom, left + 1, min(least, system.degrees[atom])
        most = most if 8 * left < 7 * waiting else max(least, most + 1 + most // 8)
        work, waiting = work + waiting, left
    for place in range(waiting):
        atom = system.waiting[place]
        system.pivots[atom] = max(system.pivots[atom], system.least_pivots[atom])
    return eliminated, waiting, work


@helper
def _precondition(system: System, count: int, eliminated: int, residual: F64) -> float:
    """Returns the product of the residual and its preconditioned form."""
    atoms, values, out, total = system.atoms, system.values, system.preconditioned, 0.0
    for atom in range(system.size):
        out[atom] = residual[atom]
    for place in range(eliminated):
        share = system.coefficients[count + place] * out[system.order[place]]
        for at in range(system.starts[count + place], system.starts[count + place + 1]):
            out[atoms[at]] += share * values[at]
    for atom in range(system.size):
        total += out[atom] * out[atom] / system.pivots[atom]
        out[atom] /= system.pivots[atom]
    for place in range(eliminated - 1, -1, -1):
        share = 0.0
        for at in range(system.starts[count + place], system.starts[count + place + 1]):
            share += out[atoms[at]] * values[at]
        out[system.order[place]] += system.coefficients[count + place] * share
    return total


@helper
def _multiply(system: System, count: int) -> float:
    """H times the direction. Returns the curvature along that."""
    atoms, values, direction, product, total = system.atoms, system.values, system.direction, system.product, 0.0
    for atom in range(system.size):
        product[atom] = system.diagonal[atom] * direction[atom]
        total += product[atom] * direction[atom]
    for term in range(count):
        along = 0.0
        for at in range(system.starts[term], system.starts[term + 1]):
            along += values[at] * direction[atoms[at]]
        force = system.coefficients[term] * along
        total += force * along
        for at in range(system.starts[term], system.starts[term + 1]):
            product[atoms[at]] += force * values[at]
    return total


@helper
def conjugate_gradients(
    system: System, count: int, eliminated: int, residual: F64, out: F64, fall: float, budget: float
) -> tuple[float, float]:
    """Until the residual is down to the share `fall`, or the budget is spent. Returns r'p, and the work."""
    each, gain, work = 2.0 * system.starts[count + eliminated] + count + 3 * system.size, 0.0, 0.0
    size = first = _precondition(system, count, eliminated, residual)
    for atom in range(system.size):
        out[atom], system.direction[atom] = 0.0, system.preconditioned[atom]
    while size > fall * fall * first and work < budget:
        length = size / _multiply(system, count)
        gain, work = gain + length * size, work + each
        for atom in range(system.size):
            out[atom] += length * system.direction[atom]
            residual[atom] -= length * system.product[atom]
        last, size = size, _precondition(system, count, eliminated, residual)
        for atom in range(system.size):
            system.direction[atom] = system.preconditioned[atom] + size / last * system.direction[atom]
    return gain, work
