"""The commands that solve: infer, learn, run and evaluate."""

import json
from argparse import Namespace
from pathlib import Path

from ..api.run import LearningRequest, Result, Run
from ..support.errors import log
from .models import run_of
from .output import deliver, learning_code, report_beside, save_learned
from .summaries import metrics_table


def _page(run: Run, arguments: Namespace, *other_files: str) -> Path | None:
    """Where --html writes, checked along with all else that is to be written."""
    page = (arguments.output or Path()) / "report.html" if arguments.html is True else arguments.html
    run.check_results(arguments.output, arguments.format, arguments.best, *other_files)
    run.check_files(page, arguments.satisfaction)
    return page


def _deliver(run: Run, result: Result, arguments: Namespace, other_files: dict[str, str]) -> int:
    code = deliver(result, arguments, other_files)
    if arguments.satisfaction:
        run.list_satisfaction(result, arguments.satisfaction)
    return code


def _request(arguments: Namespace) -> LearningRequest:
    return LearningRequest(arguments.method, arguments.steps, arguments.seed, arguments.holdout)


def infer_command(arguments: Namespace) -> int:
    run = run_of(arguments)
    return _deliver(run, run.infer(_page(run, arguments), arguments.state), arguments, {})


def learn_command(arguments: Namespace) -> int:
    run = run_of(arguments)
    if arguments.output:
        run.check_files(arguments.output)
        run.check_files(report_beside(arguments.output))
    learned = run.learn(_request(arguments))
    save_learned(learned.text, learned.report, arguments.output)
    return learning_code(learned.report)


def run_command(arguments: Namespace) -> int:
    run = run_of(arguments)
    page = _page(run, arguments, *["learned.psl", "learned.report.json"] * run.learns)
    learned, result = run.phases(_request(arguments), page)
    code = learning_code(learned.report) if learned else 0
    if result:
        return max(code, _deliver(run, result, arguments, {"learned.psl": learned.text} if learned else {}))
    if learned:
        save_learned(learned.text, learned.report, arguments.output and arguments.output / "learned.psl")
    if not code:
        log.info("the config asks for no inference; set the option runtime.inference to true for it")
    return code


def evaluate_command(arguments: Namespace) -> int:
    metrics = run_of(arguments).evaluate(arguments.results)
    print(json.dumps(metrics, indent=1) if arguments.json else metrics_table(metrics))
    return 0
