"""Running a config, with results in the shapes that pslpython gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deltapsl.grammar.printer import show

from ..api import model as api
from ..api.phases import run_phases
from ..data.database import Database
from ..data.index import KeyIndex, index_of
from ..inference.result import Result
from ..model import schema
from ..model.options import flag
from ..model.potential import Family
from ..program.blocks import Block, Kind
from ..support.arrays import Array, Columns
from ..support.errors import PslError

__all__ = ["ground", "run"]


def run(config: Mapping[str, Any], base_path: str = ".", jvm_options: Sequence[str] = ()) -> dict[str, Any]:
    model = api.Model.from_config(config, base_path)
    learned, result = run_phases(model._run({}), model._model)
    output: dict[str, Any] = {"rules": rule_texts(learned.model) if learned else [], "atoms": [], "evaluations": []}
    if result:
        output["atoms"] = [_atom(name, row[:-1], row[-1], False) for name in proved(result) for row in result[name]]
        options = model._model.options_of("infer")
        if flag(options, "runtime.output.atoms.all", False):
            database = result._database
            output["atoms"] += [
                each
                for name, facts in database.observed.items()
                for each in _atoms(database, name, facts.keys, facts.values, True)
            ]
        if folder := options.get("runtime.inference.output.results.dir"):
            result.write(folder.text)
        for each in result.report["metrics"]:
            figures = ", ".join(f"{name}: {value:.6f}" for name, value in each["metrics"].items())
            output["evaluations"].append(
                f"Evaluator: {each['evaluator']}, Predicate: {each['predicate']}, Results -- {figures}"
            )
    return output


def ground(config: Mapping[str, Any], base_path: str = ".", jvm_options: Sequence[str] = ()) -> dict[str, Any]:
    return ground_program(api.Model.from_config(config, base_path))


def proved(result: Result) -> Result:
    """This interface has no place for a status, so anything short of the optimum is an error."""
    if result.report["status"] != "optimal":
        raise PslError(
            f"the solver stopped at a gap of {result.report['gap']:.1e}", fix="use deltapsl.Model to see the values"
        )
    return result


def rule_texts(model: schema.ModelSpec) -> list[str]:
    return [show(each.rule) for each in model.rules_of("infer")]


def _atom(name: str, arguments: Sequence[str], value: float, observed: bool) -> dict[str, Any]:
    return {"predicate": name, "arguments": list(arguments), "value": value, "observed": observed}


def _atoms(database: Database, name: str, keys: Array, values: Array, observed: bool) -> list[dict[str, Any]]:
    return [
        _atom(name, key, value, observed)
        for key, value in zip(database.symbols.texts(keys).T.tolist(), values.tolist())
    ]


def ground_program(model: api.Model) -> dict[str, Any]:
    """A rule with sums lists its unknowns, with its observations folded into the constant."""
    job = model._run({})
    instance = job.instance(model._model, "infer")
    database, taken = instance.database, []
    with job.grounder(replace(instance, observer=lambda *each: taken.append(each))) as grounder:
        grounder.start("eager")
    atoms: dict[int, Any] = {}
    listed = database.listed_values()
    for name, unknown in database.unknown.items():
        atoms |= zip(unknown.ids.tolist(), _atoms(database, name, unknown.keys, listed[unknown.ids], False))
    numbered: dict[str, tuple[KeyIndex, list[int]]] = {}

    def ids_of(name: str, keys: Array) -> Array:
        if name not in numbered:
            own = database.unknown.get(name)
            numbered[name] = (index_of(own.keys), own.ids.tolist()) if own else (KeyIndex(len(keys)), [])
        index, ids = numbered[name]
        places, observed = index.add(keys), database.observed[name]
        new = index.keys[:, len(ids) :]
        for atom in _atoms(
            database, name, new, np.append(observed.values, 0.0)[index_of(observed.keys).find(new)], True
        ):
            ids.append(len(atoms))
            atoms[len(atoms)] = atom
        return np.array(ids)[places]

    def rules_of(family: Family, block: Block, rows: Columns) -> list[dict[str, Any]]:
        potential = family.potential
        ids, slopes, constants = block.atoms, block.each(block.slopes), -block.each(block.offsets)
        if not potential.has_sums:
            ids = np.array(
                [
                    ids_of(term.predicate, np.array([rows[name][block.tags] for name in term.arguments]))
                    for term in potential.terms
                ]
            )
            sign = -1 if potential.logical else 1
            slopes = block.each(sign * np.array([[term.coefficient] for term in potential.terms], float))
            constants = block.each(np.array([0.0 if potential.logical else -float(potential.constant)]))  # type: ignore[arg-type]
        operator = "|" if potential.logical else "=" if block.kind is Kind.EQUAL else "<="
        rules = [instance.rules[each] for each in block.each(block.rules).tolist()]
        return [
            {"ruleIndex": rule.source, "operator": operator, "weight": -1.0 if rule.weight is None else rule.weight}
            | {"constant": constant, "coefficients": own_slopes, "atoms": own}
            for rule, constant, own_slopes, own in zip(rules, constants.tolist(), slopes.T.tolist(), ids.T.tolist())
        ]

    ground_rules = [rule for each in taken for rule in rules_of(*each)]
    return {"atoms": {str(number): atom for number, atom in atoms.items()}, "groundRules": ground_rules}
