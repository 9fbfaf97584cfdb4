"""A checked rule: a distance that is linear in atoms, and what its variables range over.

Variables are strings, and generated ones start with "#". Constants become parameters, so rules
that differ only in constants and weight share one potential.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.printer import show

from ..support.errors import Location
from .expressions import Expr, bounds
from .schema import ArgumentType, Predicate


class Role(Enum):
    JOIN = "join"  # ranges over listed facts
    LOOKUP = "lookup"  # is 0 where unlisted
    SUM = "sum"


@dataclass(frozen=True)
class Condition:
    operator: str  # = != < >=
    left: str
    right: str


@dataclass(frozen=True)
class Guard:
    """A closed atom that must be above 0, or must not be."""

    predicate: str
    arguments: tuple[str, ...]
    holds: bool = True


Conjunction = tuple[Guard | Condition, ...]


@dataclass(frozen=True)
class Term:
    predicate: str
    arguments: tuple[str, ...]
    coefficient: Expr
    role: Role
    summed: tuple[str, ...] = ()
    alternatives: tuple[Conjunction, ...] = ((),)  # a summand passes the filters if one of these holds
    enumerated: bool = False  # the summands come from the filters, and the atom is looked up
    of_sets: bool = False  # a set similarity: its filters say which atoms belong to a substitution

    @property
    def may_raise(self) -> bool:
        """Whether the distance can grow with this atom."""
        return bounds(self.coefficient)[1] > 0

    @property
    def may_lower(self) -> bool:
        return bounds(self.coefficient)[0] < 0

    @property
    def fixed_variables(self) -> tuple[str, ...]:
        return tuple(each for each in self.arguments if each not in self.summed)


@dataclass(frozen=True)
class Binding:
    """One way to range over substitutions. Variables that it leaves free take every constant of their type."""

    terms: tuple[int, ...]
    guards: tuple[Guard, ...] = ()


@dataclass(frozen=True)
class Parameter:
    name: str
    position: int  # among a rule's distinct constants


@dataclass(frozen=True)
class Potential:
    """The distance max(0, constant + sum of terms), or its absolute value for an equality."""

    terms: tuple[Term, ...]
    constant: Expr
    conditions: tuple[Condition, ...]
    variables: tuple[str, ...]  # those that are not summed over
    parameters: tuple[Parameter, ...]
    types: Mapping[str, ArgumentType]
    bindings: tuple[Binding, ...] = ()
    # It is a clause, so one observed literal can satisfy it.
    logical: bool = False
    equality: bool = False
    divisors: tuple[Expr, ...] = ()  # those that depend on a cardinality

    @property
    def has_sums(self) -> bool:
        return any(term.role is Role.SUM for term in self.terms)


def cardinality_of(term: int) -> str:
    return f"#count{term}"


def observed_value_of(term: int) -> str:
    return f"#known{term}"


@dataclass(frozen=True)
class CheckedRule:
    syntax: ast.Rule
    location: Location
    source: int  # its place among the rules as written
    weight: float | None  # never negative; None for a hard rule
    squared: bool
    constants: tuple[str, ...]
    l2: bool = False  # the weight here is the square of the one written

    @property
    def text(self) -> str:
        return show(self.syntax)

    def written_weight(self, weight: float) -> float:
        """What must stand in this rule's text for it to cost that much."""
        weight = weight**0.5 if self.l2 else weight
        return -weight if (self.syntax.weight or 0) < 0 else weight


@dataclass(frozen=True, eq=False)
class Family:
    potential: Potential
    rules: tuple[int, ...]  # places in CheckedRules.rules
    hard: bool
    squared: bool


@dataclass(frozen=True)
class CheckedRules:
    rules: tuple[CheckedRule, ...]
    families: tuple[Family, ...]
    predicates: Mapping[str, Predicate]  # with those that sets and functions gave rise to
