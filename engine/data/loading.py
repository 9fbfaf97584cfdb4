"""Reading the facts of some predicates. What one file leaves in doubt is settled by the others."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..model.schema import FileSource, Predicate, Source
from ..support.errors import InputError, Location, TooLargeError, Warnings, raise_together
from ..support.limits import Limits, size_text
from ..support.progress import progress
from .cells import Cells, Heading
from .facts import Facts, joined_facts
from .formulas import remove_guards
from .guesses import Evidence, Guesses, Verdict
from .oddities import warn_of_oddities
from .repeats import distinct_facts
from .sources import tables_of
from .symbols import Symbols
from .tables import Origin, Table, read_table

# What the search for repeats will need for each record, and for each of its arguments.
_RECORD_BYTES, _ARGUMENT_BYTES = 12, 8


@dataclass(frozen=True)
class Loaded:
    facts: list[Facts]  # by partition
    headings: list[Heading]  # of the tables that have names, the last partition's first


class Loader:
    def __init__(
        self,
        phase: str,
        symbols: Symbols,
        warnings: Warnings,
        known: Iterable[Facts] = (),
        constants: Callable[[], Iterable[str]] = tuple,
        limits: Limits | None = None,
        headings: Iterable[Heading] = (),
    ) -> None:
        """The facts that are `known`, and the `constants` of the rules, show what is an id; `headings` what is not."""
        self._phase, self._symbols, self._warnings, self._limits = phase, symbols, warnings, limits
        self._known, self._constants, self._headings = list(known), constants, list(headings)
        self._records: Counter[str] = Counter()
        self._stated: set[tuple[int, str]] = set()

    def facts(self, predicate: Predicate, partitions: Sequence[str]) -> list[Facts]:
        return self.load([predicate], partitions)[0].facts

    def load(self, predicates: Sequence[Predicate], partitions: Sequence[str]) -> list[Loaded]:
        errors: list[InputError] = []
        tables: list[list[Table]] = [[] for _ in predicates]
        for own, predicate in zip(tables, predicates):
            for partition in partitions:
                for source in predicate.sources_of(partition, self._phase):
                    try:
                        own += [self._read(each, predicate, Guesses(partition, source)) for each in tables_of(source)]
                    except InputError as error:
                        errors.append(error)
        try:
            self._settle([table for own in tables for table in own], any(each.open_world for each in predicates))
        except InputError as error:
            errors.append(error)
        progress.state.pop("facts", None)
        loaded = []
        for own, predicate in zip(tables, predicates):
            try:
                loaded.append(self._joined(own, predicate, partitions))
            except InputError as error:
                errors.append(error)
        raise_together(errors)
        return loaded

    def _read(self, source: Source, predicate: Predicate, guesses: Guesses) -> Table:
        try:
            return read_table(source, predicate, guesses, self._symbols, partial(self._note, predicate))
        except InputError:
            self._state(guesses)  # they may be why
            raise

    def _note(self, predicate: Predicate, cells: Cells) -> Cells:
        self._records[predicate.name] += len(cells.lines)
        records = self._records[predicate.name]
        progress.update(facts=f"{records:,} facts of {predicate.name}")
        if self._limits and self._limits.memory_left < records * (_RECORD_BYTES + _ARGUMENT_BYTES * predicate.arity):
            limit = size_text(self._limits.memory)
            cause = f"with the facts up to here, this run would pass the memory limit of {limit}"
            raise TooLargeError(cause, cells.location(-1), "raise --memory-limit")
        return cells

    def _settle(self, tables: list[Table], is_open_world: bool) -> None:
        """Each reading again has one more key stated, so this ends."""
        while any(table.guesses.doubts for table in tables):
            rows = [row for table in tables if table.guesses.doubts and (row := table.guesses.first_row)]
            sure = [table.origin.heading for table in tables if not table.guesses.doubts or table.origin.has_values]
            names = [name for heading in (*self._headings, *sure) for name in heading.names]
            keys = [facts.spellings for facts in (*self._known, *(table.facts for table in tables))]
            targets = [table.facts.spellings for table in tables if table.guesses.partition == "targets"]
            # In an open world, a fact about no target may still create atoms.
            evidence = Evidence(self._symbols, keys, [] if is_open_world else targets, self._constants, rows, names)
            verdicts = [[each.settle(evidence) for each in table.guesses.doubts] for table in tables]
            for table, own in zip(tables, verdicts):
                self._apply(table, own)
        self._align(tables)
        for table in tables:
            self._state(table.guesses)
            remove_guards(table, self._symbols)

    def _apply(self, table: Table, verdicts: list[Verdict]) -> None:
        doubts, table.guesses.doubts = table.guesses.doubts, []
        for doubt, verdict in zip(doubts, verdicts):
            if verdict.keys:
                self._read_again(table, verdict.keys, doubt.location)
            if verdict.warning:
                table.guesses.add(verdict.warning, doubt.location)
            if verdict.keys:
                return

    def _align(self, tables: list[Table]) -> None:
        """The parts of one source may have their columns in other orders."""
        firsts: dict[int, Origin] = {}
        for table in (each for each in tables if each.origin.heading.names):
            first, location = firsts.setdefault(id(table.guesses.whole), table.origin), Location(table.origin.file)
            wanted, own = first.heading.names, table.origin.heading.names
            if sorted(own) != sorted(wanted):
                cause = f"this part has the columns {own}, and {first.file} has {wanted}"
                raise InputError(cause, location, 'pick them by name with "columns", or list the files one by one')
            if own != wanted:
                self._read_again(table, {"columns": wanted}, location)

    def _read_again(self, table: Table, keys: Mapping[str, Any], location: Location) -> None:
        assert isinstance(table.source, FileSource)
        if not table.source.path.is_file():
            cause = "the rest of the data shows that this was read wrongly, and a pipe cannot be read twice"
            raise InputError(cause, location, f"give the source the keys {json.dumps(keys)}")
        self._records[table.predicate.name] -= len(table.facts)
        guesses = Guesses(table.guesses.partition, table.guesses.whole)
        again = self._read(replace(table.source, **keys), table.predicate, guesses)
        table.source, table.guesses, table.facts, table.origin = again.source, guesses, again.facts, again.origin

    def _state(self, guesses: Guesses) -> None:
        """What holds for many parts of one source is said of the first."""
        for text, location in guesses.located:
            if (id(guesses.whole), text) not in self._stated:
                self._stated.add((id(guesses.whole), text))
                self._warnings.add(text, location)

    def _joined(self, tables: list[Table], predicate: Predicate, partitions: Sequence[str]) -> Loaded:
        """It empties the list, so that the tables' memory is freed."""
        warn_of_oddities(tables, self._symbols, self._warnings)
        origins = [table.origin for table in tables]
        named = [table for each in partitions[::-1] for table in tables if table.guesses.partition == each]
        headings = [table.heading for table in named if table.heading.names]
        parts = [[table.facts for table in tables if table.guesses.partition == each] for each in partitions]
        joined = [joined_facts(own, predicate.arity) for own in parts]
        for each in (tables, named, parts):
            each.clear()
        return Loaded(distinct_facts(joined, predicate, self._symbols, origins), headings)
