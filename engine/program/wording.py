"""Ground rules as text, in the form of LINQS PSL's dump. Each function gives an array of strings."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from deltapsl.grammar.printer import quote

from ..data.database import Database
from ..data.symbols import Symbols
from ..model.potential import Family, Role
from ..support.arrays import Array, Columns
from .blocks import Block, Kind


def _joined(separator: str, columns: Sequence[Array]) -> Array:
    return reduce(lambda left, right: left + separator + right, columns)


def _numbers(values: Array) -> Array:
    return (values + 0.0).astype(str).astype(object)


def atom_texts(name: str, keys: Sequence[Array] | Array, symbols: Symbols) -> Array:
    return f"{name}(" + _joined(", ", [symbols.texts(column, quote) for column in keys]) + ")"


def unknown_texts(ids: Array, database: Database) -> Array:
    texts = np.empty(ids.shape, object)
    for name, atoms in database.unknown.items():
        if len(atoms.ids):
            places = np.searchsorted(atoms.ids, ids).clip(max=len(atoms.ids) - 1)
            own = atoms.ids[places] == ids
            texts[own] = atom_texts(name, atoms.keys[:, places[own]], database.symbols)
    return texts


def rule_texts(family: Family, block: Block, rows: Columns, database: Database) -> Array:
    """A rule with sums shows its unknowns, and its observations folded into the constant."""
    potential = family.potential
    relation = " = " if block.kind is Kind.EQUAL else " <= "
    if potential.has_sums:
        slopes = block.each(block.slopes)
        terms = np.where(slopes != 0, " + " + _numbers(slopes) + " * " + unknown_texts(block.atoms, database), "")
        left = np.array([text[3:] for text in terms.sum(axis=0)], object)
        return left + relation + _numbers(-block.each(block.offsets))
    atoms = [
        atom_texts(term.predicate, [rows[name][block.tags] for name in term.arguments], database.symbols)
        for term in potential.terms
    ]
    if not potential.logical:
        products = [f"{term.coefficient} * " + atom for term, atom in zip(potential.terms, atoms)]
        return _joined(" + ", products) + f"{relation}{0.0 - float(potential.constant)}"  # type: ignore[arg-type]
    literals = ["~( " + atom + " )" if term.role is Role.JOIN else atom for term, atom in zip(potential.terms, atoms)]
    return literals[0] if len(literals) == 1 else "( " + _joined(" | ", literals) + " )"
