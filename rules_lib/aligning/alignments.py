"""Alignments in the OAEI format, and scoring one against another."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.etree import ElementTree

from rdflib import RDF, XSD

from deltapsl.rules_lib.selection import f1_of
from deltapsl.support.errors import InputError, Location
from deltapsl.support.textfile import read_bytes

from .ontology import Ontology, Pair, end_of

_ALIGNMENT = "http://knowledgeweb.semanticweb.org/heterogeneity/alignment"


def alignment_xml(
    left: Ontology, right: Ontology, matches: Mapping[Pair, float], relations: Mapping[Pair, str] | None = None
) -> bytes:
    """A pair that has no relation there is an equivalence."""
    root = ElementTree.Element("rdf:RDF", {"xmlns": _ALIGNMENT, "xmlns:rdf": str(RDF)})
    alignment, arity = ElementTree.SubElement(root, "Alignment"), "**" if relations else "11"
    for name, text in {"xml": "yes", "level": "0", "type": arity, "onto1": left.uri, "onto2": right.uri}.items():
        ElementTree.SubElement(alignment, name).text = text
    for pair, value in matches.items():
        cell = ElementTree.SubElement(ElementTree.SubElement(alignment, "map"), "Cell")
        for name, entity in zip(("entity1", "entity2"), pair):
            ElementTree.SubElement(cell, name, {"rdf:resource": entity})
        ElementTree.SubElement(cell, "measure", {"rdf:datatype": str(XSD.float)}).text = f"{value:.4f}"
        ElementTree.SubElement(cell, "relation").text = (relations or {}).get(pair, "=")
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def read_alignment(path: str | os.PathLike[str]) -> dict[Pair, str]:
    """Each pair of an OAEI alignment, with its relation: =, < or >."""
    try:
        cells = ElementTree.fromstring(read_bytes(Path(path))).findall(".//{*}Cell")
        ends = ([cell.findall(f"{{*}}entity{side}")[0].attrib[f"{{{RDF}}}resource"] for side in "12"] for cell in cells)
        return {(one, other): cell.findtext("{*}relation", "=").strip() for cell, (one, other) in zip(cells, ends)}
    except (ElementTree.ParseError, LookupError) as error:
        location = Location(str(path), error.position[0] if isinstance(error, ElementTree.ParseError) else None)
        raise InputError(f"this is not an alignment: {error}", location, "give the OAEI format") from None


def reference_for(left: Ontology, right: Ontology, path: Path) -> dict[Pair, str]:
    """A reference may have the ontologies the other way round, and may spell their namespaces differently."""

    def resolved(cells: Mapping[Pair, str]) -> dict[Pair, str]:
        ends = [{end_of(uri): uri for uri in side.kinds} | {uri: uri for uri in side.kinds} for side in (left, right)]
        found = ([own.get(uri) or own.get(end_of(uri), uri) for own, uri in zip(ends, pair)] for pair in cells)
        return {(one, other): relation for (one, other), relation in zip(found, cells.values())}

    def known(cells: Mapping[Pair, str]) -> int:
        return sum(one in left.kinds and other in right.kinds for one, other in cells)

    given = read_alignment(path)
    turned = {(other, one): {"<": ">", ">": "<"}.get(each, each) for (one, other), each in given.items()}
    ways = (given, turned) if known(given) >= known(turned) else (turned, given)
    if not known(reference := resolved(ways[0]) if known(ways[0]) else max(map(resolved, ways), key=known)):
        fix = "give the reference for these two ontologies"
        raise InputError("no cell here names an entity of each ontology", Location(str(path)), fix)
    return reference


def scores_of(found: Mapping[Pair, str], reference: Mapping[Pair, str]) -> Iterator[str]:
    """A cell is right if its relation is too. Subsumptions are scored only against a reference that has some."""
    for what, relations in (("equivalences", {"="}), ("all cells", {*found.values(), *reference.values()})):
        own, true = ({cell for cell in each.items() if cell[1] in relations} for each in (found, reference))
        if what == "equivalences" or set(reference.values()) - {"="}:
            yield f"against the reference, on {what}: {f1_of(len(own & true), len(own), len(true))}"
