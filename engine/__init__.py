"""Probabilistic Soft Logic with Datalog grounding and a proof of optimality.

The names here, `deltapsl.compat`, `deltapsl.torch` and `deltapsl.rules_lib.ontologies` are public. Others may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .support.version import __version__ as __version__

if TYPE_CHECKING:
    from .api.live import LiveModel
    from .api.model import Learned, Model
    from .inference.result import Result
    from .inference.table import Table
    from .support.errors import BackendError, InfeasibleError, InputError, PslError, TooLargeError

__all__ = [
    "BackendError",
    "InfeasibleError",
    "InputError",
    "Learned",
    "LiveModel",
    "Model",
    "PslError",
    "Result",
    "Table",
    "TooLargeError",
]

_MODULES = {
    "LiveModel": "api.live",
    "Model": "api.model",
    "Learned": "api.model",
    "Result": "inference.result",
    "Table": "inference.table",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `deltapsl --help` answers at once."""
    if name == "torch":
        return importlib.import_module(".torch", __name__)
    if name not in __all__:
        raise AttributeError(f"module 'deltapsl' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES.get(name, 'support.errors')}", __name__), name)


def __dir__() -> list[str]:
    return __all__
