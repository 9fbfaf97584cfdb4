"""What each command does."""

import contextlib
import dataclasses
import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from deltapsl.atomic import check_writable, staged_file, staged_folder
from deltapsl.cli import AT_LIMIT, BAD_INPUT, INFEASIBLE
from deltapsl.cli.console import clear_progress, console
from deltapsl.cli.summaries import learning_summary, metrics_table, summary
from deltapsl.errors import InfeasibleError, PslError, log
from deltapsl.evaluation.evaluators import with_evaluators
from deltapsl.learning.job import INTERRUPTED, TIME_LIMIT, Learned, learn
from deltapsl.limits import OutOfTime
from deltapsl.model.config import read_rules_file
from deltapsl.model.definitions import imported_function
from deltapsl.model.files import load_model
from deltapsl.model.schema import Model
from deltapsl.phases import run_phases
from deltapsl.result import Result
from deltapsl.run import Run
from deltapsl.settings import Settings


def dispatch(arguments: Namespace) -> int:
    try:
        with console(arguments.quiet):
            names = {field.name for field in dataclasses.fields(Settings)}
            run = Run(Settings(**{name: value for name, value in vars(arguments).items() if name in names}))
            return _COMMANDS[arguments.command](arguments, run)
    except PslError as error:
        print(f"error: {error}", file=sys.stderr)
        return INFEASIBLE if isinstance(error, InfeasibleError) else BAD_INPUT
    except MemoryError:
        print(
            "error: out of memory\n  fix: set --memory-limit to what is free, or try --grounding lazy",
            file=sys.stderr,
        )
        return BAD_INPUT
    except OutOfTime:
        print("stopped at the time limit", file=sys.stderr)
        return AT_LIMIT


def _model(arguments: Namespace, run: Run) -> Model:
    with run.stopwatch.stage("parse"):
        model = load_model(arguments.model, arguments.data, run.warnings)
        if arguments.rules:
            model = dataclasses.replace(model, rules={"all": read_rules_file(arguments.rules, run.warnings)})
        model = dataclasses.replace(model, functions=dict(map(imported_function, arguments.function)))
        return with_evaluators(model, vars(arguments).get("evaluators", ()))


def _deliver(result: Result, arguments: Namespace, other_files: dict[str, str]) -> int:
    clear_progress()
    if arguments.output:
        result._write(arguments.output, other_files)
    else:
        sys.stdout.writelines(result._lines())
        sys.stdout.flush()
    log.info(summary(result.report))
    return 0 if result.report["status"] == "optimal" else AT_LIMIT


def _infer(arguments: Namespace, run: Run) -> int:
    if arguments.output:
        check_writable(arguments.output, is_folder=True)
    return _deliver(run.infer(_model(arguments, run)), arguments, {})


def _learning_code(report: dict[str, Any]) -> int:
    log.info(learning_summary(report))
    return {INTERRUPTED: 130, TIME_LIMIT: AT_LIMIT}.get(report["stopped"], 0)


def _save_learned(learned: Learned, rules: Path | None, report: Path | None) -> None:
    clear_progress()
    if not rules or not report:
        sys.stdout.write(learned.text)
        return
    with staged_file(report) as report_file, staged_file(rules) as rules_file:
        report_file.write(json.dumps(learned.report, indent=1).encode() + b"\n")
        rules_file.write(learned.text.encode())


def _learn(arguments: Namespace, run: Run) -> int:
    if arguments.output:
        check_writable(arguments.output, is_folder=False)
    learned = learn(run, _model(arguments, run), arguments.method, arguments.seed, arguments.steps)
    _save_learned(learned, arguments.output, arguments.output and arguments.output.with_suffix(".report.json"))
    return _learning_code(learned.report)


def _run(arguments: Namespace, run: Run) -> int:
    folder = arguments.output
    if folder:
        check_writable(folder, is_folder=True)
    learned, result = run_phases(run, _model(arguments, run), arguments.method, arguments.seed, arguments.steps)
    code = _learning_code(learned.report) if learned else 0
    if result:
        return max(code, _deliver(result, arguments, {"learned.psl": learned.text} if learned else {}))
    if learned:
        _save_learned(learned, folder and folder / "learned.psl", folder and folder / "learned.report.json")
    if not code:
        log.info("the config asks for no inference; set the option runtime.inference to true for it")
    return code


def _evaluate(arguments: Namespace, run: Run) -> int:
    metrics = run.evaluate(_model(arguments, run), arguments.results)
    print(json.dumps(metrics, indent=1) if arguments.json else metrics_table(metrics))
    return 0


def _ground(arguments: Namespace, run: Run) -> int:
    from deltapsl.grounding.listing import count_by_rule, dumping

    if arguments.output:
        check_writable(arguments.output, is_folder=False)
    scene = run.scene(_model(arguments, run), "infer")
    with contextlib.ExitStack() as stack:
        if arguments.output:
            scene = dumping(scene, stack.enter_context(staged_file(arguments.output)))
        grounder = stack.enter_context(run.grounder(scene))
        counts = count_by_rule(grounder, run.settings.grounding)
    clear_progress()
    print(f"{'ground rules':>13} {'seconds':>8}  rule")
    for each in counts:
        print(f"{each.ground_rules:>13,} {each.seconds:>8.3f}  {each.rule.text}")
    print(
        f"{len(grounder.program):>13,} {sum(each.seconds for each in counts):>8.3f}  total, by {grounder.backend.name}"
    )
    return 0


def _compile(arguments: Namespace, run: Run) -> int:
    from deltapsl.grounding.listing import souffle_program

    scene = run.scene(_model(arguments, run), "infer")
    with run.grounder(scene):
        pass  # sets and functions are now facts
    if not arguments.output:
        sys.stdout.write(souffle_program(scene, None))
        return 0
    check_writable(arguments.output, is_folder=True)
    with staged_folder(arguments.output) as staging:
        (staging / "program.dl").write_text(souffle_program(scene, staging), encoding="utf-8")
    log.info(f"run it in {arguments.output} with: souffle --no-preprocessor program.dl")
    return 0


_COMMANDS = {
    "infer": _infer,
    "learn": _learn,
    "run": _run,
    "evaluate": _evaluate,
    "ground": _ground,
    "compile": _compile,
}
