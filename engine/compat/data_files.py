"""A delimited file as pslpython reads it: a row on each line, in which a quote is data."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import pandas

from ..support.errors import Location
from .errors import PredicateError


def read_frame(path: Any, arity: int, has_header: bool, delimiter: str, csv_args: dict[str, Any]) -> pandas.DataFrame:
    """Ids stay text, where pslpython would read 007 as 7."""
    file = os.fspath(path) if isinstance(path, str | os.PathLike) else "<file>"
    options: dict[str, Any] = {"sep": delimiter, "header": None, "skiprows": int(has_header), "keep_default_na": False}
    options |= {"dtype": dict.fromkeys(range(arity), str), "quoting": _quoting(file, delimiter, csv_args)} | csv_args
    fix = f"give each row {arity} argument(s), separated by {delimiter!r}, and a value on all rows or none"
    try:
        frame = pandas.read_csv(path, **options)
    except pandas.errors.EmptyDataError:
        return pandas.DataFrame()
    except ValueError as error:
        raise PredicateError(f"this file cannot be read: {str(error).strip()}", Location(file), fix) from None
    while frame.shape[1] > arity and frame.iloc[:, -1].eq("").all():  # trailing separators
        frame = frame.iloc[:, :-1]
    if frame.shape[1] - arity not in (0, 1):
        raise PredicateError(f"this file has {frame.shape[1]} column(s)", Location(file), fix)
    if (is_short := (frame.isna() | frame.eq("")).any(axis=1).to_numpy()).any():
        cause = f"row {is_short.argmax() + 1}, not counting a header or blank lines, lacks a cell"
        raise PredicateError(cause, Location(file), fix)
    return frame


def _quoting(file: str, delimiter: str, csv_args: dict[str, Any]) -> int:
    """Beside another delimiter than a tab, quotes are those of CSV if each line is valid by itself."""
    if "quotechar" in csv_args:
        return csv.QUOTE_MINIMAL
    if delimiter == "\t" or len(delimiter) != 1 or not Path(file).is_file():
        return csv.QUOTE_NONE
    text = Path(file).read_text(encoding="latin-1")
    if '"' not in text:
        return csv.QUOTE_NONE
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    try:
        return csv.QUOTE_MINIMAL if len(list(reader)) == reader.line_num else csv.QUOTE_NONE
    except csv.Error:
        return csv.QUOTE_NONE
