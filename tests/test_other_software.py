"""What we rely on in pyparsing, HiGHS, the conic solvers, Soufflé, Dask, logging and Optuna."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from scipy.optimize import OptimizeResult

from deltapsl.solvers.discrete import milp
from deltapsl.solvers.discrete import solver as discrete
from tests.cli.test_cli import SMALL
from tests.conftest import BACKENDS, model, targets
from tests.learning.models import signal_and_noise
from tests.uneven_cases import keys


def script(folder, text, **variables):
    (folder / "script.py").write_text(text)
    command, environment = [sys.executable, "script.py"], os.environ | variables
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=200)
    assert ran.returncode == 0, ran.stderr
    return ran


def test_models_are_made_and_solved_in_many_threads(tmp_path):
    """In a new process, since pyparsing is most fragile on its first parse."""
    text = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import deltapsl

sys.setswitchinterval(1e-5)
together = threading.Barrier(8)

def solve(number):
    together.wait()
    made = deltapsl.Model([f"{number}: P{number}(+A) / |A| >= @Min[1, 2] ^2", f"1: !P{number}(A) ^2"])
    made.add_predicate(f"P{number}", 1, targets=["a"])
    return made.infer(backend="duckdb")[f"P{number}"].columns["value"][0]

print(*ThreadPoolExecutor(8).map(solve, range(1, 9)))
"""
    values = list(map(float, script(tmp_path, text).stdout.split()))
    assert values == pytest.approx([number / (number + 1) for number in range(1, 9)], abs=1e-3)


def test_another_grammar_s_whitespace_is_not_ours(tmp_path):
    text = """
import pyparsing
pyparsing.ParserElement.set_default_whitespace_chars(" ")
import deltapsl

made = deltapsl.Model("3: P(A) >=\\n\\t1 ^2\\n1: !P(A) ^2\\n")
made.add_predicate("P", 1, targets=["a"])
print(*made.infer(backend="duckdb")["P"].columns["value"])
"""
    assert float(script(tmp_path, text).stdout) == pytest.approx(0.75)


def test_the_api_leaves_the_settings_of_logging_and_optuna(tmp_path):
    (tmp_path / "a.ttl").write_text("<urn:a#B> a <http://www.w3.org/2002/07/owl#Class> .")
    text = f"""
import logging, os, optuna, distributed, rdflib, deltapsl
from deltapsl.rules_lib.ontologies import read_ontology

def settings():
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    own = {{each.name: (each.level, each.propagate, each.handlers[:], each.filters[:])
           for each in loggers if isinstance(each, logging.Logger)}}
    return {{name: each for name, each in own.items() if each != (0, True, [], [])}}, dict(os.environ)

optuna.logging.set_verbosity(optuna.logging.DEBUG)
logging.getLogger("deltapsl").setLevel(logging.INFO)
before = settings()
made = deltapsl.Model.from_config({json.dumps(signal_and_noise())})
made.learn("search", steps=3, backend="duckdb")
made.infer(backend="duckdb", cluster="local:1")
read_ontology("a.ttl")
print([name for old, new in zip(before, settings()) for name in old | new if old.get(name) != new.get(name)])
"""
    ran = script(tmp_path, text)
    assert (ran.stdout, ran.stderr) == ("[]\n", "")


def test_a_local_cluster_needs_no_main_guard(tmp_path):
    text = f"""
import deltapsl
print(*deltapsl.Model.from_config({SMALL}).infer(backend="duckdb", cluster="local:2")["P"].columns["value"])
"""
    ran = script(tmp_path, text)
    assert list(map(float, ran.stdout.split())) == pytest.approx([0.75, 0.3]) and not ran.stderr


@pytest.mark.parametrize("backend", BACKENDS)
def test_very_small_numbers_keep_their_digits(infer, backend):
    rules = ["Dose(A) = 1e15 * Trace(A) .", "Load(A) = 1e15 * Mass(A) ."]
    data = {"Trace": [["a", 1.234567e-16]], "Mass": [["a", 7.5e-19]], "Dose": targets("a"), "Load": targets("a")}
    run = infer(model(rules, **data), backend=backend)
    assert [run.value(name, "a") for name in ("Dose", "Load")] == pytest.approx([0.1234567, 7.5e-4], rel=1e-9)


@pytest.mark.parametrize("size", ["1e8", "1e15"])
def test_large_coefficients_in_a_0_1_program(infer, size):
    rules = [f"1: {size} * Red(A) + {size} * Blue(A) <= 2 ^2", "3: Red(A) >= 1"]
    run = infer(model(rules, Red=targets("a"), Blue=targets("a")), "--discrete")
    assert (run.code, set(run.values.values()), run.report["objective"]) == (0, {0}, 3)


@pytest.mark.parametrize(("status", "message"), [(2, "HiGHS Status 2: Model error"), (4, "HiGHS Status 4")])
def test_a_refusal_by_highs_is_no_clash(infer, monkeypatch, status, message):
    monkeypatch.setattr(discrete, "run_solver", lambda _name, _limits, solve, *arguments: solve(*arguments))
    monkeypatch.setattr(milp, "milp", lambda *_, **__: OptimizeResult(status=status, message=message, x=None))
    run = infer(model(["On(+A) = 1 ."], On=targets("a", "b")), "--discrete")
    assert run.code == 2 and message in run.err and "coefficient" in run.err


def slow_for_other_solvers(size=20_000):
    """A random graph, whose factors are dense."""
    rng, names = np.random.default_rng(0), keys(size)
    links = [[*names[one], *names[other]] for one, other in np.unique(rng.integers(size, size=(4 * size, 2)), axis=0)]
    rules = ["2: Edge(A, B) & In(A) -> !In(B)", "1: In(A) >= Worth(A)"]
    return model(rules, Edge=links, Worth=[[*name, rng.uniform(0.6, 1)] for name in names], In={"targets": names})


@pytest.mark.parametrize(
    ("flag", "number"),
    [
        ("--discrete", signal.SIGINT),
        ("--solver=clarabel", signal.SIGTERM),
        pytest.param("--solver=ecos", signal.SIGINT, marks=pytest.mark.slow),
    ],
)
def test_an_interrupt_stops_another_solver_at_once(infer, tmp_path, flag, number):
    infer(SMALL, flag)  # so that no child is busy compiling
    (tmp_path / "slow.json").write_text(json.dumps(slow_for_other_solvers()))
    command = [sys.executable, "-m", "deltapsl", "infer", "slow.json", "-o", "slow", "--backend", "duckdb", flag]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  (a background shell ignores it)
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        try:
            while not (busy := [each for each in psutil.Process(process.pid).children() if each.cpu_times().user > 3]):
                assert process.poll() is None
                time.sleep(0.05)
            process.send_signal(number)
            assert process.communicate(timeout=20)[1].endswith("deltapsl: interrupted\n")
        finally:
            process.kill()
    assert process.returncode == 128 + number and not busy[0].is_running() and not (tmp_path / "slow").exists()
