"""Why an atom has its value: the ground rules that push it, with the solver's duals as their strengths.

Duals are not stored with a run. They are found again from its values, which takes few steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.printer import show
from deltapsl.grammar.reader import parse_rule

from ..data.database import Database
from ..data.facts import atom_text
from ..data.instance import Instance
from ..inference.algorithm import Inference
from ..inference.settings import Settings
from ..inference.solving_here import HeldHere
from ..inference.stages import open_grounder
from ..model.potential import Family, Role
from ..model.schema import plain_spelling
from ..program.blocks import Block
from ..program.queries import rows_on
from ..solvers.store import LocalStore
from ..support.arrays import Array, Columns, padded
from ..support.errors import InputError, suggest
from ..support.limits import Limits
from ..support.progress import Stopwatch

_SUMMANDS_SHOWN = 12
# A ground rule that is weaker than this share of the strongest is not shown.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class _Seen:
    family: Family
    identity: tuple[Any, ...]
    constants: dict[str, int]


def _identity(block: Block, row: int) -> tuple[Any, ...]:
    rule, offset, slopes = (block.each(each)[..., row].tolist() for each in (block.rules, block.offsets, block.slopes))
    return rule, offset, tuple(block.atoms[:, row].tolist()), tuple(slopes)


def _rows_with(block: Block, atom: int) -> list[int]:
    return np.flatnonzero((block.atoms == atom).any(axis=0)).tolist()


def explain(
    instance: Instance,
    x: Array,
    written: str,
    objective: float | None,
    settings: Settings,
    limits: Limits,
    stopwatch: Stopwatch,
) -> dict[str, Any]:
    """Why the atom that is `written` has its value in x. `objective` is that of the run which found x."""
    database = instance.database
    atom = _find_atom(written, database)
    seen: list[_Seen] = []

    def observe(family: Family, block: Block, rows: Columns) -> None:
        for row in _rows_with(block, atom):
            place = np.asarray(block.tags)[row]
            seen.append(
                _Seen(family, _identity(block, row), {name: int(column[place]) for name, column in rows.items()})
            )

    with open_grounder(instance, settings.backend, limits, stopwatch, observer=observe) as (grounder, store):
        assert isinstance(store, LocalStore)
        inference = Inference(grounder, store, settings, stopwatch, HeldHere(grounder, store, settings.solver_name, ()))
        inference.x = x
        solution = inference.run().solution
    if objective is not None and abs(solution.objective - objective) > 0.01 * max(objective, solution.floor):
        instance.warnings.add(
            f"the optimum is {solution.objective:.6g}, and that run had {objective:.6g}: has the model changed?"
        )
    blocks = rows_on(inference.held.rows(), np.arange(database.size) == atom)
    duals = {_identity(block, row): block.duals[row] for block in blocks for row in range(len(block))}
    x = padded(x, database.size)
    pushes = sorted(_pushes(seen, duals, atom, x, instance), key=_strongest_first)
    least = max(1e-9, _NEGLIGIBLE * abs(pushes[0]["strength"])) if pushes else 0.0
    return {
        "atom": database.describe(atom),
        "value": float(x[atom]),
        "up": [push for push in pushes if push["strength"] > least],
        "down": [push | {"strength": -push["strength"]} for push in pushes if push["strength"] < -least],
    }


def _strongest_first(push: dict[str, Any]) -> tuple[float, str]:
    """Rounding must not decide between equals."""
    return -float(f"{abs(push['strength']):.4g}"), push["rule"]


def _pushes(
    seen: list[_Seen], duals: dict[Any, float], atom: int, x: Array, instance: Instance
) -> Iterator[dict[str, Any]]:
    for each in seen:
        # A sum that has since gained terms is no longer held, and has no dual.
        if each.identity in duals:
            number, _, atoms, slopes = each.identity
            rule = instance.rules[number]
            slope = sum(slope for other, slope in zip(atoms, slopes) if other == atom)
            yield {
                "strength": -float(duals[each.identity]) * slope * (1.0 if rule.weight is None else rule.weight),
                "rule": show(_substituted(rule.syntax, each.constants, instance.database)),
                "location": str(rule.location),
                "values": _values_used(each, x, instance.database),
            }


def _substituted(rule: ast.Rule, constants: dict[str, int], database: Database) -> ast.Rule:
    def constant(node: ast.Node) -> ast.Node:
        return ast.Constant(database.symbols.text(constants[show(node)])) if show(node) in constants else node

    return ast.rewrite(ast.rewrite(rule, ast.Path, constant), ast.Variable, constant)


def _values_used(seen: _Seen, x: Array, database: Database) -> dict[str, float]:
    values = {}
    for term in seen.family.potential.terms:
        if term.role is not Role.SUM and term.coefficient != 0:
            key = np.array([seen.constants[name] for name in term.arguments], np.int32)
            observed, unknown = database.observed[term.predicate], database.unknown.get(term.predicate)
            found = observed.values[(observed.keys == key[:, None]).all(axis=0)]
            if unknown and not len(found):
                found = x[unknown.ids[(unknown.keys == key[:, None]).all(axis=0)]]
            values[atom_text(term.predicate, key, database.symbols)] = float(found.sum())
    highest = sorted(set(seen.identity[2]), key=lambda atom: -x[atom])[:_SUMMANDS_SHOWN]
    return values | {database.describe(atom): float(x[atom]) for atom in highest}


def _find_atom(written: str, database: Database) -> int:
    """Arguments may go unquoted."""
    usage = "write it as Knows('alice', 'bob')"
    try:
        atom = parse_rule(f"1: {written}").statement.head  # type: ignore[union-attr]
    except (InputError, AttributeError):
        atom = None
    if not isinstance(atom, ast.Atom) or not all(
        isinstance(each, ast.Constant | ast.Variable) for each in atom.arguments
    ):
        raise InputError(f"{written!r} is not an atom", fix=usage)
    if atom.predicate not in database.unknown:
        raise InputError(f"{atom.predicate} has no unknown atoms", fix=suggest(atom.predicate, database.unknown, usage))
    predicate, atoms = database.predicates[atom.predicate], database.unknown[atom.predicate]
    if len(atom.arguments) != predicate.arity:
        raise InputError(f"{predicate.name} takes {predicate.arity} argument(s)", fix=usage)
    texts = [each.text if isinstance(each, ast.Constant) else show(each) for each in atom.arguments]
    key = database.symbols.intern_all(
        [plain_spelling(text, kind) or text for text, kind in zip(texts, predicate.types)]
    )[:, None]
    observed = database.observed[predicate.name]
    for value in observed.values[(observed.keys == key).all(axis=0)]:
        raise InputError(f"{written} is observed, as {value:g}", fix="ask about an unknown atom")
    if predicate.open_world:
        return int(database.create(predicate.name, key)[0])
    if (place := atoms.index.find(key)[0]) < 0:
        raise InputError(f"{written} is not a target", fix=f"take one from {predicate.name}.txt in the results")
    return int(atoms.ids[place])
