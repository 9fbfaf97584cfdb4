"""Reading the facts of one predicate, and checking that no two disagree."""

from collections.abc import Sequence

import numpy as np

from deltapsl.grammar.errors import MAX_REPORTED

from ..model.schema import Predicate
from ..support.arrays import Array
from ..support.errors import InputError, Location, TooLargeError, Warnings, raise_together
from ..support.limits import Limits, size_text
from ..support.progress import progress
from .cells import Cells
from .facts import Facts, atom_text, joined_facts
from .groups import Groups
from .index import first_sights
from .sources import tables_of
from .symbols import Symbols
from .tables import Origin, read_table

# What the search for repeats will need for each record, and for each of its arguments.
_RECORD_BYTES, _ARGUMENT_BYTES = 12, 8


def load_facts(
    predicate: Predicate,
    partitions: Sequence[str],
    phase: str,
    symbols: Symbols,
    warnings: Warnings,
    limits: Limits | None = None,
) -> list[Facts]:
    """The facts of each partition. An atom may be in only one of them."""
    parts: list[list[Facts]] = [[] for _ in partitions]
    origins: list[Origin] = []
    errors: list[InputError] = []
    records = 0

    def note(cells: Cells) -> Cells:
        nonlocal records
        records += len(cells.lines)
        progress.update(facts=f"{records:,} facts of {predicate.name}")
        if limits and limits.memory_left < records * (_RECORD_BYTES + _ARGUMENT_BYTES * predicate.arity):
            cause = f"with the facts up to here, this run would pass the memory limit of {size_text(limits.memory)}"
            raise TooLargeError(cause, Location(cells.file, int(cells.lines[-1])), "raise --memory-limit")
        return cells

    for own, partition in zip(parts, partitions):
        for source in predicate.sources_of(partition, phase):
            try:
                for batches in tables_of(source, predicate, warnings):
                    facts, origin = read_table(batches, predicate, float(partition != "targets"), symbols, note)
                    own.append(facts)
                    origins.append(origin)
            except InputError as error:
                errors.append(error)
    progress.state.pop("facts", None)
    raise_together(errors)
    joined = [joined_facts(own, predicate.arity) for own in parts]
    parts.clear()
    filled = [each.keys for each in joined if len(each)] or [joined[0].keys]
    groups = Groups(list(filled[0] if len(filled) == 1 else np.hstack(filled)), records)
    return joined if groups.are_single else _without_repeats(joined, groups.numbers, predicate, symbols, origins)


def _without_repeats(
    partitions: list[Facts], numbers: Array, predicate: Predicate, symbols: Symbols, origins: list[Origin]
) -> list[Facts]:
    facts, first = joined_facts(partitions, predicate.arity), first_sights(numbers)
    partition_of = np.repeat(np.arange(len(partitions), dtype=np.int8), list(map(len, partitions)))
    repeats = np.flatnonzero(~first)
    earlier = np.flatnonzero(first)[numbers[repeats]]
    disagrees = (partition_of[repeats] != partition_of[earlier]) | (facts.values[repeats] != facts.values[earlier])
    errors = []
    for record, other in zip(repeats[disagrees][:MAX_REPORTED].tolist(), earlier[disagrees]):
        atom, there = atom_text(predicate.name, facts.keys[:, record], symbols), _location(origins, other)
        if partition_of[record] != partition_of[other]:
            cause = f"{atom} is a target here, and observed at {there}"
        else:
            cause = f"{atom} is {facts.values[record]:g} here, and {facts.values[other]:g} at {there}"
        errors.append(InputError(cause, _location(origins, record), "remove one of the two rows"))
    raise_together(errors)
    return [own.where(first[partition_of == number]) for number, own in enumerate(partitions)]


def _location(origins: list[Origin], record: int) -> Location:
    for origin in origins:
        if record < len(origin):
            return origin.location(record)
        record -= len(origin)
    raise IndexError(record)
