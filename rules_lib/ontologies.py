"""OWL and RDF ontologies as facts for the alignment rules, and alignments in the OAEI format."""

import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import rdflib
from rdflib import OWL, RDF, RDFS, URIRef
from rdflib.term import Node

from deltapsl.api.model import Model
from deltapsl.api.run import Result
from deltapsl.rules_lib import templates
from deltapsl.support.errors import InputError, Location, quieted
from deltapsl.support.textfile import read_bytes
from deltapsl.support.words import words_of

__all__ = ["Ontology", "alignment_model", "alignment_xml", "matches_of", "read_alignment", "read_ontology"]

ATTRIBUTES = ("name", "comment")
RELATIONS = ("parent", "child", "domain", "range", "property")
_PROPERTIES = (OWL.ObjectProperty, OWL.DatatypeProperty, OWL.TransitiveProperty, OWL.SymmetricProperty, RDF.Property)
_KINDS = {"class": (OWL.Class, RDFS.Class), "property": _PROPERTIES}
_FORMATS = {".ttl": "turtle", ".n3": "n3", ".nt": "nt"}  # all else is RDF/XML; none of these fetches anything
_FILLERS = {"has", "is", "the", "a"}
_ALIGNMENT = "http://knowledgeweb.semanticweb.org/heterogeneity/alignment"

Pair = tuple[str, str]


@dataclass(frozen=True)
class Ontology:
    uri: str
    kinds: Mapping[str, str]  # each entity's URI, to "class" or "property"
    facts: Mapping[str, list[Pair]]  # by attribute or relation


def read_ontology(path: str | os.PathLike[str]) -> Ontology:
    path = Path(path)
    graph, content = rdflib.Graph(), read_bytes(path)
    try:
        with quieted("rdflib.term"):  # it warns of each odd literal, and none is used
            syntax = _FORMATS.get(path.suffix.lower(), "xml")
            graph.parse(io.BytesIO(content), format=syntax, publicID=path.resolve().as_uri())
    except Exception as error:  # each of rdflib's parsers has its own kinds
        raise InputError(
            f"this is not RDF: {error}", Location(str(path)), "give RDF/XML, or Turtle named .ttl"
        ) from None
    builtin = (str(RDF), str(RDFS), str(OWL))
    kinds = {
        str(entity): kind
        for kind, types in _KINDS.items()
        for entity in sorted(
            each for one in types for each in graph.subjects(RDF.type, one) if isinstance(each, URIRef)
        )
        if not str(entity).startswith(builtin)
    }
    if not kinds:
        raise InputError("there is no class or property here", Location(str(path)), "give an OWL or RDFS ontology")

    def related(*predicates: URIRef) -> list[Pair]:
        pairs = (
            (str(one), str(each))
            for p in predicates
            for one, other in graph.subject_objects(p)
            for each in _members(graph, other)
        )
        return sorted({pair for pair in pairs if pair[0] in kinds and pair[1] in kinds})

    parents, domains = related(RDFS.subClassOf, RDFS.subPropertyOf), related(RDFS.domain)
    restricted = {
        (str(one), str(graph.value(other, OWL.onProperty))) for one, other in graph.subject_objects(RDFS.subClassOf)
    }
    owned = {pair for pair in restricted if pair[0] in kinds and pair[1] in kinds} | {pair[::-1] for pair in domains}
    comments = {(str(one), " ".join(str(text).split())) for one, text in graph.subject_objects(RDFS.comment)}
    facts = {
        "name": [(entity, _plain_name(entity)) for entity in kinds],
        "comment": sorted(pair for pair in comments if pair[0] in kinds and pair[1]),
        "parent": parents,
        "child": [(parent, child) for child, parent in parents],
        "domain": domains,
        "range": related(RDFS.range),
        "property": sorted(owned),
    }
    return Ontology(str(graph.value(None, RDF.type, OWL.Ontology) or path.resolve().as_uri()), kinds, facts)


def _members(graph: rdflib.Graph, node: Node) -> Iterator[Node]:
    union = graph.value(node, OWL.unionOf)
    return graph.items(union) if union is not None and not isinstance(node, URIRef) else iter([node])


def _plain_name(uri: str) -> str:
    """hasPageCount becomes "page count"."""
    fragment = re.split(r"[#/]", uri)[-1]
    (words,) = words_of([re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", fragment)])
    return " ".join([word for word in words if word not in _FILLERS] or words) or uri


def alignment_model(
    left: Ontology, right: Ontology, rules: str | None = None, truth: Iterable[Pair] | None = None
) -> Model:
    """Entities are prefixed with 1 or 2, since both ontologies may use one URI. With `truth`, it can learn."""
    if rules is None:
        rules = (templates()["ontology_alignment"] / "rules.psl").read_text(encoding="utf-8")
    model = Model(rules, {"eval.closetruth": True})
    sides = (("1", left), ("2", right))
    for name, (side, ontology) in zip(("Left", "Right"), sides):
        model.add_predicate(name, 2, observations=[(side + entity, kind) for entity, kind in ontology.kinds.items()])
    for name in ATTRIBUTES + RELATIONS:
        rows = [
            (side + one, side * (name in RELATIONS) + other) for side, each in sides for one, other in each.facts[name]
        ]
        model.add_predicate(name, 2, observations=rows)
    pairs = None if truth is None else [("1" + one, "2" + other) for one, other in truth]
    exclusive = ["partial-functional", "inverse-partial-functional"]
    return model.add_predicate(
        "Same", 2, open_world=True, properties=exclusive, evaluators=["DiscreteEvaluator"], truth=pairs
    )


def matches_of(result: Result, threshold: float = 0.5) -> dict[Pair, float]:
    return dict(sorted(((one[1:], other[1:]), value) for one, other, value in result["Same"] if value > threshold))


def alignment_xml(left: Ontology, right: Ontology, matches: Mapping[Pair, float]) -> bytes:
    root = ElementTree.Element("rdf:RDF", {"xmlns": _ALIGNMENT, "xmlns:rdf": str(RDF)})
    alignment = ElementTree.SubElement(root, "Alignment")
    for name, text in {"xml": "yes", "level": "0", "type": "11", "onto1": left.uri, "onto2": right.uri}.items():
        ElementTree.SubElement(alignment, name).text = text
    for pair, value in matches.items():
        cell = ElementTree.SubElement(ElementTree.SubElement(alignment, "map"), "Cell")
        for name, entity in zip(("entity1", "entity2"), pair):
            ElementTree.SubElement(cell, name, {"rdf:resource": entity})
        ElementTree.SubElement(cell, "measure", {"rdf:datatype": str(rdflib.XSD.float)}).text = f"{value:.4f}"
        ElementTree.SubElement(cell, "relation").text = "="
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def read_alignment(path: str | os.PathLike[str]) -> dict[Pair, str]:
    """Each pair of an OAEI alignment, with its relation: =, < or >."""
    try:
        cells = ElementTree.fromstring(read_bytes(Path(path))).findall(".//{*}Cell")
        ends = ([cell.findall(f"{{*}}entity{side}")[0].attrib[f"{{{RDF}}}resource"] for side in "12"] for cell in cells)
        return {(one, other): cell.findtext("{*}relation", "=").strip() for cell, (one, other) in zip(cells, ends)}
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"this is not an alignment: {error}", Location(str(path)), "give the OAEI format") from None
