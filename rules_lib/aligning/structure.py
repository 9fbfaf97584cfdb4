"""How alike two entities are in what they are related to, given some that are known to match."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

from deltapsl.api.preparing import Bags
from deltapsl.rules_lib.bags import word_bags
from deltapsl.support.arrays import Array

from .ontology import Ontology

_HIERARCHY = ("parent", "parent of", "disjoint", "ancestor", "ancestor of")
_MOST_ANCESTORS, _MOST_DESCENDANTS = 8, 100
_SHAPE_ROUNDS = 2
_UNMATCHED = 0.5  # what a link to an unmatched entity counts against agreement
_DOUBT = 10  # links, so that a few that agree prove nothing

Link = tuple[str, int | str]  # a relation, and an entity's number or a term that both ontologies may use


class Structure:
    """The entities of the right ontology are numbered after those of the left."""

    def __init__(self, left: Ontology, right: Ontology, threads: int) -> None:
        sides = [_links(left, 0), _links(right, len(left.kinds))]
        # What only one of them says, such as that classes are disjoint, cannot tell its entities apart.
        common = set.intersection(*({relation for links in side for relation, _ in links} for side in sides))
        self.links = [[link for link in links if link[0] in common] for side in sides for links in side]
        self._count, self._threads = len(left.kinds), threads
        self._shapes = self._shared_shapes([*left.kinds.values(), *right.kinds.values()])

    def by_shape_and_neighbours(self, matches: Array) -> Bags:
        names = self._names(matches)
        return word_bags(
            ([*shapes, *self._named(links, names)] for shapes, links in zip(self._shapes, self.links)), self._threads
        )

    def by_neighbours(self, matches: Array) -> Bags:
        """Only matched neighbours count."""
        names = self._names(matches)
        return word_bags(
            ([each for each in self._named(links, names) if isinstance(each[1], int)] for links in self.links),
            self._threads,
        )

    def agreement(self, matches: Array) -> float:
        """The share of the matched entities' links to other entities that their partners have too."""
        names, shared, total = self._names(matches), 0, 0.0
        for pair in matches.T.tolist():
            own = [
                [link for link in self.links[each] if isinstance(link[1], int) and not link[0].startswith("ancestor")]
                for each in pair
            ]
            one, other = (set(self._named(links, names)) for links in own)
            shared += 2 * len(one & other)
            total += len(one) + len(other) + _UNMATCHED * (sum(map(len, own)) - len(one) - len(other))
        return shared / (total + _DOUBT)

    def _names(self, matches: Array) -> dict[int, int]:
        return {each: one for one, other in matches.T.tolist() for each in (one, other)}

    def _named(self, links: Sequence[Link], names: dict[int, int]) -> Iterator[Link]:
        return (
            (relation, end if isinstance(end, str) else names[end])
            for relation, end in links
            if isinstance(end, str) or end in names
        )

    def _shared_shapes(self, kinds: Sequence[str]) -> list[list[Hashable]]:
        """How many links of each relation an entity has, and its colours under Weisfeiler and Leman's refinement."""
        shapes: list[list[Hashable]] = [[kind, *_counts(links)] for kind, links in zip(kinds, self.links)]
        for left_out in ((), _HIERARCHY):
            colours: list[Hashable] = list(kinds)
            for step in range(_SHAPE_ROUNDS):
                numbers: dict[Hashable, int] = {}
                seen = [
                    Counter(
                        (relation, end if isinstance(end, str) else colours[end])
                        for relation, end in links
                        if relation not in left_out
                    )
                    for links in self.links
                ]
                colours = [
                    numbers.setdefault((own, frozenset(around.items())), len(numbers))
                    for own, around in zip(colours, seen)
                ]
                both = set(colours[: self._count]) & set(colours[self._count :])
                for own, colour in zip(shapes, colours):
                    own += [(left_out, step, colour)] * (colour in both)
        return shapes


def _counts(links: Sequence[Link]) -> Iterator[Hashable]:
    """One more feature for each doubling, so that close counts share most of theirs."""
    for relation, count in Counter(each for each, _ in links).items():
        yield from ((relation, "count", at) for at in range(count.bit_length()))


def _links(ontology: Ontology, first: int) -> list[list[Link]]:
    numbers = {entity: first + at for at, entity in enumerate(ontology.kinds)}
    plain = [
        (one, name, other)
        for name in ("parent", "domain", "range", "datatype", "disjoint")
        for one, other in ontology.facts.get(name, ())
    ]
    above = [(one, "ancestor", other) for one, own in ancestors_of(ontology).items() for other in own[:_MOST_ANCESTORS]]
    below = Counter(other for _, _, other in above)
    links: dict[str, set[Link]] = {entity: set() for entity in numbers}
    for one, relation, other in (*plain, *ontology.axioms, *above):
        links[one].add((relation, numbers.get(other, other)))
        if other in numbers and (relation != "ancestor" or below[other] <= _MOST_DESCENDANTS):
            links[other].add((relation if relation in ("disjoint", "inverse") else f"{relation} of", numbers[one]))
    return [sorted(each, key=str) for each in links.values()]


def ancestors_of(ontology: Ontology) -> dict[str, list[str]]:
    """The nearest first."""
    parents, found = ontology.by_entity("parent"), {}
    for entity in ontology.kinds:
        own, seen = [entity], {entity}
        for each in own:
            own += (new := [parent for parent in parents[each] if parent not in seen])
            seen.update(new)
        found[entity] = own[1:]
    return found
