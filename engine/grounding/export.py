"""The whole ground program as plain data, in the shape that pslpython's `ground` gives."""

from typing import Any

import numpy as np

from ..data.index import KeyIndex, index_of
from ..data.instance import Instance
from ..model.potential import Family
from ..program.blocks import Block, Kind
from ..support.arrays import Array, Columns


class ProgramExport:
    """An observer of grounding. A rule with sums lists its unknowns, and has its observations in the constant."""

    def __init__(self, instance: Instance) -> None:
        self._rules, self._database = instance.rules, instance.database
        self._taken: list[tuple[Family, Block, Columns]] = []
        self._atoms: dict[int, dict[str, Any]] = {}
        self._numbered: dict[str, tuple[KeyIndex, list[int]]] = {}  # by predicate: its atoms so far, and their ids

    def observe(self, family: Family, block: Block, columns: Columns) -> None:
        self._taken.append((family, block, columns))

    def as_dict(self) -> dict[str, Any]:
        """Call it once, when grounding has ended. Observed atoms are numbered after the unknown ones."""
        listed = self._database.listed_values()
        for name, unknown in self._database.unknown.items():
            self._atoms |= zip(unknown.ids.tolist(), self._records(name, unknown.keys, listed[unknown.ids], False))
        ground_rules = [rule for each in self._taken for rule in self._ground_rules(*each)]
        return {"atoms": {str(number): atom for number, atom in self._atoms.items()}, "groundRules": ground_rules}

    def _ground_rules(self, family: Family, block: Block, columns: Columns) -> list[dict[str, Any]]:
        potential = family.potential
        ids, slopes, constants = block.atoms, block.each(block.slopes), -block.each(block.offsets)
        if not potential.has_sums:
            keys = (np.array([columns[name][block.tags] for name in term.arguments]) for term in potential.terms)
            ids = np.array([self._ids(term.predicate, own) for term, own in zip(potential.terms, keys)])
            sign = -1 if potential.logical else 1
            slopes = block.each(sign * np.array([[term.coefficient] for term in potential.terms], float))
            constants = block.each(np.array([0.0 if potential.logical else -float(potential.constant)]))  # type: ignore[arg-type]
        operator = "|" if potential.logical else "=" if block.kind is Kind.EQUAL else "<="
        rules = [self._rules[each] for each in block.each(block.rules).tolist()]
        return [
            {"ruleIndex": rule.source, "operator": operator, "weight": -1.0 if rule.weight is None else rule.weight}
            | {"constant": constant, "coefficients": own_slopes, "atoms": own}
            for rule, constant, own_slopes, own in zip(rules, constants.tolist(), slopes.T.tolist(), ids.T.tolist())
        ]

    def _ids(self, name: str, keys: Array) -> Array:
        if name not in self._numbered:
            own = self._database.unknown.get(name)
            self._numbered[name] = (index_of(own.keys), own.ids.tolist()) if own else (KeyIndex(len(keys)), [])
        index, ids = self._numbered[name]
        places, observed = index.add(keys), self._database.observed[name]
        new = index.keys[:, len(ids) :]
        for atom in self._records(name, new, np.append(observed.values, 0.0)[index_of(observed.keys).find(new)], True):
            ids.append(len(self._atoms))
            self._atoms[ids[-1]] = atom
        return np.array(ids)[places]

    def _records(self, name: str, keys: Array, values: Array, observed: bool) -> list[dict[str, Any]]:
        return [
            {"predicate": name, "arguments": arguments, "value": value, "observed": observed}
            for arguments, value in zip(self._database.symbols.texts(keys).T.tolist(), values.tolist())
        ]
