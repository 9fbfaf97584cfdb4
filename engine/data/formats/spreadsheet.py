"""Excel and OpenDocument workbooks. A sheet becomes CSV, so that titles and headers are found as they are there."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import python_calamine

from ...model.schema import FileSource, Predicate
from ...support.arrays import chunks
from ...support.errors import InputError, Location, suggest
from ...support.textfile import read_bytes
from ..cells import Cells
from ..guesses import Guesses
from .delimited import read_text
from .records import Dialect

# A sheet has only floats, and the id 12 must not become 12.0. Texts are in quotes, and are put back as they are.
_WHOLE_NUMBER = re.compile(r'("[^"]*")|\.0(?=[,\n])')


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    content = io.BytesIO(read_bytes(source.path, source.location))
    try:
        sheet = _sheet(python_calamine.CalamineWorkbook.from_filelike(content), source, predicate, guesses)
        rows = _rows(sheet)
    except python_calamine.CalamineError as error:
        cause = f"this is a zip or Office file, but no workbook that can be read: {error}"
        fix = "unpack it, or save it again as .xlsx without a password"
        raise InputError(cause, Location(str(source.path)), fix) from None
    yield from read_text(
        _as_csv(rows, sheet.start[0] if sheet.start else 0), source, predicate, guesses, Dialect(",", True)
    )


def _sheet(
    workbook: python_calamine.CalamineWorkbook, source: FileSource, predicate: Predicate, guesses: Guesses
) -> python_calamine.CalamineSheet:
    kinds = python_calamine.SheetTypeEnum
    sheets = [each for each in workbook.sheets_metadata if each.typ == kinds.WorkSheet]
    names = [each.name for each in sheets]
    fix = f'give {{"path": ..., "sheet": ...}} with one of: {", ".join(names)}'
    if source.sheet is not None:
        for name in (each for each in names if each.casefold() == source.sheet.casefold()):
            return workbook.get_sheet_by_name(name)
        raise InputError(
            f"{source.path} has no sheet {source.sheet}", source.location, suggest(source.sheet, names, fix)
        )
    shown = [each.name for each in sheets if each.visible == python_calamine.SheetVisibleEnum.Visible]
    filled = [sheet for sheet in map(workbook.get_sheet_by_name, shown) if sheet.height]
    if len(filled) <= 1:
        return filled[0] if filled else workbook.get_sheet_by_index(0)
    if len(wide := [sheet for sheet in filled if sheet.width >= predicate.arity]) != 1:
        raise InputError(f"{source.path} has {len(filled)} sheets with data", source.location, fix)
    text = f'read the sheet {wide[0].name}, the only one with enough columns. To say otherwise, give "sheet"'
    guesses.add(text, Location(str(source.path)))
    return wide[0]


def _rows(sheet: python_calamine.CalamineSheet) -> list[list[Any]]:
    """Cells that are merged down a column each get the value. pandas writes an index of several levels so."""
    rows, (top, left) = sheet.to_python(), sheet.start or (0, 0)
    for (first, column), (last, right) in sheet.merged_cell_ranges or ():
        if column == right and first >= top and 0 <= column - left < sheet.width:
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    return rows


def _as_csv(rows: list[list[Any]], above: int) -> Iterator[bytes]:
    """The empty rows above are kept, so that lines are numbered as the sheet's rows are."""
    for part in chunks(len(rows), 1 << 14):
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(rows[part])
        yield (
            b"\n" * (0 if part.start else above) + "".join(filter(None, _WHOLE_NUMBER.split(text.getvalue()))).encode()
        )
