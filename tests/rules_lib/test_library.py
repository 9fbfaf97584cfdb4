"""The ready models."""

import pytest

from deltapsl.rules_lib import ontologies, templates
from tests.test_manual import run_examples


@pytest.mark.parametrize("name", templates())
def test_a_new_project_gets_its_example_right(cli, infer, tmp_path, name):
    assert cli("new", name, tmp_path / "project").code == 0
    run = infer(tmp_path / "project" / "model.json")
    (metric,) = run.report["metrics"]
    assert metric["value"] < 0.01 if metric["metric"] == "MSE" else metric["value"] == 1
    assert not run.report["warnings"]
    assert cli("learn", tmp_path / "project" / "model.json", "--steps", "3").code == 0
    assert "already there" in cli("new", name, tmp_path / "project").err


def test_aligning_two_files(cli, tmp_path):
    cli("new", "ontology-alignment", tmp_path)
    assert cli("align", tmp_path / "left.ttl", tmp_path / "right.ttl", "-o", tmp_path / "alignment.rdf").code == 0
    found = {tuple(uri.split("#")[1] for uri in pair) for pair in ontologies.read_alignment(tmp_path / "alignment.rdf")}
    assert {("Vehicle", "Vehicle"), ("Bicycle", "Bicycles"), ("hasColour", "color")} <= found and len(found) <= 5
    assert run_examples(tmp_path / "README.md", tmp_path) == 1
    assert "not RDF" in cli("align", tmp_path / "rules.psl", tmp_path / "right.ttl", "-o", tmp_path / "x.rdf").err
