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
from ..support.lazy import Lazy
from ..support.version import __version__
from .exit_codes import BAD_INPUT

Flag = tuple[list[str], dict[str, Any]]  # what `add_argument` gets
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


_TYPES = {"N": int, "SECONDS": float, "SHARE": float, "SIZE": size, "FILE": Path, "DIR": Path}


def _flag(names: str, value: str | None, text: str | None = None, **more: Any) -> Flag:
    """The name that the help gives its value also says the type."""
    return names.split(), {"metavar": value, "help": text, "type": _TYPES.get(value or "")} | more


def _switch(names: str, text: str, **more: Any) -> Flag:
    return names.split(), {"action": "store_true", "help": text} | more


def _choice(name: str, default: str, text: str) -> Flag:
    return _flag(f"--{name}", None, text, choices=CHOICES[name], default=default)


def _repeated(name: str, value: str, text: str, **more: Any) -> Flag:
    return _flag(name, value, text, action="append", default=[], **more)


def _output(value: str, text: str, **more: Any) -> Flag:
    return _flag("-o --output", value, text, **more)


def _model(count: str | None = None) -> list[Flag]:
    return [
        _flag("model", "MODEL", "a .json or .yaml config, or a .psl file with --data", type=Path, nargs=count),
        _flag("--data", "FILE", "the .data file of a .psl model"),
        _flag("--rules", "FILE", "these rules in place of the model's"),
        _repeated("--function", "NAME=MODULE:FUNCTION", "offer it to rules as @NAME"),
    ]


def _grounding(default: str = "auto") -> list[Flag]:
    return [
        _BACKEND,
        _choice("grounding", default, f"lazy grounds only what is violated (default: {default})"),
        _flag("--threads", "N", "default: all cores"),
        _flag("--time-limit", "SECONDS", "then stop, and keep the best so far"),
        _flag("--memory-limit", "SIZE", "such as 8GB (default: most of what is free)"),
        _flag("--scratch", "DIR", "for what does not fit in memory (default: the temporary folder)"),
    ]


_BACKEND = _choice("backend", "auto", "the engine for the joins (default: auto, which takes the built-in one)")
_EVAL = _repeated("--eval", "EVALUATOR", "such as AUCEvaluator, in place of the model's; repeatable", dest="evaluators")
_RESULTS = [
    _flag("--format", None, "csv and parquet have column names", choices=("tsv", "csv", "parquet"), default="tsv"),
    _switch("--best", "write only each entity's best category"),
    _flag("--satisfaction", "FILE", "list the ground rules there, with how well each holds"),
    _flag("--html", "FILE", "a report page (default: DIR/report.html)", nargs="?", const=True),
]
_SOLVING = [
    _EVAL,
    *_grounding(),
    _choice("solver", "pdhg", "default: pdhg"),
    _choice("distance", "l1", "l2 squares distances and weights (default: l1)"),
    _switch("--discrete", "every unknown is 0 or 1; solved by HiGHS"),
    _flag("--gap", None, "relative gap that counts as optimal (default: 1e-4)", type=float, default=1e-4),
    _flag("--theta", None, "the margin of lazy grounding (default: 0.01)", type=float, default=0.01),
    _flag("--cluster", "ADDRESS", "a Dask scheduler, or local:N for N worker processes"),
    _flag("--checkpoint", "DIR", "save progress there, and go on from it after a kill"),
    _switch("--no-delta-tracking", "ground all rules every round", dest="delta_tracking", action="store_false"),
    _switch("--no-warm-start", "solve every round from 0", dest="warm_start", action="store_false"),
    _switch("--allow-code", "run the Python file that a DeepPredicate names"),
]
_LEARNING = [
    _flag("--method", None, f"{', '.join(LEARNERS)}, or LINQS PSL's (default: as configured, else {DEFAULT_LEARNER})"),
    _flag("--steps --trials", "N", "the most weight settings to try"),
    _flag("--holdout", "SHARE", "of the labels in each fold that judges the learned weights (default: 0.25)"),
    _repeated("--fix", "RULE", "keep its weight: its text, or its place from 0; repeatable"),
    _flag("--seed", "N", "for the folds, search and grid (default: random.seed, else 0)"),
    *_SOLVING,
]
_PROJECT = [
    _flag("--threshold", None, "the value that a match must pass (default: as the rules are weighted for)", type=float),
    _flag("--embedding", "MODEL", "compare meanings too, by a Hugging Face model or a folder", nargs="?", const=True),
    _flag("--keep", "DIR", "leave the PSL project there, to read, explain and change"),
    *_grounding(),
]
_STATE = _flag("--state", "DIR", "keep similarities and values there, so that the next run goes on from them")
_CALIBRATION = _flag("--calibration", "FILE", "what `learn` wrote beside the rules; adds probabilities and decisions")
_FOLDS = [
    _flag("--folds", "N", "only score the model, by hiding each of N folds of its labelled observations in turn"),
    _flag("--hide", "PREDICATE", "the one with those observations (default: the one that has an evaluator)"),
]
_LINK = [
    _flag("left", "LEFT", 'a path, or a source object such as {"path": "a.xlsx", "sheet": "May"}'),
    _flag("right", "RIGHT", nargs="?"),
    _flag("--id", "COLUMN", "the records' ids; LEFT=RIGHT if the tables name it differently", required=True),
    _repeated("--on", "COLUMNS", "compare only these, as in name,town=city (default: all)"),
    _switch("--one-to-one", "no record has two matches"),
    _flag("--labels", "FILE", "known pairs to learn from: two ids, and perhaps 1 or 0", type=str),
    _flag("--truth", "FILE", "all true pairs, only to score the result", type=str),
    _output("FILE", "CSV of left id, right id, score and cluster", required=True),
]
_SUBSUMPTIONS = "place unmatched classes under the other ontology's (default: auto, only if LEFT refines RIGHT)"
_ALIGN = [
    _flag("left", "LEFT", type=Path),
    _flag("right", "RIGHT", type=Path),
    _output("FILE", "in the OAEI alignment format", required=True),
    _flag("--rules", "FILE", "in place of the library's"),
    _flag("--reference", "FILE", "an alignment, only to score the result"),
    _flag("--subsumptions", None, _SUBSUMPTIONS, choices=("auto", "all", "none")),
]
_EXPLAIN = [
    _flag("results", "DIR", "what `infer` or `run` wrote; it names its model"),
    _flag("atom", "ATOM"),
    _flag("--top", "N", "ground rules shown each way (default: 10)", default=10),
    _switch("--json", "all of them, instead of text"),
]
_GROUND = [
    _switch("--json", "with the possible and the enumerated groundings too"),
    _output("FILE", "write the ground rules there"),
]
# By name: the module that has NAME_command, a summary, examples, and the flags.
COMMANDS: dict[str, tuple[str, str, list[str], list[Flag]]] = {
    "infer": (
        "solving",
        "find the optimum",
        ["model.json -o results", "model.psl --data eval.data"],
        [
            *_model(),
            _output("DIR", "for NAME.txt and report.json (default: stdout)"),
            _STATE,
            _CALIBRATION,
            *_RESULTS,
            *_SOLVING,
        ],
    ),
    "learn": (
        "solving",
        "learn the weights from truth",
        ["model.json -o learned.psl", "model.json --method search"],
        [
            *_model(),
            _output("FILE", "the rules; a report and a calibration go beside them (default: stdout)"),
            *_LEARNING,
        ],
    ),
    "evaluate": (
        "solving",
        "score a finished run",
        ["model.json results --json"],
        [*_model(), _flag("results", "DIR", "what `infer` wrote"), _switch("--json", "instead of a table"), _EVAL],
    ),
    "run": (
        "solving",
        "the config's phases in turn: learn, infer, evaluate",
        ["model.json -o results", "model.json --folds 5"],
        [
            *_model(),
            _output("DIR", "for NAME.txt, learned.psl, report.json (default: stdout)"),
            *_FOLDS,
            *_RESULTS,
            *_LEARNING,
        ],
    ),
    "ground": (
        "inspecting",
        "count and time each rule's ground rules",
        ["model.json -o ground.tsv", "model.json --json --backend souffle"],
        [*_model(), *_GROUND, *_grounding("eager")],
    ),
    "compile": (
        "inspecting",
        "print the Soufflé program",
        ["model.json -o datalog"],
        [*_model(), _output("DIR", "write it there, with its facts")],
    ),
    "check": (
        "inspecting",
        "validate a model, size its rules and warn, without solving",
        ["model.json"],
        [*_model(), _BACKEND],
    ),
    "explain": (
        "inspecting",
        "show what pushes an atom up and down",
        ["results \"Knows('a', 'b')\""],
        [*_model("?"), *_EXPLAIN, *_grounding()],
    ),
    "new": (
        "library",
        "start a project from a ready model",
        ["entity_resolution my-project"],
        [_flag("template", "TEMPLATE", ", ".join(templates())), _flag("folder", "DIR")],
    ),
    "link": (
        "linking",
        "match the records of two tables, or find the duplicates in one",
        [
            "shop.csv feed.parquet --id sku --one-to-one -o matches.csv",
            "people.csv --id id --on name,born --keep project -o matches.csv",
        ],
        [*_LINK, *_PROJECT],
    ),
    "align": ("aligning", "align two OWL or RDF ontologies", ["a.owl b.owl -o alignment.rdf"], [*_ALIGN, *_PROJECT]),
}


def function_of(command: str) -> Lazy:
    return Lazy(__name__, COMMANDS[command][0] if command in COMMANDS else command, f"{command}_command")


def build_parser(only: str = "") -> argparse.ArgumentParser:
    """With all commands, unless `only` names one. Building them all would add to every small run."""
    summary = "Probabilistic Soft Logic: the most probable value of each unknown fact, with a proof."
    form = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("deltapsl", description=summary, epilog=_EPILOG, formatter_class=form)
    parser.add_argument("-v", "--version", action="version", version=f"deltapsl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in [only] if only in COMMANDS else COMMANDS:
        _, summary, examples, flags = COMMANDS[name]
        epilog = "examples:\n" + "".join(f"  deltapsl {name} {each}\n" for each in examples)
        command = commands.add_parser(name, help=summary, description=summary, epilog=epilog, formatter_class=form)
        for names, options in [*flags, _switch("-q --quiet", "show only errors")]:
            command.add_argument(*names, **options)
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
