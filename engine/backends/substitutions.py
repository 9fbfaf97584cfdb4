"""A batch of substitutions, by column. A variable's column is gathered only when something reads it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..model.expressions import Call, Expr
from ..support.arrays import Array

_FUNCTIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "&": np.bitwise_and,
    "min": np.minimum,
    "max": np.maximum,
}
Source = Callable[[Array | None], Array]  # gives a variable's values in some substitutions, or in all


class Substitutions:
    def __init__(
        self,
        count: int,
        sources: Mapping[str, Source],
        earlier: "Substitutions | None" = None,
        places: Array | None = None,
    ) -> None:
        """Each extends an `earlier` one, by its place there. Without places they pair up in order."""
        self.count, self._sources, self._earlier, self._places = count, sources, earlier, places
        self._columns: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._columns:
            self._columns[name] = self._gathered(name, None)
        return self._columns[name]

    def where(self, chosen: Array) -> "Substitutions":
        places = chosen.nonzero()[0]
        return self if len(places) == self.count else Substitutions(len(places), {}, self, places)

    def value(self, expression: Expr) -> Any:
        """An array, or a number if that is the same for all."""
        if not isinstance(expression, Call):
            return self[expression] if isinstance(expression, str) else expression
        if isinstance(right := expression.right, Call) and (expression.function, right.function, right.left) == (
            "+",
            "*",
            -1,
        ):
            return self.value(expression.left) - self.value(right.right)
        return _FUNCTIONS[expression.function](self.value(expression.left), self.value(right))

    def _gathered(self, name: str, places: Array | None) -> Array:
        if places is not None and (name in self._columns or len(places) > self.count):
            return self[name].take(places, mode="wrap")
        if name in self._sources:
            return self._sources[name](places)
        assert self._earlier
        if self._places is not None:
            places = self._places if places is None else self._places.take(places, mode="wrap")
        return self._earlier[name] if places is None else self._earlier._gathered(name, places)  # noqa: SLF001
