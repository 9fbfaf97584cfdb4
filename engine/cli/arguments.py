"""The commands and their flags."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from deltapsl.rules_lib import templates

from ..api.choices import CHOICES, DEFAULT_LEARNER, LEARNERS
from ..support.errors import InputError, suggest
from ..support.version import __version__
from .exit_codes import BAD_INPUT

_EPILOG = """examples:
  deltapsl new entity_resolution my-project
  deltapsl infer my-project/model.json -o results
  deltapsl --config model.json --infer    (the flags of LINQS PSL)

exit codes: 0 optimal, 2 bad input, 3 the hard rules cannot hold, 4 stopped at a limit"""


def size(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([kmgt]?)(i?b)?", text.strip().lower())
    if not match or not (match[2] or match[3]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size; write it as 500MB or 8GB")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


def _command(commands: Any, name: str, summary: str, *examples: str, model: str | None = "") -> argparse.ArgumentParser:
    """`model` is "?" where MODEL may be left out, and None where there is none."""
    epilog = "examples:\n" + "".join(f"  deltapsl {name} {each}\n" for each in examples)
    parser = commands.add_parser(
        name, help=summary, description=summary, epilog=epilog, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    if model is not None:
        add(
            "model",
            type=Path,
            nargs=model or None,
            metavar="MODEL",
            help="a .json or .yaml config, or a .psl file with --data",
        )
        add("--data", type=Path, metavar="FILE", help="the .data file of a .psl model")
        add("--rules", type=Path, metavar="FILE", help="these rules in place of the model's")
        add(
            "--function", action="append", default=[], metavar="NAME=MODULE:FUNCTION", help="offer it to rules as @NAME"
        )
    add("-q", "--quiet", action="store_true", help="show only errors")
    return parser


def _backend_flag(parser: argparse.ArgumentParser) -> None:
    text = "the engine for the joins (default: auto, which takes the built-in one)"
    parser.add_argument("--backend", choices=CHOICES["backend"], default="auto", help=text)


def _page_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--html", type=Path, nargs="?", const=True, metavar="FILE", help="a report page (default: DIR/report.html)"
    )


def _result_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--format",
        choices=("tsv", "csv", "parquet"),
        default="tsv",
        help="csv and parquet have the input's column names",
    )
    add("--best", action="store_true", help="write only each entity's best category")
    add("--satisfaction", type=Path, metavar="FILE", help="list the ground rules there, with how well each holds")
    _page_flag(parser)


def _grounding_flags(parser: argparse.ArgumentParser, grounding: str = "auto") -> None:
    add = parser.add_argument
    _backend_flag(parser)
    add(
        "--grounding",
        choices=CHOICES["grounding"],
        default=grounding,
        help=f"lazy grounds only what is violated (default: {grounding})",
    )
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--time-limit", type=float, metavar="SECONDS", help="then stop, and keep the best so far")
    add("--memory-limit", type=size, metavar="SIZE", help="such as 8GB (default: most of what is free)")
    add("--scratch", type=Path, metavar="DIR", help="for what does not fit in memory (default: the temporary folder)")


def _solving_flags(parser: argparse.ArgumentParser) -> None:
    _grounding_flags(parser)
    add = parser.add_argument
    add("--solver", choices=CHOICES["solver"], default="pdhg", help="default: pdhg")
    add("--distance", choices=CHOICES["distance"], default="l1", help="l2 squares distances and weights (default: l1)")
    add("--discrete", action="store_true", help="every unknown is 0 or 1; solved by HiGHS")
    add("--gap", type=float, default=1e-4, help="relative gap that counts as optimal (default: 1e-4)")
    add(
        "--theta",
        type=float,
        default=0.01,
        help="the margin of lazy grounding (default: 0.01)",
    )
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler, or local:N for N worker processes")
    add("--checkpoint", type=Path, metavar="DIR", help="save progress there, and go on from it after a kill")
    add(
        "--no-delta-tracking",
        dest="delta_tracking",
        action="store_false",
        help="ground all rules every round, to compare",
    )
    add(
        "--no-warm-start",
        dest="warm_start",
        action="store_false",
        help="solve every round from 0, to compare",
    )


def _code_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--allow-code", action="store_true", help="run the Python file that a DeepPredicate names")


def _evaluation_flags(parser: argparse.ArgumentParser) -> None:
    text = "such as AUCEvaluator, in place of the model's own; may be repeated"
    parser.add_argument("--eval", dest="evaluators", action="append", default=[], metavar="EVALUATOR", help=text)


def _learning_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", help=f"{', '.join(LEARNERS)}, or a LINQS PSL name (default: as configured, else {DEFAULT_LEARNER})")
    add("--steps", "--trials", type=int, metavar="N", help="the most weight settings to try")
    add("--holdout", type=float, metavar="SHARE", help="of the labels, to judge the learned weights by (default: 0.25)")
    add("--seed", type=int, metavar="N", help="for the holdout, search and grid (default: random.seed, else 0)")
    _evaluation_flags(parser)
    _solving_flags(parser)
    _code_flag(parser)


def _infer(commands: Any) -> None:
    infer = _command(commands, "infer", "find the optimum", "model.json -o results", "model.psl --data eval.data")
    infer.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="for NAME.txt and report.json (default: stdout)"
    )
    infer.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="keep the ground rules there, so that the next run redoes only what changed",
    )
    _result_flags(infer)
    _evaluation_flags(infer)
    _solving_flags(infer)
    _code_flag(infer)


def _learn(commands: Any) -> None:
    learn = _command(
        commands, "learn", "learn the weights from truth", "model.json -o learned.psl", "model.json --method search"
    )
    learn.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="the rules; FILE's name with .report.json gets the report (default: stdout)",
    )
    _learning_flags(learn)


def _evaluate(commands: Any) -> None:
    evaluate = _command(commands, "evaluate", "score a finished run", "model.json results --json")
    evaluate.add_argument("results", type=Path, metavar="DIR", help="what `infer` wrote")
    evaluate.add_argument("--json", action="store_true", help="instead of a table")
    _evaluation_flags(evaluate)


def _run(commands: Any) -> None:
    run = _command(commands, "run", "the config's phases in turn: learn, infer, evaluate", "model.json -o results")
    run.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="for NAME.txt, learned.psl and report.json (default: stdout)"
    )
    _result_flags(run)
    _learning_flags(run)


def _ground(commands: Any) -> None:
    ground = _command(
        commands,
        "ground",
        "count and time each rule's ground rules",
        "model.json -o ground.tsv",
        "model.json --json --backend souffle",
    )
    ground.add_argument("--json", action="store_true", help="with the possible and the enumerated groundings too")
    ground.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the ground rules there")
    _grounding_flags(ground, "eager")


def _compile(commands: Any) -> None:
    compile_ = _command(commands, "compile", "print the Soufflé program", "model.json -o datalog")
    compile_.add_argument("-o", "--output", type=Path, metavar="DIR", help="write it there, with its facts")


def _check(commands: Any) -> None:
    _backend_flag(
        _command(commands, "check", "validate a model, size its rules and warn, without solving", "model.json"),
    )


def _explain(commands: Any) -> None:
    explain = _command(
        commands, "explain", "show what pushes an atom up and down", "results \"Knows('a', 'b')\"", model="?"
    )
    explain.add_argument("results", type=Path, metavar="DIR", help="what `infer` or `run` wrote; it names its model")
    explain.add_argument("atom", metavar="ATOM")
    explain.add_argument("--top", type=int, default=10, metavar="N", help="ground rules shown each way (default: 10)")
    explain.add_argument("--json", action="store_true", help="all of them, instead of text")
    _grounding_flags(explain)


def _new(commands: Any) -> None:
    new = _command(commands, "new", "start a project from a ready model", "entity_resolution my-project", model=None)
    new.add_argument("template", metavar="TEMPLATE", help=", ".join(templates()))
    new.add_argument("folder", type=Path, metavar="DIR")


def _project_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--threshold", type=float, help="the value that a match must pass (default: as the rules are weighted for)")
    text = "compare meanings too, by a model of the Hugging Face hub or in a folder"
    add("--embedding", nargs="?", const=True, metavar="MODEL", help=text)
    add("--keep", type=Path, metavar="DIR", help="leave the PSL project there, to read, explain and change")
    _grounding_flags(parser)


def _link(commands: Any) -> None:
    link = _command(
        commands,
        "link",
        "match the records of two tables, or find the duplicates in one",
        "shop.csv feed.parquet --id sku --one-to-one -o matches.csv",
        "people.csv --id id --on name,born --keep project -o matches.csv",
        model=None,
    )
    add = link.add_argument
    add("left", metavar="LEFT", help='a path, or a source object such as {"path": "a.xlsx", "sheet": "May"}')
    add("right", nargs="?", metavar="RIGHT")
    add("--id", required=True, metavar="COLUMN", help="the records' ids; LEFT=RIGHT if the tables name it differently")
    text = "compare only these, as in name,town=city (default: all)"
    add("--on", action="append", default=[], metavar="COLUMNS", help=text)
    add("--one-to-one", action="store_true", help="no record has two matches")
    add("--labels", metavar="FILE", help="known pairs to learn from: two ids, and perhaps 1 or 0")
    add("--truth", metavar="FILE", help="all true pairs, only to score the result")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="CSV of left id, right id, score and cluster")
    _project_flags(link)


def _align(commands: Any) -> None:
    align = _command(commands, "align", "align two OWL or RDF ontologies", "a.owl b.owl -o alignment.rdf", model=None)
    align.add_argument("left", type=Path, metavar="LEFT")
    align.add_argument("right", type=Path, metavar="RIGHT")
    align.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="in the OAEI alignment format")
    align.add_argument("--rules", type=Path, metavar="FILE", help="in place of the library's")
    align.add_argument("--reference", type=Path, metavar="FILE", help="an alignment, only to score the result")
    text = "place unmatched classes under the other ontology's (default: auto, only if LEFT refines RIGHT)"
    align.add_argument("--subsumptions", choices=("auto", "all", "none"), help=text)
    _project_flags(align)


_COMMANDS = {
    each.__name__[1:]: each
    for each in (_infer, _learn, _evaluate, _run, _ground, _compile, _check, _explain, _new, _link, _align)
}


def build_parser(only: str = "") -> argparse.ArgumentParser:
    """With all commands, unless `only` names one. Building them all would add to every small run."""
    parser = argparse.ArgumentParser(
        prog="deltapsl",
        description="Probabilistic Soft Logic: the most probable value of each unknown fact, with a proof.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("-v", "--version", action="version", version=f"deltapsl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    for add in [_COMMANDS[only]] if only in _COMMANDS else _COMMANDS.values():
        add(commands)
    return parser


def _linqs_arguments(argv: Sequence[str]) -> argparse.Namespace:
    from ..linqs.flags import parse_flags

    try:
        return argparse.Namespace(**vars(parse_flags(argv)), command="linqs", rules=None, function=[], best=False)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(BAD_INPUT) from None


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    if argv and argv[0].startswith("-") and argv[0] not in ("-h", "--help", "-v", "--version"):
        return _linqs_arguments(argv)
    parser = build_parser(argv[0] if argv else "")
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:
        flags = ["--" + name.replace("_", "-") for name in vars(arguments)]
        parser.error(
            f"unknown argument {unknown[0]}; {suggest(unknown[0], flags, f'see deltapsl {arguments.command} --help')}"
        )
    return arguments
