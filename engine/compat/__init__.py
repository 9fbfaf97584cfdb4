"""The interface of pslpython 2.4. A script runs after `pslpython` in its imports becomes `deltapsl.compat`."""

from deltapsl.compat import runtime
from deltapsl.compat.model import Model, ModelError
from deltapsl.compat.partition import Partition
from deltapsl.compat.predicate import Predicate, PredicateError
from deltapsl.compat.rule import Rule, RuleError

__all__ = ["Model", "ModelError", "Partition", "Predicate", "PredicateError", "Rule", "RuleError", "runtime"]
