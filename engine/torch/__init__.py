"""Inference as a layer of a PyTorch network. It needs the extra `torch`."""

import importlib.util

if not importlib.util.find_spec("torch"):
    raise ModuleNotFoundError(
        'deltapsl.torch needs PyTorch: install the extra, with pip install ".[torch]"', name="torch"
    )

from .layer import Layer

__all__ = ["Layer"]
