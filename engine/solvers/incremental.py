"""Solving again after a few rows have changed, at a cost that follows the change.

The atoms of the changed rows are solved with all others held at their values. Neighbours that then fail the test of
the values join them, until none does. The result earns the same certificate as a solve of the whole program.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..data.inverted import mask_of
from ..program.ground_program import Changes, GroundProgram
from ..program.ground_rule import Conflict
from ..support.arrays import Array, padded
from ..support.limits import Limits
from .atom_costs import AtomCosts
from .folding import Given
from .goal import Goal
from .hybrid import AIM, HybridSolver, is_large_and_smooth
from .kept_errors import KeptErrors
from .kept_terms import KeptTerms
from .neighbourhood import Neighbourhood, TooWide
from .problem import Problem, RuleArrays, Solution, local_problem

# Sizes count the entries of the matrix, and this many for each atom.
_ENTRIES_PER_ATOM = 1.0
_SMALLEST_PROGRAM = 100_000
_WIDEST = 0.25  # a neighbourhood's share of the program
_ALL_TOGETHER = 0.5  # the share for all neighbourhoods of one solve
_MOST_NEIGHBOURHOODS = 24
_MANY_FAILING = 0.6  # of the atoms solved last
_LEAST_STEPS = 18  # PDHG seldom passes the test sooner
# With weights further apart, rounding in the heavy terms that were taken away could hide the light ones.
_WEIGHT_RANGE = 1e6


@frozen
class _Solved:
    """What a solve of the whole program left."""

    x: Array
    costs: AtomCosts
    box: tuple[Array, Array]
    floors: Array | None
    least_weight: float


@frozen
class _Kept:
    terms: KeptTerms
    errors: KeptErrors

    @property
    def x(self) -> Array:
        return self.terms.x

    def certify(self, rules: RuleArrays, floors: Array | None) -> Solution:
        return replace(self.terms.score(rules), x=self.x.copy(), accuracy=self.errors.accuracy(floors))


class IncrementalSolver:
    def __init__(self, program: GroundProgram) -> None:
        self._program = program
        self._changes: Changes | None = None
        self._state: _Solved | _Kept | None = None
        self._weights, self._goal = np.empty(0), Goal(math.inf)
        self._unsolved = np.empty(0, np.int32)  # atoms whose terms are up to date, but which are not solved yet
        self.steps = 0  # of the last call
        self.x: Array | None = None  # where the last call got to, if it gave up

    @property
    def touched(self) -> Array | None:
        """Which atoms are in some row, if that is known."""
        changes = self._program.changes
        is_current = changes and changes is self._changes and not (changes.added or changes.removed)
        return self._state.terms.touched if isinstance(self._state, _Kept) and is_current else None

    def forget(self) -> None:
        if self._program.changes is self._changes:
            self._program.changes = None
        self._state = self._changes = None

    def start_from(self, problem: Problem, x: Array, goal: Goal) -> None:
        """x and the rows' duals have met the goal on the whole program."""
        self.forget()
        if all(block.width > 1 for block in problem.folded.rest) and self._suits(problem.rules, len(x)):
            box = problem.lowest, problem.highest
            self._state = _Solved(x.copy(), problem.costs, box, problem.floors, problem.least_weight)
            self._weights, self._goal, self._unsolved = problem.weights.copy(), goal, self._unsolved[:0]
            self._changes = self._program.changes = Changes()

    def start_before_changes(self, problem: Callable[[], Problem], x: Array, goal: Goal) -> None:
        """The same, if they met it before the changes that the program has noted."""
        if changes := self._program.changes:
            if not is_large_and_smooth(whole := problem()):
                self.start_from(whole, x, goal)
            self._changes = self._program.changes = changes if self._state else None

    def prepare(self) -> None:
        """Do now the passes over all rows that the next solves would make."""
        if isinstance(self._state, _Solved) and self._changes and not (self._changes.added or self._changes.removed):
            self._kept(len(self._state.x))
            for stored in self._program.stored():
                stored.by_atom.build()

    def solve(self, x: Array, goal: Goal, rules: RuleArrays, floors: Array | None, limits: Limits) -> Solution | None:
        """None if the whole program must be solved."""
        self.steps, self.x = 0, None
        try:
            kept, near = self._take_changes(x, goal, rules, floors)
            self._spread(kept, near, rules, limits)
        except (TooWide, Conflict):  # a solve of the whole program names the rules that conflict
            self.forget()
            return None
        self._unsolved = self._unsolved[:0]
        found = kept.certify(rules, floors)
        return replace(found, iterations=self.steps) if found.meets(self._goal) else None

    def certify(self, x: Array, goal: Goal, rules: RuleArrays, floors: Array | None) -> Solution | None:
        """Judge x without solving. None if that takes a pass over the whole program."""
        try:
            kept, near = self._take_changes(x, goal, rules, floors)
        except TooWide:
            self.forget()
            return None
        kept.errors.test(np.concatenate([near.atoms, near.neighbours]))
        return kept.certify(rules, floors)

    def _size(self, atoms: int) -> float:
        return _ENTRIES_PER_ATOM * atoms + sum(len(each) * each.block.width for each in self._program.stored())

    def _suits(self, rules: RuleArrays, atoms: int) -> bool:
        used = rules.used_weights
        is_even = used.max(initial=0) <= _WEIGHT_RANGE * used.min(initial=math.inf)
        has_atoms = all(each.block.width for each in self._program.stored())
        return is_even and has_atoms and self._size(atoms) >= _SMALLEST_PROGRAM

    def _take_changes(
        self, x: Array, goal: Goal, rules: RuleArrays, floors: Array | None
    ) -> tuple[_Kept, Neighbourhood]:
        """Bring the terms up to date with the program and with x. The neighbourhood has what that affects."""
        changes, size = self._changes, self._size(len(x))
        is_current = changes is self._program.changes and np.array_equal(self._weights, rules.weights)
        is_as_strict = self._goal.gap <= goal.gap and self._goal.value_error <= goal.value_error
        if not (self._state and changes and is_current and is_as_strict and self._suits(rules, len(x))):
            raise TooWide
        if sum(atoms.size for atoms in changes.added + changes.removed) > _WIDEST * size:
            raise TooWide
        is_changed = x != padded(self._state.x, len(x))
        for atoms in (*changes.added, *changes.removed, self._unsolved):
            is_changed[atoms] = True
        near = Neighbourhood(self._program, is_changed, _WIDEST * size)
        # A change is mostly felt two steps away, and each step multiplies the rows as the first did.
        if near.entries * (len(near.neighbours) / max(1, len(near.atoms))) ** 2 > _ALL_TOGETHER * size:
            raise TooWide
        kept = self._kept(len(x))
        is_changed[kept.errors.reconnect(changes.added, changes.removed, size)] = True
        kept.errors.add_small_components(is_changed)
        if np.count_nonzero(is_changed) > len(near.atoms):
            near = Neighbourhood(self._program, is_changed, _WIDEST * size)
        self._changes, self._unsolved = Changes(), near.atoms
        self._program.changes = self._changes
        if not kept.terms.refold(near.atoms, near.rows):
            raise TooWide
        kept.terms.take_away(near.rows)
        kept.terms.put(near.atoms, x[near.atoms], near.rows, near.neighbours)
        kept.errors.take_costs(near.atoms, floors, rules.least_weight)
        return kept, near

    def _kept(self, size: int) -> _Kept:
        state = self._state
        assert state
        if isinstance(state, _Solved):
            terms = KeptTerms(self._program, self._weights, state.costs, state.box, padded(state.x, size))
            errors, atoms = KeptErrors(terms, self._goal), terms.count_all_rows()
            errors.reconnect([], [], math.inf)
            errors.take_costs(atoms, None if state.floors is None else padded(state.floors, size), state.least_weight)
            errors.test(atoms)
            state = self._state = _Kept(terms, errors)
        state.terms.grow(size)
        return state

    def _spread(self, kept: _Kept, near: Neighbourhood, rules: RuleArrays, limits: Limits) -> None:
        """Solve one neighbourhood after another, until no neighbour fails."""
        size, solved = self._size(len(kept.x)), np.zeros(len(kept.x), bool)
        room = _ALL_TOGETHER * size
        for step in range(_MOST_NEIGHBOURHOODS):
            if len(near.atoms):
                self._solve(kept, near, rules, limits)
            if not len(failing := self._failing(kept, near, rules)):
                return
            solved[near.atoms], room = True, room - near.entries
            # Many failing atoms will move those solved before, so the two go together. A few go alone, at first.
            is_wide = len(failing) > _MANY_FAILING * len(near.atoms) or 2 * step >= _MOST_NEIGHBOURHOODS
            inside = mask_of(failing, len(solved))
            near = Neighbourhood(self._program, inside | solved if is_wide else inside, min(room, _WIDEST * size))
        raise TooWide

    def _solve(self, kept: _Kept, near: Neighbourhood, rules: RuleArrays, limits: Limits) -> None:
        terms, atoms, rows = kept.terms, near.atoms, near.own_rows(kept.x)
        folded = Given(terms.costs.of(atoms), (terms.lowest[atoms], terms.highest[atoms]), rows)
        problem = local_problem(folded, rules.counting(near.rows), limits.threads)
        problem.value_test.assume(kept.errors.context.of(atoms))
        found = HybridSolver(_LEAST_STEPS).solve_again(
            problem, terms.x[atoms] * terms.touched[atoms], self._goal, limits
        )
        terms.take_away(near.rows)
        near.return_duals()
        terms.put(atoms, found.x, near.rows, near.neighbours)
        self.steps, self.x = self.steps + found.iterations, terms.x
        if not found.meets(self._goal):
            raise TooWide

    def _failing(self, kept: _Kept, near: Neighbourhood, rules: RuleArrays) -> Array:
        """The neighbours that must be solved too."""
        goal, neighbours = self._goal.scaled((1 + AIM) / 2), near.neighbours
        kept.errors.test(near.atoms)
        fails = kept.errors.test(neighbours) > goal.value_error
        if (found := kept.terms.score(rules)).error > goal.gap:
            fails |= kept.terms.gaps_near(neighbours) > goal.gap * max(found.objective, found.floor) / len(kept.x)
        return neighbours[fails]
