"""pslpython's `Model`."""

import contextlib
import logging
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import pandas

from ..api import model as api
from ..api.run import LearningRequest, Result, Run
from ..api.specs import ModelSpec, with_evaluators
from ..linqs.outputs import log_lines
from ..support.errors import PslError, log
from . import kept_files, runtime
from .arguments import Call, Transform, call_of
from .errors import ModelError, RepeatedPredicateError, as_model_errors
from .errors import PredicateError as PredicateError
from .partition import Partition
from .predicate import Predicate
from .rule import Rule

_PLAIN_INTEGER = r"0|-?[1-9][0-9]{0,17}"


class Model:
    """`jvm_options` are accepted and ignored."""

    TRUTH_COLUMN_NAME = "truth"
    CLI_INFERRED_OUTPUT_DIR = "inferred-predicates"

    def __init__(self, name: str | None = None) -> None:
        self._name = str(name or uuid.uuid4())
        self._predicates: dict[str, Predicate] = {}
        self._rules: list[Rule] = []
        self._options: dict[str, Any] = {}

    def add_predicate(self, predicate: Predicate) -> Self:
        if not isinstance(predicate, Predicate):
            raise ModelError(f"{predicate!r} is no Predicate", fix="give one")
        if self._predicates.setdefault(predicate.name(), predicate) is not predicate:
            raise RepeatedPredicateError(
                f"there is already a predicate {predicate.name()}", fix="names ignore case; use another"
            )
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

    def infer(self, method: str = "", *positional: Any, **named: Any) -> dict[Predicate, pandas.DataFrame]:
        """See `arguments` for what may follow the method."""
        with self._running(call := call_of(positional, named), "runtime.inference.method", method) as spec:
            result = runtime.proved(Run(spec).infer())
            Run(replace(spec, warnings=tuple(result.report["warnings"]))).write_listings(result)
            if call.kept_in:
                result.write(call.kept_in / self._name / self.CLI_INFERRED_OUTPUT_DIR)
        for line in log_lines(spec, result.report, self._is_older(call)):
            self._log(call, logging.INFO, line)
        return {each: self._frame(each, result, call) for each in map(self.get_predicate, result)}

    def learn(self, method: str = "", *positional: Any, **named: Any) -> Self:
        with self._running(call := call_of(positional, named), "runtime.learn.method", method) as spec:
            learned = Run(spec).learn(LearningRequest())
            Run(replace(learned.spec, warnings=tuple(learned.report["warnings"]))).write_listings(None)
        if call.transform:  # it may have changed the rules
            self._rules = list(map(Rule, runtime.rule_texts(learned.spec)))
        for rule, each in zip(self._rules, learned.spec.rules_of("infer")):
            if each.rule.weight is not None:
                rule.set_weight(each.rule.weight)
        if call.kept_in:
            kept_files.write_rules(call.kept_in / self._name / f"{self._name}-learned.psl", self._rules)
        return self

    def ground(
        self,
        psl_options: Mapping[str, Any] | None = None,
        jvm_options: Sequence[str] = (),
        transform_config: Transform | None = None,
    ) -> dict[str, Any]:
        with self._running(Call(False, dict(psl_options or {}), transform=transform_config)) as spec:
            return Run(spec).ground_program()

    @contextlib.contextmanager
    def _running(self, call: Call, method_option: str = "", method: str = "") -> Iterator[ModelSpec]:
        try:
            with as_model_errors():
                if call.kept_in:
                    kept_files.write_rules(call.kept_in / self._name / f"{self._name}.psl", self._rules)
                    kept_files.write_data(call.kept_in / self._name, self._name, self._predicates.values())
                # Scripts for the older releases count on it that a hard rule among observations alone is not checked.
                lenient = {"deltapsl.observations.strict": False} if self._is_older(call) else {}
                options = lenient | self._options | call.options | ({method_option: method} if method else {})
                built = self._built(options, call.transform)
                yield with_evaluators(built.spec, call.evaluators)
        except PslError as error:
            if call.logger:
                self._log(call, logging.ERROR, str(error))
            raise

    def _is_older(self, call: Call) -> bool:
        return call.is_older or any(each.is_older for each in self._predicates.values())

    def _log(self, call: Call, level: int, line: str) -> None:
        """Up to release 2.3, Java's lines went to a logger that wrote to stderr. In 2.4 they go to stdout."""
        if call.logger and not isinstance(call.logger, bool):
            call.logger.log(level, line)
        elif call.logger is not False:
            print(line, file=sys.stderr if self._is_older(call) else sys.stdout)

    def _frame(self, predicate: Predicate, result: Result, call: Call) -> pandas.DataFrame:
        columns = [*range(len(predicate)), self.TRUTH_COLUMN_NAME]
        frame = result[predicate.name()].to_pandas().set_axis(columns, axis=1)
        for at, kind in enumerate(predicate.types()):
            # Older releases let pandas guess the types, so their scripts expect whole numbers as such.
            is_whole = self._is_older(call) and frame[at].astype(str).str.fullmatch(_PLAIN_INTEGER).all()
            if kind in Predicate.INT_TYPES or (is_whole and kind in Predicate.STRING_TYPES):
                frame[at] = pandas.to_numeric(frame[at]).astype(int)
            elif kind in Predicate.FLOAT_TYPES:
                frame[at] = frame[at].astype(float)
        return frame

    def _built(self, options: Mapping[str, Any], transform: Transform | None) -> api.Model:
        if not self._rules:
            raise ModelError("the model has no rules", fix="call add_rule")
        config: dict[str, Any] = {
            "options": dict(options),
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
                partition.value: pandas.DataFrame(frame).reset_index(drop=True)
                for partition, frame in predicate.data().items()
                if frame is not None and len(frame)
            }
            if predicate.closed() and Partition.TARGETS.value in frames:
                log.warning(f"{name} is closed, so its targets are read as observations, as in LINQS PSL")
                model.add_data(name, observations=frames.pop(Partition.TARGETS.value))
            model.add_data(name, **frames)
        return model
