"""The commands and their flags."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from deltapsl import __version__
from deltapsl.settings import CHOICES

_EXIT_CODES = "exit codes: 0 optimal, 2 bad input, 3 the hard rules cannot hold, 4 stopped at a limit"


def size(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([kmgt]?)(i?b)?", text.strip().lower())
    if not match or not (match[2] or match[3]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size; write it as 500MB or 8GB")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


def _command(commands: Any, name: str, summary: str, *examples: str, model: bool = True) -> argparse.ArgumentParser:
    epilog = "examples:\n" + "".join(f"  deltapsl {name} {each}\n" for each in examples)
    parser = commands.add_parser(
        name,
        help=summary,
        description=summary,
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    if model:
        parser.add_argument(
            "model", type=Path, metavar="MODEL", help="a .json or .yaml config, or a .psl file with --data"
        )
        parser.add_argument("--data", type=Path, metavar="FILE", help="the .data file of a .psl model")
        parser.add_argument("--rules", type=Path, metavar="FILE", help="these rules in place of the model's")
        own = "offer a Python batch function to the rules as @NAME"
        parser.add_argument("--function", action="append", default=[], metavar="NAME=MODULE:FUNCTION", help=own)
    parser.add_argument("-q", "--quiet", action="store_true", help="show only errors")
    return parser


def _grounding_flags(parser: argparse.ArgumentParser, grounding: str = "auto") -> None:
    add = parser.add_argument
    add(
        "--backend",
        choices=CHOICES["backend"],
        default="auto",
        help="auto takes Soufflé if a usable one is on PATH",
    )
    add(
        "--grounding",
        choices=CHOICES["grounding"],
        default=grounding,
        help=f"lazy grounds only what is violated (default: {grounding})",
    )
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("--time-limit", type=float, metavar="SECONDS", help="then stop, and keep the best so far")
    add("--memory-limit", type=size, metavar="SIZE", help="such as 8GB (default: most of what is free)")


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
        help="change at which an atom is grounded from again (default: 0.01)",
    )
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


def _evaluation_flags(parser: argparse.ArgumentParser) -> None:
    text = "such as AUCEvaluator, in place of the model's own; may be repeated"
    parser.add_argument("--eval", dest="evaluators", action="append", default=[], metavar="EVALUATOR", help=text)


def _learning_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", help="perceptron, bfgs, search, grid, or a LINQS PSL name (default: the config's, else perceptron)")
    add("--steps", "--trials", type=int, metavar="N", help="the most weight settings to try")
    add("--seed", type=int, metavar="N", help="for search and grid (default: the config's random.seed, else 0)")
    _evaluation_flags(parser)
    _solving_flags(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="deltapsl",
        description="Probabilistic Soft Logic: the most probable value of each unknown fact, with a proof.",
        epilog=f"examples:\n  deltapsl infer model.json -o results\n  deltapsl infer --help\n\n{_EXIT_CODES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"deltapsl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    infer = _command(commands, "infer", "find the optimum", "model.json -o results", "model.psl --data eval.data")
    infer.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="for NAME.txt and report.json (default: stdout)"
    )
    _evaluation_flags(infer)
    _solving_flags(infer)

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

    evaluate = _command(commands, "evaluate", "score a finished run", "model.json results --json")
    evaluate.add_argument("results", type=Path, metavar="DIR", help="what `infer` wrote")
    evaluate.add_argument("--json", action="store_true", help="instead of a table")
    _evaluation_flags(evaluate)

    run = _command(commands, "run", "the config's phases in turn: learn, infer, evaluate", "model.json -o results")
    run.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="for NAME.txt, learned.psl and report.json (default: stdout)"
    )
    _learning_flags(run)

    ground = _command(commands, "ground", "count and time each rule's groundings", "model.json -o ground.tsv")
    ground.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the ground rules there")
    _grounding_flags(ground, "eager")

    compile_ = _command(commands, "compile", "print the Soufflé program", "model.json -o datalog")
    compile_.add_argument("-o", "--output", type=Path, metavar="DIR", help="write it there, with its facts")
    return parser


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    return build_parser().parse_args(argv)
