"""The entity data map: a line for each entity, with its arguments and then its features, separated by tabs."""

from dataclasses import dataclass

import numpy as np

from ..data.database import Database
from ..data.facts import atom_text
from ..data.groups import Groups, places_of
from ..data.symbols import WrongType
from ..model.deep_predicates import NetworkSpec
from ..model.schema import plain_spelling
from ..support.arrays import Array
from ..support.errors import InputError, Location, Warnings
from ..support.textfile import text_pieces

_FORMAT = "give each line the entity's arguments and then its features, separated by tabs, with no header"


@dataclass(frozen=True, eq=False)
class Entities:
    file: str
    lines: list[int]
    arguments: list[list[str]]  # by argument, then entity
    features: Array


def read_entities(spec: NetworkSpec, arity: int, warnings: Warnings) -> Entities:
    """`arity` counts an entity's arguments."""
    file, text = str(spec.entities), b"".join(text_pieces(spec.entities, spec.entities_at, warnings)).decode()
    numbered = [(number, line) for number, line in enumerate(map(str.strip, text.split("\n")), 1) if line]
    if not numbered:
        raise InputError("this entity data map is empty", Location(file), _FORMAT)
    width = max(arity, numbered[0][1].count("\t") + 1)
    for number, line in numbered:
        if (cells := line.count("\t") + 1) != width:
            raise InputError(f"this line has {cells} cell(s), and not {width}", Location(file, number), _FORMAT)
    numbers, lines = map(list, zip(*numbered))
    arguments = [list(each) for each in zip(*(line.split("\t", arity)[:arity] for line in lines))]
    try:
        features = np.loadtxt(lines, delimiter="\t", comments=None, usecols=range(arity, width), ndmin=2)
    except ValueError:
        features = np.array([_numbers(line.split("\t")[arity:], Location(file, at)) for at, line in numbered])
    return Entities(file, numbers, arguments, features.reshape(len(lines), width - arity))


def _numbers(cells: list[str], location: Location) -> list[float]:
    try:
        return list(map(float, cells))
    except ValueError as error:
        raise InputError(f"a feature is no number: {str(error).partition(': ')[2]}", location, _FORMAT) from None


def match_targets(
    entities: Entities, name: str, classes: int, database: Database, warnings: Warnings
) -> tuple[Array, Array]:
    """The entities that have targets, and for each of those its classes' places among the targets."""
    types, symbols, targets = database.predicates[name].types, database.symbols, database.unknown[name].targets
    try:
        keys = np.array(
            [symbols.typed(symbols.intern_all(each), kind) for each, kind in zip(entities.arguments, types)]
        )
    except WrongType as error:
        location = Location(entities.file, entities.lines[error.record])
        raise InputError(f"{error.text!r} is not of the type that {name} has there", location, _FORMAT) from None
    if not (groups := Groups(list(keys), keys.shape[1])).are_single:
        repeat = int(np.setdiff1d(np.arange(keys.shape[1]), groups.firsts)[0])
        cause = f"this entity repeats the one on line {entities.lines[groups.firsts[groups.numbers[repeat]]]}"
        raise InputError(cause, Location(entities.file, entities.lines[repeat]), "remove one of the two lines")
    if classes > len(targets):
        cause = f"class-size is {classes:,}, and {name} has only {len(targets):,} targets"
        raise InputError(cause, database.predicates[name].location, "list a target for each entity and class")
    class_ids = symbols.intern_all([str(plain_spelling(str(each), types[-1])) for each in range(classes)])
    atoms = np.vstack([np.repeat(keys, classes, axis=1), np.tile(class_ids, keys.shape[1])])
    places = places_of(atoms, targets.keys).reshape(-1, classes)
    chosen, fix = np.flatnonzero((places >= 0).any(axis=1)), f"list its classes as targets, from 0 to {classes - 1}"
    for entity, missing in np.argwhere(places[chosen] < 0)[:1]:
        cause = f"{atom_text(name, atoms[:, chosen[entity] * classes + missing], symbols)} is no target"
        location = Location(entities.file, entities.lines[chosen[entity]])
        raise InputError(f"this entity has only some of its classes: {cause}", location, fix)
    if len(left := np.setdiff1d(np.arange(len(targets)), places[chosen])):
        example, location = atom_text(name, targets.keys[:, left[0]], symbols), Location(entities.file)
        if not len(chosen):
            cause = f"no line here is for a target of {name}, such as {example}"
            raise InputError(cause, location, f"{_FORMAT}; and number the classes from 0")
        warnings.add(f"{len(left):,} target(s) such as {example} get no prediction, and keep their values", location)
    return chosen, places[chosen]
