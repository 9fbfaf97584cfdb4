"""From a command's arguments to its model and its run."""

from argparse import Namespace
from typing import Any

from ..api.run import OPTION_NAMES, Run
from ..api.specs import ModelSpec, load_spec, with_evaluators, with_function, with_rules
from .functions import imported_function


def spec_of(arguments: Namespace) -> ModelSpec:
    spec = load_spec(arguments.model, arguments.data, vars(arguments).get("options"))
    if arguments.rules:
        spec = with_rules(spec, arguments.rules)
    spec = with_evaluators(spec, vars(arguments).get("evaluators", ()))
    for text in arguments.function:
        spec = with_function(spec, *imported_function(text))
    return spec


def run_of(arguments: Namespace, **overrides: Any) -> Run:
    options = {name: vars(arguments)[name] for name in OPTION_NAMES if name in arguments}
    return Run(spec_of(arguments), options | overrides, owns_process=True)
