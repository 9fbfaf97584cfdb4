"""pslpython's `Predicate`."""

from collections.abc import Sequence
from enum import Enum
from typing import Any, Self

import pandas

from .data_files import read_frame
from .errors import PredicateError
from .partition import Partition


class Predicate:
    class ArgType(Enum):
        STRING = "String"
        INT = "Integer"
        LONG = "Long"
        DOUBLE = "Double"
        UNIQUE_INT_ID = "UniqueIntID"
        UNIQUE_STRING_ID = "UniqueStringID"

    STRING_TYPES = frozenset({ArgType.UNIQUE_STRING_ID, ArgType.STRING})
    INT_TYPES = frozenset({ArgType.UNIQUE_INT_ID, ArgType.INT, ArgType.LONG})
    FLOAT_TYPES = frozenset({ArgType.DOUBLE})
    DEFAULT_ARG_TYPE = ArgType.UNIQUE_STRING_ID
    DEFAULT_FILE_DELIMITER = "\t"
    DEFAULT_TRUTH_VALUE = 1.0

    def __init__(self, raw_name: str, *positional: Any, **named: Any) -> None:
        """After the name come `size`, `arg_types` and `evaluations`. Up to release 2.3, `closed` comes before those."""
        # `closed` may be 0 or 1, so the size that follows it tells it from a size.
        first, second = [*positional, None, None][:2]
        has_size = "size" in named or isinstance(second, int) or (first == 0 and "arg_types" in named)
        is_older = bool(positional) and (has_size or isinstance(first, bool))
        named |= {"closed": first} if is_older else {}
        self._declare(raw_name, *positional[is_older:], **named)

    def _declare(
        self,
        raw_name: str,
        size: int | None = None,
        arg_types: Sequence[ArgType] | None = None,
        evaluations: Sequence[Any] = (),
        closed: bool | None = None,
    ) -> None:
        self._name = self.normalize_name(raw_name)
        self._types = list(arg_types or [self.DEFAULT_ARG_TYPE] * (size or 0))
        self._evaluations = list(evaluations)
        self._closed = None if closed is None else bool(closed)
        if not self._types or size not in (None, len(self._types)):
            raise PredicateError(
                f"{self._name} needs one size, of 1 or more", fix="give size, or arg_types of that length"
            )
        if not all(isinstance(each, self.ArgType) for each in self._types):
            raise PredicateError(f"{self._name} has a type that is no ArgType", fix="use Predicate.ArgType")
        self.clear_data()

    @staticmethod
    def normalize_name(name: str) -> str:
        return name.upper()

    def __len__(self) -> int:
        return len(self._types)

    def name(self) -> str:
        return self._name

    def types(self) -> list[ArgType]:
        return self._types

    def closed(self) -> bool:
        return not len(self.data().get(Partition.TARGETS, ())) if self._closed is None else self._closed

    @property
    def is_older(self) -> bool:
        """Whether it was declared as up to release 2.3."""
        return self._closed is not None

    def clear_data(self) -> Self:
        self._data = {partition: pandas.DataFrame(columns=range(len(self) + 1)) for partition in Partition}
        return self

    def data(self) -> dict[Partition, pandas.DataFrame]:
        return self._data

    @property
    def _data(self) -> dict[Partition, pandas.DataFrame]:
        """Scripts read and assign this. Rows wait until then, since joining each at once would take quadratic time."""
        for partition, added in self._added.items():
            frames = [each for each in (self._joined.get(partition), *added) if each is not None and len(each)]
            self._joined[partition] = pandas.concat(list(map(self._complete, frames)), ignore_index=True)
        self._added.clear()
        return self._joined

    @_data.setter
    def _data(self, frames: dict[Partition, pandas.DataFrame]) -> None:
        self._joined = frames
        self._added: dict[Partition, list[pandas.DataFrame]] = {}

    def _complete(self, frame: pandas.DataFrame) -> pandas.DataFrame:
        """With numbered columns, and one of values."""
        frame = frame.set_axis(range(frame.shape[1]), axis=1)
        if frame.shape[1] == len(self):
            frame = frame.copy()
            frame[len(self)] = self.DEFAULT_TRUTH_VALUE
        return frame

    def add_data(self, partition: Partition, data: Any) -> Self:
        if not isinstance(partition, Partition):
            raise PredicateError(f"{partition!r} is no Partition", fix="use one such as Partition.OBSERVATIONS")
        frame = pandas.DataFrame(data)
        if not len(frame):
            return self
        if frame.shape[1] - len(self) not in (0, 1):
            raise PredicateError(
                f"{self._name} is given {frame.shape[1]} columns", fix=f"give {len(self)}, and perhaps a value"
            )
        self._added.setdefault(partition, []).append(self._complete(frame))
        return self

    def add_data_row(self, partition: Partition, args: Sequence[Any], truth_value: float = 1.0) -> Self:
        return self.add_data(partition, [[*args, truth_value]])

    def add_data_file(
        self, partition: Partition, path: Any, has_header: bool = False, delim: str = "\t", **csv_args: Any
    ) -> Self:
        return self.add_data(partition, read_frame(path, len(self), has_header, delim, csv_args))

    def add_observed_data(self, data: Any) -> Self:
        return self.add_data(Partition.OBSERVATIONS, data)

    def add_target_data(self, data: Any) -> Self:
        return self.add_data(Partition.TARGETS, data)

    def add_truth_data(self, data: Any) -> Self:
        return self.add_data(Partition.TRUTH, data)

    def declaration(self) -> dict[str, Any]:
        types, is_forced = [each.value for each in self._types], self._closed is False
        return {"arity": len(self), "types": types, "evaluations": self._evaluations} | (
            {"force-open": True} if is_forced else {}
        )

    def to_dict(self) -> dict[str, Any]:
        rows = {partition.value: frame.astype(object).to_numpy().tolist() for partition, frame in self.data().items()}
        return {"name": self._name, **self.declaration(), **rows}
