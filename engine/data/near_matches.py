"""Warning of ids that a rule would join, if they were spelt alike."""

import itertools
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from deltapsl.grammar import syntax as ast

from ..model.definitions import Members, Overlap
from ..model.potential import CheckedRules, Guard, Term
from ..model.schema import Predicate
from ..support.arrays import Array
from ..support.errors import Location, Warnings
from .database import Database
from .facts import Facts
from .inverted import mask_of
from .spellings import spelling_classes
from .symbols import Symbols

Column = tuple[str, int]  # a predicate, and the place of one of its arguments
Side = tuple[str, Array]  # where some ids stand, in words, and those ids
_MOST_WARNINGS = 10


def warn_of_near_matches(checked: CheckedRules, database: Database, warnings: Warnings) -> None:
    joins, constants = _joins(checked)
    known = database.symbols.find(texts := list(dict.fromkeys(text for text, _ in constants)))
    spellings = _Spellings(database.symbols, [text for text, symbol in zip(texts, known) if symbol < 0], warnings)
    if spellings.classes is None:
        return
    sides: dict[Column, list[Side]] = {}
    for name, facts in database.listed():
        partition = "observations" if facts is database.observed[name] else "targets"
        for at, column in enumerate(facts.keys):
            sides.setdefault((name, at), []).append((_place(name, at, partition), spellings.shared(column)))
    for own in sides.values():
        spellings.compare(own[:1], own[1:], None)
    for (one, other), location in joins.items():
        spellings.compare(sides.get(one, []), sides.get(other, []), location)
    ids = dict(zip(texts, np.where(known < 0, len(database.symbols) + np.cumsum(known < 0) - 1, known).tolist()))
    for (text, column), location in constants.items():
        if spellings.is_shared[ids[text]] and not database.predicates[column[0]].types[column[1]].is_numeric:
            spellings.compare([("this rule", np.array([ids[text]]))], sides.get(column, []), location, both_ways=False)


def warn_of_near_truth(name: str, truth: Facts, database: Database, warnings: Warnings) -> None:
    spellings = _Spellings(database.symbols, [], warnings)
    listed = [facts.keys for own, facts in database.listed() if own == name]
    for at, column in enumerate(truth.keys if spellings.classes is not None else ()):
        atoms = (_place(name, at, "atoms"), spellings.shared(np.concatenate([keys[at] for keys in listed])))
        spellings.compare([(_place(name, at, "truth"), spellings.shared(column))], [atoms], None, both_ways=False)


def _place(name: str, at: int, partition: str) -> str:
    return f"argument {at + 1} of {name}'s {partition}"


class _Spellings:
    def __init__(self, symbols: Symbols, others: Sequence[str], warnings: Warnings) -> None:
        """The other texts are numbered after the constants."""
        self._symbols, self._others, self._warnings = symbols, others, warnings
        self._shown: set[frozenset[int]] = set()
        self.classes = spelling_classes(symbols, others)
        if self.classes is not None:
            self.is_shared = np.bincount(self.classes)[self.classes] > 1

    def shared(self, column: Array) -> Array:
        """Its distinct ids that have another spelling somewhere."""
        return np.flatnonzero(mask_of(column, len(self.is_shared)) & self.is_shared)

    def compare(self, left: list[Side], right: list[Side], location: Location | None, both_ways: bool = True) -> None:
        """Each list has the parts of one column."""
        for own, others in [(left, right), (right, left)][: 1 + both_ways]:
            if not any(len(ids) for _, ids in own) or not others:
                continue
            is_present = mask_of(np.concatenate([ids for _, ids in others]), len(self.is_shared))
            for (here, ids), (there, their_ids) in itertools.product(own, others):
                if self._warn(here, ids[~is_present[ids]], there, their_ids, location):
                    return

    def _warn(self, here: str, unmatched: Array, there: str, others: Array, location: Location | None) -> bool:
        assert self.classes is not None
        near = unmatched[mask_of(self.classes[others], len(self.classes))[self.classes[unmatched]]]
        if not len(near):
            return False
        pair = int(near[0]), int(others[(self.classes[others] == self.classes[near[0]]).argmax()])
        if frozenset(pair) not in self._shown and len(self._shown) < _MOST_WARNINGS:
            self._shown.add(frozenset(pair))
            one, other = map(self._text, pair)
            spelt = ascii if _looks_alike(one, other) else repr
            text = f"{spelt(one)} in {here} does not match {spelt(other)} in {there}: they differ in {_how(one, other)}"
            more = f", and {len(near) - 1:,} more id(s) nearly match" * (len(near) > 1)
            self._warnings.add(f"{text}{more}. Ids match only if they are spelt alike", location)
        return True

    def _text(self, symbol: int) -> str:
        return self._symbols.text(symbol) if symbol < len(self._symbols) else self._others[symbol - len(self._symbols)]


def _looks_alike(one: str, other: str) -> bool:
    return unicodedata.normalize("NFC", one) == unicodedata.normalize("NFC", other)


def _how(one: str, other: str) -> str:
    if unicodedata.normalize("NFKC", one) == unicodedata.normalize("NFKC", other):
        return f"Unicode form ({one} and {other})"
    if one.casefold() == other.casefold():
        return "letter case"
    if one.split() == other.split():
        return "spaces"
    return "how a number is written" if one.strip()[-1:].isdigit() and other.strip()[-1:].isdigit() else "spelling"


def _joins(checked: CheckedRules) -> tuple[dict[tuple[Column, Column], Location], dict[tuple[str, Column], Location]]:
    """The pairs of columns that share a variable, and the constants with their columns. Each has its first rule."""
    joins: dict[tuple[Column, Column], Location] = {}
    constants: dict[tuple[str, Column], Location] = {}
    for family in checked.families:
        potential, rules = family.potential, [checked.rules[each] for each in family.rules]
        guards = [each for term in potential.terms for own in term.alternatives for each in own]
        atoms: list[Term | Guard] = [*potential.terms, *(each for each in guards if isinstance(each, Guard))]
        columns: dict[str, set[Column]] = {}
        for atom in atoms:
            for at, name in enumerate(atom.arguments):
                columns.setdefault(name, set()).update(_listed_in(atom.predicate, at, checked.predicates))
        for parameter in potential.parameters:
            for rule, column in itertools.product(rules, sorted(columns.pop(parameter.name, ()))):
                constants.setdefault((rule.constants[parameter.position], column), rule.location)
        for pair in (pair for own in columns.values() for pair in itertools.combinations(sorted(own), 2)):
            joins.setdefault(pair, rules[0].location)
    return joins, constants


def _listed_in(name: str, at: int, predicates: Mapping[str, Predicate]) -> Iterator[Column]:
    """The columns of the user's predicates that an argument's ids come from."""
    definition = predicates[name].definition
    if definition is None:
        yield name, at
    elif isinstance(definition, Overlap):
        owners = predicates[definition.left].arity - 1
        side = (definition.left, at) if at < owners else (definition.right, at - owners)
        yield from _listed_in(*side, predicates)
    elif isinstance(definition, Members):
        for atom in ast.find(definition.conjunctions, ast.Atom):
            yield from ((atom.predicate, own) for own, each in enumerate(atom.arguments) if each == definition.head[at])
