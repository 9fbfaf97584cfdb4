"""The manual's examples run, and it names what the product has."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from deltapsl.cli.arguments import COMMANDS
from deltapsl.grammar.reader import read_rules
from tests.test_layers import LEVELS

ROOT = Path(__file__).parents[1]


def run_block(kind, code, folder):
    """Returns what it printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["sh", "-ec", code] if kind == "sh" else [sys.executable, "-c", code]
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, f"{code}\n{ran.stderr}"
    return ran.stderr + ran.stdout


def run_examples(page, folder):
    """Blocks marked sh or python run in order; those marked psl must parse."""
    blocks = re.findall(r"(?ms)^```(sh|python|psl)\n(.*?)^```", page.read_text())
    for kind, code in blocks:
        if kind == "psl":
            assert read_rules(code)
        else:
            run_block(kind, code, folder)
    return len(blocks)


@pytest.mark.parametrize("page", ["tutorial", "language", "api", "edits", "learning", "linqs", "align", "networks"])
def test_the_examples_in_the_manual(tmp_path, page):
    assert run_examples(ROOT / "docs" / f"{page}.md", tmp_path)


def test_the_manual_names_every_flag_and_its_links_lead_somewhere():
    flags = {name for *_, own in COMMANDS.values() for names, _ in own for name in names if name.startswith("--")}
    manual = (ROOT / "docs/cli.md").read_text() + (ROOT / "docs/linqs.md").read_text()
    assert not [flag for flag in flags if flag not in manual]
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")):
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_the_readme_s_example_prints_what_it_shows(tmp_path, cli):
    assert run_examples(ROOT / "README.md", tmp_path) == 1
    shown = re.search(r"(?ms)^```text\n(.*?)^```", (ROOT / "README.md").read_text())[1]
    exact = {"BIOLOGY('paper2')": 6 / 11, "BIOLOGY('paper3')": 4 / 11, "BIOLOGY('paper4')": 0}
    for text in (shown, cli("infer", tmp_path / "papers.yaml").out):
        values = {atom: float(value) for atom, value in (line.split(" = ") for line in text.splitlines())}
        assert values == pytest.approx(exact, abs=0.005)


def test_the_tutorial_of_link_prints_what_it_shows(tmp_path):
    printed = ""
    for kind, text in re.findall(r"(?ms)^```(sh|text)\n(.*?)^```", (ROOT / "docs/link.md").read_text()):
        if kind == "sh":
            printed = run_block(kind, text, tmp_path)
        else:  # the last digits depend on the processor
            assert re.sub(r"\.\d+ *", "", text) in re.sub(r"\.\d+ *", "", printed)


def test_the_table_of_layers_is_the_one_that_is_enforced():
    listed = re.findall(r"(?m)^\| (\d+) \| `(\w+)` \|", (ROOT / "CONTRIBUTING.md").read_text())
    assert listed == [(str(number), name) for number, level in enumerate(LEVELS, 1) for name in level]
