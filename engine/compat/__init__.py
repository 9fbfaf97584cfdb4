"""The interface of pslpython 2.2 to 2.4. A script runs after `pslpython` in its imports becomes `deltapsl.compat`."""

from . import runtime
from .deeppsl.model import DeepModel
from .model import Model, ModelError
from .partition import Partition
from .predicate import Predicate, PredicateError
from .rule import Rule, RuleError

__all__ = [
    "DeepModel",
    "Model",
    "ModelError",
    "Partition",
    "Predicate",
    "PredicateError",
    "Rule",
    "RuleError",
    "runtime",
]
