"""The classes that the manual names for Python users."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, Unpack

from deltapsl.grammar.reader import read_rules

from ..inference.result import Result
from ..learning.request import LearningRequest
from ..model import schema
from ..model.definitions import BatchFunction
from ..support.errors import InputError, suggest
from .run import Run
from .specs import AnyPath, Data, load_spec, options_from, sources_of, spec_from_config, with_function

if TYPE_CHECKING:
    from .live import LiveModel


Rules = int | str | Iterable[int | str]  # each by its text, or by its place from 0


def _listed(rules: Rules) -> list[int | str]:
    return list(rules) if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]


class RunOptions(TypedDict, total=False):
    backend: str
    grounding: Literal["auto", "lazy", "eager"]
    solver: str
    distance: Literal["l1", "l2"]
    discrete: bool
    gap: float
    theta: float
    threads: int | None
    time_limit: float | None
    memory_limit: int | None
    scratch: AnyPath | None
    cluster: Any
    checkpoint: AnyPath | None
    allow_code: bool


@dataclass(frozen=True)
class Learned:
    model: "Model"  # a copy, with the new weights
    rules: str  # as `learned.psl` has them
    report: dict[str, Any]
    calibration: dict[str, Any] | None = None  # as `learned.calibration.json` has it


class Model:
    """Rules, predicates and their data. Methods that add to a model return it, so that calls can chain."""

    def __init__(self, rules: str | Iterable[str] = "", options: Mapping[str, object] | None = None) -> None:
        text = rules if isinstance(rules, str) else "\n".join(rules)
        self.spec = schema.ModelSpec(
            {}, {"all": schema.RuleSet(tuple(read_rules(text)), text)}, {"all": options_from(options)}
        )

    @classmethod
    def load(cls, path: AnyPath, data: AnyPath | None = None, options: Mapping[str, object] | None = None) -> Self:
        """From a JSON or YAML config, or a rules file and its `.data` file. `options` beat the config's."""
        return cls._of(load_spec(Path(path), Path(data) if data else None, options))

    @classmethod
    def from_config(cls, config: Mapping[str, Any], folder: AnyPath = ".") -> Self:
        """From what a config file would hold. Its paths are relative to `folder`."""
        return cls._of(spec_from_config(config, Path(folder)))

    def add_predicate(
        self,
        name: str,
        arity: int | None = None,
        *,
        types: Sequence[str] = (),
        open_world: bool = False,
        properties: Sequence[str] = (),
        evaluators: Sequence[str] = (),
        observations: Data = None,
        targets: Data = None,
        truth: Data = None,
    ) -> Self:
        int_ids = self.spec.options["all"].get("runtime.db.intids", schema.Option("")).text == "true"
        upper, kinds = schema.declare(name, arity, list(types), int_ids, None)
        for each in set(properties) - set(schema.PROPERTIES):
            raise InputError(
                f"unknown property {each!r}", fix=suggest(each, schema.PROPERTIES, f"use {schema.PROPERTIES}")
            )
        evaluations = tuple(map(schema.Evaluation, evaluators))
        predicates = dict(self.spec.predicates)
        schema.add_predicate(
            predicates,
            schema.Predicate(
                upper, kinds, open_world=open_world, evaluations=evaluations, properties=tuple(properties)
            ),
        )
        self.spec = replace(self.spec, predicates=predicates)
        return self.add_data(upper, observations=observations, targets=targets, truth=truth)

    def add_data(
        self,
        name: str,
        *,
        observations: Data = None,
        targets: Data = None,
        truth: Data = None,
        phase: Literal["all", "learn", "infer", "validation"] = "all",
    ) -> Self:
        """Columns are a predicate's arguments in order, then perhaps a value."""
        predicate = self.spec.predicates.get(name.upper())
        if predicate is None:
            raise InputError(
                f"{name} is not declared", fix=suggest(name, self.spec.predicates, "call add_predicate first")
            )
        if phase not in ("all", *schema.PHASES):
            raise InputError(
                f"unknown phase {phase!r}", fix=suggest(phase, schema.PHASES, "use all, learn, infer or validation")
            )
        sources = dict(predicate.sources)
        for partition, data in zip(schema.PARTITIONS, (observations, targets, truth)):
            if data is not None:
                sources[partition, phase] = sources.get((partition, phase), ()) + sources_of(
                    data, f"<{predicate.name} {partition}>"
                )
        self.spec = replace(
            self.spec, predicates={**self.spec.predicates, predicate.name: replace(predicate, sources=sources)}
        )
        return self

    def add_function(self, name: str, function: BatchFunction) -> Self:
        """Offer `@name` to the rules. It takes a list of texts for each argument, and gives numbers from 0 to 1."""
        self.spec = with_function(self.spec, name, function)
        return self

    def infer(
        self,
        *,
        html: AnyPath | None = None,
        calibration: AnyPath | Mapping[str, Any] | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """The optimum. A run that stops at a limit returns too: see `report["status"]`."""
        fitted = Path(calibration) if isinstance(calibration, str | os.PathLike) else calibration
        return Run(self.spec, options).infer(None if html is None else Path(html), calibration=fitted)

    def open(self, *, html: AnyPath | None = None, **options: Unpack[RunOptions]) -> "LiveModel":
        """Read the data, for runs with edits between them. This model stays as it is."""
        from .live import LiveModel

        return LiveModel(self.spec, options, html)

    def learn(
        self,
        method: str | None = None,
        *,
        steps: int | None = None,
        seed: int | None = None,
        holdout: float | None = None,
        fixed: Rules = (),
        **options: Unpack[RunOptions],
    ) -> Learned:
        learned = Run(self.spec, options).learn(LearningRequest(method, steps, seed, holdout, _listed(fixed)))
        return Learned(
            self._of(replace(learned.spec, parse_seconds=0.0)), learned.text, learned.report, learned.calibration
        )

    def cross_validate(
        self,
        folds: int = 5,
        *,
        hide: str | None = None,
        method: str | None = None,
        steps: int | None = None,
        seed: int | None = None,
        holdout: float | None = None,
        fixed: Rules = (),
        **options: Unpack[RunOptions],
    ) -> dict[str, Any]:
        """The metric under the written and the learned weights, with each fold of some observations hidden in turn."""
        request = LearningRequest(method, steps, seed, holdout, _listed(fixed))
        return Run(self.spec, options).cross_validate(request, folds, hide)

    def evaluate(self, results: Result | AnyPath) -> list[dict[str, Any]]:
        """The metrics of a result, or of a folder that one was written to, on this model's truth."""
        return Run(self.spec).evaluate(results if isinstance(results, Result) else Path(results))

    @classmethod
    def _of(cls, spec: schema.ModelSpec) -> Self:
        made = cls()
        made.spec = spec
        return made
