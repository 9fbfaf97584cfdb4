"""Entries of the tables of commands, backends, solvers and so on, which are imported only when they are used."""

import importlib
from collections.abc import Callable
from typing import Any

from deltapsl.grammar.frozen import frozen


@frozen
class Lazy:
    """A function or class, named by a module beside the table's own."""

    table: str  # the name of the table's module
    module: str
    name: str

    def load(self) -> Callable[..., Any]:
        return getattr(importlib.import_module(f"..{self.module}", self.table), self.name)

    def __call__(self, *arguments: Any) -> Any:
        return self.load()(*arguments)
