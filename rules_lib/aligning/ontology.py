"""An ontology as facts about its classes and properties."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from rdflib import OWL, RDF, RDFS, XSD, BNode, Graph, Literal, URIRef
from rdflib.term import Node

from deltapsl.support.errors import InputError, Location
from deltapsl.support.words import words_of

from .axioms import TRAITS, Axiom, axioms_of, fillers_of, is_named
from .syntaxes import read_graph

ATTRIBUTES = ("name", "label", "synonym", "comment", "datatype", "instance")
RELATIONS = ("parent", "child", "domain", "range", "property", "disjoint")
_KINDS = {"class": (OWL.Class, RDFS.Class), "property": (*TRAITS, RDF.Property)}
_BUILT_IN = (str(RDF), str(RDFS), str(OWL), str(XSD))
# An annotation is known by the end of its URI, since each community has a vocabulary of its own.
_ANNOTATIONS = {
    "label": re.compile(r"label|preflabel|preferred_?(name|label|term)", re.I),
    "synonym": re.compile(r"(has_?)?(exact|related)?_?synonyms?|(alt|hidden)label|full_syn|iao_0000118", re.I),
    "comment": re.compile(r"comment|(has)?definition|description|iao_0000115", re.I),
}
_FILLERS = {"has", "is", "the", "a"}
_MOST_INSTANCES, _DEEPEST = 200, 6

Pair = tuple[str, str]


@dataclass(frozen=True)
class Ontology:
    uri: str
    kinds: Mapping[str, str]  # each entity's URI, to "class" or "property"
    facts: Mapping[str, list[Pair]]  # by attribute or relation
    # What else is said of an entity: a relation, and another entity, an imported term or a value.
    axioms: Sequence[Axiom] = ()

    def by_entity(self, *names: str) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {entity: [] for entity in self.kinds}
        for entity, value in (row for name in names for row in self.facts.get(name, ())):
            found[entity].append(value)
        return found


def read_ontology(path: str | os.PathLike[str]) -> Ontology:
    graph = read_graph(path := Path(path))
    kinds = _own_entities(graph)
    if not kinds:
        raise InputError("there is no class or property here", Location(str(path)), "give an OWL or RDFS ontology")
    axioms = sorted({(entity, *each) for entity in kinds for each in axioms_of(graph, URIRef(entity))})

    def related(*relations: str) -> list[Pair]:
        return sorted({(one, other) for one, relation, other in axioms if relation in relations and other in kinds})

    parents, domains, disjoint = related("parent"), related("domain"), related("disjoint")
    restricted = {
        (one, other) for one, relation, other in axioms if relation.startswith("restricts") and other in kinds
    }
    facts: dict[str, list[Pair]] = {
        "name": [(entity, _plain_name(entity)) for entity in kinds],
        **_annotations(graph, kinds),
        "datatype": [
            (one, end_of(other))
            for one, relation, other in axioms
            if relation == "range" and other.startswith(str(XSD))
        ],
        "instance": sorted(
            {(entity, text) for entity, kind in kinds.items() for text in _instances(graph, URIRef(entity), kind)}
        ),
        "parent": parents,
        "child": [(parent, child) for child, parent in parents],
        "domain": domains,
        "range": related("range"),
        "property": sorted(restricted | {pair[::-1] for pair in domains}),
        "disjoint": sorted({*disjoint, *((other, one) for one, other in disjoint)}),
    }
    others = [
        each for each in axioms if each[1] not in RELATIONS or not (each[2] in kinds or each[2].startswith(str(XSD)))
    ]
    uri = min(map(str, graph.subjects(RDF.type, OWL.Ontology)), default=path.resolve().as_uri())
    return Ontology(uri, kinds, facts, others + sorted(fillers_of(graph, kinds)))


def end_of(uri: str) -> str:
    return unquote(re.split(r"[#/]", uri)[-1])


def _own_entities(graph: Graph) -> dict[str, str]:
    """Without the terms of other vocabularies, which an ontology declares only so as to use them."""
    found = {kind: {each for one in types for each in graph.subjects(RDF.type, one)} for kind, types in _KINDS.items()}
    for kind, relation in (("class", RDFS.subClassOf), ("property", RDFS.subPropertyOf)):
        found[kind] |= set(graph.subjects(relation)) - set(graph.subjects(RDF.type, OWL.AnnotationProperty))
    kinds = {str(each): kind for kind, own in found.items() for each in sorted(filter(is_named, own), key=str)}
    kinds = {
        uri: kind
        for uri, kind in kinds.items()
        if not uri.startswith(_BUILT_IN)
        and not re.search(r"[\t\n\r]", uri)
        and (URIRef(uri), OWL.deprecated, Literal(True)) not in graph
    }
    spaces = {uri: re.sub(r"[^#/]*$", "", uri) for uri in kinds}
    counts = Counter(spaces.values())
    declared = tuple(filter(None, (str(each).rstrip("#/") for each in graph.subjects(RDF.type, OWL.Ontology))))
    own = {space for space, count in counts.items() if space.rstrip("#/") in declared or 4 * count > len(kinds)}
    hosts = {urlsplit(space).netloc for space in own or [space for space, _ in counts.most_common(1)]}
    imported = {str(each).rstrip("#/") for each in graph.objects(None, OWL.imports)}
    own |= {space for space in counts if urlsplit(space).netloc in hosts and space.rstrip("#/") not in imported}
    return {uri: kind for uri, kind in kinds.items() if spaces[uri] in own}


def _annotations(graph: Graph, kinds: Mapping[str, str]) -> dict[str, list[Pair]]:
    """An annotation may point to a node that has the text as its label."""
    facts: dict[str, set[Pair]] = {name: set() for name in _ANNOTATIONS}
    for predicate in set(graph.predicates()):
        for name in (name for name, ending in _ANNOTATIONS.items() if ending.fullmatch(end_of(str(predicate)))):
            for entity, value in graph.subject_objects(predicate):
                texts = [value] if isinstance(value, Literal) else graph.objects(value, RDFS.label)
                facts[name].update((str(entity), text) for text in _texts(texts) if str(entity) in kinds)
    return {name: sorted(rows) for name, rows in facts.items()}


def _texts(nodes: Iterable[Node]) -> Iterator[str]:
    return filter(None, (" ".join(str(each).split()) for each in nodes))


def _instances(graph: Graph, entity: Node, kind: str) -> Iterator[str]:
    """The names and values of a class's members, or the values that a property takes."""

    def described(node: Node, depth: int) -> list[str]:
        if not isinstance(node, BNode):
            return [end_of(str(node)) if is_named(node) else str(node)]
        below = (
            other for predicate, other in graph.predicate_objects(node) if predicate != RDF.type and other != RDF.nil
        )
        return [text for other in below for text in described(other, depth + 1)] if depth < _DEEPEST else []

    if kind == "property":
        texts = [text for node in graph.objects(None, entity) for text in described(node, _DEEPEST - 2)]
        texts += [f"of {text}" for node in graph.subjects(entity) if is_named(node) for text in described(node, 0)]
    else:
        members = list(graph.subjects(RDF.type, entity))
        texts = [text for node in members for text in described(node, _DEEPEST - 2)]
        texts += [str(each) for node in members for each in graph.objects(node) if isinstance(each, Literal)]
    return iter(sorted(set(_texts(map(Literal, texts))))[:_MOST_INSTANCES])


def _plain_name(uri: str) -> str:
    """hasPageCount becomes "page count"."""
    (words,) = words_of([re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", re.split(r"[#/]", uri)[-1])])
    return " ".join([word for word in words if word not in _FILLERS] or words) or uri
