"""The Python API, which the command line uses too."""

import json
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, Unpack

from deltapsl.grammar.reader import read_rules

from ..data.columns import columns_of
from ..inference.result import Result
from ..inference.settings import Settings
from ..learning.training import learn
from ..model import schema
from ..model.config import read_config
from ..model.definitions import BatchFunction, function_name
from ..model.files import load_model
from ..model.json_reader import read_json
from ..support.errors import InputError, Warnings, suggest
from ..support.limits import OutOfTime
from .run import Run

Data = Any  # a path, a list of paths, rows, or a pandas, Polars, Arrow or numpy table
AnyPath = str | os.PathLike[str]


class RunOptions(TypedDict, total=False):
    backend: Literal["auto", "souffle", "duckdb"]
    grounding: Literal["auto", "lazy", "eager"]
    solver: Literal["pdhg", "scs", "ecos", "clarabel"]
    distance: Literal["l1", "l2"]
    discrete: bool
    gap: float
    theta: float
    threads: int | None
    time_limit: float | None
    memory_limit: int | None
    cluster: Any
    checkpoint: AnyPath | None


@dataclass(frozen=True)
class Learned:
    model: "Model"  # a copy, with the new weights
    rules: str  # as `learned.psl` has them
    report: dict[str, Any]


class Model:
    """Rules, predicates and their data. Methods that add to a model return it, so that calls can chain."""

    def __init__(self, rules: str | Iterable[str] = "", options: Mapping[str, object] | None = None) -> None:
        text = rules if isinstance(rules, str) else "\n".join(rules)
        self._model = schema.ModelSpec(
            {}, {"all": schema.RuleSet(tuple(read_rules(text)), text)}, {"all": _options(options)}
        )
        self._warnings: list[str] = []
        self._parse_seconds = 0.0
        self._shares_process = True

    @classmethod
    def load(cls, path: AnyPath, data: AnyPath | None = None, options: Mapping[str, object] | None = None) -> Self:
        """From a JSON or YAML config, or a rules file and its `.data` file. `options` beat the config's."""
        started, warnings = time.perf_counter(), Warnings()
        loaded = cls._of(
            load_model(Path(path), Path(data) if data else None, warnings, _options(options)), warnings.texts
        )
        loaded._parse_seconds = time.perf_counter() - started
        return loaded

    @classmethod
    def from_config(cls, config: Mapping[str, Any], folder: AnyPath = ".") -> Self:
        """From what a config file would hold. Its paths are relative to `folder`."""
        warnings = Warnings()
        try:
            text = json.dumps(
                config, indent=1, default=lambda each: each.tolist() if hasattr(each, "tolist") else os.fspath(each)
            )
        except TypeError as error:
            raise InputError(f"this config is not plain data: {error}", fix="give tables through add_data") from None
        return cls._of(read_config(read_json(text, "<config>"), Path(folder), warnings), warnings.texts)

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
        int_ids = self._model.options["all"].get("runtime.db.intids", schema.Option("")).text == "true"
        upper, kinds = schema.declare(name, arity, list(types), int_ids, None)
        for each in set(properties) - set(schema.PROPERTIES):
            raise InputError(
                f"unknown property {each!r}", fix=suggest(each, schema.PROPERTIES, f"use {schema.PROPERTIES}")
            )
        evaluations = tuple(map(schema.Evaluation, evaluators))
        predicates = dict(self._model.predicates)
        schema.add_predicate(
            predicates,
            schema.Predicate(
                upper, kinds, open_world=open_world, evaluations=evaluations, properties=tuple(properties)
            ),
        )
        self._model = replace(self._model, predicates=predicates)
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
        predicate = self._model.predicates.get(name.upper())
        if predicate is None:
            raise InputError(
                f"{name} is not declared", fix=suggest(name, self._model.predicates, "call add_predicate first")
            )
        if phase not in ("all", *schema.PHASES):
            raise InputError(
                f"unknown phase {phase!r}", fix=suggest(phase, schema.PHASES, "use all, learn, infer or validation")
            )
        sources = dict(predicate.sources)
        for partition, data in zip(schema.PARTITIONS, (observations, targets, truth)):
            if data is not None:
                sources[partition, phase] = sources.get((partition, phase), ()) + _sources(
                    data, f"<{predicate.name} {partition}>"
                )
        self._model = replace(
            self._model, predicates={**self._model.predicates, predicate.name: replace(predicate, sources=sources)}
        )
        return self

    def add_function(self, name: str, function: BatchFunction) -> Self:
        """Offer `@name` to the rules. It takes two lists of texts, and gives a number from 0 to 1 for each pair."""
        self._model = replace(self._model, functions={**self._model.functions, function_name(name): function})
        return self

    def infer(self, *, html: AnyPath | None = None, **options: Unpack[RunOptions]) -> Result:
        """The optimum. A run that stops at a limit returns too: see `report["status"]`."""
        try:
            result = self._run(options).infer(self._model, for_page=html is not None)
        except OutOfTime:
            raise InputError("the time limit ran out while similarities were computed", fix="raise it") from None
        if html is not None:
            result._write_page(Path(html))
        return result

    def learn(
        self,
        method: str | None = None,
        *,
        steps: int | None = None,
        seed: int | None = None,
        **options: Unpack[RunOptions],
    ) -> Learned:
        learned = learn(self._run(options), self._model, method, seed, steps)
        return Learned(self._of(learned.model, self._warnings), learned.text, learned.report)

    def evaluate(self, results: Result | AnyPath) -> list[dict[str, Any]]:
        """The metrics of a result, or of a folder that one was written to, on this model's truth."""
        return self._run({}).evaluate(self._model, results if isinstance(results, Result) else Path(results))

    @classmethod
    def _of(cls, model: schema.ModelSpec, warnings: list[str]) -> Self:
        made = cls()
        made._model, made._warnings = model, warnings
        return made

    def _run(self, options: Mapping[str, Any]) -> Run:
        known = [field.name for field in fields(Settings)]
        for name in options.keys() - known:
            raise InputError(f"unknown option {name}", fix=suggest(name, known, f"use {', '.join(known)}"))
        run = Run(Settings(**options), Warnings(self._warnings), shares_process=self._shares_process)
        run.stopwatch.add("parse", self._parse_seconds)
        return run


def _options(options: Mapping[str, object] | None) -> dict[str, schema.Option]:
    return {
        name: schema.Option(str(each).lower() if isinstance(each, bool) else str(each))
        for name, each in (options or {}).items()
    }


def _sources(data: Data, name: str) -> tuple[schema.Source, ...]:
    if isinstance(data, str | os.PathLike):
        return (schema.FileSource(Path(data)),)
    if isinstance(data, list) and data and all(isinstance(each, os.PathLike) for each in data):
        return tuple(schema.FileSource(Path(each)) for each in data)
    return (schema.ColumnSource(columns_of(data, name), name),)
