"""What turns values into probabilities and decisions, and its form as JSON."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from deltapsl.grammar.printer import show

from ..model.schema import ModelSpec
from ..support.arrays import Array
from ..support.errors import InputError, Location
from ..support.textfile import read_bytes, text_of
from .evaluators import CONTINUOUS, Evaluator
from .scoring import Scorer, is_positive

FORMAT = 1
_FIX = "give the NAME.calibration.json that learning wrote"


@dataclass(frozen=True)
class Curve:
    """One predicate's map from value to probability: straight lines between points, and level beyond them."""

    values: list[float]
    probabilities: list[float]
    threshold: float | None  # None where the decision is each entity's best category
    categories: list[int]
    labels: int  # that it was fitted to

    def __call__(self, values: Array) -> Array:
        return np.interp(values, self.values, self.probabilities)

    def is_sound(self, arity: int) -> bool:
        points = np.array([self.values, self.probabilities], float)
        is_rising = points.ndim == 2 and points.size > 0 and (np.diff(points, prepend=0, append=1) >= 0).all()
        are_places = all(type(each) is int and 0 <= each < arity for each in self.categories)
        can_decide = bool(self.categories) if self.threshold is None else 0 <= self.threshold <= 2
        return bool(is_rising and are_places and can_decide)


Curves = Mapping[str, Curve]  # by predicate


def decided(scorer: Scorer, x: Array) -> dict[str, tuple[Evaluator, Array, Array]]:
    """For each predicate whose labels fall into two classes: its evaluator, and the unknowns' values and classes."""
    found = {}
    for evaluator in (*scorer.leading, *scorer.evaluators):
        truth = scorer.truths[evaluator.predicate]
        if evaluator.predicate not in found and (evaluator.name != CONTINUOUS or truth.is_crisp):
            cases = scorer.labelled(evaluator.of_unknowns, x)
            if (classes := is_positive(evaluator, cases.truth)).any() and not classes.all():
                found[evaluator.predicate] = evaluator, cases.predicted, classes
    return found


def document_of(curves: Curves, spec: ModelSpec, objective: str) -> dict[str, Any]:
    predicates = {name: asdict(each) for name, each in curves.items()}
    return {"format": FORMAT, "rules": _fingerprint(spec), "objective": objective, "predicates": predicates}


def curves_in(given: Path | Mapping[str, Any], spec: ModelSpec, objective: str) -> Curves:
    """Values under other weights mean something else, so those are refused."""
    location = Location(str(given)) if isinstance(given, Path) else None
    try:
        document = json.loads(text_of(read_bytes(given), given)) if isinstance(given, Path) else given
        if document["format"] > FORMAT:
            raise InputError("this calibration is from a later deltapsl", location, "upgrade deltapsl")
        if document["rules"] != _fingerprint(spec):
            fix = "infer with the rules that were learned along with it, as by --rules learned.psl"
            raise InputError("this calibration was fitted to other rules or weights", location, fix)
        if document["objective"] != objective:
            cause = f"this calibration was fitted to {document['objective']} values, and these are {objective}"
            raise InputError(cause, location, "learn and infer with the same --distance and --discrete")
        curves = {name: Curve(**each) for name, each in document["predicates"].items()}
        if all(each.is_sound(spec.predicates[name].arity) for name, each in curves.items()):
            return curves
    except json.JSONDecodeError as error:
        raise InputError(f"this is no calibration: {error.msg}", Location(str(given), error.lineno), _FIX) from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        pass
    raise InputError("this is no calibration of this model, or it is damaged", location, _FIX)


def _fingerprint(spec: ModelSpec) -> str:
    return hashlib.sha256("\n".join(sorted(show(each.rule) for each in spec.rules_of("infer"))).encode()).hexdigest()
