"""What import-linter cannot see of the layers."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from deltapsl.backends.registry import BACKENDS
from deltapsl.cli.arguments import COMMANDS, function_of
from deltapsl.data.formats.registry import FORMATS
from deltapsl.learning.registry import LEARNERS
from deltapsl.similarity.registry import FUNCTIONS
from deltapsl.solvers.registry import SOLVERS

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
LEVELS = [line.split(" | ") for line in PROJECT["tool"]["importlinter"]["contracts"][0]["layers"][1:]]
SOURCES = sorted((ROOT / "engine").rglob("*.py"))


def test_at_most_four_modules_lie_loose():
    assert len(list((ROOT / "engine").glob("*.py"))) <= 4


def test_imports_within_the_engine_are_relative():
    absolute = [
        f"{file.relative_to(ROOT)}: {name}"
        for file in SOURCES
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level)
        for name in ([node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names])
        if name.startswith("deltapsl") and not name.startswith(("deltapsl.grammar", "deltapsl.rules_lib"))
    ]
    assert not absolute


def test_each_folder_is_installed():
    folders = {".".join(["deltapsl", *file.parent.relative_to(ROOT / "engine").parts]) for file in SOURCES}
    for file in (each for name in ("grammar", "rules_lib") for each in (ROOT / name).rglob("*.py")):
        folders.add(".".join(["deltapsl", *file.parent.relative_to(ROOT).parts]))
    assert folders == set(PROJECT["tool"]["setuptools"]["packages"])


def test_the_tests_mirror_the_layers():
    assert {file.parent.name for file in (ROOT / "tests").glob("*/test_*.py")} == {
        name for level in LEVELS for name in level
    }


@pytest.mark.parametrize(
    "entry",
    [
        *BACKENDS.values(),
        *SOLVERS.values(),
        *map(function_of, [*COMMANDS, "linqs"]),
        *(each.read for each in FORMATS.values()),
        *(each.measure for each in FUNCTIONS.values()),
        *(entry for each in LEARNERS.values() for entry in (each.run, each.read_options) if entry),
    ],
    ids=lambda entry: f"{entry.module}.{entry.name}",
)
def test_each_line_of_a_table_names_something(entry):
    assert callable(entry.load())


def test_the_tables_keep_the_help_light():
    script = "import sys; from deltapsl.cli.arguments import build_parser; build_parser(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "deltapsl.solvers.registry" in modules and not {"numpy", "psutil", "duckdb", "pyparsing"} & set(modules)
