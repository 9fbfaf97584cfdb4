"""Rows on disk give the values of rows in memory, within the limit, and leave nothing behind."""

import json
import os
import re
import resource
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from benchmarks.generators import generate
from deltapsl import InfeasibleError, Model
from tests.brute_force import World
from tests.cli.test_cli import dense
from tests.exact import answer_of
from tests.grounding.test_memory import all_violated
from tests.learning.models import CHAINED, signal_and_noise
from tests.random_models import random_model

LIMIT_MB = 170


@pytest.fixture
def page_out(monkeypatch):
    def from_now_on():
        monkeypatch.setattr("deltapsl.program.memory.MOST_PER_ATOM", 1 << 50)
        monkeypatch.setattr("deltapsl.program.ground_program._LEAST_PAGED", 1)

    return from_now_on


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Five million ground rules."""
    return generate("classification", 80_000, tmp_path_factory.mktemp("large")).model


def command(model, folder, limit_mb=LIMIT_MB):
    (folder / "scratch").mkdir(exist_ok=True)
    flags = ["-o", folder / "out", "--memory-limit", f"{limit_mb}MB", "--scratch", folder / "scratch"]
    return [sys.executable, "-m", "deltapsl", "infer", model, *flags]


@pytest.mark.parametrize("seed", range(16))
def test_random_models_reach_the_brute_force_optimum(page_out, seed):
    page_out()
    world = World(config := random_model(seed))
    if (optimum := world.optimum()) is None:
        with pytest.raises(InfeasibleError):
            Model.from_config(config).infer(grounding="eager")
        return
    result = Model.from_config(config).infer(grounding="eager")
    cost, violation = world.score({(name, row[:-1]): row[-1] for name in result for row in result[name]})
    assert cost == pytest.approx(optimum, rel=1e-4, abs=1e-7) and violation <= 1e-4 and result.report["scratch_mb"]


def test_linear_rows_keep_their_duals_on_disk(page_out):
    config = dense(20)
    expected = answer_of(Model.from_config(config))[1]["S"]
    page_out()
    result = Model.from_config(config).infer(grounding="eager")
    assert result.report["scratch_mb"]
    assert result["S"].columns["value"] == pytest.approx(expected, abs=0.005)


def test_learning(page_out):
    learner = Model.from_config(signal_and_noise(CHAINED, labelled=25))
    expected = learner.learn(steps=3, gap=1e-6).report["weights"]
    page_out()
    assert learner.learn(steps=3, gap=1e-6).report["weights"] == pytest.approx(expected, rel=0.02)


def test_the_whole_process_keeps_to_the_limit(large, tmp_path):
    subprocess.run([*command(large, tmp_path), "--grounding", "eager"], check=True)
    report, expected = json.loads((tmp_path / "out/report.json").read_text()), Model.load(large).infer()
    assert report["status"] == "optimal" and report["scratch_mb"] and report["peak_memory_mb"] <= LIMIT_MB
    values = np.loadtxt(tmp_path / "out/LABEL.txt")[:, 2]
    assert np.abs(values - expected["Label"].columns["value"]).max() <= 0.005
    assert not os.listdir(tmp_path / "scratch")


@pytest.mark.slow
def test_the_least_limit_that_is_accepted_is_kept(tmp_path):
    """The model's three million atoms take most of the memory."""
    model = generate("classification", 565_000, tmp_path).model

    def run(limit_mb):
        return subprocess.run(
            [*command(model, tmp_path, limit_mb), "--grounding", "eager"], capture_output=True, text=True
        )

    limit_mb = 340
    while short := re.search(r"need about (\d+) MB more", run(limit_mb).stderr):
        limit_mb += int(short[1]) + 1
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert report["status"] == "optimal" and 340 < report["peak_memory_mb"] <= limit_mb <= 420


def test_a_lazy_rule_that_outgrows_memory_goes_to_disk(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(all_violated(165)))
    subprocess.run([*command(tmp_path / "model.json", tmp_path), "--grounding", "lazy"], check=True)
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert report["ground_rules"] == 165**3 and "go to disk" in str(report["warnings"])
    assert np.loadtxt(tmp_path / "out/P.txt")[:, 1].min() >= 1 / 3 - 1e-4


def test_a_full_disk(large, tmp_path):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    ran = subprocess.run(command(large, tmp_path), preexec_fn=fill_disk, capture_output=True, text=True)
    assert ran.returncode == 2 and "--scratch" in ran.stderr and "Traceback" not in ran.stderr
    assert os.listdir(tmp_path) == ["scratch"] and not os.listdir(tmp_path / "scratch")


def test_a_disk_that_is_far_too_small_is_refused_early(infer, monkeypatch):
    monkeypatch.setattr("deltapsl.support.scratch.free_space", lambda folder: 0)
    limit = psutil.Process().memory_info().rss // 2**20 + 300
    run = infer(all_violated(2000), "--grounding", "eager", "--memory-limit", f"{limit}MB")
    assert run.code == 2 and all(each in run.err for each in ("model.json:3", "8e+09 ground rules", "--scratch"))


@pytest.mark.skipif(not psutil.LINUX, reason="it finds the file through /proc")
def test_a_killed_run_leaves_no_file(large, tmp_path):
    with subprocess.Popen(command(large, tmp_path)) as process:
        while str(tmp_path / "scratch") not in open(f"/proc/{process.pid}/maps").read():  # noqa: SIM115
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    assert os.listdir(tmp_path) == ["scratch"] and not os.listdir(tmp_path / "scratch")
