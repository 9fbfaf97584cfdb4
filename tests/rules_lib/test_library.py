"""The ready models, and the examples in the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from deltapsl.grammar.reader import read_rules
from deltapsl.rules_lib import ontologies, templates

ROOT = Path(__file__).parents[2]


def run_examples(page, folder):
    """Blocks marked sh or python run in order; those marked psl must parse."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    blocks = re.findall(r"(?ms)^```(sh|python|psl)\n(.*?)^```", page.read_text())
    for kind, code in blocks:
        if kind == "psl":
            assert read_rules(code)
        else:
            command = ["sh", "-ec", code] if kind == "sh" else [sys.executable, "-c", code]
            ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            assert ran.returncode == 0, f"{code}\n{ran.stderr}"
    return len(blocks)


@pytest.mark.parametrize("name", templates())
def test_a_new_project_gets_its_example_right(cli, infer, tmp_path, name):
    assert cli("new", name, tmp_path / "project").code == 0
    run = infer(tmp_path / "project" / "model.json")
    (metric,) = run.report["metrics"]
    assert metric["value"] < 0.01 if metric["metric"] == "MSE" else metric["value"] == 1
    assert not run.report["warnings"]
    assert cli("learn", tmp_path / "project" / "model.json", "--steps", "3", "--backend", "duckdb").code == 0
    assert "already there" in cli("new", name, tmp_path / "project").err


def test_aligning_two_files(cli, tmp_path):
    cli("new", "ontology-alignment", tmp_path)
    assert cli("align", tmp_path / "left.ttl", tmp_path / "right.ttl", "-o", tmp_path / "alignment.rdf").code == 0
    found = {tuple(uri.split("#")[1] for uri in pair) for pair in ontologies.read_alignment(tmp_path / "alignment.rdf")}
    assert {("Vehicle", "Vehicle"), ("Bicycle", "Bicycles"), ("hasColour", "color")} <= found and len(found) <= 5
    assert run_examples(tmp_path / "README.md", tmp_path) == 1
    assert "not RDF" in cli("align", tmp_path / "rules.psl", tmp_path / "right.ttl", "-o", tmp_path / "x.rdf").err


@pytest.mark.parametrize("page", ["tutorial", "language", "api", "learning", "linqs"])
def test_the_examples_in_the_manual(tmp_path, page):
    assert run_examples(ROOT / "docs" / f"{page}.md", tmp_path)


def test_the_manual_names_every_flag_and_its_links_lead_somewhere():
    flags = set(re.findall(r'"(--[a-z][a-z-]+)"', (ROOT / "engine/cli/arguments.py").read_text()))
    manual = (ROOT / "docs/cli.md").read_text() + (ROOT / "docs/linqs.md").read_text()
    assert not [flag for flag in flags if flag not in manual]
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
