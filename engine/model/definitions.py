"""How the predicates that stand for sets and similarities get their rows."""

import importlib
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from deltapsl.grammar import syntax as ast

from ..support.errors import InputError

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


def function_name(name: str) -> str:
    upper = name.removeprefix("@").upper()
    if not (upper.isidentifier() and upper.isascii()) or upper in ("MIN", "MAX", *map(str.upper, BUILT_IN)):
        raise InputError(f"{name!r} cannot name a function", fix="use letters, digits and _, and no built-in name")
    return upper


def imported_function(text: str) -> tuple[str, BatchFunction]:
    """From NAME=MODULE:FUNCTION. Only the command line may name code; a config cannot."""
    name, _, place = text.partition("=")
    module, _, attribute = place.partition(":")
    sys.path.append(os.getcwd())
    try:
        return function_name(name), getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(f"cannot load --function {text}: {error}", fix="write it as Name=module:function") from None
    finally:
        sys.path.pop()
