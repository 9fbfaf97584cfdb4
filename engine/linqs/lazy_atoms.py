"""LINQS PSL's lazy methods create the atoms that are not listed, as an open world does."""

from dataclasses import replace

from deltapsl.grammar import syntax as ast

from ..model.lowering import lower
from ..model.open_world import free_variables
from ..model.options import short_name
from ..model.properties import declared_rules
from ..model.schema import ModelSpec, Option, Predicate
from ..model.shapes import Shapes
from ..model.sugar import Desugarer
from ..support.errors import InputError, Warnings

_LAZY_METHODS = {
    "infer": ("runtime.inference.method", "LazyMPEInference"),
    "learn": ("runtime.learn.method", "LazyMaxLikelihoodMPE"),
}


def with_lazy_atoms(spec: ModelSpec, phase: str, rules_phase: str, warnings: Warnings) -> ModelSpec:
    """A predicate stays as it is if some rule needs its listed atoms to range over, as `P(A, +B) = 1` does."""
    options = spec.options_of(rules_phase)
    option, method = _LAZY_METHODS["infer" if rules_phase == "infer" else "learn"]
    if short_name(options.get(option, Option("")).text) != method:
        return spec
    opened = {name for name, each in spec.predicates.items() if each.is_open(phase) and not each.open_world}
    opened -= {each.name for each in spec.deep_predicates}
    for each in (*spec.rules_of(rules_phase), *declared_rules(spec.predicates)):
        for name in sorted(opened & {atom.predicate for atom in ast.find(each.rule, ast.Atom)}):
            if not _can_range(each.rule, _opened(spec, opened), phase) and _can_range(each.rule, spec, phase):
                opened.remove(name)
                warnings.add(
                    f"{method} creates no atom of {name}, since this rule ranges over its targets", each.location
                )
    return _opened(spec, opened)


def _opened(spec: ModelSpec, names: set[str]) -> ModelSpec:
    predicates: dict[str, Predicate] = {name: replace(spec.predicates[name], open_world=True) for name in names}
    return replace(spec, predicates={**spec.predicates, **predicates})


def _can_range(rule: ast.Rule, spec: ModelSpec, phase: str) -> bool:
    """A rule with functions cannot be judged here, and is none of LINQS PSL's."""
    try:
        sugar = Desugarer(spec, phase, {}, {})
        return not any(map(free_variables, lower(Shapes(sugar).of(rule, None)[1], sugar.predicates, phase)))
    except InputError:
        return False
