"""A model instance: the checked rules of one phase, with that phase's data."""

from dataclasses import dataclass

from ..model.potential import CheckedRule, Family
from ..support.errors import Warnings
from .database import Database


@dataclass(frozen=True)
class Instance:
    rules: tuple[CheckedRule, ...]
    families: tuple[Family, ...]
    database: Database
    warnings: Warnings
    drop_missing: bool = False  # a ground rule that needs an unlisted atom is dropped, and is no error
    drop_broken: bool = False  # so is a hard one that its observations alone break
    # Where this is given, a function is not tried on very many pairs. Their number is put here, by the rule's family.
    untried_pairs: dict[Family, int] | None = None
    # These closed predicates are grounded as if their facts were unknown. Their unlisted atoms are still 0.
    closed_inputs: frozenset[str] = frozenset()
