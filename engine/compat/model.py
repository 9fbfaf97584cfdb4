"""pslpython's `Model`."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import pandas

from ..api import model as api
from ..api.run import Run
from ..support.errors import InputError
from . import runtime
from .predicate import Predicate
from .rule import Rule

Options = Mapping[str, Any] | None
Transform = Callable[[dict[str, Any]], dict[str, Any]] | None

_NUMERIC = {"Integer": int, "Long": int, "UniqueIntID": int, "Double": float}


class ModelError(InputError):
    pass


class Model:
    """`jvm_options` are accepted and ignored."""

    TRUTH_COLUMN_NAME = "truth"

    def __init__(self, name: str | None = None) -> None:
        self._name = name or str(uuid.uuid4())
        self._predicates: dict[str, Predicate] = {}
        self._rules: list[Rule] = []
        self._options: dict[str, Any] = {}

    def add_predicate(self, predicate: Predicate) -> Self:
        if self._predicates.setdefault(predicate.name(), predicate) is not predicate:
            raise ModelError(f"there is already a predicate {predicate.name()}", fix="names ignore case; use another")
        return self

    def add_rule(self, rule: Rule) -> Self:
        self._rules.append(rule)
        return self

    def add_options(self, options: Mapping[str, Any]) -> Self:
        self._options |= options
        return self

    def clear_options(self) -> Self:
        self._options = {}
        return self

    def get_name(self) -> str:
        return self._name

    def get_options(self) -> dict[str, Any]:
        return self._options

    def get_rules(self) -> list[Rule]:
        return self._rules

    def get_predicates(self) -> dict[str, Predicate]:
        return self._predicates

    def get_predicate(self, name: str) -> Predicate:
        return self._predicates[Predicate.normalize_name(name)]

    def infer(
        self,
        method: str = "",
        psl_options: Options = None,
        jvm_options: Sequence[str] = (),
        transform_config: Transform = None,
    ) -> dict[Predicate, pandas.DataFrame]:
        options = {**(psl_options or {}), **({"runtime.inference.method": method} if method else {})}
        result = runtime.proved(self._built(options, transform_config).infer())
        frames = {}
        for predicate in map(self.get_predicate, result):
            frame = (
                result[predicate.name()].to_pandas().set_axis([*range(len(predicate)), self.TRUTH_COLUMN_NAME], axis=1)
            )
            kinds = {at: _NUMERIC[kind.value] for at, kind in enumerate(predicate.types()) if kind.value in _NUMERIC}
            frames[predicate] = frame.astype(kinds)
        return frames

    def learn(
        self,
        method: str = "",
        psl_options: Options = None,
        jvm_options: Sequence[str] = (),
        transform_config: Transform = None,
    ) -> Self:
        learned = self._built(psl_options, transform_config).learn(method or None)
        weights = [each.rule.weight for each in learned.model.spec.rules_of("infer")]
        if transform_config:  # it may have changed the rules
            self._rules = list(map(Rule, runtime.rule_texts(learned.model.spec)))
        for rule, weight in zip(self._rules, weights):
            if weight is not None:
                rule.set_weight(weight)
        return self

    def ground(
        self, psl_options: Options = None, jvm_options: Sequence[str] = (), transform_config: Transform = None
    ) -> dict[str, Any]:
        return Run(self._built(psl_options, transform_config).spec).ground_program()

    def _built(self, options: Options, transform: Transform) -> api.Model:
        if not self._rules:
            raise ModelError("the model has no rules", fix="call add_rule")
        config: dict[str, Any] = {
            "options": self._options | dict(options or {}),
            "rules": [rule.text_with(repr(rule.weight())) for rule in self._rules],
        }
        if transform:
            return api.Model.from_config(
                transform(config | {"predicates": {n: p.to_dict() for n, p in self._predicates.items()}})
            )
        model = api.Model.from_config(
            config | {"predicates": {n: p.declaration() for n, p in self._predicates.items()}}
        )
        for name, predicate in self._predicates.items():
            frames: dict[str, Any] = {
                partition.value: frame for partition, frame in predicate.data().items() if len(frame)
            }
            model.add_data(name, **frames)
        return model
