"""A run that fails while it writes leaves the earlier results whole."""

import json
import os
import resource
import signal
import subprocess
import sys

import pytest

from deltapsl.data.symbols import Symbols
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
