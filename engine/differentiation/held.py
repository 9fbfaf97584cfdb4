"""The rows of the smoothed objective. They are copied to this process, wherever the ground program is held."""

from dataclasses import replace

import numpy as np

from ..grounding.grounder import Grounder
from ..inference.solving import HeldProgram
from ..program import memory, queries
from ..program.blocks import HARD_TOLERANCE, Block, Kind
from ..program.ground_rule import ground_rule_text
from ..program.hard_rows import Clamp, distance_range
from ..solvers import driver
from ..solvers.certificate.goal import Goal, Solution
from ..solvers.certificate.verdict import score
from ..solvers.problem.folding import Folded
from ..solvers.problem.problem import Problem
from ..solvers.problem.restriction import pinned
from ..solvers.problem.rules import RuleArrays, Smoothing
from ..solvers.store import Store, problem_of
from ..support.arrays import Array
from ..support.errors import InfeasibleError
from ..support.limits import size_text
from .errors import NoRoomForGradients

_ENTRIES_PER_ROW = 2.5  # as a rule
_FOLDED = (Kind.SQUARED, Kind.AT_MOST, Kind.EQUAL)


class HeldSmoothed(HeldProgram):
    def __init__(self, grounder: Grounder, store: Store, fixed: Array, width: float, excused: Clamp | None) -> None:
        super().__init__(grounder, store)
        self._fixed, self._width, self._excused = fixed, width, excused
        self._is_linear = np.array([each.weight is not None and not each.squared for each in grounder.instance.rules])
        self._copies: tuple[tuple[int, int], list[Block]] | None = None
        self.solved: Problem | None = None

    def hold(self, weights: Array, values: Array) -> None:
        self.weights, self.clamp, self._loosening = weights.copy(), Clamp(self._fixed, values), None

    def rules(self) -> RuleArrays:
        return replace(super().rules(), smoothing=Smoothing.of(self._width, self.weights, self._is_linear.astype(bool)))

    def reset_duals(self, x: Array | None = None) -> None:
        for block in self.blocks():
            block.duals[:] = 0

    def score(self, x: Array, bound: float, loosened: bool = True) -> Solution:
        return score(self._problem(loosened), x, bound)

    def blocks(self) -> list[Block]:
        """It is the same list until rows or atoms are added."""
        state = self._grounder.rows_added, (size := self._database.size)
        if not self._copies or self._copies[0] != state:
            self._copies = self.solved = None
            needed = _ENTRIES_PER_ROW * memory.NEWTON_PER_ENTRY * self._grounder.total + memory.NEWTON_PER_PIECE * size
            if needed > self._grounder.limits.memory_left:
                cause = f"gradients need all {self._grounder.total:,} ground rules in memory, in {size_text(needed)}"
                raise NoRoomForGradients(cause, fix="raise the memory limit, or try lazy grounding")
            blocks = queries.rows_on(self.rows(), np.ones(size, bool))
            hard = [each for each in blocks if each.kind.is_hard]
            if self._excused:
                hard = list(self._excused.kept(hard, size))
            if self._grounder.instance.drop_broken:
                hard = [each.where(~np.isin(each.atoms, self._fixed).all(axis=0)) for each in hard]
            soft = [each for each in blocks if not each.kind.is_hard]
            self._copies = state, [replace(each, tags=None).compact() for each in (*hard, *soft) if len(each)]
        return self._copies[1]

    def soft_rows(self) -> list[Block]:
        return [each for each in self.blocks() if not each.kind.is_hard]

    def refuse_broken(self) -> None:
        assert self.clamp
        instance = self._grounder.instance
        for ground_rule in queries.broken_among(self.blocks(), self.clamp, self._database.size):
            text, location = ground_rule_text(ground_rule, instance), instance.rules[ground_rule.rule].location
            cause = f"the given values break the hard rule {text}: it is off by {ground_rule.strength:.4g} at best"
            raise InfeasibleError(cause, location, "correct those values, or give the rule a weight")

    def _solve(self, x: Array, goal: Goal) -> Solution:
        earlier, self.solved = self._copies, self._problem(loosened=True)
        for block in self.solved.blocks if self._copies is not earlier else ():  # the copies are new
            if not block.kind.is_hard:
                block.duals[:] = self.solved.rules.implied_duals(block.kind, block.distances(x))
        return driver.solve(self.solved, x, goal, self._grounder.limits)

    def _hard_rows(self) -> list[Block]:
        """A row that the given values break within the tolerance, as rounded ones do, is shifted until it can hold."""
        assert self.clamp
        box, shifted = self.clamp.bounds(self._database.size), []
        for block in (each for each in self.blocks() if each.kind.is_hard):
            least, most = distance_range(block, box)
            shifts = least.clip(min=0) + (most.clip(max=0) if block.kind is Kind.EQUAL else 0)
            if np.abs(shifts).max() > HARD_TOLERANCE:
                self.refuse_broken()
            shifted.append(replace(block, offsets=block.offsets - shifts) if shifts.any() else block)
        return shifted

    def _problem(self, loosened: bool) -> Problem:
        assert self.clamp
        statement, hard = replace(self._statement(loosened), keeps_duals=True), self._hard_rows()
        if statement.loosening:
            hard = [statement.loosening.apply(block, statement.size) for block in hard]
        # With the given values in their offsets, many soft rows have one atom left, and can be folded.
        box, numbers = self.clamp.bounds(statement.size), np.arange(statement.size, dtype=np.int32)
        numbers[self._fixed], blocks = -1, hard
        for block in self.soft_rows():
            is_pinned = block.kind is Kind.SQUARED and numbers[block.atoms].min(initial=0) < 0
            blocks += [each.compact() for each in pinned(block, numbers, box[0])] if is_pinned else [block]
        folded = Folded([*filter(len, blocks)], statement.size, box, _FOLDED)
        return problem_of(folded, self._grounder.limits.threads, statement)
