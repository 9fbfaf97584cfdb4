"""The sheet of a workbook that holds a source's data, as an array of its cells."""

import functools
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
import python_calamine as calamine

from ...model.schema import FileSource, Predicate
from ...support.arrays import Array
from ...support.errors import InputError, Location, suggest
from ...support.textfile import read_bytes
from ..guesses import Guesses

UNCALCULATED = calamine.CellError(calamine.CellErrorType.Other, "#FORMULA")


def sheet_cells(source: FileSource, predicate: Predicate, guesses: Guesses) -> Array:
    """From A1. Cells that are merged down a column each get the value: pandas writes an index of several levels so."""
    content = read_bytes(source.path, source.location)
    try:
        has_merges = b"opendocument" not in content[:200]  # calamine does not read those of OpenDocument
        sheet = _sheet(calamine.load_workbook(io.BytesIO(content)), has_merges, source, predicate, guesses)
        rows = np.array(sheet.to_python(False, preserve_errors=True), object, ndmin=2)
        formulas = list(_uncalculated(content, sheet.name))
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError) as error:
        cause = f"this is a zip or Office file, but no workbook that can be read: {error}"
        fix = "unpack it, or save it again as .xlsx without a password"
        raise InputError(cause, Location(str(source.path)), fix) from None
    cells = np.full(np.max([rows.shape, *((row + 1, column + 1) for row, column in formulas)], axis=0), "", object)
    cells[: len(rows), : rows.shape[1]] = rows
    for place in formulas:
        cells[place] = UNCALCULATED
    for (first, column), (last, right) in sheet.merged_cell_ranges if has_merges else ():
        if column == right < cells.shape[1] and first < len(cells):
            cells[first : last + 1, column] = cells[first, column]
    return cells


def _sheet(
    workbook: calamine.CalamineWorkbook, has_merges: bool, source: FileSource, predicate: Predicate, guesses: Guesses
) -> calamine.CalamineSheet:
    sheets = [each for each in workbook.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    load = functools.partial(workbook.get_sheet_by_name, load_merged_cells=has_merges)
    fix = f'give {{"path": ..., "sheet": ...}} with one of: {", ".join(names)}'
    if source.sheet is not None:
        for name in (each for each in names if each.casefold() == source.sheet.casefold()):
            return load(name)
        raise InputError(
            f"{source.path} has no sheet {source.sheet}", source.location, suggest(source.sheet, names, fix)
        )
    shown = [each.name for each in sheets if each.visible == calamine.SheetVisibleEnum.Visible]
    filled = [sheet for sheet in map(load, shown) if sheet.height]
    if len(filled) <= 1:
        return filled[0] if filled else load(names[0])
    if len(wide := [sheet for sheet in filled if sheet.width >= predicate.arity]) != 1:
        raise InputError(f"{source.path} has {len(filled)} sheets with data", source.location, fix)
    text = f'read the sheet {wide[0].name}, the only one with enough columns. To say otherwise, give "sheet"'
    guesses.add(text, Location(str(source.path)))
    return wide[0]


def _uncalculated(content: bytes, name: str) -> Iterator[tuple[int, int]]:
    """A library that writes a formula leaves its value out, or gives 0 and asks for it to be calculated on opening."""
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if not archive or "xl/workbook.xml" not in archive.namelist():
        return
    book, links = (ElementTree.XML(archive.read(f"xl/{each}")) for each in ("workbook.xml", "_rels/workbook.xml.rels"))
    sheet = {each.get("name"): each for each in book.iterfind("{*}sheets/*")}[name]
    link = {key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]
    xml = archive.read(posixpath.join("/xl", {each.get("Id"): each.attrib["Target"] for each in links}[link])[1:])
    is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    for cell in ElementTree.XML(xml).iterfind(".//{*}f/..") if re.search(rb"[<:]f[ />]", xml) else ():
        value, letters = cell.findtext("{*}v"), cell.attrib["r"].rstrip("0123456789")
        if (is_stale and value == "0") or (not value and cell.get("t") != "str"):
            column = functools.reduce(lambda number, letter: 26 * number + ord(letter) - ord("@"), letters, 0)
            yield int(cell.attrib["r"][len(letters) :]) - 1, column - 1
