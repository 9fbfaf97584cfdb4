"""Learning on each fold's rest, judging that on the folds, and then learning on all labels if it has won."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..differentiation.errors import NoRoomForGradients, Stalled
from ..evaluation.evaluators import AUC, MRR
from ..support.arrays import Array
from ..support.errors import Warnings
from ..support.limits import OutOfTime
from .folds import Part
from .held_back import HeldBackValues
from .methods import Method
from .request import INTERRUPTED, TIME_LIMIT
from .split import Split
from .task import Task
from .verdict import HELD_BACK, VALIDATION, Verdict, verdict_of

_SHARE_FOR_STEPS = 0.8  # of the time that is left, so that the weights can still be compared

Tried = list[tuple[Array, Array]]  # weights, each with their optimum


@dataclass(frozen=True, eq=False)
class Plan:
    whole: Split  # the learning split, with all its labels
    validation: Split | None
    entities: Part
    folds: list[Part]  # none if there is validation data, or if nothing is to be compared
    is_held: Array  # the learnable rules that seem to leak, and so are off wherever training labels judge
    task_of: Callable[[Split], Task]


@dataclass(eq=False)
class Ending:
    method: str
    weights: Array  # to keep
    stopped: str = "too few labels"
    steps: list[dict[str, Any]] = field(default_factory=list)  # of the learner's first run
    later_steps: int = 0
    comparison: dict[str, Any] | None = None
    unseen: tuple[Split, Array] | None = None  # labels, and values such as the weights give to labels they never saw

    @property
    def is_cut_short(self) -> bool:
        return self.stopped in (TIME_LIMIT, INTERRUPTED)


def stopping(run: Callable[[], str], warnings: Warnings) -> str:
    """Why it stopped."""
    try:
        return run()
    except Stalled as error:
        warnings.add(f"learning ended early, since {error.cause}")
        return "no further progress"
    except OutOfTime:
        return TIME_LIMIT
    except KeyboardInterrupt:
        return INTERRUPTED


class Training:
    def __init__(self, method: Method, fallback: Method, plan: Plan) -> None:
        """The fallback runs if the method cannot have its gradients."""
        self._method, self._fallback, self._plan, self._whole = method, fallback, plan, plan.whole
        self._written = plan.whole.written[plan.whole.learnable]
        self._ending, self._warnings = Ending(method.name, self._written), plan.whole.instance.warnings

    def run(self, compares: bool) -> Ending:
        if compares or self._plan.validation:
            stopped = stopping(self._validate if self._plan.validation else self._cross_validate, self._warnings)
            self._ending.stopped = stopped
            if self._ending.steps and not self._ending.comparison:
                self._warnings.add("the run stopped before the weights were compared, so the written ones are kept")
        else:
            self._ending.weights = self._learned(self._whole, 1.0)
        return self._ending

    def _learned(self, split: Split, share_of_time: float = _SHARE_FOR_STEPS, reached: Array | None = None) -> Array:
        task, grounder, ending = self._plan.task_of(split), split.inference.grounder, self._ending
        task.reached = reached

        def learn() -> str:
            if not task.is_free.any():
                return "no weight is free"
            try:
                return self._method.run(task)
            except (NoRoomForGradients, Stalled) as error:
                if task.steps and isinstance(error, Stalled):
                    raise
                self._warnings.add(f"{error.cause}, so `{self._fallback.name}` runs in place of `{self._method.name}`")
                self._method = self._fallback
                return self._method.run(task)

        limits, grounder.limits = grounder.limits, grounder.limits.share(share_of_time)
        ending.stopped, grounder.limits = stopping(learn, self._warnings), limits
        ending.method, ending.steps, ending.later_steps = (
            self._method.name,
            ending.steps or task.steps,
            ending.later_steps + len(task.steps) * bool(ending.steps),
        )
        return task.best

    def _can_solve(self, split: Split) -> bool:
        """Grounding that was cut short may have lost ground rules."""
        return split.inference.grounder.is_whole or not split.inference.grounder.has_started

    def _validate(self) -> str:
        judge, ending, weights = self._plan.validation, self._ending, self._learned(self._whole)
        assert judge
        if self._can_solve(judge):
            optima = judge.optimum(self._written), judge.optimum(weights)
            verdict = verdict_of(judge, self._plan.entities, *optima)
            ending.comparison, ending.unseen = verdict.report(VALIDATION, 0), (judge, optima[verdict.is_win])
            ending.weights = weights if verdict.is_win else self._written
        return ending.stopped

    def _cross_validate(self) -> str:
        whole, ending, values = self._whole, self._ending, HeldBackValues(self._whole.instance.database)
        if not self._plan.folds:
            self._warnings.add(
                "one labelled entity cannot show a gain, so the written weights stay; --holdout 0 learns"
            )
            return ending.stopped
        written, tried = self._optimum(self._written), Tried()
        for fold in self._plan.folds:
            weights = self._learned(whole.within(fold.rest))
            if not self._can_solve(whole):
                return ending.stopped
            tried.append((weights, x := written if (weights == self._written).all() else self._optimum(weights)))
            values.add(fold, x)
            is_by_rank = len(tried) > 1 and whole.scorer.primaries[0].name in (AUC, MRR)
            held_back = values.on_the_scale_of(*values.optima) if is_by_rank else values.as_they_are()
            verdict = verdict_of(whole.within(fold.with_earlier), self._plan.entities, written, held_back)
            self._conclude(verdict, tried, written, values)
            if verdict.is_settled or ending.is_cut_short:
                break
        if verdict.is_win and not ending.is_cut_short:
            weights = self._learned(whole, reached=self._best(tried)[0])
            if self._can_solve(whole):
                self._conclude(verdict, [*tried, (weights, self._optimum(weights))], written, values)
        return ending.stopped

    def _optimum(self, weights: Array) -> Array:
        return self._whole.optimum(weights * ~self._plan.is_held)

    def _best(self, tried: Tried) -> tuple[Array, Array]:
        """The weights whose optimum fits all labels best, and of equal ones the last."""
        return max(reversed(tried), key=lambda each: self._whole.scorer.primary(each[1]))

    def _conclude(self, verdict: Verdict, tried: Tried, written: Array, values: HeldBackValues) -> None:
        """What is kept if the run ends here."""
        whole, ending, (weights, x) = self._whole, self._ending, self._best(tried)
        if self._plan.is_held.any():
            written, x = self._written_with_held, whole.optimum(weights) if verdict.is_win else x
            # The sign of a leak may be false, and then the held rules and the learned weights must go together.
            if whole.scorer.primary(written) - whole.scorer.primary(x) > verdict.metric.after - verdict.metric.before:
                verdict = replace(verdict, confidence=0.0)
        ending.comparison = verdict.report(HELD_BACK, len(values.folds))
        ending.weights = weights if verdict.is_win else self._written
        ending.unseen = (verdict.judge, values.on_the_scale_of(x)) if verdict.is_win else (whole, written)

    @cached_property
    def _written_with_held(self) -> Array:
        return self._whole.optimum(self._written)
