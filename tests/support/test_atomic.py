"""A run that fails while it writes leaves the earlier results whole."""

import json
import os
import resource
import signal
import subprocess
import sys

import pytest

from deltapsl.data.symbols import Symbols
from deltapsl.support.temporary import temporary_folder
from tests.conftest import model, targets

NODES = [[f"{at:06}"] for at in range(30_000)]


def two_files(value):
    """A.txt is written first, and is small. B.txt takes about 400 kB."""
    return model([f"1: A(X) = {value} ^2", f"1: B(X) = {value} ^2"], A=targets("a"), B=targets(*NODES))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def earlier(infer):
    return contents(infer(two_files(0.25)).folder)


def test_the_disk_fills_in_the_second_file(earlier, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(two_files(0.75)))
    command = [sys.executable, "-m", "deltapsl", "infer", "model.json", "-o", "out", "--backend", "duckdb"]

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=limit_files)
    assert ran.returncode == 2 and "cannot write out: File too large" in ran.stderr and "Traceback" not in ran.stderr
    assert contents(tmp_path / "out") == earlier


def test_an_interrupt_between_two_files(earlier, infer, monkeypatch):
    as_text, written = Symbols.lines_of, []

    def interrupted(symbols, keys, values):
        if written:
            raise KeyboardInterrupt
        written.append(as_text(symbols, keys, values))
        return written[0]

    monkeypatch.setattr(Symbols, "lines_of", interrupted)
    run = infer(two_files(0.75))
    assert (run.code, written) == (130, [b"a\t0.75\n"])
    assert contents(run.folder) == earlier


def test_an_interrupt_waits_until_all_files_are_in_place(earlier, infer, monkeypatch):
    move = os.replace

    def move_and_interrupt(source, target):
        move(source, target)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(os, "replace", move_and_interrupt)
    run = infer(two_files(0.75))
    assert run.code == 143
    now = contents(run.folder)
    assert now.keys() == earlier.keys() and all(now[name] != earlier[name] for name in now)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_file_keeps_its_mode_and_group(earlier, infer, tmp_path, mode):
    group = 1 if os.geteuid() == 0 else os.getegid()
    for file in (tmp_path / "out").iterdir():
        file.chmod(mode)
        os.chown(file, -1, group)
    files = list(infer(two_files(0.75)).folder.iterdir())
    assert {(each.stat().st_mode & 0o777, each.stat().st_gid) for each in files} == {(mode, group)}


def killed_at_move(number, folder):
    (folder / "model.json").write_text(json.dumps(two_files(0.75)))
    script = f"""import itertools, os, deltapsl.cli
move, count = os.replace, itertools.count()
os.replace = lambda *paths: os.kill(os.getpid(), 9) if next(count) == {number} else move(*paths)
deltapsl.cli.main(["infer", "model.json", "-o", "out"])"""
    assert subprocess.run([sys.executable, "-c", script], cwd=folder).returncode == -9


@pytest.mark.parametrize("has_report", [True, False])
@pytest.mark.parametrize("number", [1, 2])
def test_results_that_a_kill_has_mixed_are_refused(earlier, cli, tmp_path, number, has_report):
    if not has_report:
        (tmp_path / "out/report.json").unlink()
    killed_at_move(number, tmp_path)
    config = two_files(0.75)
    config["predicates"]["A/1"] |= {"truth": [["a"]], "evaluations": ["ContinuousEvaluator"]}
    for run in (cli("evaluate", config, tmp_path / "out"), cli("explain", tmp_path / "out", "A('a')")):
        assert run.code == 2 and "killed" in run.err


@pytest.mark.parametrize("runs", [1, 2], ids=["beside the folder", "within it"])
def test_the_next_run_removes_what_a_kill_left_and_nothing_else(infer, tmp_path, runs):
    for _ in range(runs):
        killed_at_move(1, tmp_path)
    (left,) = tmp_path.rglob(".deltapsl-*")
    (own := left.with_name(".deltapsl-projects")).mkdir()
    with temporary_folder(tmp_path / "out") as in_use:
        assert infer(two_files(0.25)).code == 0
        assert set(tmp_path.rglob(".deltapsl-*")) == {own, in_use.parent}
