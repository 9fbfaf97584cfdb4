"""Running conjunctions of plain atoms as Datalog, for the members of sets and for candidate pairs."""

from collections.abc import Sequence

import numpy as np

from deltapsl.grammar import syntax as ast

from ..backends.base import Backend
from ..datalog.bodies import checks_as_literals
from ..datalog.planner import plan
from ..datalog.syntax import Clause, Derived, FactTable, Literal, Query, Scan
from ..datalog.views import Views
from ..model.definitions import Members
from ..model.potential import Guard
from ..model.schema import plain_spelling
from ..model.typing_rules import Names
from ..support.arrays import Array
from ..support.errors import InputError


def distinct_facts(variables: Sequence[str], bodies: Sequence[Sequence[Literal]], backend: Backend) -> Array:
    """The distinct values of some variables over a union of bodies, sorted, so alike on both backends."""
    head = Derived("found", (False,) * len(variables), may_repeat=True)
    plans = list(map(plan, bodies))
    clauses, cost = tuple(Clause(head, tuple(variables), each.body) for each in plans), sum(each.cost for each in plans)
    (answer,) = backend.run([Query(clauses, {head: {str(at): at for at in range(len(variables))}}, cost=cost)])
    facts = np.array(list(answer["found"].values()), np.int32)
    return np.ascontiguousarray(facts[:, np.lexsort(facts[::-1])])


def members_of(members: Members, views: Views, backend: Backend) -> Array:
    database = views.database
    texts: dict[str, ast.Constant] = {}
    head, conjunctions = ast.rewrite(
        (members.head, members.conjunctions),
        ast.Constant,
        lambda each: texts.setdefault(each.text, ast.Constant(str(len(texts)))),
    )
    names = Names(conjunctions, database.predicates)
    checks = [
        [
            Guard(each.predicate, names.arguments(each), holds)
            if isinstance(each, ast.Atom)
            else names.condition(each, holds)
            for each, holds in literals
        ]
        for literals in conjunctions
    ]
    constants: list[Literal] = []
    for parameter in names.parameters:
        text, kind = list(texts)[parameter.position], names.types[parameter.name]
        if (spelling := plain_spelling(text, kind)) is None:
            raise InputError(f"the constant {text!r} in a set is no {kind.value}", fix="correct it")
        ids = database.symbols.intern_all([spelling])
        views.add_constants(kind, ids)
        constants.append(Scan(FactTable("constant", ids[None]), (parameter.name,)))
    variables = [each.name for each in head if isinstance(each, ast.Variable)]
    bodies = [constants + checks_as_literals(views, names.types, constants, variables, each) for each in checks]
    facts = distinct_facts(variables, bodies, backend)
    if len(variables) == len(head):
        return facts
    return np.vstack([np.repeat(database.symbols.intern_all([members.head[0].text]), facts.shape[1]), facts])  # type: ignore[union-attr]
