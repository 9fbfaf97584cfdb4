"""One use of a model, under one set of settings and limits. Each command of the command line is a method here.

What inference does not need is imported by the method that does, since imports are much of a short run.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..data.instance import Instance
from ..data.overwriting import inputs_of, refuse_overwriting
from ..evaluation.calibration import Curves, curves_in
from ..evaluation.decisions import calibration_report
from ..evaluation.evaluators import categories_of, evaluators_of
from ..evaluation.finished import evaluate, read_values
from ..evaluation.truth import Truth
from ..grounding.builder import Observer
from ..grounding.grounder import Grounder
from ..inference.infer import infer
from ..inference.result import Result, decision_files, value_files
from ..inference.settings import Settings
from ..inference.stages import load_instance, open_grounder
from ..learning.registry import LEARNERS
from ..learning.request import INTERRUPTED, TIME_LIMIT, LearnedWeights, LearningRequest
from ..linqs.lazy_atoms import with_lazy_atoms
from ..linqs.options import in_current_terms
from ..linqs.outputs import listing_paths
from ..model.options import flag, phases_of
from ..model.schema import ColumnSource, ModelSpec
from ..solvers.store import Store
from ..support.atomic import check_writable, staged_file, staged_folder
from ..support.errors import InputError, PslError, Warnings, suggest
from ..support.limits import Limits, OutOfTime, used_memory
from ..support.progress import Stopwatch
from ..support.results_folder import REPORT

if TYPE_CHECKING:
    from ..grounding.counting import RuleCount

__all__ = [
    "INTERRUPTED",
    "OPTION_NAMES",
    "TIME_LIMIT",
    "LearnedWeights",
    "LearningRequest",
    "Result",
    "Run",
    "refuse_overwriting",
]

OPTION_NAMES = [each.name for each in fields(Settings)]
_SHARE_FOR_LEARNING = 0.75  # of a time limit, so that inference still runs


def settings_of(options: Mapping[str, Any]) -> Settings:
    for name in options.keys() - OPTION_NAMES:
        raise InputError(f"unknown option {name}", fix=suggest(name, OPTION_NAMES, f"use {', '.join(OPTION_NAMES)}"))
    return Settings(**options)


def delivered(
    find: Callable[[bool], Result], spec: ModelSpec, html: Path | None, curves: Curves | None = None
) -> Result:
    """The result of a run, with its report page written. `find` is told whether there is to be one."""
    refuse_overwriting([html], inputs_of(spec))
    try:
        result = find(html is not None)
    except OutOfTime:
        raise InputError("the time limit ran out while similarities were computed", fix="raise it") from None
    result.spec, result.page = spec, html and html.resolve()
    result.curves = {name: each for name, each in (curves or {}).items() if name in result}
    classes = result.classes() if html or curves else {}
    result.report["calibration"] = calibration_report(result.curves, classes)
    if html is not None:
        from ..insight.page import report_page

        values = {name: result.values_of(name) for name in result}
        with staged_file(html) as file:
            file.write(report_page(result.report, values, classes, result.costliest).encode())
    return result


def refuse_networks(spec: ModelSpec) -> None:
    for each in spec.deep_predicates:
        cause = f"a model with the DeepPredicate {each.name} cannot be kept between runs"
        raise InputError(cause, each.location, "run it afresh, or give the predictions as observations")


def _sources_of(result: Result) -> dict[str, ColumnSource]:
    if best := result.report.get("best"):
        raise InputError(f"this result has only the best categories of {best[0]}", fix="give the whole result")
    return {
        name: ColumnSource(tuple(result[name].columns.values())[: each.arity + 1], name)
        for name in result
        for each in [result.spec.predicates[name]]
    }


class Run:
    def __init__(self, spec: ModelSpec, options: Mapping[str, Any] | None = None, owns_process: bool = False) -> None:
        """The time limit counts from here. Unless the run owns its process, what that holds now is not counted."""
        self._spec, self._settings = in_current_terms(spec), settings_of(options or {})
        self._warnings, self._stopwatch = Warnings(spec.warnings), Stopwatch()
        self._limits = self._settings.limits(other_memory=0 if owns_process else used_memory())
        self._stopwatch.add("parse", spec.parse_seconds)

    @property
    def warnings(self) -> list[str]:
        return self._warnings.texts

    def check_files(self, *paths: Path | None) -> None:
        """Fail before the work if one of them cannot be written, or is an input."""
        for path in filter(None, paths):
            check_writable(path, is_folder=False)
        refuse_overwriting(paths, inputs_of(self._spec))

    def check_results(self, folder: Path | None, kind: str, best: bool, *other_files: str) -> None:
        """Fail before the work if the results cannot go to the folder, or to stdout, in that format."""
        unknown = [name for name, each in self._spec.predicates.items() if each.is_open("infer")]
        if best:
            categories_of(self._spec)
        if folder:
            check_writable(folder, is_folder=True)
            names = [*value_files(unknown, kind), *decision_files(unknown, kind), REPORT, *other_files]
            refuse_overwriting([folder / name for name in names], inputs_of(self._spec))
        elif kind == "parquet" or (kind == "csv" and len(unknown) != 1):
            what = "Parquet" if kind == "parquet" else f"CSV for {len(unknown)} predicates"
            raise InputError(f"{what} cannot go to stdout", fix="give a folder with -o")

    @property
    def learns(self) -> bool:
        return phases_of(self._spec)[0]

    @property
    def infers(self) -> bool:
        return phases_of(self._spec)[1]

    def infer(
        self, html: Path | None = None, state: Path | None = None, calibration: Path | Mapping[str, Any] | None = None
    ) -> Result:
        curves = None if calibration is None else curves_in(calibration, self._spec, self._settings.objective)
        if state is None:
            return self._infer(self._spec, html, curves)
        from ..online.stored_run import infer_from_state

        refuse_networks(self._spec)
        return delivered(partial(infer_from_state, self._spec, state, *self._context), self._spec, html, curves)

    def learn(self, request: LearningRequest) -> LearnedWeights:
        return self._learn(self._spec, request, self._limits)

    def cross_validate(self, request: LearningRequest, folds: int, predicate: str | None) -> dict[str, Any]:
        from ..learning.cross_validation import cross_validate
        from ..learning.training import seed_of

        def learn(spec: ModelSpec, folds_left: int) -> LearnedWeights:
            return self._learn(spec, request, self._limits.share(_SHARE_FOR_LEARNING / folds_left))

        def score(spec: ModelSpec) -> list[dict[str, Any]]:
            if (report := self._infer(spec, None).report)["status"] == "time_limit":
                raise PslError("the time limit ran out before all folds were scored", fix="raise it")
            if report["status"] != "optimal":
                self._warnings.add("some folds were scored on values that stopped short of the gap")
            return report["metrics"]

        return cross_validate(self._spec, folds, predicate, seed_of(self._spec, request), learn, score, self._warnings)

    def phases(
        self, request: LearningRequest | None = None, html: Path | None = None, calibrates: bool = False
    ) -> tuple[LearnedWeights | None, Result | None]:
        """Learn, infer, or both in turn, as LINQS PSL would for this config."""
        spec, learned, curves = self._spec, None, None
        learns, infers = phases_of(spec)
        if learns:
            limits = replace(self._limits, seconds=self._limits.seconds * (_SHARE_FOR_LEARNING if infers else 1))
            learned = self._learn(spec, request or LearningRequest(), limits)
            infers = infers and learned.report["stopped"] != INTERRUPTED
            if not flag(spec.options_of("infer"), "runtime.inference.clearrules", False):
                spec = learned.spec
                if calibrates and learned.calibration:
                    curves = curves_in(learned.calibration, spec, self._settings.objective)
        result = self._infer(spec, html, curves) if infers else None
        if result and learned:
            result.report |= {"learning": learned.report, "warnings": self.warnings}
        return learned, result

    def evaluate(self, results: Path | Result) -> list[dict[str, Any]]:
        spec = with_lazy_atoms(self._spec, "infer", "infer", self._warnings)
        return evaluate(spec, results if isinstance(results, Path) else _sources_of(results), self._warnings)

    def count_ground_rules(self, output: Path | None, in_full: bool = False) -> tuple[list["RuleCount"], str]:
        """The counts, and the backend that ran. The output gets the ground rules."""
        from ..grounding.counting import count_by_rule
        from ..grounding.listing import dumping

        instance, observer = self._load(self._spec, "infer"), None
        with contextlib.ExitStack() as stack:
            if output:
                self.check_files(output)
                observer = dumping(instance, stack.enter_context(staged_file(output)))
            grounder, _ = stack.enter_context(self._grounder(instance, observer))
            mode = "lazy" if self._settings.grounding == "lazy" else "eager"
            return count_by_rule(grounder, mode, in_full), grounder.backend.name

    def list_satisfaction(self, result: Result, output: Path) -> None:
        """Write every ground rule that can be violated, with 1 less its penalty at the result's values."""
        from ..grounding.listing import dumping

        instance = self._load(result.spec, "infer")
        x = read_values(_sources_of(result), instance.database)
        with staged_file(output) as file, self._grounder(instance, dumping(instance, file, x)) as (grounder, _):
            grounder.start("eager")

    def write_listings(self, result: Result | None) -> None:
        """The lists of ground rules that the options ask for. Without a result, the satisfaction is at the optimum."""
        ground_rules, satisfaction = listing_paths(self._spec)
        if ground_rules:
            self.count_ground_rules(ground_rules)
        if satisfaction:
            self.check_files(satisfaction)
            self.list_satisfaction(result or self.infer(), satisfaction)

    def ground_program(self) -> dict[str, Any]:
        from ..grounding.export import ProgramExport

        instance = self._load(self._spec, "infer")
        export = ProgramExport(instance)
        with self._grounder(instance, export.observe) as (grounder, _):
            grounder.start("eager")
        return export.as_dict()

    def souffle_program(self, folder: Path | None) -> str:
        """A folder gets the program too, with its facts."""
        from ..grounding.listing import souffle_program

        instance = self._load(self._spec, "infer")
        with self._grounder(instance):
            pass  # opening a grounder turns sets and functions into facts
        if not folder:
            return souffle_program(instance, None)
        check_writable(folder, is_folder=True)
        with staged_folder(folder) as staging:
            text = souffle_program(instance, staging)
            (staging / "program.dl").write_text(text, encoding="utf-8")
            refuse_overwriting([folder / each.name for each in staging.iterdir()], inputs_of(self._spec))
        return text

    def check(self) -> Iterator[tuple[str, list[tuple[str, str]]]]:
        """Each phase that has data, with each rule's number of ground rules there. What is amiss is in `warnings`."""
        from ..insight.check import check_model
        from ..neural.networks import check_networks

        for phase in ["infer", *filter(self._spec.has_data, ("learn", "validation"))]:
            evaluators_of(self._spec, phase)  # it raises if their options are wrong
            instance = replace(self._load(self._spec, phase), untried_pairs={})
            for name in instance.database.unknown:
                Truth(name, instance.database, self._warnings)  # it warns of truth that matches no atom
            check_networks(instance)
            with self._grounder(instance) as (grounder, store):
                counts = check_model(grounder, store)
            yield phase, counts

    def explain(self, folder: Path, atom: str, objective: float | None) -> dict[str, Any]:
        from ..insight.explain import explain
        from ..neural.inference import Observed

        instance = self._load(self._spec, "infer")
        x = read_values(folder, instance.database)
        if deep := [each.name for each in self._spec.deep_predicates if each.name in instance.database.unknown]:
            x = Observed(instance.database, deep, x).x
        return explain(instance, x, atom, objective, self._settings, self._limits, self._stopwatch)

    def _learn(self, given: ModelSpec, request: LearningRequest, limits: Limits) -> LearnedWeights:
        from ..learning.training import learn
        from ..linqs.learners import for_learning

        spec, method, steps = for_learning(given, request.method, LEARNERS, self._warnings)
        request = replace(request, method=method, steps=steps if request.steps is None else request.steps)
        learned = learn(spec, request, self._settings, limits, self._warnings, self._stopwatch)
        return replace(learned, spec=replace(learned.spec, predicates=given.predicates))

    def _infer(self, spec: ModelSpec, html: Path | None, curves: Curves | None = None) -> Result:
        if spec.deep_predicates:
            from ..neural.inference import infer_with_networks

            return delivered(partial(infer_with_networks, spec, *self._context), spec, html, curves)
        return delivered(partial(infer, spec, *self._context), spec, html, curves)

    @property
    def _context(self) -> tuple[Settings, Limits, Warnings, Stopwatch]:
        return self._settings, self._limits, self._warnings, self._stopwatch

    def _load(self, spec: ModelSpec, phase: str) -> Instance:
        return load_instance(spec, phase, self._settings.distance, self._limits, self._warnings, self._stopwatch)

    def _grounder(
        self, instance: Instance, observer: Observer | None = None
    ) -> contextlib.AbstractContextManager[tuple[Grounder, Store]]:
        return open_grounder(instance, self._settings.backend, self._limits, self._stopwatch, observer=observer)
