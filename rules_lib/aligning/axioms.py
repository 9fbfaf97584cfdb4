"""What an RDF graph says of a class or property, as a relation and its other end."""

from collections.abc import Collection, Iterator

from rdflib import OWL, RDF, RDFS, Graph, URIRef
from rdflib.term import Node

TRAITS = (
    *(OWL.ObjectProperty, OWL.DatatypeProperty, OWL.TransitiveProperty, OWL.SymmetricProperty),
    *(OWL.FunctionalProperty, OWL.InverseFunctionalProperty),
)
_RELATIONS = {
    RDFS.subPropertyOf: "parent",
    RDFS.domain: "domain",
    RDFS.range: "range",
    OWL.disjointWith: "disjoint",
    OWL.inverseOf: "inverse",
}
_COUNTS = (
    *("cardinality", "minCardinality", "maxCardinality"),
    *("qualifiedCardinality", "minQualifiedCardinality", "maxQualifiedCardinality"),
)

Axiom = tuple[str, str, str]


def axioms_of(graph: Graph, entity: Node) -> Iterator[tuple[str, str]]:
    yield from (("is", trait.fragment) for trait in TRAITS if (entity, RDF.type, trait) in graph)
    for predicate, relation in _RELATIONS.items():
        for other in graph.objects(entity, predicate):
            yield from ((relation, str(each)) for each in _named_in(graph, other))
    for predicate, relation in ((RDFS.subClassOf, "parent"), (OWL.equivalentClass, "equals")):
        for other in graph.objects(entity, predicate):
            if not is_named(other):
                yield from _expression(graph, other)
            elif other not in (OWL.Thing, entity):
                yield relation, str(other)


def fillers_of(graph: Graph, entities: Collection[str]) -> set[Axiom]:
    """The classes that a property's restrictions name, which stand in for a range."""
    return {
        (str(restricted), "filler", str(each))
        for node, restricted in graph.subject_objects(OWL.onProperty)
        for filler in graph.objects(node, OWL.allValuesFrom)
        for each in _named_in(graph, filler)
        if str(restricted) in entities
    }


def is_named(node: Node | None) -> bool:
    return isinstance(node, URIRef)


def _expression(graph: Graph, node: Node) -> Iterator[tuple[str, str]]:
    yield from (("unites", str(each)) for each in _named_in(graph, node))
    for part in _listed(graph, node, OWL.intersectionOf) or [node]:
        yield from [("parent", str(part))] if is_named(part) else _restriction(graph, part)


def _restriction(graph: Graph, node: Node) -> Iterator[tuple[str, str]]:
    if not is_named(restricted := graph.value(node, OWL.onProperty)):
        return
    for name in _COUNTS:
        if (count := graph.value(node, OWL[name])) is not None:
            yield f"restricts to {name} {count}", str(restricted)
    for name in ("someValuesFrom", "allValuesFrom", "hasValue"):
        if (filler := graph.value(node, OWL[name])) is not None:
            yield f"restricts to {name}", str(restricted)
            yield from ((name, str(each)) for each in _named_in(graph, filler))


def _named_in(graph: Graph, node: Node) -> list[Node]:
    """The node, or the members of the union that it is."""
    return [node] if is_named(node) else list(filter(is_named, _listed(graph, node, OWL.unionOf)))


def _listed(graph: Graph, node: Node, predicate: URIRef) -> list[Node]:
    cell, cells = graph.value(node, predicate), dict[Node, Node | None]()
    while cell is not None and cell not in cells:
        cells[cell], cell = graph.value(cell, RDF.first), graph.value(cell, RDF.rest)
    return [each for each in cells.values() if each is not None]
