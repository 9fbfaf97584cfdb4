"""What is made only when it is used: attributes, and the entries of the tables of commands, solvers and so on."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class cached(Generic[T]):
    """As `functools.cached_property`, which in Python 3.11 holds one lock for all instances while it computes."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, _: object = None) -> T:
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


@dataclass(frozen=True)
class Lazy:
    """A function or class, named by a module beside the table's own."""

    table: str  # the name of the table's module
    module: str
    name: str

    def load(self) -> Callable[..., Any]:
        return getattr(importlib.import_module(f"..{self.module}", self.table), self.name)

    def __call__(self, *arguments: Any) -> Any:
        return self.load()(*arguments)
