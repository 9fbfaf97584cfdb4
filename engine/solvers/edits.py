"""Solving again after a few rows have changed, at a cost that follows the change.

The terms of the last certificate are kept. Where rows or values change, their old terms are taken away and the new ones
are added. The driver then solves the unfinished atoms, as it does in any solve, and no step passes over all rows.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..data.inverted import Wanted, mask_of
from ..program.blocks import Block
from ..program.ground_program import Changes, GroundProgram
from ..support.arrays import Array, in_order, padded, ranges
from ..support.limits import Limits
from . import policy
from .certificate.goal import Goal, Solution
from .certificate.kernels import COST, VIOLATION
from .certificate.terms import Bound, atom_terms, row_terms
from .certificate.verdict import Verdict, verdict_of
from .driver import Driver
from .parts import entries_of
from .problem.atom_kernels import PIECE
from .problem.atoms import AtomCosts, Atoms
from .problem.folding import Folded
from .problem.problem import Problem
from .problem.restriction import copies_of
from .store import Statement
from .ways import COPYING, UnfinishedAtoms

# With weights further apart, rounding in the heavy terms that were taken away could hide the light ones.
_WEIGHT_RANGE = 1e6
_LEAST_WORK = 2e7  # about what it takes to set up a solve of the whole


def can_keep(problem: Problem, verdict: Verdict) -> bool:
    """Where optima may tie, a change can move the answer anywhere without a force to show it."""
    is_even = problem.rules.used_weights.max(initial=0) <= _WEIGHT_RANGE * problem.scales.lightest
    is_folded = all(block.width != 1 for block in problem.blocks)
    is_large = policy.EDIT_PASSES > 0 and problem.entries + problem.size >= policy.PART_OF_ENTRIES
    return verdict.bound in (Bound.GAP, Bound.MOVES) and verdict.shortfall <= 1 and is_even and is_folded and is_large


class KeptProblem(Problem):
    """The problem of a ground program that changes. Its blocks still have the rows that were removed."""

    def __init__(self, program: GroundProgram, solved: Problem, verdict: Verdict, goal: Goal) -> None:
        super().__init__(solved.atoms, [], solved.rules, solved.threads)
        self.measure_by(solved.scales)
        self.is_joined, self.listed, self.is_growing = solved.is_joined, solved.listed, solved.is_growing
        self._program, self._goal, self._bound, self._terms = program, goal, verdict.bound, verdict.terms
        self._x, self._weights = verdict.solution.x.copy(), solved.rules.weights.copy()
        self._violation, self._pieces_used = verdict.solution.violation, 0
        self._most_work = max(policy.EDIT_PASSES * solved.pass_work, _LEAST_WORK)
        self._changes = program.changes = Changes()

    def prepare(self) -> None:
        """Do now the passes over all rows that the next solves would make."""
        for stored in self._program.stored():
            stored.by_atom.build()

    def solve(self, statement: Statement, goal: Goal, limits: Limits) -> Solution | None:
        """None if the whole program must be solved from the start that the caller has. Then this is of no more use.

        So it is too if the solution does not meet the goal, which is then a better start.
        """
        is_as_strict = self._goal.gap <= goal.gap and self._goal.value_error <= goal.value_error
        is_current = self._changes is self._program.changes and np.array_equal(self._weights, statement.rules.weights)
        if not (is_as_strict and is_current) or (changed := self._take_changes(statement)) is None:
            return None
        driver = Driver(self, self._x, self._goal, limits, is_part=True)
        verdict = driver.loop([UnfinishedAtoms(driver.task, changed)], self._certify, None, self._most_work)
        self._violation = verdict.solution.violation
        return replace(verdict.solution, x=self._x.copy(), steps=driver.effort.steps)

    def _finder(self, atoms: Array) -> Callable[[int], Array]:
        wanted = Wanted(atoms)
        return lambda at: self._stored[at].on(wanted).rows

    def adopt(self, x: Array, atoms: Array, values: Array, rows: Sequence[Array], duals: Array) -> None:
        with self._recounted(atoms, rows):
            super().adopt(x, atoms, values, rows, duals)
        # The first part has all rows that changed, so the worst of the parts and of what was before bounds all rows.
        self._violation = self._terms.sums[VIOLATION]

    def _certify(self) -> Verdict:
        return verdict_of(self, self._x, self._terms, self._bound, self._goal)

    def _take_changes(self, statement: Statement) -> Array | None:
        """Bring the atoms and the terms up to date. Returns a mask of the atoms that changed, if they are few."""
        added, removed, stored = self._changes.added, self._changes.removed, self._program.stored()
        self._stored = [each for each in stored if each.block.width != 1]
        self.blocks, self.rules = [each.block for each in self._stored], statement.rules
        for name in ("entries", "joined", "pass_work", "has_linear_rows"):
            vars(self).pop(name, None)
        if COPYING * sum(block.entries for block in added + removed) > self._most_work:
            return None
        changed = np.arange(statement.size) >= self.size
        self._grow(statement.size)
        for block in added + removed:
            changed[block.atoms] = True
        if self.listed is not None or statement.listed is not None:
            before, now = (
                padded(np.empty(0) if each is None else each, self.size) for each in (self.listed, statement.listed)
            )
            changed |= before != now
        self.listed, wanted, rows = statement.listed, Wanted(changed), self.rows_on(changed)
        if COPYING * entries_of(self, rows) > self._most_work:
            return None
        atoms = wanted.ids.astype(np.int32)
        own = self._refolded(
            atoms, [each.on(wanted).copy(False) for each in stored if each.block.width == 1], rows, statement
        )
        if own is None:
            return None
        with self._recounted(atoms, rows):
            self._count_rows([each for each in added if each.width != 1], 1.0)
            self._count_rows([each for each in removed if each.width != 1], -1.0)
            self._replace(atoms, own)
            seeded = Problem(self.atoms, list(copies_of(self, rows)), self.rules)
            seeded.measure_by(self.scales)
            seeded.seed_duals(self._x)
            duals = np.concatenate([np.empty(0), *(block.duals for block in seeded.blocks)])
            super().adopt(self._x, atoms, self._x[atoms], rows, duals)
        self._changes = self._program.changes = Changes()
        return changed & self.is_joined

    def _refolded(self, atoms: Array, singles: list[Block], rows: list[Array], statement: Statement) -> Problem | None:
        """The atoms as their rows now make them. None if their bounds conflict, or if one of them may now tie."""
        numbered = [block.renumbered(np.searchsorted(atoms, block.atoms).astype(np.int32)) for block in singles]
        folded = Folded([*filter(len, numbered)], len(atoms))
        floors = None if statement.floors is None else statement.floors[atoms]
        own = Problem(folded.atoms(self.rules, floors), [], self.rules)
        in_rows = np.concatenate([atoms[:0], *(block.atoms[:, each].ravel() for block, each in zip(self.blocks, rows))])
        own.is_joined, own.folded = mask_of(in_rows, self.size)[atoms], folded
        least, scales = own.scales, self.scales
        if folded.rest or not least.curvature or least.lightest < scales.lightest:
            return None
        self.measure_by(replace(scales, curvature=min(scales.curvature, least.curvature), floor=least.floor))
        return own

    def _replace(self, atoms: Array, own: Problem) -> None:
        """The atoms' new pieces go after all others."""
        costs, new = self.atoms.costs, own.atoms.costs
        if not self._pieces_used or PIECE * self._pieces_used + len(new.pieces) > len(costs.pieces):
            self._pieces_used = self._pieces_used or len(costs.table)
            room = np.zeros(2 * len(new.pieces) + PIECE * (len(costs.table) // 16))
            costs = AtomCosts(np.concatenate([costs.pieces, room]), costs.starts.copy(), costs.stops.copy())
            self.atoms = replace(self.atoms, costs=costs)
        costs.starts[atoms], costs.stops[atoms] = new.starts + self._pieces_used, new.stops + self._pieces_used
        costs.cursors[atoms] = costs.starts[atoms]
        costs.table[ranges(costs.starts[atoms], costs.stops[atoms])] = new.table
        self._pieces_used += len(new.table)
        for name in ("lowest", "highest", "stiffness"):
            getattr(self.atoms, name)[atoms] = getattr(own.atoms, name)
        self.is_joined[atoms] = own.is_joined
        self._x[atoms] = own.start_from(self._x[atoms], None if self.listed is None else self.listed[atoms])

    def _grow(self, size: int) -> None:
        """New atoms start without a cost, on the last of the old atoms' pieces."""
        if more := size - self.size:
            costs, terms, self.size = self.atoms.costs, self._terms, size
            self._pieces_used = self._pieces_used or len(costs.table)
            pieces = np.concatenate([costs.pieces[: PIECE * self._pieces_used], [1.0, 0.0, 0.0, 0.0]])
            starts = np.full(more, self._pieces_used, np.int32)
            costs = AtomCosts(pieces, np.r_[costs.starts, starts], np.r_[costs.stops, starts + 1])
            self._pieces_used += 1
            highest = np.r_[self.atoms.highest, np.ones(more)]
            self.atoms = Atoms(costs, padded(self.atoms.lowest, size), highest, padded(self.atoms.stiffness, size))
            self._x, self.is_joined = padded(self._x, size), padded(self.is_joined, size)
            terms.aty, terms.notes, terms.scores = (
                padded(each, size) for each in (terms.aty, terms.notes, terms.scores)
            )

    @contextlib.contextmanager
    def _recounted(self, atoms: Array, rows: Sequence[Array]) -> Iterator[None]:
        """For a change to some atoms, and to the duals of all the rows on them."""
        copies = list(copies_of(self, rows))
        near = _atoms_of(copies, atoms)
        self._count_atoms(near, -1.0)
        self._count_rows(copies, -1.0)
        yield
        self._terms.aty[atoms] = self._terms.notes[atoms] = 0  # so that no rounding is left of the old terms
        violation = self._count_rows(list(copies_of(self, rows)), 1.0)
        self._terms.sums[VIOLATION] = max(self._violation, violation)
        self._count_atoms(near, 1.0)

    def _count_rows(self, blocks: list[Block], sign: float) -> float:
        """Returns their violation."""
        near = _atoms_of(blocks, np.empty(0, np.int32))
        numbers = np.empty(self.size, np.int32)
        numbers[near] = np.arange(len(near))
        part = Problem(self.atoms.of(near), [each.renumbered(numbers[each.atoms]) for each in blocks], self.rules)
        part.measure_by(self.scales)
        terms = row_terms(part, self._x[near], self._bound)
        self._terms.sums += sign * terms.sums
        self._terms.aty[near] += sign * terms.aty
        self._terms.notes[near] += sign * terms.notes
        return float(terms.sums[VIOLATION])

    def _count_atoms(self, atoms: Array, sign: float) -> None:
        is_joined = self.is_joined[atoms]
        self._terms.scores[atoms] = 0
        self._terms.sums += sign * atom_terms(self, atoms[is_joined], self._x, self._terms, self._bound)
        self._terms.sums[COST] += sign * self.atoms.costs.at(atoms[~is_joined], self._x).sum()


def _atoms_of(blocks: Sequence[Block], more: Array) -> Array:
    return in_order(np.concatenate([more.astype(np.int32), *(block.atoms.ravel() for block in blocks)]))
