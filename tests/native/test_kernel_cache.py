"""Compiled kernels, under upgrades and under the user's settings for Numba."""

import os
import subprocess
import sys

import pytest

from deltapsl.native.machine_code import features_for

MODULE = """
from deltapsl.native import F64, helper, kernel

FACTOR = {factor}

@helper
def _scaled(value: float) -> float:
    return FACTOR * value

@kernel
def first_scaled(values: F64) -> float:
    return _scaled(values[0])
"""
CALL = "print(scaling.first_scaled(numpy.ones(1)))"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "scaling.py").write_text(MODULE.format(factor=2.0))

    def run(script, **variables):
        variables |= {"DELTAPSL_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", f"import numpy, scaling\n{script}"]
        ran = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        return float(ran.stdout), ran.stderr

    return run


def test_an_upgrade_under_a_running_process_stores_no_stale_code(python):
    upgrade = f"open('scaling.py', 'w').write({MODULE.format(factor=3.0)!r})"
    assert python(f"{upgrade}\n{CALL}")[0] == 2
    assert python(CALL) == (3, "")


@pytest.mark.parametrize("setting", [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_OPT": "0"}], ids=str)
def test_the_user_s_settings_for_numba_are_not_ours(python, setting):
    assert python(CALL, **setting) == (2, "")


def test_plain_numba_takes_over_if_its_private_option_goes(python, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import deltapsl.native.compiler as c\nc._WITHOUT_RUNTIME['_no_such_option'] = False\n"
    )
    value, said = python(CALL, PYTHONPATH=str(tmp_path), NUMBA_DISABLE_JIT="1")
    assert value == 2 and "plain Numba" in said and "Traceback" not in said


def test_the_x86_flag_goes_to_x86_alone():
    assert features_for("x86_64-unknown-linux-gnu") == "+prefer-no-gather"
    assert features_for("aarch64-unknown-linux-gnu") == features_for("arm64-apple-darwin") == ""
