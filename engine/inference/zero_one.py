"""Inference under --discrete. The continuous optimum gives a bound and a start, which HiGHS then tries to beat."""

from collections.abc import Callable
from dataclasses import replace

from ..program.ground_rule import Conflict
from ..solvers.certificate.goal import Goal
from ..solvers.registry import DEFAULT, DISCRETE, ROUNDING
from .outcome import Outcome

_RELAXED = Goal(1e-4)


def zero_one(run: Callable[[str, Goal, float], Outcome], goal: Goal, has_time: Callable[[], bool]) -> Outcome:
    """`run` is Algorithm 1 with a solver and a share of the time left. Each run goes on from where the last ended."""
    try:
        bound = run(DEFAULT, _RELAXED, 0.5).solution.lower_bound
    except Conflict:  # HiGHS tells whether the hard rules can hold within the tolerance
        return run(DISCRETE, goal, 1)
    outcomes = [run(ROUNDING, goal, 1)]
    if has_time():
        outcomes.append(run(DISCRETE, goal, 1))
    if outcomes[-1].status == "optimal":
        return outcomes[-1]
    best = min(
        outcomes,
        key=lambda each: (not each.complete, max(each.solution.violation, goal.violation), each.solution.objective),
    )
    bound = min(max(bound, outcomes[-1].solution.lower_bound), best.solution.objective)
    status = "stalled" if has_time() and outcomes[-1].status == "stalled" else "time_limit"
    return replace(best, solution=replace(best.solution, lower_bound=bound), status=status)
