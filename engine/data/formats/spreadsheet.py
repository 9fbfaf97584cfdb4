"""Excel and OpenDocument workbooks. A sheet's titles and header are found as those of a text are."""

import itertools
from collections.abc import Iterator

import numpy as np
from python_calamine import CellError

from ...model.schema import FileSource, Predicate
from ...support.errors import InputError, Location
from ..cells import Cells, WholeTable, wrong_width
from ..guesses import Guesses
from ..ids import id_text
from .preamble import HEAD_RECORDS, preamble_of, state_reading
from .records import trimmed
from .workbooks import UNCALCULATED, sheet_cells


def read(source: FileSource, predicate: Predicate, guesses: Guesses) -> Iterator[Cells]:
    file, cells = str(source.path), sheet_cells(source, predicate, guesses)
    cells[: source.skip or 0] = ""
    lines, columns = (np.flatnonzero((cells != "").any(axis=axis)) for axis in (1, 0))
    rows, lines = cells[lines, (left := int(min(columns, default=0))) :], lines + 1
    records = (trimmed([each.value if isinstance(each, CellError) else id_text(each) for each in row]) for row in rows)
    head = list(itertools.islice((each for each in zip(lines.tolist(), records) if each[1]), HEAD_RECORDS))
    preamble = preamble_of(head, source, predicate, guesses)
    state_reading(preamble.described(head, source), source, guesses)
    if len(head) == preamble.records:
        return
    (layout, width), is_data = preamble.layout(head, source, predicate), lines >= head[preamble.records][0]
    rows, lines = np.pad(rows[is_data], [(0, 0), (0, width)], constant_values=""), lines[is_data]
    for row, column in np.argwhere(rows[:, width:] != "")[:1].tolist():
        raise wrong_width(width + column + 1, predicate, Location(file, int(lines[row])), width)
    for at in layout.places:
        for row in np.flatnonzero(np.fromiter(map(CellError.__instancecheck__, rows[:, at]), bool)).tolist():
            if rows[row, at] is UNCALCULATED or not isinstance(predicate, WholeTable):
                name = "".join(preamble.names[at : at + 1])
                raise _bad_cell(rows[row, at], left + at, name, Location(file, int(lines[row])))
            rows[row, at] = ""
    yield from layout.batches(file, dict(enumerate(rows.T)), lines)


def _bad_cell(cell: CellError, column: int, name: str, location: Location) -> InputError:
    place = f"the cell {_letters(column)}{location.line}" + f", in the column {name!r}," * bool(name)
    if cell is UNCALCULATED:
        fix = "open the workbook in a spreadsheet program, recalculate it and save it"
        return InputError(f"{place} has a formula that was never calculated", location, fix)
    return InputError(f"{place} has the error {cell.value}", location, "correct it, or remove the row")


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
