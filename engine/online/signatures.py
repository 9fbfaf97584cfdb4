"""Names for predicates and families that say what they mean, so that those of two runs can be matched."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from ..data.instance import Instance
from ..model.definitions import Function
from ..model.schema import Predicate

# Raise it whenever the same rule and facts come to give other rows or similarities. Older ones are then not used.
_REVISION = 1


def predicate_signatures(instance: Instance, text_of: Callable[[object], str] = repr) -> dict[str, str]:
    """A set or a similarity goes by its definition, since its name depends on the rules before it."""
    database = instance.database
    signatures: dict[str, str] = {}
    seen: Counter[str] = Counter()

    def meaning(predicate: Predicate) -> object:
        definition = predicate.definition
        if isinstance(definition, Function):
            return replace(definition, batch=None), bool(definition.batch)
        return definition or (predicate.name, predicate.name in database.unknown, predicate.open_world)

    for name, predicate in database.predicates.items():
        derived = {each: own for each, own in signatures.items() if database.predicates[each].definition}
        signatures[name] = _unique(_renamed(text_of((meaning(predicate), predicate.types)), "'({})'", derived), seen)
    return signatures


def family_signatures(instance: Instance, predicates: Mapping[str, str]) -> list[str]:
    seen: Counter[str] = Counter()
    drops = (instance.drop_missing, *["broken"] * instance.drop_broken)
    texts = (repr((each.potential, each.hard, each.squared, *drops)) for each in instance.families)
    return [_unique(_renamed(text, "predicate='({})'", predicates), seen) for text in texts]


def _renamed(text: str, form: str, signatures: Mapping[str, str]) -> str:
    return re.sub(
        form.format(r"\w+"), lambda match: match[0].replace(match[1], signatures.get(match[1], match[1])), text
    )


def _unique(text: str, seen: Counter[str]) -> str:
    seen[text] += 1
    return hashlib.sha256(f"{_REVISION} {seen[text]} {text}".encode()).hexdigest()[:32]


def rule_texts(instance: Instance) -> Iterable[str]:
    """Each rule without its weight."""
    return (re.sub(r"^[-+.\de]+: ", "", rule.text) for rule in instance.rules)
