"""A predicate's values as a file: tab-separated as LINQS PSL has them, or CSV or Parquet with the input's names."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..data.cells import Heading
from ..data.formulas import guarded, guarded_symbols
from ..data.symbols import Symbols
from ..linqs.outputs import quoted_lines
from ..support.arrays import Array

Parts = Iterable[tuple[Array, Array]]  # keys, and values or a row for each further column
DECISION_COLUMNS = ("probability", "decision")


def column_names(headings: Sequence[Heading], arity: int) -> list[str]:
    """From the first table that has them."""
    arguments = next((each.names[:arity] for each in headings), [""] * arity)
    names = [*arguments, next((each.names[arity] for each in headings if len(each.names) > arity), "")]
    usual = [*(f"arg{place}" for place in range(1, arity + 1)), "value"]
    names = [name if name.strip() else default for name, default in zip(names, usual)]
    return names if len({name.casefold() for name in names}) == len(names) else usual


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def csv_lines(parts: Parts, symbols: Symbols, names: Sequence[str]) -> Iterator[bytes]:
    cells = (_quoted(name) if set(name) & set(',"\r\n') else name for name in map(guarded, names))
    yield (",".join(cells) + "\n").encode()
    symbols = guarded_symbols(symbols)
    yield from (symbols.lines_of(*part, as_csv=True) for part in parts)


def with_decisions(heading: Heading) -> Heading:
    is_taken = {name.casefold() for name in heading.names} & set(DECISION_COLUMNS)
    names = column_names([], len(heading.names) - 1) if is_taken else heading.names
    return Heading((*names, *DECISION_COLUMNS), heading.integers)


def write_values(path: Path, kind: str, parts: Parts, symbols: Symbols, heading: Heading, arity: int) -> None:
    """A tab-separated file has a header only if it has further columns, since LINQS PSL's have none."""
    if kind == "parquet":
        with (text := path.with_suffix(".part")).open("wb") as file:
            file.writelines(symbols.lines_of(*part, as_csv=True) for part in parts)
        _convert(text, path, heading, arity)
        text.unlink()
        return
    with path.open("wb") as file:
        if kind == "tsv" and len(heading.names) > arity + 1:
            file.write(("\t".join(" ".join(name.split()) for name in heading.names) + "\n").encode())
        lines = (quoted_lines(*part, symbols) if kind == "quoted" else symbols.lines_of(*part) for part in parts)
        file.writelines(csv_lines(parts, symbols, heading.names) if kind == "csv" else lines)


def _convert(text: Path, path: Path, heading: Heading, arity: int) -> None:
    """An argument that came as integers goes back so, to join the input, unless that would change an id."""
    import glob

    import duckdb

    from ..data.formats.duckdb_batches import SETTINGS

    kinds = [*["VARCHAR"] * arity, "DOUBLE", "DOUBLE", "TINYINT"][: len(heading.names)]
    types = {f"c{at}": kind for at, kind in enumerate(kinds)}
    options = "header = false, auto_detect = false, sep = ',', quote = '\"', escape = '\"', allow_quoted_nulls = false"
    name = glob.escape(str(text)).replace("'", "''")
    try:
        with duckdb.connect(config=SETTINGS) as database:
            size = min(text.stat().st_size + 1024, 16 << 20)
            table = database.sql(f"FROM read_csv('{name}', columns = {types}, max_line_size = {size}, {options})")
            columns = list(types)
            for at in heading.integers:
                if not table.filter(f"try_cast(c{at} AS BIGINT)::VARCHAR IS DISTINCT FROM c{at}").limit(1).fetchall():
                    columns[at] += "::BIGINT"
            named = ", ".join(f"{column} AS {_quoted(own)}" for column, own in zip(columns, heading.names))
            table.project(named).write_parquet(str(path))
    except duckdb.Error as error:
        raise OSError(0, str(error).splitlines()[0]) from None
