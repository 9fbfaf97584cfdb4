"""What a layer takes from the engine. None of it is public."""

import weakref
from collections.abc import Mapping, Sequence
from typing import Any

from ..differentiation.function import Listed, ModelFunction
from ..differentiation.gradients import Gradients
from ..differentiation.optimum import Optimum
from ..inference.table import Table
from ..learning.rewriting import reweighted
from ..learning.task import RANGE
from ..linqs.options import in_current_terms
from ..model.schema import PHASES, ModelSpec
from ..support.errors import InputError, suggest
from .model import Model
from .run import settings_of

__all__ = ["RANGE", "Differentiable", "Gradients", "Listed", "ModelFunction", "Optimum", "Table"]

_LEAST_SMOOTHING = 1e-4


class Differentiable:
    """Its copies share the ground rules. A pickle holds the model alone, and grounds it again."""

    def __init__(
        self,
        spec: ModelSpec,
        inputs: Sequence[str],
        outputs: Sequence[str],
        phase: str,
        smoothing: float,
        options: Mapping[str, Any],
    ) -> None:
        settings = settings_of(options)
        if settings.discrete:
            raise InputError("0-1 values have no gradient", fix="train without `discrete`, and infer with it")
        if settings.checkpoint:
            raise InputError("a layer keeps no checkpoint", fix="save its state_dict")
        if phase not in PHASES:
            raise InputError(f"unknown phase {phase!r}", fix=suggest(str(phase), PHASES, f"use one of {PHASES}"))
        if not _LEAST_SMOOTHING <= smoothing <= 1:
            raise InputError(f"smoothing is {smoothing}", fix=f"give from {_LEAST_SMOOTHING} to 1")
        given, wanted = _declared(inputs, spec), _declared(outputs, spec)
        for name in (each.name for each in spec.deep_predicates if each.name not in given):
            raise InputError(f"a layer runs no DeepPredicate, such as {name}", fix="make it one of the inputs")
        self._spec, self._phase = in_current_terms(spec), phase
        self._arguments = given, wanted, phase, smoothing, settings
        self._function: ModelFunction | None = None

    @property
    def function(self) -> ModelFunction:
        if self._function and not self._function.is_whole:
            self.close()
        if not self._function:
            self._function = ModelFunction(self._spec, *self._arguments)
            weakref.finalize(self._function, self._function.close)
        return self._function

    def model(self, weights: Sequence[float]) -> Model:
        """With these as the sizes of the weights that are written."""
        rules, made = self.function.rules, Model()
        signed = (-each if (rule.syntax.weight or 0) < 0 else each for rule, each in zip(rules, weights))
        made.spec = reweighted(self._spec, {rule.source: each for rule, each in zip(rules, signed)}, self._phase)
        return made

    def close(self) -> None:
        if self._function:
            self._function.close()
        self._function = None

    def __deepcopy__(self, _: object) -> "Differentiable":
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}


def _declared(names: Sequence[str], spec: ModelSpec) -> list[str]:
    upper = [str(each).upper() for each in names]
    for name in upper:
        if name not in spec.predicates:
            raise InputError(
                f"{name} is not declared", fix=suggest(name, spec.predicates, "name one of the model's predicates")
            )
        if upper.count(name) > 1:
            raise InputError(f"{name} is named twice", fix="name it once")
    return upper
