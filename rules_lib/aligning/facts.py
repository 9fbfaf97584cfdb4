"""Two ontologies as the predicates that alignment rules may use."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from .evidence import PREDICATES, evidence_of
from .ontology import ATTRIBUTES, RELATIONS, Ontology

EXCLUSIVE = ("partial-functional", "inverse-partial-functional")

Row = tuple[str, str, float]


def default_rules() -> str:
    return Path(__file__).with_name("rules.psl").read_text(encoding="utf-8")


def facts_of(
    left: Ontology, right: Ontology, rules: str, model: str | None, threads: int, step: Callable[[str], None]
) -> Iterator[tuple[str, list[Row]]]:
    """Entities are prefixed with 1 or 2, since both ontologies may use one URI."""
    sides = (("1", left), ("2", right))
    for name, (side, ontology) in zip(("Left", "Right"), sides):
        yield name, [(side + entity, kind, 1.0) for entity, kind in ontology.kinds.items()]
    for name in ATTRIBUTES + RELATIONS:
        rows = ((side, *row) for side, each in sides for row in each.facts.get(name, ()))
        yield name, [(side + one, side * (name in RELATIONS) + other, 1.0) for side, one, other in rows]
    if re.search(rf"(?i)\b({'|'.join(PREDICATES)})\s*\(", rules):
        entities = [side + entity for side, ontology in sides for entity in ontology.kinds]
        for name, (pairs, values) in evidence_of(left, right, model, threads, step).items():
            found = zip(*pairs.tolist(), values.round(4).tolist())
            yield name, [(entities[one], entities[other], value) for one, other, value in found]
