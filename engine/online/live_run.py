"""A run on the ground rules that the last one left in memory. Only those that an edit touches are grounded again."""

from ..data.instance import Instance
from ..datalog.views import views_of
from ..inference.algorithm import Inference
from ..program.ground_program import GroundProgram
from ..support.arrays import Array
from ..support.lazy import cached
from .fact_changes import Carried
from .grounded import Grounded, GroundedFamily, Remembered
from .regrounding import domains_of, retract_changed
from .runs import OnlineRun
from .signatures import family_signatures


class LiveRun(OnlineRun[Grounded]):
    @cached
    def _families(self) -> list[str]:
        return family_signatures(self._instance, self._predicates)

    def _fresh(self) -> Inference:
        return self._inference(self._instance, views_of(self._instance), GroundProgram(len(self._instance.rules)))

    def _resumed(self, earlier: Grounded, carried: Carried, instance: Instance, x: Array) -> Inference:
        program, mode, views = earlier.program, self._settings.grounding, views_of(instance)
        held_before = len(program)
        plan = retract_changed(earlier, carried, instance, views, self._families, mode)
        self._retracted, self._stayed = held_before - len(program), len(program)
        inference = self._inference(instance, views, program)
        growth = plan.ground(inference.grounder, mode, earlier)
        for family, signature in zip(instance.families, self._families):
            for text in earlier.families[signature].warnings if family in plan.patterns else ():
                instance.warnings.add(text, instance.rules[family.rules[0]].location)
        inference.resume(x, earlier.levels, growth, earlier.kept)
        return inference

    def _changed_rows(self, earlier: Grounded, inference: Inference) -> dict[str, int]:
        return {"removed": self._retracted, "added": len(self._program) - self._stayed}

    def _drop(self, earlier: Grounded) -> None:
        earlier.program.clear()

    def _left(self, common: Remembered, inference: Inference) -> Grounded:
        grounder, instance, families = inference.grounder, inference.grounder.instance, {}
        warnings = instance.warnings.located[self._warned :]
        for place, (family, signature) in enumerate(zip(instance.families, self._families)):
            locations = {instance.rules[rule].location for rule in family.rules}
            own = list(dict.fromkeys(text for text, location in warnings if location in locations))
            rules = {instance.rules[rule].constants: rule for rule in family.rules}
            families[signature] = GroundedFamily(place, rules, family in grounder.lazy, own)
        domains, kept = domains_of(instance, grounder.views), inference.held.kept
        return Grounded(**vars(common), domains=domains, families=families, program=self._program, kept=kept)
