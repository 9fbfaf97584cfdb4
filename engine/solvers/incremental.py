"""Solving again after a few rows have changed, at a cost that follows the change.

The atoms of the changed rows are solved with all others held at their values. Neighbours that then fail the test of
the values join them, until none does. The result earns the same certificate as a solve of the whole program.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..program.ground_program import Changes, GroundProgram
from ..program.ground_rule import Conflict
from ..support.arrays import Array, padded
from ..support.limits import Limits
from .accuracy import PROVED_UP_TO, ValueTest
from .atom_costs import AtomCosts
from .folding import Given
from .goal import Goal
from .hybrid import AIM, HybridSolver
from .kept_terms import KeptTerms
from .neighbourhood import Neighbourhood, TooWide
from .problem import Problem, RuleArrays, Solution
from .rows import ProblemRows
from .weighted_rows import weighted_rows

# Sizes count the entries of the matrix, and this many for each atom.
_ENTRIES_PER_ATOM = 1.0
_SMALLEST_PROGRAM = 100_000
_WIDEST = 0.25  # a neighbourhood's share of the program
_ALL_TOGETHER = 0.75  # the share for all neighbourhoods of one solve
# With weights further apart, rounding in the heavy terms that were taken away could hide the light ones.
_WEIGHT_RANGE = 1e6


@dataclass(frozen=True)
class _Solved:
    """What a solve of the whole program left."""

    x: Array
    costs: AtomCosts
    box: tuple[Array, Array]


class IncrementalSolver:
    def __init__(self, program: GroundProgram) -> None:
        self._program = program
        self._changes: Changes | None = None
        self._state: _Solved | KeptTerms | None = None
        self._weights, self._goal = np.empty(0), Goal(math.inf)
        self._unsolved = np.empty(0, np.int32)  # atoms whose terms are up to date, but which are not solved yet
        self.steps = 0  # of the last call
        self.x: Array | None = None  # where the last call got to, if it gave up

    @property
    def touched(self) -> Array | None:
        """Which atoms are in some row, if that is known."""
        changes = self._program.changes
        is_current = changes and changes is self._changes and not (changes.added or changes.removed)
        return self._state.touched if isinstance(self._state, KeptTerms) and is_current else None

    def forget(self) -> None:
        if self._program.changes is self._changes:
            self._program.changes = None
        self._state = self._changes = None

    def start_from(self, problem: Problem, x: Array, goal: Goal) -> None:
        """x and the rows' duals have met the goal on the whole program."""
        self.forget()
        if all(block.width > 1 for block in problem.folded.rest) and self._suits(problem.rules, len(x)):
            self._state = _Solved(x.copy(), problem.costs, (problem.lowest, problem.highest))
            self._weights, self._goal, self._unsolved = problem.weights.copy(), goal, self._unsolved[:0]
            self._changes = self._program.changes = Changes()

    def start_before_changes(self, problem: Callable[[], Problem], x: Array, goal: Goal) -> None:
        """The same, if they met it before the changes that the program has noted."""
        if changes := self._program.changes:
            self.start_from(problem(), x, goal)
            self._changes = self._program.changes = changes if self._state else None

    def prepare(self) -> None:
        """Do now the pass over all rows that the next solve would begin with."""
        if isinstance(self._state, _Solved) and self._changes and not (self._changes.added or self._changes.removed):
            self._kept(len(self._state.x)).components(hard=False)

    def solve(self, x: Array, goal: Goal, rules: RuleArrays, floors: Array | None, limits: Limits) -> Solution | None:
        """None if the whole program must be solved."""
        self.steps, self.x = 0, None
        try:
            kept, near = self._take_changes(x, goal, rules)
            test, room = kept.value_test(floors), _ALL_TOGETHER * self._size(len(x))
            while len(near.atoms):
                self._solve(kept, near, test, rules, limits)
                self.x, room = kept.x, room - near.entries
                failing = self._failing(kept, near, test, rules)
                if not len(failing):
                    break
                near = self._around(kept, np.concatenate([near.atoms, failing]), room)
        except (TooWide, Conflict):  # a solve of the whole program names the rules that conflict
            self.forget()
            return None
        self._unsolved = self._unsolved[:0]
        found = kept.certify(rules, kept.value_test(floors), self._goal)
        return replace(found, iterations=self.steps) if found.meets(self._goal) else None

    def certify(self, x: Array, goal: Goal, rules: RuleArrays, floors: Array | None) -> Solution | None:
        """Judge x without solving. None if that takes a pass over the whole program."""
        try:
            kept, _ = self._take_changes(x, goal, rules)
        except TooWide:
            self.forget()
            return None
        return kept.certify(rules, kept.value_test(floors), goal)

    def _size(self, atoms: int) -> float:
        return _ENTRIES_PER_ATOM * atoms + sum(len(each) * each.block.width for each in self._program.stored())

    def _suits(self, rules: RuleArrays, atoms: int) -> bool:
        used = rules.used_weights
        is_even = used.max(initial=0) <= _WEIGHT_RANGE * used.min(initial=math.inf)
        return (
            is_even
            and self._size(atoms) >= _SMALLEST_PROGRAM
            and all(each.block.width for each in self._program.stored())
        )

    def _take_changes(self, x: Array, goal: Goal, rules: RuleArrays) -> tuple[KeptTerms, Neighbourhood]:
        """Bring the terms up to date with the program and with x. The neighbourhood has what that affects."""
        if not self._suits(rules, len(x)):
            raise TooWide
        is_current = (
            self._state and self._program.changes is self._changes and np.array_equal(self._weights, rules.weights)
        )
        if not is_current or goal.gap < self._goal.gap or goal.value_error < self._goal.value_error:
            # This can pay too, if few of the atoms are in any row.
            self._state, self._weights, self._goal = None, rules.weights.copy(), goal
            self._changes = Changes([each.block.atoms for each in self._program.stored()])
        assert self._changes
        changes, widest = self._changes, _WIDEST * self._size(len(x))
        if sum(atoms.size for atoms in changes.added + changes.removed) > widest:
            raise TooWide
        is_changed = x != (padded(self._state.x, len(x)) if self._state else 0.0)
        for atoms in (*changes.added, *changes.removed, self._unsolved):
            is_changed[atoms] = True
        near = Neighbourhood(self._program, is_changed, widest)
        kept = self._kept(len(x))
        kept.reconnect(changes.added, bool(changes.removed))
        self._changes = self._program.changes = Changes()
        if not kept.refold(near.atoms, near.rows, rules.squared):
            raise TooWide
        kept.take_away(near.rows)
        kept.put(near.atoms, x[near.atoms], near.rows, near.neighbours)
        self._unsolved = near.atoms
        return kept, near

    def _kept(self, size: int) -> KeptTerms:
        state, program = self._state, self._program
        if state is None:
            state = KeptTerms(
                program, self._weights, AtomCosts.nothing(size), (np.zeros(0), np.ones(0)), np.zeros(size)
            )
        elif isinstance(state, _Solved):
            state = KeptTerms(program, self._weights, state.costs, state.box, padded(state.x, size))
            state.count_all_rows()
        state.grow(size)
        self._state = state
        return state

    def _around(self, kept: KeptTerms, atoms: Array, room: float) -> Neighbourhood:
        is_inside = np.zeros(len(kept.x), bool)
        is_inside[atoms] = True
        return Neighbourhood(self._program, is_inside, min(room, _WIDEST * self._size(len(kept.x))))

    def _solve(self, kept: KeptTerms, near: Neighbourhood, test: ValueTest, rules: RuleArrays, limits: Limits) -> None:
        atoms, rows = near.atoms, near.own_rows(kept.x)
        folded = Given(kept.costs.of(atoms), (kept.lowest[atoms], kept.highest[atoms]), rows)
        own = ProblemRows(weighted_rows(rows, rules.weights, len(atoms), limits.threads))
        problem = Problem(own, folded, rules.counting(near.rows))
        problem.value_test.as_part_of(test, atoms)
        found = HybridSolver().solve(problem, kept.x[atoms] * kept.touched[atoms], self._goal, limits)
        self.steps += found.iterations
        kept.take_away(near.rows)
        near.return_duals()
        kept.put(atoms, found.x, near.rows, near.neighbours)
        if not found.meets(self._goal):
            self.x = kept.x
            raise TooWide

    def _failing(self, kept: KeptTerms, near: Neighbourhood, test: ValueTest, rules: RuleArrays) -> Array:
        """The atoms that must join the neighbourhood."""
        goal, neighbours = self._goal.scaled((1 + AIM) / 2), near.neighbours
        fails = np.zeros(len(neighbours), bool)
        if goal.tests_values:
            fails = test.stand_out(kept.x, neighbours, goal)
        if (found := kept.score(rules)).error > goal.gap:
            fails |= kept.gaps_near(neighbours) > goal.gap * max(found.objective, found.floor) / len(kept.x)
        # A small component must pass as a whole.
        is_small = np.zeros(len(kept.x), bool)
        is_small[test.components[neighbours[test.sizes[neighbours] <= PROVED_UP_TO]]] = True
        return np.concatenate([neighbours[fails], np.flatnonzero(is_small[test.components])])
