"""The commands that look into a model or a run: ground, compile, check and explain."""

import contextlib
import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..api.run import Run
from ..data.instance import Instance
from ..grounding.listing import RuleCount, count_by_rule, dumping, souffle_program
from ..learning.training import has_data
from ..support.atomic import check_writable, staged_file, staged_folder
from ..support.errors import InputError, Location, log
from ..support.textfile import read_bytes
from .console import clear_progress
from .solving import model_of, options_of
from .summaries import explanation_text


def _opened(arguments: Namespace) -> tuple[Run, Instance]:
    model = model_of(arguments)
    run = model._run(options_of(arguments))
    return run, run.instance(model._model, "infer")


def ground_rules(run: Run, instance: Instance, output: Path | None) -> tuple[list[RuleCount], str]:
    """The counts, and the backend that ran."""
    with contextlib.ExitStack() as stack:
        if output:
            check_writable(output, is_folder=False)
            instance = dumping(instance, stack.enter_context(staged_file(output)))
        grounder = stack.enter_context(run.grounder(instance))
        return count_by_rule(grounder, "lazy" if run.settings.grounding == "lazy" else "eager"), grounder.backend.name


def ground_command(arguments: Namespace) -> int:
    counts, backend = ground_rules(*_opened(arguments), arguments.output)
    clear_progress()
    print(f"{'ground rules':>13} {'seconds':>8}  rule")
    for each in counts:
        print(f"{each.ground_rules:>13,} {each.seconds:>8.3f}  {each.rule.text}")
    total, seconds = sum(each.ground_rules for each in counts), sum(each.seconds for each in counts)
    print(f"{total:>13,} {seconds:>8.3f}  total, by {backend}")
    return 0


def compile_command(arguments: Namespace) -> int:
    run, instance = _opened(arguments)
    with run.grounder(instance):
        pass  # sets and functions are now facts
    if not arguments.output:
        sys.stdout.write(souffle_program(instance, None))
        return 0
    check_writable(arguments.output, is_folder=True)
    with staged_folder(arguments.output) as staging:
        (staging / "program.dl").write_text(souffle_program(instance, staging), encoding="utf-8")
    log.info(f"run it in {arguments.output} with: souffle --no-preprocessor program.dl")
    return 0


def check_command(arguments: Namespace) -> int:
    from ..evaluation.evaluators import evaluators_of
    from ..evaluation.scoring import Truth
    from ..insight.check import check_model

    model = model_of(arguments)
    run = model._run(options_of(arguments))
    for phase in ["infer", *(each for each in ("learn", "validation") if has_data(model._model, each))]:
        evaluators_of(model._model, phase)
        instance = run.instance(model._model, phase)
        for name in instance.database.unknown:
            Truth(name, instance.database, run.warnings)
        with run.grounder(instance) as grounder:
            counts = check_model(grounder)
        clear_progress()
        print(f"{'ground rules':>22}  rule, on the data of the {phase} phase")
        for count, rule in zip(counts, instance.rules):
            print(f"{count:>22}  {rule.text}")
    log.info(f"the model is valid, with {len(run.warnings.texts)} warning(s)")
    return 0


def _report(folder: Path) -> dict[str, Any]:
    path = folder / "report.json"
    try:
        report = json.loads(read_bytes(path))
        return (
            {"files": {}, "options": {}} | report | {name: report[name] for name in ("solver", "distance", "objective")}
        )
    except (ValueError, KeyError, TypeError):
        raise InputError(
            "this is not the report of a run", Location(str(path)), "give a folder that `infer` wrote"
        ) from None


def explain_command(arguments: Namespace) -> int:
    from ..insight.explain import explain

    folder = arguments.results
    report = _report(folder)
    if report["solver"] == "highs":
        raise InputError("a 0-1 run has no duals to explain it by", fix="explain a run without --discrete")
    files = {name: Path(path) for name, path in report["files"].items()}
    if "learning" in report:
        files["rules"] = folder / "learned.psl"
    for name, path in files.items():
        setattr(arguments, name, vars(arguments)[name] or path)
    if not arguments.model:
        raise InputError("this run does not say what its model was", fix="give MODEL before the folder")
    arguments.options = report["options"]
    model = model_of(arguments)
    run = model._run(options_of(arguments) | {"distance": report["distance"], "gap": 1e-6})
    found = explain(run, model._model, folder, arguments.atom, report["objective"])
    clear_progress()
    print(json.dumps(found, indent=1) if arguments.json else explanation_text(found, arguments.top))
    return 0
