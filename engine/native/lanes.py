"""Four floats that a kernel works on at once, for loops that LLVM would not turn into vector instructions by itself.

`lane_compiler` supplies the bodies of the first group. Wherever lanes are expected, a float stands for four of itself.
"""

from typing import Any, Protocol, TypeAlias

from .kernel import helper

LANES = 4
Places: TypeAlias = tuple[Any, Any, Any, Any]  # one index for each lane


class Lanes(Protocol):
    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __truediv__(self, other: "Lanes | float") -> "Lanes": ...


def pack(first: float, second: float, third: float, fourth: float) -> Lanes:
    raise NotImplementedError


def lane(lanes: Lanes, at: int) -> float:
    raise NotImplementedError


def load(values: Any, at: int) -> Lanes:
    raise NotImplementedError


def store(values: Any, at: int, lanes: Lanes) -> None:
    raise NotImplementedError


def if_below(one: Lanes | float, other: Lanes | float, then: Lanes | float, otherwise: Lanes | float) -> Lanes:
    raise NotImplementedError


def root(lanes: Lanes) -> Lanes:
    raise NotImplementedError


@helper
def same(value: float) -> Lanes:
    return pack(value, value, value, value)


@helper
def larger(one: Lanes | float, other: Lanes | float) -> Lanes:
    return if_below(other, one, one, other)


@helper
def smaller(one: Lanes | float, other: Lanes | float) -> Lanes:
    return if_below(one, other, one, other)


@helper
def size_of(lanes: Lanes) -> Lanes:
    return larger(lanes, lanes * -1.0)


@helper
def total(lanes: Lanes) -> float:
    return (lane(lanes, 0) + lane(lanes, 2)) + (lane(lanes, 1) + lane(lanes, 3))


@helper
def largest(lanes: Lanes) -> float:
    return max(max(lane(lanes, 0), lane(lanes, 2)), max(lane(lanes, 1), lane(lanes, 3)))


@helper
def pick(values: Any, places: Places, step: int, shift: int) -> Lanes:
    """The values at step * place + shift."""
    first, second, third, fourth = places
    return pack(
        values[step * first + shift],
        values[step * second + shift],
        values[step * third + shift],
        values[step * fourth + shift],
    )


@helper
def put(values: Any, places: Places, step: int, shift: int, lanes: Lanes) -> None:
    first, second, third, fourth = places
    values[step * first + shift], values[step * second + shift] = lane(lanes, 0), lane(lanes, 1)
    values[step * third + shift], values[step * fourth + shift] = lane(lanes, 2), lane(lanes, 3)
