"""Which pairs of a similarity one rule can need."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ..backends.base import Backend
from ..datalog.syntax import Scan
from ..datalog.views import Views
from ..model.definitions import Function, Overlap
from ..model.expressions import bounds
from ..model.open_world import largest
from ..model.potential import Family, Guard, Role, Term
from ..model.typing_rules import is_parameter
from ..support.arrays import Array
from .blocks import Blocks, blocks_of, layers_from
from .registry import built_in
from .relations import distinct_facts


@dataclass(frozen=True)
class Use:
    family: Family
    atom: Term | Guard
    known: Collection[Term]  # similarities of this family whose facts are already there
    views: Views
    has_constants: bool = False  # whether its scans are cut down to the constants of its one rule

    def linked_pairs(self, backend: Backend) -> Array | None:
        """The arguments that occur together, if other atoms join them all."""
        scans = [scan for layer in self._links() for scan in layer]
        return distinct_facts(self.atom.arguments, [scans], backend) if scans else None

    def linked_blocks(self, backend: Backend) -> Blocks | None:
        """The same pairs of a function, without listing those of a large block."""
        first, second = self.atom.arguments
        return blocks_of(first, second, layers, backend) if (layers := self._links()) else None

    def allowed_blocks(self, backend: Backend) -> Blocks:
        """Exactly the pairs that the rule's listed atoms allow, whether or not they join the two arguments."""

        def allowed(variable: str) -> Array:
            scans = [scan for layer in layers_from(variable, self._binders()) for scan in layer]
            return distinct_facts([variable], [scans], backend)[0] if scans else self.values_of(variable)

        return self.linked_blocks(backend) or Blocks.crossing(*map(allowed, self.atom.arguments))

    def _links(self) -> list[list[Scan]]:
        layers = layers_from(self.atom.arguments[0], self._binders())
        reached = {name for layer in layers for scan in layer for name in scan.arguments}
        return layers if reached >= set(self.atom.arguments) else []

    def values_of(self, variable: str) -> Array:
        if is_parameter(variable):
            names = [each.name for each in self.family.potential.parameters]
            return np.unique(self.views.parameters(self.family).keys[1 + names.index(variable)])
        values = self.views.domain(self.family.potential.types[variable]).keys[0]
        for scan in self._binders():
            if variable in scan.arguments:
                values = values[np.isin(values, scan.relation.keys[scan.arguments.index(variable)])]  # type: ignore[union-attr]
        return values

    def floor(self) -> float:
        """The similarity below which the rule holds whatever its other atoms are."""
        potential, atom = self.family.potential, self.atom
        if not isinstance(atom, Term) or atom.role is not Role.JOIN or not atom.may_raise:
            return 0.0
        database = self.views.database

        def most(term: Term) -> float:
            is_final = not database.predicates[term.predicate].definition or term in self.known
            is_closed = term.predicate not in database.unknown and term.role is not Role.SUM
            return largest(term) * (
                database.observed[term.predicate].values.max(initial=0) if is_final and is_closed else 1
            )

        others = sum(most(term) for term in potential.terms if term is not atom) + bounds(potential.constant)[1]
        return max(0.0, -others / bounds(atom.coefficient)[1])

    def _binders(self) -> list[Scan]:
        """The atoms that every substitution must match, whatever the unknowns turn out to be."""
        potential, predicates = self.family.potential, self.views.database.predicates
        scans = []
        for term in potential.terms:
            predicate = predicates[term.predicate]
            is_ready = term in self.known or not isinstance(predicate.definition, Function | Overlap)
            if term.role is not Role.LOOKUP and is_ready and not predicate.open_world and not term.of_sets:
                table = self.views.atoms(term.predicate, nonzero=potential.logical).table
                arguments = [None if is_parameter(name) else name for name in term.arguments]
                for at, name in enumerate(term.arguments if self.has_constants else ()):
                    table = table.where(np.isin(table.keys[at], self.values_of(name))) if is_parameter(name) else table
                if any(arguments):
                    scans.append(Scan(table, (*arguments, *[None] * len(table.extras))))
        return scans


def similarity_atoms(family: Family, views: Views) -> Iterator[Term | Guard]:
    """The most selective first, since each then narrows the pairs of the next."""
    predicates, terms = views.database.predicates, family.potential.terms

    def breadth(term: Term) -> tuple[bool, float]:
        definition = predicates[term.predicate].definition
        if isinstance(definition, Function):
            known = built_in(definition)
            return term.role is not Role.JOIN, -1.0 if known and known.is_equality else -definition.threshold
        return term.role is not Role.JOIN, -0.1

    guards = [each for term in terms for literals in term.alternatives for each in literals if isinstance(each, Guard)]
    atoms: list[Term | Guard] = [*sorted(terms, key=breadth), *guards]
    return (atom for atom in atoms if isinstance(predicates[atom.predicate].definition, Function | Overlap))
