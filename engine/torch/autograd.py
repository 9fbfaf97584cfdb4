"""The optimum and the optimal value as operations that autograd can go back through.

Both take the weights, and a batch with a row of values for the fixed atoms. All tensors are doubles on the CPU.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from ..api.differentiable import Gradients, ModelFunction
from ..support.arrays import Array
from .errors import unsupported_derivative

Backward = Callable[[Any, torch.Tensor], tuple[torch.Tensor | None, ...]]


class _Final(torch.autograd.Function):
    """A gradient, tied to all that it depends on, so that differentiating it again is an error and not a silent 0."""

    @staticmethod
    def forward(context: Any, gradient: torch.Tensor, *sources: torch.Tensor) -> torch.Tensor:
        return gradient.clone()

    @staticmethod
    def backward(context: Any, *_: torch.Tensor) -> None:
        raise unsupported_derivative()


def _first_order(backward: Backward) -> Backward:
    @functools.wraps(backward)
    def guarded(context: Any, given: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        found = backward(context, given.detach())
        if not torch.is_grad_enabled():
            return found
        return tuple(each if each is None else _Final.apply(each, given, *context.sources) for each in found)

    return guarded


class _BackwardOnly(torch.autograd.Function):
    @staticmethod
    def jvp(context: Any, *_: torch.Tensor) -> None:
        raise unsupported_derivative()


class Values(_BackwardOnly):
    @staticmethod
    def forward(
        context: Any, weights: torch.Tensor, batch: torch.Tensor, function: ModelFunction, atoms: Array
    ) -> torch.Tensor:
        optima = _solve(context, weights, batch, function, atoms[:0])
        context.atoms = atoms
        return torch.from_numpy(np.array([each.x[atoms] for each in optima]).reshape(len(batch), len(atoms)))

    @staticmethod
    @_first_order
    def backward(context: Any, by_value: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        # As with any operation, a NaN or an infinity comes out as one, so that loss scaling can see it.
        finite = by_value.isfinite().all(dim=1)
        rows = zip(context.optima, by_value.where(finite[:, None], 0).numpy())
        found = [context.function.loss_gradients(optimum, context.atoms, row) for optimum, row in rows]
        return _summed(context, found, torch.where(finite, 1.0, torch.nan).double())


class Objective(_BackwardOnly):
    @staticmethod
    def forward(
        context: Any, weights: torch.Tensor, batch: torch.Tensor, function: ModelFunction, labelled: Array
    ) -> torch.Tensor:
        return weights.new_tensor([each.objective for each in _solve(context, weights, batch, function, labelled)])

    @staticmethod
    @_first_order
    def backward(context: Any, by_objective: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        return _summed(context, list(map(context.function.objective_gradients, context.optima)), by_objective)


def _solve(context: Any, weights: torch.Tensor, batch: torch.Tensor, function: ModelFunction, labelled: Array) -> Any:
    context.function, context.shapes = function, ((len(batch), len(weights)), batch.shape)
    context.sources = weights, batch
    context.optima = function.solve(weights.detach().numpy(), batch.detach().numpy().clip(0, 1), labelled)
    return context.optima


def _summed(context: Any, found: Sequence[Gradients], factors: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
    by_weight = torch.from_numpy(np.array([each.weights for each in found]).reshape(context.shapes[0]))
    by_fixed = torch.from_numpy(np.array([each.fixed for each in found]).reshape(context.shapes[1]))
    return factors @ by_weight, factors[:, None] * by_fixed, None, None
