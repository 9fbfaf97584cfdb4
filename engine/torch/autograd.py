"""The optimum and the optimal value as operations that autograd can go back through.

Both take the weights, and a batch with a row of values for the fixed atoms. All tensors are doubles on the CPU.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.autograd.function import once_differentiable

from ..api.differentiable import Gradients, ModelFunction
from ..support.arrays import Array


class Values(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, weights: torch.Tensor, batch: torch.Tensor, function: ModelFunction, atoms: Array
    ) -> torch.Tensor:
        optima = _solve(context, weights, batch, function, atoms[:0])
        context.atoms = atoms
        return torch.from_numpy(np.array([each.x[atoms] for each in optima]).reshape(len(batch), len(atoms)))

    @staticmethod
    @once_differentiable
    def backward(context: Any, by_value: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        # As with any operation, a NaN or an infinity comes out as one, so that loss scaling can see it.
        finite = by_value.isfinite().all(dim=1)
        rows = zip(context.optima, by_value.where(finite[:, None], 0).numpy())
        found = [context.function.loss_gradients(optimum, context.atoms, row) for optimum, row in rows]
        return _summed(context, found, torch.where(finite, 1.0, torch.nan).double())


class Objective(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, weights: torch.Tensor, batch: torch.Tensor, function: ModelFunction, labelled: Array
    ) -> torch.Tensor:
        return weights.new_tensor([each.objective for each in _solve(context, weights, batch, function, labelled)])

    @staticmethod
    @once_differentiable
    def backward(context: Any, by_objective: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        return _summed(context, list(map(context.function.objective_gradients, context.optima)), by_objective)


def _solve(context: Any, weights: torch.Tensor, batch: torch.Tensor, function: ModelFunction, labelled: Array) -> Any:
    context.function, context.shapes = function, ((len(batch), len(weights)), batch.shape)
    context.optima = function.solve(weights.detach().numpy(), batch.detach().numpy().clip(0, 1), labelled)
    return context.optima


def _summed(context: Any, found: Sequence[Gradients], factors: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
    by_weight = torch.from_numpy(np.array([each.weights for each in found]).reshape(context.shapes[0]))
    by_fixed = torch.from_numpy(np.array([each.fixed for each in found]).reshape(context.shapes[1]))
    return factors @ by_weight, factors[:, None] * by_fixed, None, None
