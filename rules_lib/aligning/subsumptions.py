"""Placing the classes that have no equivalent under a class of the other ontology."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from .ontology import Ontology, Pair
from .structure import ancestors_of

_COVERED = 0.75
_ENOUGH = 3  # matched subclasses, for their common superclass to count


def subsumptions_of(
    left: Ontology, right: Ontology, matches: Mapping[Pair, float], extent: str
) -> dict[Pair, tuple[str, float]]:
    """Each with its relation, and the least value of the matches that it rests on. `extent` is auto, all or none."""
    found: dict[Pair, tuple[str, float]] = {}
    if extent == "all":
        reverse = {(other, one): value for (one, other), value in matches.items()}
        found |= {(one, other): (">", value) for other, one, value in _placed(right, left, reverse)}
    if extent == "all" or (extent == "auto" and _refines(left, right, matches)):
        found |= {(one, other): ("<", value) for one, other, value in _placed(left, right, matches)}
    return found


def _classes(ontology: Ontology) -> list[str]:
    return [entity for entity, kind in ontology.kinds.items() if kind == "class"]


def _refines(left: Ontology, right: Ontology, matches: Collection[Pair]) -> bool:
    """Whether the left has nearly all the right's classes, and more. Only then is a missed equivalent unlikely."""
    matched = sum(left.kinds.get(one) == "class" for one, _ in matches)
    own, other = len(_classes(left)), len(_classes(right))
    return matched >= _COVERED * other and own - matched > 2 * (other - matched)


def _placed(own: Ontology, other: Ontology, matches: Mapping[Pair, float]) -> Iterator[tuple[str, str, float]]:
    partners = {one: (partner, value) for (one, partner), value in matches.items()}
    above, other_above, below = ancestors_of(own), ancestors_of(other), defaultdict[str, list[str]](list)
    for entity in partners:
        for each in above[entity]:
            below[each].append(entity)

    def place_of(entity: str) -> tuple[str, float] | None:
        """The lowest class that holds the partners of its subclasses, if that is no higher than its own partner."""
        if len(members := [partners[each] for each in below[entity]]) >= _ENOUGH:
            common = set.intersection(*(set(other_above[each]) for each, _ in members))
            for lowest in sorted(common, key=lambda each: (-len(other_above[each]), each))[:1]:
                if entity not in partners or partners[entity][0] in other_above[lowest]:
                    return lowest, min(value for _, value in members)
        return partners.get(entity)

    places = {entity: place_of(entity) for entity in _classes(own)}
    for entity in (each for each in places if each not in partners):
        for place in [*filter(None, map(places.get, (entity, *above[entity])))][:1]:
            yield entity, *place
