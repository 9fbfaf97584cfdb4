"""The one way from a typed value to an id, so that equal values join whichever source they come from."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from ..support.arrays import Array
from .symbols import distinct_texts
from .texts import Texts

_NULLS = ("NoneType", "NAType", "NaTType", "MaskedConstant")  # by name, so that pandas is not imported
_MARKERS = ("", "\\N", "#N/A")  # of a missing id: a blank, a database's null, and a spreadsheet's


def id_text(cell: Any) -> str:
    """Blank for a null."""
    if type(cell).__name__ in _NULLS:
        return ""
    match cell:
        case str() | int():
            return str(cell)
        case float() | np.floating() | Decimal() | np.datetime64() | np.timedelta64() if cell != cell:
            return ""
        case float() | np.floating():
            return str(int(cell)) if cell.is_integer() else np.format_float_positional(cell)
        case Decimal():
            return _without_zeros(f"{cell:f}") if cell else "0"
        case datetime() if cell.tzinfo:
            return id_text(cell.astimezone(UTC).replace(tzinfo=None))
        case date() | time() | np.datetime64():
            text = str(cell + np.timedelta64(0, "s")) if isinstance(cell, np.datetime64) else cell.isoformat()
            return _without_zeros(text).removesuffix("T00:00:00").replace("T", " ")
        case np.timedelta64():
            return id_text(cell.astype("m8[us]").item())
        case timedelta():
            return timedelta.__str__(cell)  # pandas has a form of its own
        case bytes() | bytearray() | memoryview():
            text = bytes(cell).decode(errors="surrogateescape")
            return text if text.isprintable() else f"\\x{cell.hex()}"
    return str(cell)


def _without_zeros(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text


def id_texts(column: Texts | Array) -> Texts:
    if isinstance(column, Texts):
        return column
    cells = np.asarray(column)
    if are_integers(cells):
        texts = Texts.of_integers(np.where(cells == cells, cells, 0))
    elif cells.dtype.kind in "OUT":
        listed = cells.tolist()
        texts = Texts.of(listed if set(map(type, listed)) == {str} else list(map(id_text, listed)))
    else:
        distinct, places = np.unique(cells, return_inverse=True)
        texts = Texts.of(list(map(id_text, distinct))).take(places)
    is_null = getattr(column, "mask", False) | (cells.dtype.kind == "f" and np.isnan(cells))
    return Texts(texts.buffer, texts.starts, np.where(is_null, texts.starts, texts.ends))


def are_integers(column: Texts | Array) -> bool:
    """Whole numbers become floats by sharing an array with values or with nulls."""
    if isinstance(column, Texts) or column.dtype.kind not in "iuf":
        return False
    cells = np.asarray(column)
    if cells.dtype.kind == "f":
        return bool((((np.abs(cells) < 2**62) & (cells == cells.round())) | np.isnan(cells)).all())
    return np.can_cast(cells.dtype, np.int64)


def are_missing(ids: Texts) -> Array:
    """Which of them only say that there is no id."""
    is_missing, firsts = ids.starts == ids.ends, ids.bytes_at(ids.starts)
    if len(likely := np.flatnonzero((firsts <= ord(" ")) | (firsts == ord("\\")) | (firsts == ord("#")))):
        places, texts = distinct_texts(ids.take(likely))
        is_missing[likely] = np.array([each.strip() in _MARKERS for each in texts])[places]
    return is_missing
