"""Running under LINQS PSL's own flags, so that a run.sh needs one word changed."""

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from ..api.run import LearnedWeights, Run
from ..api.specs import option_flag, option_text, with_evaluators
from ..linqs.flags import OUTPUT, options_of
from ..linqs.outputs import listing_paths, log_lines, release_of
from ..support.atomic import staged_file
from ..support.errors import InputError, log
from .models import spec_of
from .output import deliver, inference_code, learning_code


def linqs_command(arguments: Namespace) -> int:
    if not arguments.model:
        raise InputError("no model is given", fix="give --config FILE, or --model FILE and --data FILE")
    for note in arguments.notes:
        log.warning(note)
    arguments.options = options_of(arguments)
    spec = spec_of(arguments)
    if not arguments.evaluators and (names := option_text(spec, "runtime.inference.eval", "infer")):
        spec = with_evaluators(spec, names.replace(",", " ").split())

    def flag(name: str, default: bool) -> bool:
        return option_flag(spec, name, default, "learn", "infer")

    def path(name: str) -> Path | None:
        text = option_text(spec, name, "learn", "infer")
        return Path(text) if text else None

    run, release = Run(spec, {"allow_code": arguments.allow_code}, owns_process=True), release_of(spec)
    arguments.output = arguments.output or path(f"{OUTPUT}.results.dir")
    arguments.format = "quoted" if release and release < (2, 2) else "tsv"
    beside = arguments.model.with_name(f"{arguments.model.stem}-learned.psl") if arguments.data else None
    learned_path = path("runtime.learn.output.model.path") or beside
    run.check_results(arguments.output if run.infers else None, arguments.format, False)
    run.check_files(learned_path if run.learns else None, *listing_paths(spec))
    is_learnable = spec.deep_predicates or any(each.rule.weight is not None for each in spec.rules_of("learn"))
    if flag("inference.skip", False):
        learned, result, code = None, None, 0
    elif run.learns and not run.infers and not is_learnable:
        log.warning("there is no weighted rule to learn, so the rules are written as they are")
        learned, result, code = LearnedWeights(spec, {}), None, 0
    else:
        learned, result = run.phases()
        code = learning_code(learned.report) if learned else 0
    if learned and learned_path:
        with staged_file(learned_path) as file:
            file.write(learned.text.encode())
    elif learned and not (result and arguments.output):
        sys.stdout.write(learned.text)
    Run(replace(learned.spec if learned else spec, warnings=tuple(run.warnings))).write_listings(result)
    if not result:
        return code
    if flag(f"{OUTPUT}.results", True) or arguments.output:
        deliver(result, arguments, {"learned.psl": learned.text} if learned else {})
    if arguments.output and arguments.data and not release:
        log.info("constants are written without quotes; for those of release 2.1, add -D deltapsl.release=2.1")
    sys.stdout.writelines(f"{line}\n" for line in log_lines(spec, result.report, is_older=bool(arguments.data)))
    return max(code, inference_code(result))
