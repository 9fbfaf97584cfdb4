"""What each command does."""

import contextlib
import dataclasses
import sys
from argparse import Namespace

from deltapsl.atomic import check_writable, staged_file, staged_folder
from deltapsl.cli import AT_LIMIT, BAD_INPUT, INFEASIBLE
from deltapsl.cli.console import clear_progress, console, summary
from deltapsl.errors import InfeasibleError, PslError, log
from deltapsl.limits import OutOfTime
from deltapsl.model.files import load_model
from deltapsl.model.schema import Model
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
        return load_model(arguments.model, arguments.data, run.warnings)


def _infer(arguments: Namespace, run: Run) -> int:
    if arguments.output:
        check_writable(arguments.output, is_folder=True)
    result = run.infer(_model(arguments, run))
    clear_progress()
    if arguments.output:
        result.write(arguments.output)
    else:
        sys.stdout.writelines(result._lines())
        sys.stdout.flush()
    log.info(summary(result.report))
    return 0 if result.report["status"] == "optimal" else AT_LIMIT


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
    if not arguments.output:
        sys.stdout.write(souffle_program(scene, None))
        return 0
    check_writable(arguments.output, is_folder=True)
    with staged_folder(arguments.output) as staging:
        (staging / "program.dl").write_text(souffle_program(scene, staging), encoding="utf-8")
    log.info(f"run it in {arguments.output} with: souffle --no-preprocessor program.dl")
    return 0


_COMMANDS = {"infer": _infer, "ground": _ground, "compile": _compile}
