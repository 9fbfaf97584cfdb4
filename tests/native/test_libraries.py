"""A kernel runs only from a library that was built from its source."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from deltapsl.native.libraries import PROCESSORS

MODULE = """
from deltapsl.native import F64, helper, kernel
from factors import FACTOR

@helper
def _scaled(value: float) -> float:
    "A docstring, which -OO drops."
    return FACTOR * value

@kernel
def first_scaled(values: F64) -> float:
    return _scaled(values[0])
"""
START = """import numpy, pathlib, scaling, deltapsl.native.libraries as libraries
libraries.FOLDER = pathlib.Path('built').absolute()
"""
CALL = "print(scaling.first_scaled(numpy.ones(1)))"
pytestmark = pytest.mark.xdist_group("libraries")  # so that it is built once


def python(folder, script, *flags):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "PATH": ""}  # so there is no C compiler
    command = [sys.executable, *flags, "-c", START + script]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "scaling.py").write_text(MODULE)
    (folder / "factors.py").write_text("FACTOR = 2.0")
    (folder / "built").mkdir()
    ran = python(folder, "from deltapsl.native.build import build_module; build_module(libraries.FOLDER, 'scaling')")
    assert ran.returncode == 0, ran.stderr
    return folder


@pytest.mark.parametrize("processor", PROCESSORS)
@pytest.mark.parametrize("flags", [[], ["-OO"]])
def test_it_runs_without_numba(built, processor, flags):
    script = f"libraries._processor = lambda: {processor!r}\n{CALL}\nimport sys; print('numba' in sys.modules)"
    assert python(built, script, *flags).stdout.split() == ["2.0", "False"]


@pytest.mark.parametrize(("name", "old", "new"), [("factors.py", "2.0", "3.0"), ("scaling.py", "FACTOR *", "FACTOR +")])
def test_a_library_of_other_source_is_not_loaded(built, name, old, new):
    text = (built / name).read_text()
    (built / name).write_text(text.replace(old, new))
    ran = python(built, CALL)
    (built / name).write_text(text)
    assert not ran.stdout and "install deltapsl again" in ran.stderr


@pytest.mark.parametrize("processor", PROCESSORS)
def test_a_model_is_solved_on_each_processor_and_without_docstrings(processor):
    model = Path(__file__).parents[2] / "rules_lib/collective_classification/model.json"
    script = f"""import deltapsl, deltapsl.native.libraries as libraries
libraries._processor = lambda: {processor!r}
print(deltapsl.Model.load({str(model)!r}).infer().report["status"])"""
    assert subprocess.check_output([sys.executable, "-OO", "-c", script], text=True) == "optimal\n"
