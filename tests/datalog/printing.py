"""A query as Datalog for people to read, in the terms of neither backend."""

from deltapsl.datalog.syntax import Absent, Aggregate, Scan
from deltapsl.model.expressions import Call


def datalog_text(query):
    lines = [f"// {table.name}: {len(table)} fact(s)" for table in query.tables]
    for clause in query.clauses:
        lines.append(f"{_atom(clause.head, clause.values)} :-\n    " + ",\n    ".join(map(_literal, clause.body)) + ".")
    lines += [f"// wanted of {head.name}: {', '.join(columns)}" for head, columns in query.outputs.items()]
    return "\n".join(lines) + "\n"


def _literal(literal):
    match literal:
        case Scan(relation, arguments):
            return _atom(relation, arguments)
        case Absent(relation, arguments):
            return "!" + _atom(relation, arguments)
        case Aggregate(relation, arguments, totals):
            return f"{', '.join(map(_total, totals))} over {_atom(relation, arguments)}"
    return f"{_value(literal.left)} {literal.operator} {_value(literal.right)}"


def _total(total):
    if total.column is None:
        return f"{total.variable} = count"
    return f"{total.variable} = sum of column {total.column}" + f" or else {total.default}" * bool(total.default)


def _atom(relation, arguments):
    return f"{relation.name}({', '.join(map(_value, arguments))})"


def _value(expression):
    if not isinstance(expression, Call):
        return "_" if expression is None else str(expression)
    left, right = _value(expression.left), _value(expression.right)
    if expression.function in ("min", "max"):
        return f"{expression.function}({left}, {right})"
    return f"({left} {expression.function} {right})"
