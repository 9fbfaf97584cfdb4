"""Which arguments of a predicate the rules treat as a category, of which an entity has one."""

from deltapsl.grammar import syntax as ast

from ..model.properties import declared_rules
from ..model.schema import ModelSpec


def summed_arguments(spec: ModelSpec, name: str, phase: str, must_be_one: bool = False) -> list[int]:
    """Those that a rule such as `Topic(P, +T) = 1` sums over. Bounds on two sides make a matching, and no category."""
    exact, bounded = list[tuple[int, ...]](), set[tuple[int, ...]]()
    for each in (*spec.rules_of(phase), *declared_rules({name: spec.predicates[name]})):
        match each.rule.statement:
            case ast.Inequality(ast.Atom() as atom, "=" | "<=" as relation, ast.Number(1)):
                pass
            case ast.Inequality(ast.Number(1), "=" | ">=" as relation, ast.Atom() as atom):
                pass
            case _:
                continue
        summed = tuple(at for at, own in enumerate(atom.arguments) if isinstance(own, ast.SumVariable))
        if atom.predicate == name and 0 < len(summed) < len(atom.arguments) == spec.predicates[name].arity:
            (exact.append if relation == "=" else bounded.add)(summed)
    return list(exact[0] if exact else bounded.pop() if len(bounded) == 1 and not must_be_one else ())
