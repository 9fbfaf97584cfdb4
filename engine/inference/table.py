"""The values of one predicate, for Python users."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` maps arg1, arg2... and value to numpy arrays. Arguments are text, as they were given."""

    name: str
    columns: dict[str, Any]

    def __len__(self) -> int:
        return len(self.columns["value"])

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.tolist() for column in self.columns.values()))

    def __repr__(self) -> str:
        first = zip(*(column[:10].tolist() for column in self.columns.values()))
        lines = ["".join(f"  {each:.4f}" if isinstance(each, float) else f"  {each}" for each in row) for row in first]
        return "\n".join([f"{self.name}: {len(self):,} row(s)", *lines, *["  ..."] * (len(self) > 10)])

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(self.columns)

    def to_polars(self) -> Any:
        import polars

        return polars.DataFrame({name: column.tolist() for name, column in self.columns.items()})

    def to_arrow(self) -> Any:
        import pyarrow

        return pyarrow.table(self.columns)
