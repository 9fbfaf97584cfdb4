"""Dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which over a hundred classes is a sixth of a small run.
This compiles one. It is mypy that keeps the fields from being assigned to.
"""

import dataclasses
import operator
from collections.abc import Callable
from typing import Any, TypeVar, dataclass_transform, overload

T = TypeVar("T")


@overload
def frozen(cls: type[T], /) -> type[T]: ...
@overload
def frozen(*, eq: bool) -> Callable[[type[T]], type[T]]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def frozen(cls: Any = None, /, *, eq: bool = True) -> Any:
    """Without `eq`, an instance equals only itself."""
    if cls is None:
        return lambda cls: _defined(cls, eq)
    return _defined(cls, eq)


def _defined(cls: Any, eq: bool) -> Any:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work one out from the signature
    dataclasses.dataclass(cls, repr=False, eq=False)
    if "__repr__" not in vars(cls):
        cls.__repr__ = _text
    if eq:
        values = operator.attrgetter("__class__", *(each.name for each in dataclasses.fields(cls) if each.compare))
        cls.__eq__ = lambda one, other: type(one) is type(other) and values(one) == values(other)
        cls.__hash__ = lambda one: hash(values(one))
    return cls


def _text(one: Any) -> str:
    fields = (f"{each.name}={getattr(one, each.name)!r}" for each in dataclasses.fields(one) if each.repr)
    return f"{type(one).__qualname__}({', '.join(fields)})"
