"""The module that users put in their networks."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

import numpy as np
import torch

from ..api.differentiable import RANGE, Differentiable, Table
from ..api.model import Model, RunOptions
from ..support.errors import InputError, suggest
from .autograd import Objective, Values
from .tensors import Given, batch_of, input_tensors, truth_tensors


class Layer(torch.nn.Module):
    """From the values of some observed predicates to the optimum. The soft rules' weights are its parameters."""

    def __init__(
        self,
        model: Model,
        inputs: Sequence[str] = (),
        outputs: Sequence[str] | None = None,
        *,
        smoothing: float = 0.01,
        phase: Literal["infer", "learn", "validation"] = "infer",
        **options: Unpack[RunOptions],
    ) -> None:
        """The outputs are by default all predicates that have targets, but deep ones. The gap is 1e-6 by default."""
        super().__init__()
        if not isinstance(model, Model):
            raise InputError(f"the model is a {type(model).__name__}", fix="give a deltapsl.Model, as from Model.load")
        if outputs is None:
            predicates = model.spec.predicates.values()
            outputs = [each.name for each in predicates if each.sources_of("targets", phase) and not each.networks]
        self.inputs, self.outputs = ((each,) if isinstance(each, str) else tuple(each) for each in (inputs, outputs))
        self._model = Differentiable(model.spec, self.inputs, self.outputs, phase, smoothing, {"gap": 1e-6, **options})
        rules = self._model.function.rules
        self.rules = [each.text for each in rules]
        logs, self._range = _logs_of([abs(each.syntax.weight or 0.0) for each in rules])
        self.log_weights = torch.nn.Parameter(torch.tensor(logs))

    @property
    def weights(self) -> torch.Tensor:
        """In the order of `rules`."""
        return self.log_weights.clamp(*self._range).exp()

    def atoms(self, predicate: str) -> Table:
        """The atoms of an input or an output, in the order of its tensors, with their listed values."""
        function, name = self._model.function, predicate.upper()
        if not (listed := function.inputs.get(name) or function.outputs.get(name)):
            names = [*function.inputs, *function.outputs]
            raise InputError(
                f"{predicate} is no input or output of this layer", fix=suggest(name, names, f"use one of {names}")
            )
        return listed.table()

    # A compiler cannot trace a solve, so it runs these as they are.
    @torch.compiler.disable
    def forward(self, inputs: Mapping[str, torch.Tensor] | None = None) -> dict[str, torch.Tensor]:
        function = self._model.function
        given, ids = (
            input_tensors({} if inputs is None else inputs, function.inputs),
            [each.ids for each in function.outputs.values()],
        )
        values = self._through(Values, given, np.concatenate([np.empty(0, np.int32), *ids]))
        return dict(zip(self.outputs, values.split(list(map(len, ids)), dim=-1)))

    @torch.compiler.disable
    def energy(
        self,
        inputs: Mapping[str, torch.Tensor] | None = None,
        truth: Mapping[str, tuple[Any, torch.Tensor]] | None = None,
    ) -> torch.Tensor:
        """The optimal value. `truth` holds some targets of the outputs fixed: it has their places, and their values."""
        function = self._model.function
        given = input_tensors({} if inputs is None else inputs, function.inputs)
        labelled, labels = truth_tensors({} if truth is None else truth, function.outputs)
        return self._through(Objective, [*given, *labels], labelled)

    def to_model(self) -> Model:
        """A copy of the model, with the weights as they now are."""
        return self._model.model(self.weights.tolist())

    def close(self) -> None:
        """Free the data and the ground rules. A later call reads and grounds them again."""
        self._model.close()

    def extra_repr(self) -> str:
        return f"inputs={list(self.inputs)}, outputs={list(self.outputs)}, weights={len(self.rules)}"

    def _through(self, operation: Any, given: Sequence[Given], atoms: Any) -> torch.Tensor:
        function, (batch, is_batch) = self._model.function, batch_of(given)
        weights = self.log_weights.cpu().double().clamp(*self._range).exp()
        for rule in weights.isnan().nonzero()[:1]:
            raise InputError(
                f"the weight of `{self.rules[rule]}` is NaN", fix="find what gave it a NaN as its gradient"
            )
        found = operation.apply(
            weights ** weights.new_tensor([1 + each.l2 for each in function.rules]), batch, function, atoms
        )
        tensors = [*(each.values for each in given), self.log_weights]
        kind = functools.reduce(torch.promote_types, (each.dtype for each in tensors))
        return (found if is_batch else found[0]).to(tensors[0].device, kind)


def _logs_of(weights: Sequence[float]) -> tuple[list[float], tuple[float, float]]:
    """The logarithms to start from, and the range in which they count. A weight of 0 starts near its low end."""
    used = [math.log(each) for each in weights if each] or [0.0]
    typical, reach = sum(used) / len(used), math.log(RANGE)
    logs = [math.log(each) if each else typical - reach + 1 for each in weights]
    return logs, (min(min(used) - 1, typical - reach), max(max(used) + 1, typical + reach))
