"""An ontology's file as an RDF graph, whatever its syntax and its name. Nothing is fetched."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.sax import SAXParseException

import rdflib
from rdflib.parser import create_input_source
from rdflib.plugins.parsers.rdfxml import create_parser

from deltapsl.support.errors import InputError, Location, quieted
from deltapsl.support.textfile import byte_pieces, text_of

_FIX = "give RDF/XML, OWL/XML, Turtle, N3, N-Triples or OWL's functional syntax"
# A line of N-Triples starts with < too, but its IRI is followed by another and is no XML name.
_XML = re.compile(r"\s*<([?!]|[\w.-]+(:[\w.-]+)?\s)")
_FUNCTIONAL = re.compile(r"(\s|#[^\n]*\n)*(Prefix|Ontology)\s*\(")


class _Forgetful(dict[Any, Any]):
    """RDF/XML forbids using one rdf:ID twice, but ontologies do it, and mean one entity."""

    def __contains__(self, _: object) -> bool:
        return False


def read_graph(path: Path) -> rdflib.Graph:
    content, graph, base = b"".join(byte_pieces(path)), rdflib.Graph(bind_namespaces="none"), path.resolve().as_uri()
    # XML that states its encoding is decoded by its own parser.
    text = "<?xml " if content.startswith(b"<?xml ") else text_of(content, path)
    try:
        with quieted("rdflib.term"):  # it warns of each odd literal
            if _FUNCTIONAL.match(text):
                _parse_xml(_owl_as_rdf(text, "ofn"), base, graph)
            elif not _XML.match(text):
                syntax = "n3" if path.suffix.lower() == ".n3" else "turtle"
                graph.parse(data=text, format=syntax, publicID=base)
            elif _is_owl_xml(content):
                _parse_xml(_owl_as_rdf(_plain_xml(content), "owx"), base, graph)
            else:
                _parse_xml(content, base, graph)
    except MemoryError:
        raise
    except Exception as error:  # each parser has its own kinds
        line, cause = _described(error)
        raise InputError(f"this is not RDF or OWL: {cause}", Location(str(path), line), _FIX) from None
    return graph


def _parse_xml(content: bytes, base: str, graph: rdflib.Graph) -> None:
    source = create_input_source(io.BytesIO(content), publicID=base)
    parser: Any = create_parser(source, graph)
    parser.getContentHandler().ids = _Forgetful()
    parser.parse(source)


def _is_owl_xml(content: bytes) -> bool:
    _, root = next(ElementTree.iterparse(io.BytesIO(content), ["start"]))
    return root.tag == f"{{{rdflib.OWL}}}Ontology" and f"{{{rdflib.RDF}}}about" not in root.attrib


def _plain_xml(content: bytes) -> str:
    """Without entities and prefixes, which the reader of OWL/XML does not resolve."""
    root = ElementTree.fromstring(content)
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{rdflib.OWL}}}")
    root.set("xmlns", str(rdflib.OWL))
    return ElementTree.tostring(root, "unicode")


def _owl_as_rdf(text: str, syntax: Any) -> bytes:
    import pyhornedowl

    return pyhornedowl.open_ontology_from_string(text, syntax).save_to_string("rdf").encode()


def _described(error: Exception) -> tuple[int | None, str]:
    if isinstance(error, SAXParseException):
        return error.getLineNumber(), error.getMessage()
    if isinstance(error, ElementTree.ParseError):
        return error.position[0], str(error).partition(": line")[0]
    if found := re.match(r"at line (\d+) of <.*?>:\s*(.*?)(?: at \^|\n|$)|\S*:(\d+):\d+: (.*)", str(error)):
        return int(found[1] or found[3]), found[2] or found[4]
    return None, " ".join(str(error).split())[:200] or "it ends too soon"
