"""What LINQS PSL's options ask for beside the values: lists of ground rules, and its log lines that scripts read."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from deltapsl.grammar.printer import quote

from ..data.symbols import Symbols
from ..model.options import option_flag, option_text
from ..model.schema import ModelSpec
from ..support.arrays import Array
from ..support.atomic import STDOUT
from ..support.errors import InputError
from .flags import OUTPUT

_DISCRETE = {
    "ACCURACY": "Accuracy",
    "F1": "F1",
    "POSITIVE_PRECISION": "Positive Class Precision",
    "POSITIVE_RECALL": "Positive Class Recall",
    "NEGATIVE_PRECISION": "Negative Class Precision",
    "NEGATIVE_RECALL": "Negative Class Recall",
}
_LABELS = {
    "DiscreteEvaluator": _DISCRETE,
    "ContinuousEvaluator": {"MAE": "MAE", "MSE": "MSE", "RMSE": "RMSE"},
    "CategoricalEvaluator": {"ACCURACY": "Categorical Accuracy"},
    "AUCEvaluator": {
        "AUROC": "AUROC",
        "POSITIVE_AUPRC": "Positive Class AUPRC",
        "NEGATIVE_AUPRC": "Negative Class AUPRC",
    },
}
_QUIET_LEVELS = ("WARN", "ERROR", "FATAL", "OFF")

Release = tuple[int, int]


def release_of(spec: ModelSpec) -> Release | None:
    """The one whose output is wanted, if that is stated."""
    if (text := option_text(spec, "deltapsl.release", "learn", "infer")) is None:
        return None
    if not (numbers := re.match(r"(\d{1,3})\.(\d{1,3})", text)):
        raise InputError(f"the option deltapsl.release is {text!r}", fix="give one of LINQS PSL's, such as 2.1")
    return int(numbers[1]), int(numbers[2])


def evaluation_text(scores: dict[str, Any], release: Release | None = None) -> str:
    labels = {
        name: label
        for name, label in _LABELS.get(scores["evaluator"], {each: each for each in scores["metrics"]}).items()
        if name != "RMSE" or not release or release >= (2, 3)
    }
    return ", ".join(f"{label}: {scores['metrics'][name]:.6f}" for name, label in labels.items())


def evaluation_line(scores: dict[str, Any]) -> str:
    """As release 2.4 has it."""
    return f"Evaluator: {scores['evaluator']}, Predicate: {scores['predicate']}, Results -- {evaluation_text(scores)}"


def log_lines(spec: ModelSpec, report: dict[str, Any], is_older: bool) -> list[str]:
    """Those of the evaluation. Unless the release is stated, an older model gets what suits scripts for 2.1 to 2.3."""
    release, metrics = release_of(spec), report["metrics"]
    level = option_text(spec, "log4j.threshold", "infer") or option_text(spec, "runtime.log.level", "infer") or ""
    if not metrics or level.upper() in _QUIET_LEVELS:
        return []
    is_older = release < (2, 4) if release else is_older
    start = f"{round(1000 * report['seconds']['total']):<4} [main] INFO  org.linqs.psl."
    source = "runtime.Runtime" if (release >= (2, 3) if release else not is_older) else "cli.Launcher"
    lines = [f"{start}application.inference.InferenceApplication  - Inference complete."]
    for each in metrics:
        text = (
            f" for {each['predicate']} -- {evaluation_text(each, release)}"
            if is_older
            else f": {evaluation_line(each)}"
        )
        lines.append(f"{start}{source}  - Evaluation results{text}")
    return lines


def quoted_lines(keys: Array, values: Array, symbols: Symbols) -> bytes:
    """Results with their constants in quotes, as release 2.1 wrote them."""
    quoted, used = Symbols(), symbols.distinct(keys.ravel())
    ids = quoted.intern_all(list(map(quote, symbols.texts(used))))
    return quoted.lines_of(ids[np.searchsorted(used, keys)], values)


def listing_paths(spec: ModelSpec) -> list[Path | None]:
    """Where the ground rules go, and where they go with their satisfaction."""
    return [
        Path(option_text(spec, f"{OUTPUT}.{name}.path", "learn", "infer") or STDOUT)
        if option_flag(spec, f"{OUTPUT}.{name}", False, "learn", "infer")
        else None
        for name in ("groundrules", "satisfactions")
    ]
