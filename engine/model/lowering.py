"""From the syntax of one rule to its potentials, with every check that needs no data."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from deltapsl.grammar import syntax as ast

from ..support.errors import InputError
from .definitions import Function
from .expressions import Call, Expr, call, parts, substitute, variables_in
from .normal_forms import alternatives_of, clause_of, distance_form, negated
from .open_world import bind_open_world, free_variables
from .potential import Binding, Condition, Conjunction, Guard, Potential, Role, Term, cardinality_of
from .schema import Predicate
from .set_terms import bind_similarities, expand_sets
from .typing_rules import Names, is_parameter, unbound

MAX_ATOMS = 100


def lower(shape: ast.Rule, predicates: Mapping[str, Predicate], phase: str) -> list[Potential]:
    if not any(ast.find(shape.statement, ast.Atom)):
        raise InputError("this rule has no atom", fix="remove it, or add the atom that it is about")
    if (
        sum(isinstance(each, ast.Atom | ast.Comparison | ast.Cardinality) for each in ast.find(shape, ast.Node))
        > MAX_ATOMS
    ):
        raise InputError(f"this rule has more than {MAX_ATOMS} atoms", fix="use a sum such as P(A, +B)")
    names = Names(shape, predicates)
    is_negative = (shape.weight or 0) < 0
    if isinstance(shape.statement, ast.Implication):
        potential = _logical(shape, shape.statement, names, predicates, phase)
        if is_negative and (shape.squared or len(potential.terms) > 1):
            raise _non_convex()
        potential = expand_sets(_complement(potential) if is_negative else potential, predicates, phase)
        sides = [potential]
        if potential.logical:
            return sides
    elif is_negative:
        raise _non_convex()
    else:
        potential = _arithmetic(shape, shape.statement, names, predicates, phase)
        sides = [potential]
        if shape.statement.relation == "=":
            kinds = [predicates[term.predicate] for term in potential.terms]
            one_row = shape.weight is None and not any(each.open_world or each.definition for each in kinds)
            sides = [replace(potential, equality=True)] if one_row else [potential, _opposite(potential)]
        sides = [expand_sets(bind_similarities(side, predicates), predicates, phase) for side in sides]
    if any(predicates[term.predicate].open_world for term in sides[0].terms):
        return [bind_open_world(side, predicates, phase, shape.weight is not None) for side in sides]
    for side in sides:
        for variable in free_variables(side):
            raise unbound(variable)
    return sides


def _non_convex() -> InputError:
    fix = "give a positive weight to the opposite rule; only a linear rule of one literal may have a negative weight"
    return InputError("a negative weight makes this rule non-convex", fix=fix)


def _opposite(potential: Potential) -> Potential:
    terms = tuple(replace(term, coefficient=negated(term.coefficient)) for term in potential.terms)
    return replace(potential, terms=terms, constant=negated(potential.constant))


def _complement(potential: Potential) -> Potential:
    """The potential whose distance is 1 minus this one's, over the same substitutions."""
    opposite = _opposite(potential)
    return replace(opposite, constant=call("+", 1.0, opposite.constant), logical=False)


def _logical(
    shape: ast.Rule, statement: ast.Implication, names: Names, predicates: Mapping[str, Predicate], phase: str
) -> Potential:
    if shape.filters or any(ast.find(statement, ast.SumVariable)):
        raise InputError("a logical rule cannot have a sum or a filter", fix="write it as an arithmetic rule")
    clause = clause_of(statement)
    conditions = names.conditions((each, not plain) for each, plain in clause if isinstance(each, ast.Comparison))
    terms = tuple(
        Term(atom.predicate, names.arguments(atom), -1.0 if plain else 1.0, Role.LOOKUP if plain else Role.JOIN)
        for atom, plain in clause
        if isinstance(atom, ast.Atom)
    )
    joined = tuple(place for place, term in enumerate(terms) if term.role is Role.JOIN)
    variables = _ordinary_variables(terms)
    binders = [
        terms[place] for place in joined if not isinstance(predicates[terms[place].predicate].definition, Function)
    ]
    constant, is_clause = 1.0 - len(joined), bool(binders or not variables)
    if not is_clause:  # as in an arithmetic rule, the atoms that have targets join
        terms = tuple(
            replace(term, role=Role.JOIN) if _has_targets(term, predicates, phase) else term for term in terms
        )
        joined = tuple(place for place, term in enumerate(terms) if term.role is Role.JOIN)
        binders = [term for term in terms if _has_targets(term, predicates, phase)]
    for variable in variables:
        if not any(variable in term.arguments for term in binders):
            raise unbound(variable)
    bindings = (Binding(joined),)
    return Potential(terms, constant, conditions, variables, names.parameters, names.types, bindings, is_clause)


def _has_targets(term: Term, predicates: Mapping[str, Predicate], phase: str) -> bool:
    return predicates[term.predicate].is_open(phase) and not predicates[term.predicate].open_world


def _ordinary_variables(terms: tuple[Term, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for term in terms for name in term.fixed_variables if not is_parameter(name)))


def _arithmetic(
    shape: ast.Rule, statement: ast.Inequality, names: Names, predicates: Mapping[str, Predicate], phase: str
) -> Potential:
    form = distance_form(statement)
    _check_sums(shape, statement, predicates, phase)
    conditions = names.conditions((comparison, True) for comparison in form.comparisons)
    filters = {each.variable: each.formula for each in shape.filters}
    summed = [tuple(each.name for each in ast.find(atom, ast.SumVariable)) for atom, _ in form.terms]
    counts: dict[str, Expr] = {name: cardinality_of(place) for place, own in enumerate(summed) for name in own}
    terms = []
    for (atom, coefficient), own in zip(form.terms, summed):
        # The coefficient of an empty sum multiplies nothing, so it must not divide by that sum's size.
        sizes = counts | {name: call("max", counts[name], 1.0) for name in own}
        alternatives = _alternatives([filters[name] for name in own if name in filters], names)
        role = Role.SUM if own else Role.JOIN
        terms.append(
            Term(atom.predicate, names.arguments(atom), substitute(coefficient, sizes), role, own, alternatives)
        )
    constant = substitute(form.constant, counts)
    quotients = (part for each in (constant, *(term.coefficient for term in terms)) for part in parts(each))
    divisors = [each.right for each in quotients if isinstance(each, Call) and each.function == "/"]
    return Potential(
        tuple(terms),
        constant,
        conditions,
        _ordinary_variables(tuple(terms)),
        names.parameters,
        names.types,
        (Binding(tuple(range(len(terms)))),),
        divisors=tuple(dict.fromkeys(filter(variables_in, divisors))),
    )


def _alternatives(formulas: list[ast.Formula], names: Names) -> tuple[Conjunction, ...]:
    def lowered(literal: ast.Atom | ast.Comparison, holds: bool) -> Guard | Condition:
        if isinstance(literal, ast.Comparison):
            return names.condition(literal, holds)
        return Guard(literal.predicate, names.arguments(literal), holds)

    return tuple(tuple(lowered(*each) for each in literals) for literals in alternatives_of(ast.And(tuple(formulas))))


def _check_sums(shape: ast.Rule, statement: ast.Inequality, predicates: Mapping[str, Predicate], phase: str) -> None:
    summed = Counter(each.name for each in ast.find(statement, ast.SumVariable))
    plain = {each.name for each in ast.find(statement, ast.Variable)}
    in_atoms = {each.name for atom in ast.find(statement, ast.Atom) for each in ast.find(atom, ast.Variable)}
    for name, uses in summed.items():
        if uses > 1 or name in plain:
            raise InputError(f"the summation variable {name} is used twice", fix="give each use its own name")
    for name in sorted(plain - in_atoms):
        raise unbound(name)
    about_sums: list[ast.Cardinality | ast.Filter] = [*ast.find(statement, ast.Cardinality), *shape.filters]
    for each in about_sums:
        if each.variable not in summed:
            cause = f"{each.variable} has a {type(each).__name__.lower()} but is not summed over"
            raise InputError(cause, fix=f"write +{each.variable} in its atom")
    for each in shape.filters:
        if any(ast.find(each, ast.SumVariable)):
            raise InputError("a filter cannot hold a sum", fix="write its variable without +")
        for name in sorted({used.name for used in ast.find(each, ast.Variable)} - plain - {each.variable}):
            fix = f"use only {each.variable} and the rule's ordinary variables"
            raise InputError(f"the filter of {each.variable} uses the variable {name}", fix=fix)
        for atom in ast.find(each, ast.Atom):
            if predicates[atom.predicate].is_open(phase):
                raise _open_filter(atom, each.variable)


def _open_filter(atom: ast.Atom, variable: str) -> InputError:
    name = atom.predicate
    arguments = ", ".join(each.name if isinstance(each, ast.Variable) else "'...'" for each in atom.arguments)
    fix = (
        f"declare a closed predicate {name}_KNOWN, give it the rows of {name} that are to count as its observations, "
        f"and write {{{variable}: {name}_KNOWN({arguments})}}. To go by inferred values, write a logical rule with "
        f"{name}({arguments}) in its body"
    )
    return InputError(
        f"the open predicate {name} is in a filter, so what is summed would depend on the answer", fix=fix
    )
