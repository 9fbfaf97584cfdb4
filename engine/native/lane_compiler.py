"""The operations of `lanes` for Numba, as LLVM's vector instructions. LLVM splits those for narrower processors."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from . import lanes

_VECTOR = ir.VectorType(ir.DoubleType(), lanes.LANES)
_ALIGNMENT = 8  # that of one float


class _LanesType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Any, result: Any, parameters: list[Any], generate: Callable[..., Any]) -> None:
    """`generate` gets the builder and the arguments, cast to the parameters. A parameter of None takes any type."""

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def cast(value: Any, given: Any, wanted: Any) -> Any:
            if wanted is _LANES and given is not _LANES:
                return _packed(builder, *[cast(value, given, numba.float64)] * lanes.LANES)
            return value if wanted is None else context.cast(builder, value, given, wanted)

        made = generate(builder, *map(cast, arguments, signature.args, parameters))
        return context.get_dummy_value() if result is numba.void else made

    @functools.wraps(function)  # Numba reads the parameters from it
    def typed(*given: Any) -> Any:
        return result if function.__module__ == lanes.__name__ or _LANES in given else None

    type_callable(function)(lambda _: typed)
    if function.__module__ == lanes.__name__:
        lower_builtin(function, numba.types.VarArg(numba.types.Any))(lowered)
    else:
        for other in (_LanesType, numba.types.Number):
            lower_builtin(function, _LanesType, other)(lowered)


def _packed(builder: Any, *values: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for at, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.Constant(ir.IntType(32), at))
    return vector


def _address(builder: Any, values: Any, at: Any) -> Any:
    if values.type != ir.DoubleType().as_pointer():
        raise TypeError("lanes are loaded from float64s, and stored in them")
    return builder.bitcast(builder.gep(values, [at]), _VECTOR.as_pointer())


def _load(builder: Any, values: Any, at: Any) -> Any:
    return builder.load(_address(builder, values, at), align=_ALIGNMENT)


def _store(builder: Any, values: Any, at: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, values, at), align=_ALIGNMENT)


def _if_below(builder: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), then, otherwise)


def _root(builder: Any, vector: Any) -> Any:
    name, shape = f"llvm.sqrt.v{lanes.LANES}f64", ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [vector])


@functools.cache
def define_lanes() -> None:
    _define(lanes.pack, _LANES, [numba.float64] * lanes.LANES, _packed)
    _define(lanes.lane, numba.float64, [_LANES, numba.int64], ir.IRBuilder.extract_element)
    _define(lanes.load, _LANES, [None, numba.int64], _load)
    _define(lanes.store, numba.void, [None, numba.int64, _LANES], _store)
    _define(lanes.if_below, _LANES, [_LANES] * 4, _if_below)
    _define(lanes.root, _LANES, [_LANES], _root)
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        _define(getattr(operator, name), _LANES, [_LANES] * 2, getattr(ir.IRBuilder, instruction))
