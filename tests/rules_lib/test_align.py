"""`align` as a user runs it, on small ontologies whose right alignment is plain, and on OAEI's."""

import gzip
import re
from xml.etree import ElementTree

import pytest
import rdflib

from benchmarks.paper.runs import f1_of
from deltapsl.rules_lib import ontologies
from tests.conftest import SHARED, needs_shared

PREFIXES = """@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> .
"""
ORCHESTRA = """
:Instrument a owl:Class .
:Violin a owl:Class ; rdfs:subClassOf :Instrument .
:Kettledrum a owl:Class ; rdfs:subClassOf :Instrument .
:FrenchHorn a owl:Class ; rdfs:subClassOf :Instrument .
:Conductor a owl:Class ; rdfs:comment "One who directs a performance with a baton" .
:Ticket a owl:Class .
:builtIn a owl:DatatypeProperty ; rdfs:domain :Instrument ; rdfs:range xsd:gYear .
foaf:Person a owl:Class .
"""
CATALOGUE = """
:M_0001 a owl:Class ; rdfs:label "instruments"@en .
:M_0002 a owl:Class ; rdfs:label "violin" ; rdfs:subClassOf :M_0001 .
:M_0003 a owl:Class ; rdfs:label "timpano" ; skos:altLabel "kettle drum" ; rdfs:subClassOf :M_0001 .
:M_0004 a owl:Class ; rdfs:label "horn, French" ; rdfs:subClassOf :M_0001 .
:M_0005 a owl:Class ; rdfs:label "maestro" ; rdfs:comment "One who directs a performance with a baton." .
:M_0006 a owl:Class ; rdfs:label "opera house" .
:M_0007 a owl:DatatypeProperty ; rdfs:label "built in" ; rdfs:domain :M_0001 ; rdfs:range xsd:gYear .
:M_0008 a owl:ObjectProperty ; rdfs:label "ticket" .
foaf:Person a owl:Class .
"""
NAMES = ["Instrument", "Violin", "Kettledrum", "FrenchHorn", "Conductor", None, "builtIn"]
RIGHT = {(name, f"M_000{at}", "=") for at, name in enumerate(NAMES, 1) if name}
OWL_XML = """<?xml version="1.0"?>
<!DOCTYPE Ontology [<!ENTITY own "http://b.example/o#">]>
<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://b.example/o" ontologyIRI="http://b.example/o">
  <Prefix name="rdfs" IRI="http://www.w3.org/2000/01/rdf-schema#"/>
  <Prefix name="b" IRI="http://b.example/o#"/>
  <Declaration><Class IRI="#Instrument"/></Declaration>
  <Declaration><Class abbreviatedIRI="b:X17"/></Declaration>
  <SubClassOf><Class IRI="&own;X17"/><Class IRI="#Instrument"/></SubClassOf>
  <AnnotationAssertion>
    <AnnotationProperty abbreviatedIRI="rdfs:label"/><IRI>#X17</IRI><Literal>violin</Literal>
  </AnnotationAssertion>
</Ontology>
"""
FUNCTIONAL = """Prefix(:=<http://b.example/o#>)
Prefix(rdfs:=<http://www.w3.org/2000/01/rdf-schema#>)
Ontology(<http://b.example/o>
Declaration(Class(:Instrument)) Declaration(Class(:X17)) SubClassOf(:X17 :Instrument)
AnnotationAssertion(rdfs:label :X17 "violin"))
"""
REPEATED_ID = """<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xml:base="http://b.example/o"
  xmlns:owl="http://www.w3.org/2002/07/owl#" xmlns:rdfs="http://www.w3.org/2000/01/rdf-schema#">
  <owl:Class rdf:ID="Instrument"/>
  <owl:Class rdf:ID="X17"><rdfs:subClassOf rdf:resource="#Instrument"/></owl:Class>
  <owl:Class rdf:ID="X17"><rdfs:label>violin</rdfs:label></owl:Class>
</rdf:RDF>
"""


def turtle(host, body):
    return f"{PREFIXES}@prefix : <http://{host}.example/o#> .\n<http://{host}.example/o> a owl:Ontology .\n{body}"


def cells_of(path):
    """By the ends of the URIs."""
    return {
        (*(next(iter(cell.find(f"{{*}}entity{side}").attrib.values())).split("#")[-1] for side in "12"), relation.text)
        for cell in ElementTree.parse(path).iterfind(".//{*}Cell")
        for relation in cell.iterfind("{*}relation")
    }


@pytest.fixture
def align(cli, tmp_path, monkeypatch):
    """Aligns a.owl and b.owl, which are Turtle. The run gets the `cells` that were written."""
    monkeypatch.chdir(tmp_path)

    def run(*flags, left=ORCHESTRA, right=CATALOGUE):
        (tmp_path / "a.owl").write_text(turtle("a", left))
        (tmp_path / "b.owl").write_bytes(right if isinstance(right, bytes) else turtle("b", right).encode())
        (output := tmp_path / "found.rdf").unlink(missing_ok=True)
        finished = cli("align", "a.owl", "b.owl", "-o", output, *flags)
        finished.cells = cells_of(output) if output.exists() else None
        return finished

    return run


def test_labels_synonyms_and_comments_but_no_imported_terms(align):
    run = align()
    assert (run.code, run.cells) == (0, RIGHT)


@pytest.mark.parametrize("syntax", ["xml", "pretty-xml", "nt", "gzip", "utf-16"])
def test_the_content_tells_the_syntax(align, syntax):
    text = turtle("b", CATALOGUE)
    if syntax in ("gzip", "utf-16"):
        content = gzip.compress(text.encode()) if syntax == "gzip" else text.encode(syntax)
    else:
        content = rdflib.Graph().parse(data=text).serialize(format=syntax, encoding="utf-8")
    assert align(right=content).cells == RIGHT


@pytest.mark.parametrize("text", [OWL_XML, FUNCTIONAL, REPEATED_ID], ids=["OWL/XML", "functional", "repeated rdf:ID"])
def test_other_ways_to_write_owl(align, text):
    run = align("--subsumptions", "none", right=text.encode())
    assert run.cells == {("Instrument", "Instrument", "="), ("Violin", "X17", "=")}
    facts = ontologies.read_ontology("b.owl").facts
    assert facts["parent"] == [("http://b.example/o#X17", "http://b.example/o#Instrument")]


def test_instances_and_datatypes_choose_between_rivals(align):
    left = """:Work a owl:Class . :bolero a :Work . :messiah a :Work .
        :length a owl:DatatypeProperty ; rdfs:range xsd:duration ."""
    right = """:C1 a owl:Class ; rdfs:label "work" . :tuning a :C1 . :sweeping a :C1 .
        :C2 a owl:Class ; rdfs:label "work" . :bolero a :C2 . :messiah a :C2 .
        :P1 a owl:ObjectProperty ; rdfs:label "length" ; rdfs:range :C1 .
        :P2 a owl:DatatypeProperty ; rdfs:label "length" ; rdfs:range xsd:duration ."""
    assert align(left=left, right=right).cells == {("Work", "C2", "="), ("length", "P2", "=")}


def test_structure_alone_finds_a_renamed_copy(align):
    parents = [0, 0, 0, 1, 1, 2, 4, 4, 4, 6, 9, 5, 11, 11]
    body = "".join(f":K{at + 101} rdfs:subClassOf :K{parent + 100} .\n" for at, parent in enumerate(parents))
    body += ":K100 a owl:Class .\n" + "".join(
        f":K{at + 200} a owl:ObjectProperty ; rdfs:domain :K{at + 100} ; rdfs:range :K{(5 * at + 3) % 13 + 100} .\n"
        for at in range(15)
    )

    def scrambled(number):
        return "".join(chr(97 + int(number) * prime % 251 % 26) for prime in (7, 19, 43, 61, 89, 101))

    found = align(left=body, right=re.sub(r"K(\d+)", lambda each: scrambled(each[1]), body)).cells
    assert found == {(name, scrambled(name[1:]), "=") for name in re.findall(r"K\d+", body)}


def test_unrelated_ontologies_have_no_match(align):
    assert (
        align(right=":Soup a owl:Class . :Broth rdfs:subClassOf :Soup . :Bisque rdfs:subClassOf :Soup .").cells == set()
    )


def test_subsumptions(align):
    finer = f"{CATALOGUE}:M_0009 rdfs:label 'Stradivarius' ; rdfs:subClassOf :M_0002 ."
    left = f"{ORCHESTRA}:Oboe rdfs:subClassOf :Instrument ."
    placed = {("Oboe", "M_0001", "<"), ("Violin", "M_0009", ">")}
    assert align("--subsumptions", "all", left=left, right=finer).cells == RIGHT | placed
    assert align(left=left, right=finer).cells == RIGHT
    coarse = ":Instrument a owl:Class . :Violin rdfs:subClassOf :Instrument ."
    equal = {(each, each, "=") for each in ("Instrument", "Violin")}
    assert align(right=coarse).cells == equal | {(each, "Instrument", "<") for each in ("Kettledrum", "FrenchHorn")}
    assert align("--subsumptions", "none", right=coarse).cells == equal


@pytest.mark.parametrize("way", [1, -1])
def test_a_reference_only_scores(align, tmp_path, way):
    align()
    sides = [ontologies.read_ontology(each) for each in ("a.owl", "b.owl")]
    true = [("Violin", "M_0002"), ("Instrument", "M_0001"), ("Conductor", "M_0005"), ("Ticket", "M_0006")]
    cells = {(f"http://a.example/o#{one}", f"http://b.example/o#{other}")[::way]: 1.0 for one, other in true}
    (tmp_path / "true.rdf").write_bytes(ontologies.alignment_xml(*sides[::way], cells))
    run = align("--reference", "true.rdf")
    assert run.cells == RIGHT and "precision 0.5000, recall 0.7500, F1 0.6000" in run.err


def test_the_project_that_is_kept_and_the_api_agree(align, cli, infer, tmp_path):
    align("--keep", "project")
    atom = "Same('1http://a.example/o#Violin', '2http://b.example/o#M_0002')"
    assert "SAMENAME" in cli("explain", "project/results", atom).out
    again = infer(tmp_path / "project" / "model.json", "--solver", "clarabel").values
    model = ontologies.alignment_model(*map(ontologies.read_ontology, ("a.owl", "b.owl")))
    found = ontologies.matches_of(model.infer())
    assert set(found) == set(ontologies.read_alignment("found.rdf"))
    values = {(one[1:], other[1:]): value for (_, (one, other)), value in again.items() if value > 0.5}
    assert values == pytest.approx(found, abs=0.005)


def test_a_user_s_own_rules(align, tmp_path):
    (tmp_path / "own.psl").write_text("1: Left(A, K) & Right(B, K) & @Equal(A.name, B.label) -> Same(A, B)\n")
    assert align("--rules", "own.psl").cells == {("Violin", "M_0002", "="), ("builtIn", "M_0007", "=")}
    (tmp_path / "own.psl").write_text("\n1: Nothing(A, B) -> Same(A, B)\n")
    assert "own.psl:2" in align("--rules", "own.psl").err


def test_embeddings_add_meaning(align, embedding_model):
    left, right = ":Physician a owl:Class . :Violin a owl:Class .", ":Doctor a owl:Class . :Tomato a owl:Class ."
    assert align(left=left, right=right).cells == set()
    assert align("--embedding", embedding_model, left=left, right=right).cells == {("Physician", "Doctor", "=")}


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (b"", [], "no class or property"),
        (REPEATED_ID.replace("</rdfs:label>", "").encode(), [], "b.owl:5"),
        (turtle("b", ":A a owl:Class .\n:B a nothing:Class .").encode(), [], "b.owl:9"),
        (gzip.compress(REPEATED_ID.encode())[:-20], [], "gzip file is damaged"),
        (FUNCTIONAL[:-10].encode(), [], "not RDF or OWL"),
        (REPEATED_ID.encode(), ["--reference", "b.owl"], "no cell here"),
        (REPEATED_ID.encode(), ["--reference", "a.owl"], "not an alignment"),
        (REPEATED_ID.encode(), ["--time-limit", "0"], "time limit"),
    ],
    ids=range(8),
)
def test_bad_input(align, tmp_path, content, flags, message):
    run = align(*flags, "--keep", "project", right=content)
    assert run.code in (2, 4) and message in run.err and "fix:" in run.err
    assert run.cells is None and not (tmp_path / "project").exists()


@needs_shared
@pytest.mark.parametrize(("test", "least"), [(201, 0.99), (202, 0.91), (204, 0.99), (248, 0.89), (249, 0.74)])
def test_oaei_2008(cli, tmp_path, test, least):
    folder = SHARED / "paper" / "oaei2008"
    cli("align", folder / "101/onto.rdf", folder / f"{test}/onto.rdf", "-o", tmp_path / "found.rdf")
    found, true = cells_of(tmp_path / "found.rdf"), cells_of(folder / f"{test}/refalign.rdf")
    assert f1_of(found, true) >= least
