"""How the predicates that stand for sets and similarities get their facts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from deltapsl.grammar import syntax as ast

# It takes a list of texts for each of its arguments, of which there are one or two, and gives a number for each place.
BatchFunction = Callable[..., Any]


@dataclass(frozen=True)
class OfOne:
    """A function of one argument, as one of pairs that have the same text twice."""

    batch: BatchFunction

    def __call__(self, left: Sequence[str], _: Sequence[str]) -> Any:
        return self.batch(left)


@dataclass(frozen=True)
class BuiltIn:
    """A similarity function that rules may use without declaring it."""

    measure: Callable[..., Any]  # takes texts, a mask of those in the corpus and a number of threads; gives a `Measure`
    needs_corpus: bool = False  # its value for one pair depends on the other texts of the predicates
    is_by_column: bool = False  # it gets a mask for each argument's column, and not one for both
    is_equality: bool = False  # it is above 0 for so few pairs that it is computed before the others
    takes: str | None = None  # the field of `Tuning` that its measure is given too


@dataclass(frozen=True)
class Tuning:
    """What a rule and the model's options say of a function, beside its threshold."""

    folds: bool = False
    scale: float | None = None
    model: str | None = None
    nearest: int = 0
    # The rule, whose other atoms say among which texts the nearest are.
    rule: str = ""
    skips_self: bool = False  # an equal text takes none of the nearest places


@dataclass(frozen=True)
class Function:
    name: str
    threshold: float
    corpus: tuple[tuple[str, int], ...]  # the predicates and arguments that its values come from
    batch: BatchFunction | None = None
    tuning: Tuning = Tuning()


@dataclass(frozen=True)
class Members:
    """The members of a set, as a union of conjunctions. Each fact has the set's owners and then one member."""

    head: tuple[ast.Variable | ast.Constant, ...]
    conjunctions: tuple[tuple[tuple[ast.Atom | ast.Comparison, bool], ...], ...]


@dataclass(frozen=True)
class Size:
    members: str


@dataclass(frozen=True)
class Overlap:
    """Set similarity. Its arguments are the owners of the left set, then those of the right."""

    left: str
    right: str
    sizes: tuple[str, str]
    # This predicate compares two members. It may stand for a function.
    over: str
    factor: float


Definition = Function | Members | Size | Overlap
