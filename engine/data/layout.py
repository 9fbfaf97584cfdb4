"""Which columns of a table are a predicate's arguments and its value, whatever the table's format."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.schema import FileSource, Predicate
from ..support.arrays import Array, chunks
from ..support.errors import InputError, Location, suggest
from .cells import Cells, Heading, WholeTable, wrong_width
from .ids import are_integers, id_text, id_texts
from .texts import Texts

_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Layout:
    picks: tuple[int | str, ...]  # for each column read: its place in the table, or the one text that all rows have
    names: tuple[str, ...]  # theirs, if the table has names
    arity: int

    @property
    def places(self) -> list[int]:
        return [each for each in self.picks if isinstance(each, int)]

    def cells(self, file: str, table: Mapping[int, Texts | Array], lines: Array) -> Cells:
        """`table` has the columns at `places`."""
        picked = [table[each] if isinstance(each, int) else Texts.repeated(each, len(lines)) for each in self.picks]
        arguments, rest = picked[: self.arity], [_values_in(each) for each in picked[self.arity :]]
        heading = Heading(self.names, tuple(at for at, each in enumerate(arguments) if are_integers(each)))
        values: Any = rest.pop() if rest and not isinstance(rest[0], Texts) else None
        return Cells(file, list(map(id_texts, arguments + rest)), lines, values, heading)

    def batches(self, file: str, table: Mapping[int, Array], lines: Array) -> Iterator[Cells]:
        for part in chunks(len(lines)):
            yield self.cells(file, {at: table[at][part] for at in self.places}, lines[part])


def layout_of(
    names: Sequence[str],
    predicate: Predicate,
    location: Location,
    source: FileSource | None = None,
    usual: Sequence[int] | None = None,
) -> Layout:
    """The columns that the source names, or else the `usual` ones, or else all. A name may be blank."""
    in_folders = {name: text for name, text in (source.folder_columns if source else ()) if name not in names}
    known: list[int | str] = [*range(len(names)), *in_folders.values()]
    if isinstance(predicate, WholeTable):
        return Layout(tuple(known), (*names, *in_folders), len(known))
    if source and source.columns:
        picks = tuple(known[at] for at in places_named(source.columns, [*names, *in_folders], location))
        if not predicate.takes(len(picks)):
            cause = f'"columns" has {len(picks)} name(s), and {predicate.name} has {predicate.arity} argument(s)'
            raise InputError(cause, source.location or location, "name the arguments in order, then perhaps a value")
        return Layout(picks, source.columns, predicate.arity)
    places = tuple(range(len(names)) if usual is None else usual)
    own = tuple(names[at] for at in places)
    if in_folders and len(places) <= predicate.arity:
        cause = f"{_listed(in_folders)} is in the names of this file's folders, and its place among the columns is lost"
        raise InputError(cause, location, f'give "columns" in order, from {_listed([*own, *in_folders])}')
    if not predicate.takes(len(places)):
        raise _misfit(own, predicate, location, bool(source))
    return Layout(places, own if any(own) else (), predicate.arity)


def find_name(name: str, names: Sequence[str]) -> list[int]:
    """The places of a name. Case and outer spaces count only where it is there exactly."""
    exact = [at for at, each in enumerate(names) if each == name]
    return exact or [at for at, each in enumerate(names) if each.strip().casefold() == name.strip().casefold()]


def places_named(wanted: Sequence[str], names: Sequence[str], location: Location) -> list[int]:
    for name in wanted:
        if not (places := find_name(name, names)):
            fix = suggest(name, names, 'correct "columns"') if any(names) else "give its columns names"
            has = f"has {_listed(names)}" if any(names) else "has no names"
            raise InputError(f'"columns" names {name!r}, and this table {has}', location, fix)
        if len(places) > 1:
            raise InputError(f"this table has {len(places)} columns named {name!r}", location, "rename all but one")
    return [find_name(name, names)[0] for name in wanted]


def _misfit(names: tuple[str, ...], predicate: Predicate, location: Location, is_file: bool) -> InputError:
    needs = f"{predicate.name} takes {predicate.arity} argument(s) and perhaps a value"
    if len(names) < predicate.arity and not any(names):
        return wrong_width(len(names), predicate, location)
    if not any(names):
        fix = 'name them all in the source\'s "names", and pick some with "columns"' if is_file else "remove the others"
        return InputError(f"this row has {len(names)} columns, and {needs}", location, fix)
    example = json.dumps(names[: predicate.arity + 1], ensure_ascii=False)
    fix = f'pick them with "columns", as in {{"{"path" if is_file else "data"}": ..., "columns": {example}}}'
    cause = f"this table has {len(names)} column{'s' * (len(names) != 1)} ({_listed(names)}), and {needs}"
    return InputError(cause, location, fix if len(names) > predicate.arity else "add the missing columns")


def _listed(names: Sequence[str] | Mapping[str, str]) -> str:
    return ", ".join(repr(name[:40]) for name in list(names)[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)


def _values_in(column: Texts | Array) -> Texts | Array:
    """Numbers, with NaN for a null, or else texts."""
    if isinstance(column, Texts) or column.dtype.kind in "fiub":
        return np.where(column.mask, np.nan, column.data) if hasattr(column, "mask") else column  # type: ignore[union-attr]
    cells = column.tolist()
    if column.dtype.kind == "O" and set(map(type, cells)) <= {int, float, bool}:
        with contextlib.suppress(OverflowError):
            return column.astype(np.float64)
    # A number's 1.125 must not be taken for a thousand, as that text could be.
    texts = map(id_text, cells)
    return Texts.of([text + "0" * (text is not cell and text[-4:-3] == ".") for text, cell in zip(texts, cells)])
