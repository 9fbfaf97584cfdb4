"""An independent grounder: every substitution in turn, straight from the syntax tree and the rules of LINQS PSL."""

import itertools
from dataclasses import dataclass

import cvxpy
import numpy as np

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.reader import parse_rule


@dataclass
class Row:
    rule: int
    weight: float | None
    squared: bool
    slopes: dict
    offset: float

    def penalty(self, values):
        distance = max(0.0, self.offset + sum(slope * values.get(atom, 0.0) for atom, slope in self.slopes.items()))
        return distance**2 if self.squared else distance


class World:
    """A config with inline rows and string ids. An open-world predicate has all its atoms listed."""

    def __init__(self, config):
        self.observed, self.targets, self.open = {}, [], set()
        specs = {
            (key.split("/")[0].upper(), int(key.split("/")[1])): spec for key, spec in config["predicates"].items()
        }
        for (name, arity), spec in specs.items():
            for row in spec.get("observations", []):
                self.observed[name, tuple(row[:arity])] = float(row[arity]) if len(row) > arity else 1.0
            self.targets += [(name, tuple(row[:arity])) for row in spec.get("targets", [])]
        self.rules = [parse_rule(text) for text in config["rules"]]
        written = {constant.text for constant in ast.find(tuple(self.rules), ast.Constant)}
        self.constants = sorted({each for _, key in (*self.observed, *self.targets) for each in key} | written)
        for (name, arity), spec in specs.items():
            if spec.get("open-world"):
                every = [(name, key) for key in itertools.product(self.constants, repeat=arity)]
                self.targets += [atom for atom in every if atom not in self.observed and atom not in self.targets]
        self.listed = {*self.observed, *self.targets}
        self.rows = [row for number, rule in enumerate(self.rules) for row in self._ground(number, rule)]

    def penalties(self, values):
        totals = np.zeros(len(self.rules))
        for row in self.rows:
            totals[row.rule] += row.penalty(values)
        return totals

    def score(self, values):
        cost = sum(row.weight * row.penalty(values) for row in self.rows if row.weight is not None)
        return cost, max((row.penalty(values) for row in self.rows if row.weight is None), default=0.0)

    def optimum(self):
        """By ECOS, or None if the hard rules cannot hold."""
        column = {atom: at for at, atom in enumerate(self.targets)}
        slopes = np.zeros((len(self.rows), len(column)))
        for at, row in enumerate(self.rows):
            for atom, slope in row.slopes.items():
                slopes[at, column[atom]] = slope
        if not self.rows:
            return 0.0
        x = cvxpy.Variable(len(column))
        distance = cvxpy.pos(slopes @ x + np.array([row.offset for row in self.rows]))
        linear, square = (np.array([(r.weight or 0) * (r.squared == kind) for r in self.rows]) for kind in (0, 1))
        hard = [at for at, row in enumerate(self.rows) if row.weight is None]
        constraints = [x >= 0, x <= 1] + ([distance[hard] <= 1e-9] if hard else [])
        problem = cvxpy.Problem(cvxpy.Minimize(linear @ distance + square @ cvxpy.square(distance)), constraints)
        problem.solve(solver="ECOS", max_iters=300)
        return None if x.value is None else problem.value

    def _ground(self, number, rule):
        summed = {each.name for each in ast.find(rule.statement, ast.SumVariable)}
        names = sorted({each.name for each in ast.find(rule.statement, ast.Variable)} - summed)
        for constants in itertools.product(self.constants, repeat=len(names)):
            binding = dict(zip(names, constants))
            ground = self._logical if isinstance(rule.statement, ast.Implication) else self._arithmetic
            for terms, offset in ground(rule, binding):
                slopes = {}
                for atom, slope in terms:
                    if atom in self.observed or atom not in self.listed:
                        offset += slope * self.observed.get(atom, 0.0)
                    else:
                        slopes[atom] = slopes.get(atom, 0.0) + slope
                if any(abs(slope) > 1e-12 for slope in slopes.values()) or (rule.weight is None and not slopes):
                    yield Row(number, rule.weight, rule.squared, slopes, offset)

    def _logical(self, rule, binding):
        def literals(formula, plain):
            if isinstance(formula, ast.Not):
                return literals(formula.operand, not plain)
            if isinstance(formula, ast.And | ast.Or):
                return [each for operand in formula.operands for each in literals(operand, plain)]
            return [(formula, plain)] if formula else []

        terms = []
        for literal, plain in set(literals(rule.statement.body, False) + literals(rule.statement.head, True)):
            if isinstance(literal, ast.Comparison):
                if self._holds(literal, binding) == plain:
                    return
                continue
            atom = _atom(literal, binding)
            if not plain and atom not in self.listed:
                return
            terms.append((atom, -1.0 if plain else 1.0))
        yield terms, 1.0 - sum(slope > 0 for _, slope in terms)

    def _arithmetic(self, rule, binding):
        statement = rule.statement
        if not all(self._holds(each, binding) for each in ast.find(statement, ast.Comparison)):
            return
        filters = {each.variable: each.formula for each in rule.filters}
        members, sizes = {}, {}
        for atom in ast.find(statement, ast.Atom):
            own = [each.name for each in atom.arguments if isinstance(each, ast.SumVariable)]
            choices = [binding | dict(zip(own, each)) for each in itertools.product(self.constants, repeat=len(own))]
            choices = [choice for choice in choices if _atom(atom, choice) in self.listed]
            if not choices:
                return
            passing = [c for c in choices if all(self._holds(filters[name], c) for name in own if name in filters)]
            members[atom] = [_atom(atom, choice) for choice in passing]
            sizes |= dict.fromkeys(own, len(passing))
        if not any(members.values()):
            return

        def distance(values):
            return _value(statement.left, values, members, sizes) - _value(statement.right, values, members, sizes)

        offset = distance({})
        terms = [(atom, distance({atom: 1.0}) - offset) for atom in set(itertools.chain(*members.values()))]
        for sign in {"<=": [1], ">=": [-1], "=": [1, -1]}[statement.relation]:
            yield [(atom, sign * slope) for atom, slope in terms], sign * offset

    def _holds(self, formula, binding):
        match formula:
            case ast.Comparison(operator, left, right):
                left, right = _constant(left, binding), _constant(right, binding)
                return {"==": left == right, "!=": left != right, "%": left < right}[operator]
            case ast.Not(operand):
                return not self._holds(operand, binding)
            case ast.And(operands) | ast.Or(operands):
                return (all if isinstance(formula, ast.And) else any)(self._holds(each, binding) for each in operands)
        return self.observed.get(_atom(formula, binding), 0.0) > 0


def _constant(argument, binding):
    return argument.text if isinstance(argument, ast.Constant) else binding[argument.name]


def _atom(atom, binding):
    return atom.predicate, tuple(_constant(argument, binding) for argument in atom.arguments)


def _value(expression, values, members, sizes):
    def of(part):
        return _value(part, values, members, sizes)

    match expression:
        case ast.Atom():
            return sum(values.get(atom, 0.0) for atom in members[expression])
        case ast.Number(value):
            return value
        case ast.Cardinality(variable):
            return sizes[variable]
        case ast.Extremum(function, left, right):
            return (min if function == "Min" else max)(of(left), of(right))
        case ast.Sum(operands):
            return sum(of(part) * (-1 if sign == "-" else 1) for sign, part in operands)
        case ast.Product(operands):
            return np.prod([of(part) if sign == "*" else 1 / (of(part) or 1) for sign, part in operands])
    return 0.0
