"""Datalog as SQL whose joins stand in the order of the body."""

from collections.abc import Mapping

from ..datalog.syntax import Absent, Aggregate, Clause, Derived, FactTable, Relation, Scan, Test
from ..model.expressions import Call, Expr

_FUNCTIONS = {"min": "least", "max": "greatest"}


def select(relation: Derived, clauses: list[Clause], columns: list[int], names: Mapping[Relation, str]) -> str:
    """Some columns of all the facts that clauses give a relation."""
    if not relation.may_repeat:
        return " UNION ALL ".join(_clause(clause, columns, names) for clause in clauses)
    whole = " UNION ALL ".join(_clause(clause, list(range(len(relation.floats))), names) for clause in clauses)
    return f"SELECT {', '.join(f'c{column}' for column in columns)} FROM (SELECT DISTINCT * FROM ({whole}))"


def _clause(clause: Clause, columns: list[int], names: Mapping[Relation, str]) -> str:
    bound: dict[str, str] = {}
    joins: list[str] = []
    tests: list[str] = []
    for position, literal in enumerate(clause.body):
        if isinstance(literal, Test):
            tests.append(f"{_value(literal.left, bound)} {literal.operator} {_value(literal.right, bound)}")
            continue
        alias, source = f"t{position}", names[literal.relation]
        pairs = [(variable, f"{alias}.c{column}") for column, variable in enumerate(literal.arguments) if variable]
        matches = " AND ".join(f"{bound[variable]} = {cell}" for variable, cell in pairs if variable in bound)
        if isinstance(literal, Scan):
            kind = "JOIN" if matches else "CROSS JOIN" if joins else ""
            joins.append(f"{kind} {source} {alias}" + (f" ON {matches}" if matches else ""))
            for variable, cell in pairs:
                if bound.setdefault(variable, cell).startswith(f"{alias}.") and bound[variable] != cell:
                    tests.append(f"{bound[variable]} = {cell}")
        elif isinstance(literal, Absent):
            joins.append(f"ANTI JOIN {source} {alias} ON {matches}")
        else:
            source, cells = _totals(literal, source)
            joins.append(f"LEFT JOIN {source} {alias} ON {matches or 'true'}")
            for total, cell in zip(literal.totals, cells):
                bound[total.variable] = f"coalesce({alias}.{cell}, {_value(total.default, bound)})"
    values = ", ".join(
        f"({_value(clause.values[column], bound)})::{'DOUBLE' if clause.head.floats[column] else 'INTEGER'} c{column}"
        for column in columns
    )
    return f"SELECT {values} FROM {' '.join(joins)}" + (f" WHERE {' AND '.join(tests)}" if tests else "")


def _totals(literal: Aggregate, source: str) -> tuple[str, list[str]]:
    keys = [f"c{column}" for column, variable in enumerate(literal.arguments) if variable]
    is_lookup = isinstance(literal.relation, FactTable) and len(keys) == len(literal.relation.keys)
    if is_lookup and all(total.column is not None for total in literal.totals):
        return source, [f"c{total.column}" for total in literal.totals]
    sums = ["count(*)::DOUBLE" if total.column is None else f"sum(c{total.column})" for total in literal.totals]
    cells = [f"s{position}" for position in range(len(sums))]
    selected = ", ".join([*keys, *(f"{each} {cell}" for each, cell in zip(sums, cells))])
    return f"(SELECT {selected} FROM {source} GROUP BY ALL)", cells


def _value(expression: Expr, bound: Mapping[str, str]) -> str:
    if isinstance(expression, Call):
        left, right = _value(expression.left, bound), _value(expression.right, bound)
        if expression.function in _FUNCTIONS:
            return f"{_FUNCTIONS[expression.function]}({left}, {right})"
        return f"({left} {expression.function} {right})"
    if isinstance(expression, str):
        return bound[expression]
    return f"({expression:.17e})" if isinstance(expression, float) else f"({expression})"
