"""Finding Soufflé, and its failures."""

import os
import subprocess

import pytest

from tests.cli.test_cli import SMALL, VALUES, banner, dense, fake_souffle
from tests.conftest import needs_souffle


@needs_souffle
def test_a_compiled_program_runs_by_hand(cli, tmp_path):
    folder = tmp_path / "datalog"
    assert cli("compile", SMALL, "-o", folder).code == 0
    assert cli("compile", SMALL).out == (folder / "program.dl").read_text()
    subprocess.run(["souffle", "--no-preprocessor", "program.dl"], cwd=folder, check=True)
    assert sum(len(file.read_text().splitlines()) for file in folder.glob("*.csv")) == 4


@pytest.mark.parametrize(
    ("script", "said"),
    [(banner("2.2"), "too old"), (banner(bits=32), "32-bit"), ("exit 9", "fails to run")],
)
def test_an_unusable_souffle_is_refused_only_if_it_is_asked_for(infer, tmp_path, monkeypatch, script, said):
    monkeypatch.setenv("PATH", fake_souffle(tmp_path, script))
    run = infer(SMALL, backend="souffle")
    assert run.code == 2 and said in run.err
    assert infer(SMALL, backend="auto").values == VALUES


def test_a_missing_souffle(infer, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "missing" in infer(SMALL, backend="souffle").err
    assert infer(SMALL, backend="auto").report["backend"] == "built-in"


def test_a_failure_of_souffle_leaves_earlier_results_whole(infer, tmp_path, monkeypatch):
    before = infer(SMALL).report
    monkeypatch.setenv("PATH", fake_souffle(tmp_path, banner() + "\necho out of cheese; exit 1"))
    run = infer(dense(2), backend="souffle")
    assert run.code == 2 and "out of cheese" in run.err
    run.code = 0
    assert (run.report, run.values) == (before, VALUES)
    assert sorted(os.listdir(run.folder)) == ["P.txt", "report.json"]
