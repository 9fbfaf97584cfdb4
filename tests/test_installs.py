"""Installed outside the checkout. Those marked `fresh` build whole environments, and run under `make test-installs`."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from benchmarks.cases import shared_cases
from tests.conftest import needs_shared

ROOT = Path(__file__).parents[1]
NEWEST_PYTHON = os.environ.get("NEWEST_PYTHON")
needs_newest = pytest.mark.skipif(not NEWEST_PYTHON, reason="NEWEST_PYTHON names no interpreter")


def call(*command, **options):
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stderr[-3000:]
    return ran


pytestmark = pytest.mark.xdist_group("installs")  # so that the wheel is built once


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A git URL of the files as they are now, and a wheel built from them."""
    copy = tmp_path_factory.mktemp("source")
    for name in ("engine", "grammar", "rules_lib"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, copy)
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "copy"],
    ):
        call("git", *command, cwd=copy)
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", "dist", ".", cwd=copy)
    return {"git": f"git+{copy.as_uri()}", "wheel": next((copy / "dist").glob("*.whl"))}


def run_deltapsl(python, folder, environment, *arguments):
    return call(python, "-m", "deltapsl", *arguments, cwd=folder, env=environment)


def solves_a_template(python, folder, environment):
    run_deltapsl(python, folder, environment, "new", "entity_resolution", "project")
    ran = run_deltapsl(python, folder, environment, "infer", "project/model.json")
    assert "SAME: F1 1.0" in ran.stderr


def solves_cora(python, folder, environment, *flags):
    case, command = shared_cases()["cora"], "run" if "search" in flags else "infer"
    run_deltapsl(python, folder, environment, command, case.model, "-o", "out", *flags)
    report = json.loads((folder / "out/report.json").read_text())
    assert "learning" in report or report["objective"] == pytest.approx(case.optimum, rel=1e-4)


@pytest.fixture(
    scope="module", params=[pytest.param("wheel", marks=pytest.mark.slow), pytest.param("git", marks=pytest.mark.fresh)]
)
def site(request, sources, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, sources[request.param])
    return folder


@pytest.mark.parametrize("solves", [solves_a_template, pytest.param(solves_cora, marks=needs_shared)])
def test_it_runs_without_writing_to_its_install(site, tmp_path, solves):
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    found = call(sys.executable, "-c", "import deltapsl; print(deltapsl.__file__)", cwd=tmp_path, env=environment)
    assert found.stdout.startswith(str(site))
    before = sorted(site.rglob("*"))
    solves(sys.executable, tmp_path, environment)
    assert sorted(site.rglob("*")) == before


@pytest.mark.fresh
@needs_shared
@pytest.mark.parametrize("which", ["lowest versions", pytest.param("newest python", marks=needs_newest)])
def test_a_fresh_environment(sources, tmp_path, which):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = which == "lowest versions"
    call(sys.executable if lowest else NEWEST_PYTHON, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    call(
        python,
        "-m",
        "pip",
        "install",
        sources["wheel"],
        *(re.sub(">=", "==", each, count=1) for each in declared if lowest),
    )
    others = [["--solver", name] for name in ("scs", "ecos", "clarabel")] + [
        ["--grounding", "lazy"],
        ["--method", "search", "--steps", "3"],
    ]
    environment = dict(os.environ)
    solves_a_template(python, tmp_path, environment)
    for flags in ([], *others):
        solves_cora(python, tmp_path, environment, *flags)
