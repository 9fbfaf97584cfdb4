"""One job: a model's phase made ready to ground, and inference on it."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from deltapsl.grammar.reader import ParsedRule

from ..backends.base import open_backend
from ..data.database import load_database
from ..data.instance import Instance
from ..evaluation.evaluators import evaluators_of
from ..evaluation.scoring import Scorer, read_values
from ..grounding.differences import warn_of_differences
from ..grounding.grounder import Grounder
from ..inference.algorithm import Inference
from ..inference.checkpoint import Checkpoint
from ..inference.report import inference_report, most_violated
from ..inference.result import Result
from ..inference.settings import Settings
from ..inference.ties import warn_of_ties
from ..model.checking import check_rules
from ..model.options import Options, flag, report_unused
from ..model.schema import ModelSpec
from ..support.errors import InputError, TooLargeError, Warnings
from ..support.limits import Limits, available_threads, default_memory, size_text, used_memory
from ..support.progress import Stopwatch


@dataclass
class Run:
    """What the stages of one job share."""

    settings: Settings = field(default_factory=Settings)
    warnings: Warnings = field(default_factory=Warnings)
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    shares_process: bool = False  # with a user's program, whose memory is not this run's

    def __post_init__(self) -> None:
        self.client: Any = None  # Dask's, while some grounder is connected
        settings = self.settings
        seconds = math.inf if settings.time_limit is None else settings.time_limit
        others = used_memory() if self.shares_process else 0
        memory = settings.memory_limit or max(1, default_memory() - others)
        self.limits = Limits(settings.threads or available_threads(), memory, seconds, other_memory=others)

    def instance(
        self, model: ModelSpec, phase: str, rules: Sequence[ParsedRule] | None = None, options: Options | None = None
    ) -> Instance:
        options = model.options_of(phase) if options is None else options
        report_unused(options, self.warnings)
        with self.stopwatch.stage("check"):
            rules = model.rules_of(phase) if rules is None else rules
            book = check_rules(rules, model, phase, options, self.settings.distance == "l2", self.warnings)
        with self.stopwatch.stage("load"):
            database = load_database(book.predicates, phase, self.warnings)
        if self.limits.memory_left <= 0:
            taken = size_text(self.limits.memory - self.limits.memory_left)
            cause = f"with its data loaded this run takes {taken}, which is over the memory limit"
            raise TooLargeError(cause, model.location, "raise --memory-limit")
        if not database.unknown:
            self.warnings.add(f"no predicate has targets in the {phase} phase", model.location)
        instance = Instance(book.rules, book.families, database, self.warnings, not flag(options, "pam.throw", True))
        warn_of_differences(instance)
        return instance

    @contextlib.contextmanager
    def grounder(self, instance: Instance) -> Iterator[Grounder]:
        with self.stopwatch.stage("ground"):
            backend = open_backend(self.settings.backend, self.limits, self.warnings)
        with contextlib.closing(backend):
            if any(predicate.definition for predicate in instance.database.predicates.values()):
                from ..similarity.derive import derive  # needs SciPy, which is slow to import

                with self.stopwatch.stage("similarities"):
                    derive(instance, backend, self.limits)
            if self.settings.cluster is None:
                yield Grounder(instance, backend, self.limits)
            else:
                from ..cluster.connection import cluster_grounder

                with cluster_grounder(self, instance, backend) as grounder:
                    yield grounder

    def infer(self, model: ModelSpec, for_page: bool = False) -> Result:
        evaluators = evaluators_of(model, "infer")
        instance = self.instance(model, "infer")
        with self.stopwatch.stage("load"):
            scorer = Scorer(evaluators, instance.database, self.warnings)
        with self.grounder(instance) as grounder:
            inference = Inference(grounder, self.settings, self.stopwatch)
            checkpoint = Checkpoint(self.settings, "values", instance) if self.settings.checkpoint else None
            if checkpoint:
                inference.x, inference.on_values = checkpoint.values(), checkpoint.save_values
            resumed = bool(len(inference.x))
            outcome = inference.settle(inference.run())
            if checkpoint:
                checkpoint.save_values(outcome.solution.x, now=True)
            report = inference_report(inference, outcome) | {"resumed": resumed}
            worst = most_violated(inference, outcome.solution.x) if for_page else []
            with self.stopwatch.stage("evaluate"):
                report["metrics"] = scorer.all(outcome.solution.x)
            with self.stopwatch.stage("solve"):
                warn_of_ties(inference, outcome)
        report |= {"seconds": self.stopwatch.report(), "warnings": self.warnings.texts}
        return Result(grounder.instance.database, outcome.solution.x, report, worst)

    def evaluate(self, model: ModelSpec, results: Path | Result) -> list[dict[str, Any]]:
        database = load_database(model.predicates, "infer", self.warnings)
        scorer = Scorer(evaluators_of(model, "infer"), database, self.warnings)
        if not scorer.evaluators:
            fix = 'give a predicate both "truth" and "evaluations", or give --eval'
            raise InputError("there is nothing to evaluate: no evaluator has truth", model.location, fix)
        return scorer.all(
            read_values(results if isinstance(results, Path) else results._sources(), database, self.warnings)
        )
