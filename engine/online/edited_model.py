"""A model whose data is in memory, and whose last run is kept, so that it can be edited and run again."""

from dataclasses import replace

from ..backends.base import Backend
from ..backends.registry import open_backend
from ..data.database import Database, Unknowns, load_database
from ..data.facts import Facts
from ..data.near_matches import warn_of_near_matches
from ..evaluation.evaluators import evaluators_of
from ..inference.infer import infer_instance
from ..inference.result import Result
from ..inference.settings import Settings
from ..inference.stages import checked_rules, instance_of, open_cluster
from ..model.schema import ModelSpec, RuleSet
from ..support.errors import InputError, Warnings, suggest
from ..support.progress import Stopwatch
from .fact_edits import ListedFacts, Sources
from .grounded import Grounded
from .live_run import LiveRun
from .rule_edits import Rules, with_rules, with_weight, without_rule


class EditedModel:
    """An edit is checked at once, and changes nothing if it is refused. It is grounded by the next run."""

    def __init__(self, spec: ModelSpec, settings: Settings, other_memory: int) -> None:
        self._settings, self._other_memory = settings, other_memory
        self._logged = set(spec.warnings)  # no warning is logged twice
        self._evaluators = evaluators_of(spec, "infer")
        self._adopt(replace(spec, rules={"all": RuleSet(spec.rules_of("infer"))}))
        self._data_warnings = Warnings(spec.warnings, self._logged)
        self._loaded = loaded = load_database(spec.predicates, "infer", self._data_warnings, spec.constants_of)
        for name in {each.predicate for each in self._evaluators}:
            loaded.truth(name, self._data_warnings)  # so that no file is read later
        self._facts = {
            name: ListedFacts(spec.predicates[name], loaded.symbols, observed, _targets(loaded, name))
            for name, observed in loaded.observed.items()
        }
        self._compared_ids, self._near_matches = -1, Warnings()
        self._backend: Backend | None = None
        self._grounded: Grounded | None = None

    @property
    def spec(self) -> ModelSpec:
        return self._spec

    def add_data(self, name: str, observations: Sources, targets: Sources) -> None:
        facts = self._listed(name).with_rows(observations, targets, self._data_warnings)
        predicate = self._spec.predicates[facts.predicate.name]
        if len(facts.targets) and not predicate.is_open("infer"):
            opened = {predicate.name: replace(predicate, force_open=True)}
            self._adopt(replace(self._spec, predicates={**self._spec.predicates, **opened}))
        self._take(facts)

    def remove_data(self, name: str, rows: Sources) -> None:
        self._take(self._listed(name).without_rows(rows, self._data_warnings))

    def set_weight(self, rule: int | str, weight: float) -> None:
        self._take_rules(with_weight(self._spec.rules_of("infer"), self._checked.rules, rule, weight))

    def add_rule(self, text: str) -> None:
        self._take_rules(with_rules(self._spec.rules_of("infer"), text))

    def remove_rule(self, rule: int | str) -> None:
        self._take_rules(without_rule(self._spec.rules_of("infer"), self._checked.rules, rule))

    def infer(self, lists_costliest: bool) -> Result:
        settings, stopwatch, limits = self._settings, Stopwatch(), self._settings.limits(self._other_memory)
        database = self._database()
        # Most edits bring no new id, and must not pay for a pass over all of them.
        if self._compared_ids != len(database.symbols) or self._near_matches.texts:
            self._compared_ids, self._near_matches = len(database.symbols), Warnings((), self._logged)
            warn_of_near_matches(self._checked, database, self._near_matches)
        warnings = Warnings(self._rule_warnings + self._data_warnings.texts + self._near_matches.texts, self._logged)
        instance = instance_of(self._spec, "infer", self._checked, database, limits, warnings)
        if settings.cluster is not None:  # the workers do not keep their rows
            with open_cluster(settings, limits, stopwatch) as cluster:
                return infer_instance(instance, self._evaluators, settings, limits, stopwatch, lists_costliest, cluster)
        self._backend = self._backend or open_backend(settings.backend, limits)
        self._backend.limits = limits
        # A run that fails or is interrupted leaves its program half edited.
        earlier, self._grounded = self._grounded, None
        earlier = None if earlier and earlier.is_worn else earlier
        run = LiveRun(instance, self._evaluators, settings, self._backend, stopwatch)
        result, self._grounded = run.infer(earlier, lists_costliest)
        # After an edit that took a whole solve, the next is likely to take one too.
        if not earlier and self._grounded and self._grounded.kept:
            self._grounded.kept.prepare()
        return result

    def close(self) -> None:
        if self._backend:
            self._backend.close()
        self._backend = self._grounded = None

    def _listed(self, name: str) -> ListedFacts:
        if name.upper() not in self._facts:
            raise InputError(f"{name} is not declared", fix=suggest(name, self._facts, "declare it before `open`"))
        return self._facts[name.upper()]

    def _take(self, facts: ListedFacts) -> None:
        self._facts[facts.predicate.name] = facts
        self._settings = replace(self._settings, checkpoint=None)  # it is the unedited model's

    def _take_rules(self, rules: Rules) -> None:
        self._adopt(replace(self._spec, rules={"all": RuleSet(rules)}))
        self._settings = replace(self._settings, checkpoint=None)

    def _adopt(self, spec: ModelSpec) -> None:
        warnings = Warnings((), self._logged)
        self._checked = checked_rules(spec, "infer", self._settings.distance, warnings)
        self._spec, self._rule_warnings = spec, warnings.texts

    def _database(self) -> Database:
        """As it would be loaded from files with these facts."""
        database = replace(self._loaded, predicates=self._checked.predicates, observed={}, unknown={}, size=0)
        for name, predicate in database.predicates.items():
            facts = self._facts.get(name)
            database.observed[name] = facts.observed if facts else Facts.none(predicate.arity)
            if facts and predicate.is_open("infer"):
                database.unknown[name] = Unknowns(facts.targets, database.new_ids(len(facts.targets)))
        return database


def _targets(database: Database, name: str) -> Facts:
    return database.unknown[name].targets if name in database.unknown else Facts.none(database.predicates[name].arity)
