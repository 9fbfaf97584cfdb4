"""How the predicates that stand for sets and similarities get their rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from deltapsl.grammar import syntax as ast

BUILT_IN = ("Equal", "Levenshtein", "JaroWinkler", "Dice", "Jaccard", "Cosine")
BatchFunction = Callable[[Sequence[str], Sequence[str]], Any]  # two lists of one length, to as many numbers


@dataclass(frozen=True)
class Function:
    name: str
    threshold: float
    corpus: tuple[tuple[str, int], ...]  # the predicates and arguments that its values come from
    batch: BatchFunction | None = None


@dataclass(frozen=True)
class Members:
    """Rows of owners, then a member: the union of some conjunctions."""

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
    over: str  # a predicate, perhaps a function's
    factor: float


Definition = Function | Members | Size | Overlap
