"""Checking the tensors that a layer is given, and joining them into one batch."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ..api.differentiable import Listed
from ..support.arrays import Array
from ..support.errors import InputError, suggest
from .errors import unsupported_derivative

_ROUNDING = 1e-6  # a sum in single precision may pass 1 by this


class Given(NamedTuple):
    name: str
    values: torch.Tensor


def input_tensors(given: Any, inputs: Mapping[str, Listed]) -> list[Given]:
    """In the order of the inputs."""
    tensors = _by_name(given, inputs, "input")
    for name in (each for each in inputs if each not in tensors):
        raise InputError(f"the input {name} is missing", fix="give a tensor for each of the layer's inputs")
    return [_checked(each.name, tensors[name], len(each.ids), each.describe) for name, each in inputs.items()]


def truth_tensors(given: Any, outputs: Mapping[str, Listed]) -> tuple[Array, list[Given]]:
    """The labelled atoms, and their values."""
    atoms, found = [np.empty(0, np.int32)], []
    for name, pair in _by_name(given, outputs, "output").items():
        places = _places(pair, outputs[name])
        atoms.append(outputs[name].ids[places])
        found.append(_labels(outputs[name], places, pair[1]))
    return np.concatenate(atoms), found


def batch_of(tensors: Sequence[Given]) -> tuple[torch.Tensor, bool]:
    """A matrix of doubles on the CPU, and whether a batch was given. A flat tensor serves the whole batch."""
    sizes = {len(each.values): each.name for each in tensors if each.values.dim() == 2}
    if len(sizes) > 1:
        cause = f"the batches differ in size: {', '.join(f'{name} has {size}' for size, name in sizes.items())}"
        raise InputError(cause, fix="give each the same first dimension, or none")
    count = next(iter(sizes), 1)
    columns = (each.values.cpu().double().expand(count, -1) for each in tensors)
    return torch.cat([torch.empty(count, 0, dtype=torch.float64, device="cpu"), *columns], dim=1), bool(sizes)


def _by_name(given: Any, known: Mapping[str, Listed], kind: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        example = f'{{"{next(iter(known), "Name")}": ...}}'
        raise InputError(f"a layer takes a dict, and not a {type(given).__name__}", fix=f"write {example}")
    found: dict[str, Any] = {}
    for key, value in given.items():
        if (name := str(key).upper()) not in known:
            raise InputError(
                f"{key} is no {kind} of this layer", fix=suggest(name, known, f"its {kind}s are {list(known)}")
            )
        if name in found:
            raise InputError(f"{name} is given twice; names ignore case", fix="give it once")
        found[name] = value
    return found


def _places(pair: Any, listed: Listed) -> Array:
    fix = f"give (places, values), where the places are a mask or distinct indices of its {len(listed.ids):,} targets"
    try:
        chosen, _ = pair
        places = np.arange(len(listed.ids))[chosen.cpu().numpy() if torch.is_tensor(chosen) else chosen]
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"the truth of {listed.name} does not fit: {error}", fix=fix) from None
    if np.ndim(places) != 1 or len(np.unique(places)) < len(places):
        raise InputError(f"the places in the truth of {listed.name} are not flat, or repeat", fix=fix)
    return places


def _labels(listed: Listed, places: Array, values: Any) -> Given:
    return _checked(f"the truth of {listed.name}", values, len(places), lambda at: listed.describe(places[at]))


def _checked(name: str, given: Any, count: int, describe: Callable[[int], str]) -> Given:
    try:
        values = torch.as_tensor(given)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} is a {type(given).__name__}", fix="give a tensor of numbers") from None
    if values.dim() not in (1, 2) or values.shape[-1] != count:
        span = f", from {describe(0)} to {describe(count - 1)}" if count else ""
        cause = f"{name} has the shape {tuple(values.shape)}, and needs a value for each of {count:,} atoms{span}"
        raise InputError(cause, fix=f"give the shape ({count},) or (batch, {count}); `atoms` tells the order")
    try:
        plain = values.detach().cpu().double().numpy()
    except RuntimeError as error:  # the tensors of torch.func have no storage
        raise unsupported_derivative() from error
    for *row, place in np.argwhere(~(np.abs(plain - 0.5) <= 0.5 + _ROUNDING))[:1].tolist():
        where = f", in row {row[0]} of the batch" if row else ""
        cause = f"{name} has {plain[*row, place]:g} for {describe(place)}{where}"
        raise InputError(cause, fix="give values from 0 to 1, as a softmax or a sigmoid does")
    return Given(name, values)
