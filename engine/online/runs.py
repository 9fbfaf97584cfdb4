"""One run of inference after another. Each does only the work that the changes since the last call for."""

import contextlib
from dataclasses import replace
from typing import Any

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
from ..support.arrays import padded
from ..support.errors import PslError
from ..support.limits import OutOfTime
from ..support.progress import Stopwatch
from .fact_changes import Carried, carry_over
from .grounded import Grounded, GroundedFamily
from .regrounding import domains_of, retract_changed
from .signatures import family_signatures, predicate_signatures, rule_texts


class OnlineRun:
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
        self._families = family_signatures(instance, self._predicates)
        self._weights = dict(zip(rule_texts(instance), (rule.syntax.weight for rule in instance.rules)))

    def infer(self, earlier: Grounded | None, lists_costliest: bool) -> tuple[Result, Grounded | None]:
        """It uses `earlier` up. What it leaves is None if grounding was cut short."""
        known = {name: earlier.similarities.get(own) for name, own in self._predicates.items()} if earlier else {}
        computed = {name: each for name, each in known.items() if each}
        self._computed = derive_predicates(self._instance, self._backend, self._stopwatch, computed)
        self._warned = len(self._instance.warnings.located)
        if earlier:
            # Earlier values can lead to ground rules that a fresh run never meets, so that run has the last word.
            with contextlib.suppress(PslError, OutOfTime):
                return self._after(earlier, lists_costliest)
            earlier.program.clear()
        program = GroundProgram(len(self._instance.rules))
        inference = self._inference(self._instance, views_of(self._instance), program)
        scorer = scorer_of(self._instance, self._evaluators, self._stopwatch)
        result = conclude(inference, solve(inference), scorer, lists_costliest)
        return result, self._grounded(inference, program, 0)

    def _after(self, earlier: Grounded, lists_costliest: bool) -> tuple[Result, Grounded | None]:
        program, mode = earlier.program, self._settings.grounding
        held_before = len(program)
        with self._stopwatch.stage("ground"):
            carried = carry_over(earlier, views_of(self._instance), self._predicates)
            instance = replace(self._instance, database=carried.after)
            views = views_of(instance)
            plan = retract_changed(earlier, carried, instance, views, self._families, mode)
            retracted = held_before - len(program)
            inference = self._inference(instance, views, program)
            growth = plan.ground(inference.grounder, mode, earlier)
        for family, signature in zip(instance.families, self._families):
            for text in earlier.families[signature].warnings if family in plan.patterns else ():
                instance.warnings.add(text, instance.rules[family.rules[0]].location)
        x = padded(earlier.x, carried.after.size) * carried.after.is_in_use()
        inference.resume(x, earlier.levels, growth, earlier.kept)
        outcome = inference.run()
        scorer = scorer_of(instance, self._evaluators, self._stopwatch)
        result = conclude(inference, outcome, scorer, lists_costliest)
        result.report["changes"] = self._changes(earlier, carried) | {
            "ground_rules": {"removed": retracted, "added": len(program) - held_before + retracted}
        }
        edited = earlier.edited_facts + sum(each.keys.shape[1] for each in carried.changes.values())
        return result, self._grounded(inference, program, edited)

    def _inference(self, instance: Instance, views: Views, program: GroundProgram) -> Inference:
        executor = LocalExecutor(instance, views, self._backend, self._limits, program=program)
        grounder = Grounder(instance, views, self._backend, self._limits, executor)
        return Inference(grounder, LocalStore(program, self._limits), self._settings, self._stopwatch)

    def _changes(self, earlier: Grounded, carried: Carried) -> dict[str, Any]:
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

    def _grounded(self, inference: Inference, program: GroundProgram, edited_facts: int) -> Grounded | None:
        grounder, signatures = inference.grounder, self._predicates
        if not grounder.is_whole:
            return None
        instance, database = grounder.instance, grounder.instance.database
        warnings = instance.warnings.located[self._warned :]
        families = {}
        for place, (family, signature) in enumerate(zip(instance.families, self._families)):
            locations = {instance.rules[rule].location for rule in family.rules}
            own = list(dict.fromkeys(text for text, location in warnings if location in locations))
            rules = {instance.rules[rule].constants: rule for rule in family.rules}
            families[signature] = GroundedFamily(place, rules, family in grounder.lazy, own)
        return Grounded(
            database.symbols,
            {signatures[name]: facts for name, facts in database.observed.items()},
            {signatures[name]: atoms for name, atoms in database.unknown.items()},
            domains_of(instance, grounder.views),
            {signatures[name]: each for name, each in self._computed.items()},
            families,
            self._weights,
            program,
            padded(inference.x, database.size).clip(0, 1),
            inference.tracker.levels,
            edited_facts,
            inference.held.kept,
        )
