"""Datalog as the text of a Soufflé program."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from ..datalog.syntax import Absent, Clause, FactTable, Literal, Query, Relation, Scan, Test
from ..model.expressions import Call, Expr
from ..support.errors import BackendError
from .souffle_ranges import WHOLE
from .souffle_tuning import BITS_OF

# Soufflé's interpreter takes no wider relation, so a wider fact is packed into one of its records.
_MAX_ARITY = 20


def relation_name(relation: Relation, number: int) -> str:
    """Prefixed, since Soufflé reserves many short words."""
    return f"{'in' if isinstance(relation, FactTable) else 'out'}{number}_{relation.name}"


def program_text(queries: Mapping[int, Query], tables: Mapping[FactTable, str]) -> str:
    """A query's number goes into the names of its relations."""
    lines = ['.pragma "RamSIPS" "strict"', ""]
    for table in dict.fromkeys(table for query in queries.values() for table in query.tables):
        lines += [_declaration(table, tables[table]), f".input {tables[table]}"]
    for number, query in queries.items():
        heads = {clause.head: relation_name(clause.head, number) for clause in query.clauses}
        names: dict[Relation, str] = {**{table: tables[table] for table in query.tables}, **heads}  # type: ignore[dict-item]
        lines += ["", f"// {query.title}"]
        lines += [_declaration(head, name) for head, name in heads.items()]
        lines += [f".output {heads[head]}" for head in query.outputs]
        lines += [_clause(clause, names) for clause in query.clauses]
    return "\n".join(lines) + "\n"


def is_packed(relation: Relation) -> bool:
    return len(relation.floats) > _MAX_ARITY


def _declaration(relation: Relation, name: str) -> str:
    columns = ", ".join(f"c{at}: {'float' if each else 'number'}" for at, each in enumerate(relation.floats))
    if is_packed(relation):
        return f".type row_{name} = [{columns}]\n.decl {name}(c: row_{name})"
    return f".decl {name}({columns})"


def _atom(relation: Relation, arguments: Iterable[Expr | None], names: Mapping[Relation, str]) -> str:
    text = ", ".join("_" if each is None else _value(each) for each in arguments)
    return f"{names[relation]}([{text}])" if is_packed(relation) else f"{names[relation]}({text})"


def _clause(clause: Clause, names: Mapping[Relation, str]) -> str:
    body = ",\n    ".join(_literal(literal, names) for literal in clause.body)
    return f"{_atom(clause.head, clause.values, names)} :-\n    {body}."


def _literal(literal: Literal, names: Mapping[Relation, str]) -> str:
    if isinstance(literal, Test):
        return f"{_value(literal.left)} {literal.operator} {_value(literal.right)}"
    if isinstance(literal, Scan | Absent):
        return "!" * isinstance(literal, Absent) + _atom(literal.relation, literal.arguments, names)
    if is_packed(literal.relation):
        cause = f"Soufflé cannot sum in a rule with more than {_MAX_ARITY - 4} variables and constants"
        raise BackendError(cause, fix="use --backend duckdb")
    totals = []
    for total in literal.totals:
        cell = f"{total.variable}Each"
        arguments = [cell if at == total.column else each for at, each in enumerate(literal.arguments)]
        facts = f"{{ {_atom(literal.relation, arguments, names)} }}"
        if total.column is None:
            value = f"to_float(count : {facts})"
        elif total.default:
            value = f"{_value(total.default)} + sum ({_value(cell)} - {_value(total.default)}) : {facts}"
        else:
            value = f"sum {_value(cell)} : {facts}"
        totals.append(f"{_value(total.variable)} = {value}")
    return ",\n    ".join(totals)


def _value(expression: Expr) -> str:
    if isinstance(expression, Call):
        left, right = _value(expression.left), _value(expression.right)
        if expression.function == BITS_OF:
            return f"as({left}, number)"
        if expression.function == WHOLE:
            return f"to_number({left})"
        if expression.function in ("min", "max"):
            return f"{expression.function}({left}, {right})"
        return f"({left} {'band' if expression.function == '&' else expression.function} {right})"
    if isinstance(expression, str):
        # The prefixes keep generated names apart from the user's.
        prefix = "g_" if expression.startswith("#") else "v_"
        return prefix + re.sub("[^A-Za-z0-9]", lambda match: f"_{ord(match[0]):x}_", expression.removeprefix("#"))
    text = np.format_float_positional(expression, trim="0") if isinstance(expression, float) else str(expression)
    return f"({text})" if text.startswith("-") else text
