"""What the readers of Parquet, SQLite and DuckDB files share."""

import contextlib
from collections.abc import Iterator

from ...model.schema import FileSource
from ...support.errors import InputError, suggest
from ...support.locked_files import first_bytes


@contextlib.contextmanager
def reading(source: FileSource, errors: tuple[type[Exception], ...]) -> Iterator[None]:
    """Tells a database engine's failures as bad input."""
    first_bytes(source.path, source.location, 1)  # this proves that it is a local file, and no URL
    try:
        yield
    except errors as error:
        fix = "check the file, and that any query is one SELECT on its own tables"
        raise InputError(f"cannot read {source.path}: {str(error).splitlines()[0]}", source.location, fix) from None


def query_of(source: FileSource, tables: list[str]) -> str:
    if source.query:
        return source.query
    table = source.table or (tables[0] if len(tables) == 1 else "")
    if table.lower() not in map(str.lower, tables):
        cause = f"{source.path} has no table {table}" if table else f"{source.path} has {len(tables)} tables"
        fix = suggest(table, tables, f'give {{"path": ..., "table": ...}} with one of: {", ".join(tables)}')
        raise InputError(cause, source.location, fix)
    return 'SELECT * FROM "' + table.replace('"', '""') + '"'
