"""Dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which over a hundred classes is a sixth of a small run.
This mostly compiles none. It is mypy that keeps the fields from being assigned to.
"""

import dataclasses
import functools
import operator
import types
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
    is_plain = not hasattr(cls, "__post_init__") and not any(
        isinstance(each, dataclasses.Field) for each in vars(cls).values()
    )
    dataclasses.dataclass(cls, init=not is_plain, repr=False, eq=False)
    if is_plain:
        fields = dataclasses.fields(cls)
        names = tuple(each.name for each in fields)
        code = _setting(len(names)).replace(co_varnames=("self", *names), co_names=names)
        defaults = tuple(each.default for each in fields if each.default is not dataclasses.MISSING)
        cls.__init__ = types.FunctionType(code, {}, "__init__", defaults)
    if "__repr__" not in vars(cls):
        cls.__repr__ = _text
    if eq:
        values = operator.attrgetter("__class__", *(each.name for each in dataclasses.fields(cls) if each.compare))
        cls.__eq__ = lambda one, other: type(one) is type(other) and values(one) == values(other)
        cls.__hash__ = lambda one: hash(values(one))
    return cls


@functools.cache
def _setting(count: int) -> types.CodeType:
    """The code of an `__init__` for so many fields. Only its names differ from class to class."""
    names, scope = [f"field{at}" for at in range(count)], dict[str, Any]()
    exec(f"def __init__(self, {', '.join(names)}): " + "; ".join(f"self.{name} = {name}" for name in names), scope)
    return scope["__init__"].__code__


def _text(one: Any) -> str:
    fields = (f"{each.name}={getattr(one, each.name)!r}" for each in dataclasses.fields(one) if each.repr)
    return f"{type(one).__qualname__}({', '.join(fields)})"
