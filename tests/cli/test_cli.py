"""The commands as users run them: model files, outputs, limits and failures."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.conftest import BACKENDS, model, targets

SMALL = model(["3: C(A) -> P(A) ^2", "1: !P(A) ^2"], C=[["a"], ["it's", 0.4]], P=targets("a", ["it's"]))
VALUES = {("P", ("a",)): pytest.approx(0.75), ("P", ("it's",)): pytest.approx(0.3)}


def dense(size):
    """Transitivity over all pairs: size**3 ground rules."""
    pairs = [[str(a), str(b)] for a in range(size) for b in range(size)]
    rules = ["2: C(A, B) -> S(A, B)", "1: S(A, B) & S(B, X) -> S(A, X)", "0.5: !S(A, B)"]
    return model(rules, C=[[*pair, (at * 37 % 101) / 100] for at, pair in enumerate(pairs)], S=targets(*pairs))


def fake_souffle(folder, script):
    (folder / "bin").mkdir()
    (folder / "bin" / "souffle").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "bin" / "souffle").chmod(0o755)
    return f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"


def banner(version="2.5", bits=64):
    return f'[ "$1" = --version ] && printf "Version: {version}\\nWord size: {bits} bits\\n" && exit 0'


def test_the_report_and_the_summary(infer):
    run = infer(SMALL)
    report = run.report
    assert run.values == VALUES
    assert (report["status"], report["backend"], report["solver"]) == ("optimal", "built-in", "pdhg")
    assert report["objective"] == pytest.approx(0.87) == report["lower_bound"]
    assert report["gap"] < 1e-4 and report["max_violation"] == 0 and report["peak_memory_mb"] > 0
    assert {"load", "ground", "solve", "write", "total"} <= report["seconds"].keys()
    assert {"delta", "rules", "rows_added", "iterations"} <= report["rounds"][0].keys()
    assert "optimal" in run.err and "built-in" in run.err and not run.out


def test_without_a_folder_values_go_to_stdout(cli):
    run = cli("infer", SMALL, "--quiet")
    assert (run.out, run.err) == ("P('a') = 0.75\nP('it\\'s') = 0.3\n", "")


def test_stdout_is_rounded_and_files_are_not(cli, infer):
    thirds = model(["1: C(A) -> P(A) ^2", "2: !P(A) ^2"], C=[["a"]], P=targets("a"))
    assert cli("infer", thirds).out == "P('a') = 0.333333\n"
    assert (infer(thirds).folder / "P.txt").read_text() == "a\t0.333333333333333\n"


def test_yaml_lenient_json_and_the_older_pair(infer, tmp_path):
    files = {
        "c.txt": "a\t1\nit's\t0.4\n",
        "p.txt": "a\nit's\n",
        "m.psl": "3: C(A) -> P(A) ^2\n1: !P(A) ^2\n",
        "m.data": "predicates:\n  C/1: closed\n  p/1: [open, block]\nobservations: {C: c.txt}\ntargets: {P: [p.txt]}",
        "w.data": "predicates:\n  C/1: closed\n  P/1: open-world\nobservations:\n  C: c.txt\n",
        "m.yaml": "rules: m.psl\npredicates:\n C/1: {observations: [c.txt]}\n P: {arity: 1, targets: {infer: [p.txt]}}",
        "m.json": """{ # lenient
            'rules': ['3: C(A) -> P(A) ^2',], /* a */ "infer": {"rules": ["1: !P(A) ^2"]}, // b
            "learn": {"rules": ["9: !P(A)"]}, "options": {"admmreasoner.maxiterations": +05},
            "predicates": {"C": {"arity": 01, "observations": ["c.txt"]},
                           "P/1": {"targets": {"learn": [["z"]], "infer": ["p.txt"]}},},}""",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for name, *flags in (["m.yaml"], ["m.json"], *(["m.psl", "--data", tmp_path / f"{each}.data"] for each in "mw")):
        assert infer(tmp_path / name, *flags).values == VALUES


@pytest.mark.parametrize("backend", BACKENDS)
def test_ground_counts_and_lists(cli, tmp_path, backend):
    config = model(["2: C(A) -> P(A) ^2", "P(+A) <= 1 .", "1: P(A) >= C(A)"], C=[["a"]], P=targets("a", "b"))
    run = cli("ground", config, "-o", tmp_path / "ground.tsv", "--backend", backend)
    assert [line.split()[0] for line in run.out.splitlines()[1:]] == ["1", "1", "1", "3"]
    assert (tmp_path / "ground.tsv").read_text().splitlines() == [
        "Weight\tSquared?\tRule",
        "2.0\ttrue\t( ~( C('a') ) | P('a') )",
        ".\tfalse\t1.0 * P('a') + 1.0 * P('b') <= 1.0",
        "1.0\tfalse\t-1.0 * P('a') + 1.0 * C('a') <= 0.0",
    ]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_file_or_child(infer, tmp_path, number):
    infer(SMALL)
    (tmp_path / "tmp").mkdir()
    path = fake_souffle(
        tmp_path, f"{banner()}\necho $$ > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/pid; exec sleep 60"
    )
    command = [sys.executable, "-m", "deltapsl", "infer", tmp_path / "model.json", "-o", tmp_path / "second"]
    command += ["--backend", "souffle"]
    environment = os.environ | {"PATH": path, "TMPDIR": str(tmp_path / "tmp")}
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  (a background shell ignores it)
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        while not (tmp_path / "pid").exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(number)
        assert process.communicate()[1] == "deltapsl: interrupted\n"
    assert process.returncode == 128 + number
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert not os.listdir(tmp_path / "tmp") and not (tmp_path / "second").exists()


def test_an_interrupt_just_as_souffle_starts_leaves_no_child(infer, tmp_path, monkeypatch):
    started = []

    class Interrupted(subprocess.Popen):
        def __init__(self, command, **options):
            super().__init__(command, **options)
            if command[-1].endswith(".dl"):
                started.append(self)
                signal.raise_signal(signal.SIGTERM)

    monkeypatch.setenv("PATH", fake_souffle(tmp_path, f"{banner()}\nexec sleep 60"))
    monkeypatch.setattr(subprocess, "Popen", Interrupted)
    assert infer(SMALL, backend="souffle").code == 128 + signal.SIGTERM
    assert [each.returncode for each in started] == [-signal.SIGKILL]


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
def test_at_the_time_limit_the_report_says_how_far_the_values_are(infer, grounding):
    optimum = infer(dense(12)).report["objective"]
    run = infer(dense(12), "--time-limit", "0", "--grounding", grounding)
    assert (run.code, run.report["status"], len(run.values)) == (4, "time_limit", 144)
    assert run.report["lower_bound"] <= optimum <= run.report["objective"]
    assert run.report["gap"] > 1e-4


@pytest.mark.parametrize("backend", BACKENDS)
def test_results_repeat_exactly(infer, backend):
    assert infer(dense(32), backend=backend).values == infer(dense(32), backend=backend).values


def test_inference_imports_only_what_it_needs(infer, tmp_path):
    infer(SMALL)
    script = "import sys, deltapsl.cli as c; c.main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    command = [sys.executable, "-c", script, "infer", tmp_path / "model.json", "--backend", "duckdb"]
    modules = set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())
    assert "duckdb" in modules
    assert not modules & {"cvxpy", "scipy", "pandas", "numba", "networkx", "dask", "distributed"}
    assert not modules & {"deltapsl.learning.training", "deltapsl.grounding.listing", "deltapsl.backends.souffle"}
