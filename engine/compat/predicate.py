"""pslpython's `Predicate`."""

from collections.abc import Sequence
from enum import Enum
from typing import Any, Self

import pandas

from ..support.errors import InputError
from .partition import Partition


class PredicateError(InputError):
    pass


class Predicate:
    class ArgType(Enum):
        STRING = "String"
        INT = "Integer"
        LONG = "Long"
        DOUBLE = "Double"
        UNIQUE_INT_ID = "UniqueIntID"
        UNIQUE_STRING_ID = "UniqueStringID"

    DEFAULT_ARG_TYPE = ArgType.UNIQUE_STRING_ID
    DEFAULT_FILE_DELIMITER = "\t"
    DEFAULT_TRUTH_VALUE = 1.0

    def __init__(
        self,
        raw_name: str,
        size: int | None = None,
        arg_types: Sequence[ArgType] | None = None,
        evaluations: Sequence[Any] = (),
    ) -> None:
        self._name = self.normalize_name(raw_name)
        self._types = list(arg_types or [self.DEFAULT_ARG_TYPE] * (size or 0))
        self._evaluations = list(evaluations)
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

    def clear_data(self) -> Self:
        self._frames: dict[Partition, list[pandas.DataFrame]] = {partition: [] for partition in Partition}
        return self

    def data(self) -> dict[Partition, pandas.DataFrame]:
        empty = pandas.DataFrame(columns=range(len(self) + 1))
        for frames in self._frames.values():
            frames[:] = [pandas.concat(frames, ignore_index=True)] if len(frames) > 1 else frames
        return {partition: frames[0] if frames else empty for partition, frames in self._frames.items()}

    def add_data(self, partition: Partition, data: Any) -> Self:
        frame = pandas.DataFrame(data)
        if not len(frame):
            return self
        if frame.shape[1] - len(self) not in (0, 1):
            raise PredicateError(
                f"{self._name} is given {frame.shape[1]} columns", fix=f"give {len(self)}, and perhaps a value"
            )
        frame = frame.set_axis(range(frame.shape[1]), axis=1)
        if frame.shape[1] == len(self):
            frame = frame.copy()
            frame[len(self)] = self.DEFAULT_TRUTH_VALUE
        self._frames[partition].append(frame)
        return self

    def add_data_row(self, partition: Partition, args: Sequence[Any], truth_value: float = 1.0) -> Self:
        return self.add_data(partition, [[*args, truth_value]])

    def add_data_file(
        self, partition: Partition, path: Any, has_header: bool = False, delim: str = "\t", **csv_args: Any
    ) -> Self:
        """Ids stay text, where pslpython would read 007 as 7."""
        options = {"dtype": dict.fromkeys(range(len(self)), str), "keep_default_na": False} | csv_args
        try:
            return self.add_data(
                partition, pandas.read_csv(path, sep=delim, header=None, skiprows=int(has_header), **options)
            )
        except pandas.errors.EmptyDataError:
            return self

    def add_observed_data(self, data: Any) -> Self:
        return self.add_data(Partition.OBSERVATIONS, data)

    def add_target_data(self, data: Any) -> Self:
        return self.add_data(Partition.TARGETS, data)

    def add_truth_data(self, data: Any) -> Self:
        return self.add_data(Partition.TRUTH, data)

    def declaration(self) -> dict[str, Any]:
        return {"arity": len(self), "types": [each.value for each in self._types], "evaluations": self._evaluations}

    def to_dict(self) -> dict[str, Any]:
        rows = {partition.value: frame.astype(object).to_numpy().tolist() for partition, frame in self.data().items()}
        return {"name": self._name, **self.declaration(), **rows}
