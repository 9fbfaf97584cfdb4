"""One run of inference after another. Each does only the work that the changes since the last call for."""

import contextlib
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Generic, TypeVar

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.views import Views, views_of
from ..evaluation.evaluators import Evaluator
from ..grounding.executor import LocalExecutor
from ..grounding.grounder import Grounder
from ..inference.algorithm import Inference
from ..inference.infer import conclude, scorer_of, solve
from ..inference.result import Result
from ..inference.settings import Settings
from ..inference.stages import derive_predicates
from ..program.ground_program import GroundProgram
from ..solvers.store import LocalStore
from ..support.arrays import Array, padded
from ..support.errors import PslError
from ..support.limits import OutOfTime
from ..support.progress import Stopwatch
from .fact_changes import Carried, carry_over
from .grounded import Remembered
from .signatures import predicate_signatures, rule_texts

Left = TypeVar("Left", bound=Remembered)


class OnlineRun(ABC, Generic[Left]):
    def __init__(
        self,
        instance: Instance,
        evaluators: list[Evaluator],
        settings: Settings,
        backend: Backend,
        stopwatch: Stopwatch,
    ) -> None:
        self._instance, self._evaluators, self._settings = instance, evaluators, settings
        self._backend, self._limits, self._stopwatch = backend, backend.limits, stopwatch
        self._predicates = predicate_signatures(instance)
        self._weights = dict(zip(rule_texts(instance), (rule.syntax.weight for rule in instance.rules)))

    def infer(self, earlier: Left | None, lists_costliest: bool) -> tuple[Result, Left | None]:
        """It uses `earlier` up. What it leaves is None if grounding was cut short."""
        known = {name: earlier.similarities.get(own) for name, own in self._predicates.items()} if earlier else {}
        computed = {name: each for name, each in known.items() if each}
        self._computed = derive_predicates(self._instance, self._backend, self._stopwatch, computed)
        self._warned = len(self._instance.warnings.located)
        if earlier:
            # Earlier values can lead to ground rules that a fresh run never meets, so that run has the last word.
            with contextlib.suppress(PslError, OutOfTime):
                return self._after(earlier, lists_costliest)
            self._drop(earlier)
        inference = self._fresh()
        scorer = scorer_of(self._instance, self._evaluators, self._stopwatch)
        return conclude(inference, solve(inference), scorer, lists_costliest), self._remembered(inference, 0)

    @abstractmethod
    def _fresh(self) -> Inference: ...

    @abstractmethod
    def _resumed(self, earlier: Left, carried: Carried, instance: Instance, x: Array) -> Inference:
        """One that is grounded as far as the earlier run was, and that starts from x."""

    @abstractmethod
    def _changed_rows(self, earlier: Left, inference: Inference) -> dict[str, int]: ...

    @abstractmethod
    def _left(self, common: Remembered, inference: Inference) -> Left: ...

    def _drop(self, earlier: Left) -> None:
        """Free what it holds."""

    def _after(self, earlier: Left, lists_costliest: bool) -> tuple[Result, Left | None]:
        with self._stopwatch.stage("ground"):
            carried = carry_over(earlier, views_of(self._instance), self._predicates)
            instance = replace(self._instance, database=carried.after)
            x = padded(earlier.x, carried.after.size) * carried.after.is_in_use()
            inference = self._resumed(earlier, carried, instance, x)
        outcome = inference.run()
        result = conclude(inference, outcome, scorer_of(instance, self._evaluators, self._stopwatch), lists_costliest)
        result.report["changes"] = self._changes(earlier, carried) | {
            "ground_rules": self._changed_rows(earlier, inference)
        }
        edited = earlier.edited_facts + sum(each.keys.shape[1] for each in carried.changes.values())
        return result, self._remembered(inference, edited)

    def _inference(self, instance: Instance, views: Views, program: GroundProgram | None) -> Inference:
        """The rows of a program that is given keep their keys."""
        executor = LocalExecutor(instance, views, self._backend, self._limits, program=program)
        grounder, self._program = Grounder(instance, views, self._backend, self._limits, executor), executor.program
        return Inference(grounder, LocalStore(executor.program, self._limits), self._settings, self._stopwatch)

    def _changes(self, earlier: Remembered, carried: Carried) -> dict[str, Any]:
        predicates, before, now = self._instance.database.predicates, earlier.weights, self._weights
        facts = {name: each.counts() for name, each in carried.changes.items() if not predicates[name].definition}
        return {
            "facts": {name: counts for name, counts in facts.items() if any(counts.values())},
            "rules": {
                "added": [text for text in now if text not in before],
                "removed": [text for text in before if text not in now],
                "reweighted": [text for text, weight in now.items() if before.get(text, weight) != weight],
            },
        }

    def _remembered(self, inference: Inference, edited_facts: int) -> Left | None:
        database, signatures = inference.grounder.instance.database, self._predicates
        if not inference.grounder.is_whole:
            return None
        common = Remembered(
            database.symbols,
            {signatures[name]: facts for name, facts in database.observed.items()},
            {signatures[name]: atoms for name, atoms in database.unknown.items()},
            {signatures[name]: each for name, each in self._computed.items()},
            self._weights,
            padded(inference.x, database.size).clip(0, 1),
            inference.tracker.levels,
            edited_facts,
        )
        return self._left(common, inference)
