"""Checking that no two facts of a predicate disagree, and dropping those that repeat."""

import numpy as np

from deltapsl.grammar.errors import MAX_REPORTED

from ..model.schema import Predicate
from ..support.arrays import Array
from ..support.errors import InputError, Location, raise_together
from .facts import Facts, atom_text, joined_facts
from .groups import Groups
from .index import first_sights
from .symbols import Symbols
from .tables import Origin


def distinct_facts(
    partitions: list[Facts], predicate: Predicate, symbols: Symbols, origins: list[Origin]
) -> list[Facts]:
    """Each fact once. An atom may be in only one of the partitions."""
    filled = [each.keys for each in partitions if len(each)] or [partitions[0].keys]
    groups = Groups(list(filled[0] if len(filled) == 1 else np.hstack(filled)), sum(map(len, partitions)))
    return (
        partitions if groups.are_single else _without_repeats(partitions, groups.numbers, predicate, symbols, origins)
    )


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
