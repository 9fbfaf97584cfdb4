"""One connected component, as the kernels of `newton` see it. Its tables go field by field."""

from typing import NamedTuple

from ...native import F64, I32, helper, shifted
from .linear_system import System, conjugate_gradients, factorise

OFFSET, LEAST, MOST, GIVE, FORCE, STIFFNESS, *_, ROW_FIELDS = range(16)  # the others are in `Rows`
X, QUADRATIC, LINEAR, *_, ATOM_FIELDS = range(9)
# What a component keeps between calls: in all, of its rounds, of the round at hand, and of the interior steps.
STATUS, USUAL, WORK, _FACTOR_BUDGET, _SWEEPS = range(5)
DAMPING, ERROR, LAST_MISS, BEST, IDLE_ROUNDS, SHORT_STEPS = range(5, 11)
STEPS, FIRST_RESIDUAL, GAIN, INTERIOR_STEPS = range(11, 15)
# Where no row ever turns on or off, a factor serves many steps. The second is its atoms, or -1 if none is kept.
IS_QUADRATIC, KEPT_FACTOR, STATE = range(15, 18)
NEW, OPEN, INTERIOR, SOLVED, FAILED = range(5)

_LEAST_WORK, FACTOR_PASSES, _MOST_PASSES, _MOST_WORK = 100_000, 8, 200, 2e9  # of one linear solve
_ANCHORING_SWEEPS = 6
_ITERATIONS = 8  # of the conjugate gradients, which a factor of any size is allowed


class Rows(NamedTuple):
    size: int
    edges: I32
    atoms: I32
    slopes: F64
    offset: F64
    least: F64
    most: F64
    give: F64
    force: F64
    stiffness: F64
    excess: F64  # the distance, less that at which the force is right
    along: F64  # its change along the step
    inner: F64  # the seven fields of the interior steps
    apart: int  # the number of all components' rows


class Atoms(NamedTuple):
    size: int
    x: F64
    quadratic: F64
    linear: F64
    base: F64  # the sum of all forces on it at the round's start
    sizes: F64  # and the sum of their sizes
    change: F64
    residual: F64
    step: F64


class Component(NamedTuple):
    rows: Rows
    atoms: Atoms
    system: System
    state: F64
    lightest: float
    pass_work: float


@helper
def rows_in(edges: I32, atoms: I32, slopes: F64, table: F64, count: int, first: int, stop: int) -> Rows:
    own = shifted(table, first)
    return Rows(
        stop - first, shifted(edges, first), atoms, slopes, own, shifted(own, count), shifted(own, 2 * count),
        shifted(own, 3 * count), shifted(own, 4 * count), shifted(own, 5 * count), shifted(own, 6 * count),
        shifted(own, 7 * count), shifted(own, 8 * count), count,
    )  # fmt: skip


@helper
def atoms_in(table: F64, count: int, first: int, stop: int) -> Atoms:
    own = shifted(table, first)
    return Atoms(
        stop - first, own, shifted(own, count), shifted(own, 2 * count), shifted(own, 3 * count),
        shifted(own, 4 * count), shifted(own, 5 * count), shifted(own, 6 * count), shifted(own, 7 * count),
    )  # fmt: skip


@helper
def product(rows: Rows, row: int, values: F64) -> float:
    total = 0.0
    for at in range(rows.edges[row], rows.edges[row + 1]):
        total += rows.slopes[at] * values[rows.atoms[at]]
    return total


@helper
def add_row(rows: Rows, row: int, factor: float, out: F64) -> None:
    for at in range(rows.edges[row], rows.edges[row + 1]):
        out[rows.atoms[at]] += factor * rows.slopes[at]


@helper
def add_term(rows: Rows, row: int, bend: float, system: System, count: int) -> int:
    """Add a row's curvature to a system of so many terms. Returns how many it has then."""
    first, stop, at = rows.edges[row], rows.edges[row + 1], system.starts[count]
    if stop - first == 1:
        system.diagonal[rows.atoms[first]] += bend * rows.slopes[first] * rows.slopes[first]
        return count
    for place in range(stop - first):
        system.atoms[at + place], system.values[at + place] = rows.atoms[first + place], rows.slopes[first + place]
    system.coefficients[count], system.starts[count + 1] = bend, at + stop - first
    return count + 1


@helper
def prepare(own: Component, count: int) -> tuple[int, bool]:
    """Factorise the system as far as has proved worthwhile. Returns the atoms eliminated, and whether that was all."""
    budget = max(_LEAST_WORK + FACTOR_PASSES * own.pass_work, own.state[_FACTOR_BUDGET])
    eliminated, left, work = factorise(own.system, count, budget, int(own.state[_SWEEPS]))
    own.state[WORK] += work + (1 + own.state[_SWEEPS]) * own.pass_work
    own.state[_SWEEPS] = _ANCHORING_SWEEPS if left else own.state[_SWEEPS]
    return eliminated, not left


@helper
def find_step(own: Component, count: int, eliminated: int, fall: float) -> tuple[float, bool]:
    """Solve for the atoms' residuals. Returns their product with the step, and whether the solve got that far."""
    state, atoms = own.state, own.atoms
    budget = min(_LEAST_WORK + min(atoms.size + FACTOR_PASSES, _MOST_PASSES) * own.pass_work, _MOST_WORK)
    budget += _ITERATIONS * 2 * (own.system.starts[count + eliminated] - own.system.starts[count])
    gain, work = conjugate_gradients(own.system, count, eliminated, atoms.residual, atoms.step, fall, budget)
    state[WORK] += work
    wanted = work if work < budget else max(work, 2 * state[_FACTOR_BUDGET])
    state[_FACTOR_BUDGET] = min(max(state[_FACTOR_BUDGET], wanted), _MOST_WORK)
    return gain, work < budget
