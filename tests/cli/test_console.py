"""Progress on a terminal and in a log."""

import contextlib
import json
import os
import pty
import re
import subprocess
import sys

import pytest

from tests.cli.test_cli import dense

CLEAR = "\r\033[K"
# Every change is shown, so that the test does not depend on how long the run takes.
SCRIPT = """
import sys
from deltapsl.cli import console, main
console._TERMINAL_SECONDS = console._LOG_SECONDS = 0
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def command(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(dense(8) | {"options": {"no.such.option": 1}}))
    flags = ["-o", tmp_path / "out", "--backend", "duckdb", "--grounding", "lazy"]
    return [sys.executable, "-c", SCRIPT, "infer", tmp_path / "model.json", *flags]


def on_terminal(command, columns=200):
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"COLUMNS": str(columns)}) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):  # this is how Linux tells that the other end is closed
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    assert process.returncode == 0
    return shown.decode().replace("\r\n", "\n")


def test_on_a_terminal_one_line_is_rewritten_and_then_cleared(command):
    shown = on_terminal(command)
    assert re.search(r"\033\[K\[\d+ s\] solve, round 2, [\d,]+ rows, gap \d", shown)
    # What stays on the screen is what follows the last clearing of each line.
    screen = [line.rpartition(CLEAR)[2] for line in shown.split("\n")]
    assert not [line for line in screen if re.search(r"\[\d+ s\]", line)]
    assert "no.such.option" in screen[0] and any(line.startswith("optimal: objective") for line in screen)


def test_the_line_is_cut_to_the_terminal_s_width(command):
    lines = [part for part in on_terminal(command, columns=20).split(CLEAR) if part.startswith("[")]
    assert max(map(len, lines)) == 19


def test_quiet_shows_nothing(command):
    assert on_terminal([*command, "--quiet"]) == ""


def test_a_log_gets_plain_lines(command):
    logged = subprocess.run(command, capture_output=True, check=True).stderr.decode()
    assert re.search(r"(?m)^\[\d+ s\] solve, round 2, ", logged)
    assert "\033" not in logged and "\r" not in logged
