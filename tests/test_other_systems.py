"""What macOS, Windows and ARM lack, hidden on this system."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from benchmarks.generators import generate
from tests.conftest import model, targets

HIDE = """import mmap, os
for module, starts in ((mmap, ("MADV_", "MAP_")), (os, ("posix_fallocate", "sched_getaffinity", "chown"))):
    for name in [each for each in dir(module) if each.startswith(starts)]:
        delattr(module, name)
class Plain(mmap.mmap):
    madvise = property()
mmap.mmap = Plain
import deltapsl.cli, sys
sys.exit(deltapsl.cli.main())"""


def test_spilling_and_replacing_results_without_the_calls_of_linux(infer, tmp_path):
    (tmp_path / "data").mkdir()
    config = generate("classification", 80_000, tmp_path / "data").model
    objective = infer(config).report["objective"]
    command = [sys.executable, "-c", HIDE, "infer", config, "-o", tmp_path / "out", "--memory-limit", "170MB"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert report["scratch_mb"] and report["objective"] == pytest.approx(objective, rel=2e-4)


@pytest.mark.parametrize(
    ("machine", "python", "has_wheel"),
    [
        ("x86_64", "3.11", True),
        ("AMD64", "3.12", True),
        ("AMD64", "3.13", False),
        ("arm64", "3.12", False),
        ("aarch64", "3.11", False),
    ],
)
def test_ecos_is_required_only_where_it_has_a_wheel(machine, python, has_wheel):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    (ecos,) = (each for each in map(Requirement, project["dependencies"]) if each.name == "ecos")
    assert ecos.marker.evaluate({"platform_machine": machine, "python_version": python}) == has_wheel


def test_without_ecos(infer, monkeypatch):
    monkeypatch.setitem(sys.modules, "ecos", None)
    run = infer(model(["1: !P(A)"], P=targets("a")), "--solver", "ecos")
    assert run.code == 2 and '".[ecos]"' in run.err
