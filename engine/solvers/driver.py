"""The one loop of the solver: certify, choose a way, give it a turn. Then ties are settled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..program.blocks import HARD_TOLERANCE
from ..support.arrays import Array
from ..support.limits import Limits
from ..support.progress import progress
from . import policy, ties
from .certificate.conflicts import refute
from .certificate.goal import VALUE_TOLERANCE, Goal, Solution
from .certificate.terms import Bound
from .certificate.verdict import Verdict, certifier, score
from .problem.problem import Problem
from .tolerances import NEGLIGIBLE, ROUNDING
from .ways import Effort, FirstOrder, SecondOrder, SleepingRows, Task, UnfinishedAtoms, Way

_PART_SHORTFALL = 0.3  # a part is solved more exactly than the whole must be, since the rest has errors too
_BITS = round(-math.log2(NEGLIGIBLE))
_STEPS_PER_NOTICE = 16


def solve(problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution:
    """Go from x and the rows' duals until the goal is met, time is up, or progress stops."""
    return solve_with_verdict(problem, x, goal, limits)[0]


def solve_with_verdict(problem: Problem, x: Array, goal: Goal, limits: Limits) -> tuple[Solution, Verdict]:
    """It also returns the last verdict on the optimum."""
    driver = Driver(problem, problem.start_from(x, problem.listed), goal, limits)
    verdict = driver.run(seeds_duals=True)
    if problem.is_growing and verdict.shortfall <= 1 and verdict.bound is not Bound.ROUNDING:
        verdict = _without_slight_values(problem, x, verdict, goal)
    found = driver.best(verdict.solution) if verdict.shortfall > 1 else verdict.solution
    effort = driver.effort
    del driver  # and with it the methods' memory
    if verdict.bound is Bound.ROUNDING:
        found = _untied(problem, verdict, goal, limits, effort) if verdict.shortfall <= 1 else _unsure(found)
    if NEGLIGIBLE * problem.rules.total_weight > found.objective > 0:
        found = _on_a_grid(problem, found)
    if problem.keeps_duals:
        problem.store_duals(found.x)
    return replace(found, steps=effort.steps), verdict


def _without_slight_values(problem: Problem, start: Array, verdict: Verdict, goal: Goal) -> Verdict:
    """Atoms that have only just left 0 go back, as far as the certificate allows.

    Each would have ground rules that lift more atoms by still less, until every atom of an open world had a value.
    """
    x, were_implied, most = verdict.solution.x, problem.are_duals_implied, min(goal.value_error, VALUE_TOLERANCE)
    is_new = (start == 0) & (x > 0) & (problem.atoms.lowest == 0) & problem.is_joined
    is_new[problem.peers.owned(problem.size) :] = False
    problem.are_duals_implied = not problem.has_linear_rows
    aty = None
    for _ in range(policy.SLIGHT_TRIALS):
        most /= policy.SLIGHT_FALL
        is_slight = is_new & (x <= most)
        if problem.total(np.count_nonzero(is_slight)) < policy.SLIGHT_ATOMS:
            break
        aty = verdict.terms.aty.copy() if aty is None else aty  # the next pass overwrites it
        if (other := certifier(problem, np.where(is_slight, 0.0, x), goal)()).shortfall <= 1:
            return other
    problem.are_duals_implied = were_implied
    return verdict if aty is None else replace(verdict, terms=replace(verdict.terms, aty=aty))


def _untied(problem: Problem, verdict: Verdict, goal: Goal, limits: Limits, effort: Effort) -> Solution:
    """The optimum that is nearest to the listed values. The errors of the two stages add up."""
    optimum, half = verdict.solution, replace(goal, value_error=goal.value_error / 2)

    def solve_face(face: Problem, start: Array) -> tuple[Array, tuple[Solution | None, Effort]]:
        driver = Driver(face, face.start_from(start, None), half, limits, is_part=True)
        driver.may_conflict = False
        found = driver.run()
        return found.solution.x, (found.solution if found.shortfall <= 1 else None, driver.effort)

    if not (nearest := ties.nearest_optimum(problem, optimum.x, verdict.terms, limits, solve_face)):
        return optimum
    x, (on_face, more) = nearest[0], nearest[1] or (None, Effort())
    effort.add(more)
    if not on_face:
        return _unsure(optimum)
    # What is left of the face's breaches may cost something under heavy rules, and the driver then removes that.
    driver = Driver(problem, x.copy(), replace(goal, value_error=math.inf), limits)
    found = driver.run().solution
    effort.add(driver.effort)
    moved = problem.peers.max(float(np.abs(found.x - x)[problem.joined].max(initial=0)))
    error = min(1.0, sum(each.value_error or 0.0 for each in (optimum, on_face)) + moved)
    return replace(found, lower_bound=max(found.lower_bound, optimum.lower_bound), value_error=error)


def _on_a_grid(problem: Problem, found: Solution) -> Solution:
    """Values that differ only by rounding cost something under a heavy rule, so they are made equal if that helps."""
    x = np.where(problem.is_joined, np.ldexp(np.ldexp(found.x, _BITS).round(), -_BITS), found.x)
    other = score(problem, x.clip(problem.atoms.lowest, problem.atoms.highest), 0.0)
    if other.objective >= found.objective or other.violation > found.violation + ROUNDING:
        return found
    return replace(found, x=other.x, objective=other.objective, lower_bound=min(found.lower_bound, other.objective))


def _unsure(solution: Solution) -> Solution:
    """Until its ties are settled, a value may be anywhere."""
    return replace(solution, value_error=1.0, is_proved=False)


class Driver:
    def __init__(self, problem: Problem, x: Array, goal: Goal, limits: Limits, is_part: bool = False) -> None:
        """It changes x in place."""
        self._problem, self._goal, self._limits, self._is_part = problem, goal, limits, is_part
        self.x, self.effort, self._notices, self._has_doubted = x, Effort(), 0, False
        self._best: Solution | None = None
        self._bound, self.may_conflict, self._keeps_best = 0.0, True, not is_part

    @property
    def task(self) -> Task:
        """It is not kept, since a cycle would hold the memory of a finished part until the next collection."""
        return Task(self._problem, self.x, self._goal, self._limits, self._is_interrupted, self._solve_part)

    def best(self, last: Solution) -> Solution:
        """For a solve that is given up: the cheapest values so far, of those that break hard rows least."""
        return replace(self._best or last, lower_bound=self._bound)

    def run(self, fall: float | None = None, most_work: float = math.inf, seeds_duals: bool = False) -> Verdict:
        """A part is solved only until its shortfall is down to the share `fall`."""
        ways = self._ways()
        if seeds_duals and not self._problem.are_duals_implied:
            self._problem.seed_duals(self.x)
        return self.loop(ways, certifier(self._problem, self.x, self._goal), fall, most_work)

    def loop(
        self, ways: Sequence[Way], certify: Callable[[], Verdict], fall: float | None, most_work: float
    ) -> Verdict:
        problem, verdict, last = self._problem, certify(), ways[0]
        target = 1.0 if fall is None else max(_PART_SHORTFALL, fall * verdict.shortfall)
        least, improved_at, used = verdict.shortfall, 0.0, 0.0
        while verdict.shortfall > target:
            self._note(verdict.solution)
            idle = (self.effort.work - improved_at) / problem.pass_work
            is_stalled = idle > max(policy.PATIENCE, 3 * improved_at / problem.pass_work)
            if is_stalled or self.effort.work >= most_work or problem.peers.are_late(self._limits):
                break
            if idle and self.may_conflict and verdict.solution.violation > ROUNDING:
                self._doubt(idle)
            before, left = verdict.shortfall, (most_work - self.effort.work) / problem.pass_work
            for way in sorted(ways, key=lambda each: each.spent):
                passes = min(max(policy.TURN, used / 3), left) if way.spent < math.inf else 0
                if passes and (effort := way.turn(verdict, target / before, passes, way is not last)):
                    break
            else:
                break
            del verdict  # its memory is then free for the next
            verdict, last = certify(), way
            self.effort.add(effort)
            # Where duals tie, those that suit a part can upset the atoms around it.
            if effort.undo and verdict.shortfall > policy.UPSET * before:
                effort.undo()
                verdict, way.spent = certify(), 2 * way.spent + 4 * effort.work / problem.pass_work
            elif (gain := max(effort.gain, before / max(verdict.shortfall, ROUNDING))) < policy.FREE_GAIN:
                passes = effort.work / problem.pass_work
                way.spent += policy.share_charged(gain, passes, used) * max(way.price * passes, 0.2 * way.spent)
                used += passes
            if verdict.shortfall < 0.9 * least:
                least, improved_at = verdict.shortfall, self.effort.work
        return verdict

    def _ways(self) -> list[Way]:
        problem, first_order = self._problem, FirstOrder(self.task)
        second_order = SecondOrder(self.task, first_order.descends)
        ways: list[Way] = [second_order, first_order]
        # Descent keeps to the hard rows and gets cheaper as it goes, so its last values will do.
        self._keeps_best &= not (first_order.descends and policy.is_short_of_memory(problem, self._limits))
        if problem.entries >= policy.PART_OF_ENTRIES:
            ways[:0] = [*[SleepingRows(self.task)] * problem.peers.is_alone, UnfinishedAtoms(self.task)]
        if first_order.descends and first_order.spent < second_order.spent and not policy.is_dense(problem):
            problem.are_duals_implied = True
        return ways

    def _solve_part(self, part: Problem, x: Array, fall: float, most_work: float) -> tuple[Array, Effort]:
        part.measure_by(replace(part.scales, floor=max(part.scales.floor, self._objective)))
        driver = Driver(part, part.start_from(x, x), self._goal, self._limits, is_part=True)
        driver.may_conflict = self.may_conflict
        driver.run(fall, most_work)
        part.store_duals(driver.x)
        return driver.x, driver.effort

    def _note(self, found: Solution) -> None:
        self._objective, self._bound = found.objective, max(self._bound, found.lower_bound)
        if not self._is_part:
            progress.update(gap=found.gap)
        if self._keeps_best and (self._best is None or _merit(found) < _merit(self._best)):
            self._best = replace(found, x=found.x.copy())
        self._problem.on_values(found.x)

    def _doubt(self, idle_passes: float) -> None:
        """Raises Conflict if it can prove that the hard rows cannot all hold."""
        refute(self._problem)
        # Well before the solve would stall, a linear program says whether they can.
        if 10 * idle_passes > policy.PATIENCE and not self._has_doubted and self._problem.peers.is_alone:
            from .certificate.feasibility import refute_exactly  # needs SciPy, which is slow to import

            self._has_doubted = True
            if policy.has_room_for_newton(self._problem, self._limits):
                refute_exactly(self._problem, self._limits)

    def _is_interrupted(self) -> bool:
        self._notices += 1
        if self._notices % _STEPS_PER_NOTICE == 0:
            progress.update()
            self._problem.on_values(self.x)
        return self._problem.peers.are_late(self._limits)


def _merit(solution: Solution) -> tuple[float, float]:
    return max(solution.violation, HARD_TOLERANCE), solution.objective
