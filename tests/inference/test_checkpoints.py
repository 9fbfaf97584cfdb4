"""Going on from a checkpoint."""

import random
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from benchmarks.generators import generate
from deltapsl import InputError, Model
from deltapsl.learning.loss import Loss
from deltapsl.learning.supervised import SupervisedLoss
from tests.conftest import model, targets
from tests.learning.models import CHAINED, signal_and_noise


@pytest.mark.parametrize("where", [(), pytest.param(("--cluster", "local:2"), marks=pytest.mark.slow)])
def test_the_driver_killed_and_resumed(infer, tmp_path, where):
    case, saved = generate("entity-resolution", 3000, tmp_path), tmp_path / "saved"
    flags = ["--checkpoint", str(saved), *where]
    command = [
        sys.executable,
        "-m",
        "deltapsl",
        "infer",
        str(case.model),
        "-o",
        "killed",
        "--backend",
        "duckdb",
        *flags,
    ]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        while not (saved / "values.npz").exists() and process.poll() is None:
            time.sleep(0.005)
        assert process.poll() is None
        for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
            each.kill()
    assert not (tmp_path / "killed").exists()
    resumed, whole = infer(case.model, *flags).report, infer(case.model).report
    assert resumed["resumed"] and not whole["resumed"]
    assert resumed["objective"] == pytest.approx(whole["objective"], rel=1e-4)


def test_a_checkpoint_is_refused_if_anything_has_changed(infer, tmp_path):
    def run(weight=3, value=1.0):
        config = model([f"{weight}: C(A) -> P(A) ^2", "1: !P(A) ^2"], C=[["a", value]], P=targets("a"))
        return infer(config, "--checkpoint", tmp_path / "saved")

    assert not run().report["resumed"] and run().report["resumed"]
    assert "has changed" in run(weight=4).err and "has changed" in run(value=0.9).err
    path = tmp_path / "saved" / "values.npz"
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {"format": 3})
    assert "later deltapsl" in run().err
    path.write_bytes(path.read_bytes()[:100])
    assert "damaged" in run().err


@pytest.mark.parametrize(("method", "loss"), [("perceptron", Loss), (None, SupervisedLoss)])
def test_learning_goes_on_from_its_checkpoint(tmp_path, monkeypatch, method, loss):
    monkeypatch.setattr("deltapsl.inference.checkpoint._LEAST_SECONDS", 0)
    monkeypatch.setattr("deltapsl.inference.checkpoint._WORK_PER_SAVE", 0)
    learner, solve, solves = Model.from_config(signal_and_noise(CHAINED)), loss.__call__, []

    def counted(*arguments):
        solves.append(1)
        if len(solves) == 8:  # in the second fold
            raise KeyboardInterrupt
        return solve(*arguments)

    whole = learner.learn(method, steps=5).report
    monkeypatch.setattr(loss, "__call__", counted)
    first, again = (learner.learn(method, steps=5, checkpoint=tmp_path).report for _ in range(2))
    assert first["stopped"] == "interrupted" and again["steps"] == first["steps"]
    assert len(solves) == 1 + len(again["steps"]) + again["later_steps"]
    assert again["weights"] == pytest.approx(whole["weights"], rel=0.02)
    other = learner.learn(method, steps=2, seed=1, checkpoint=tmp_path).report["steps"]
    assert other[0]["loss"] != first["steps"][0]["loss"]


def test_a_damaged_checkpoint_is_refused_or_does_no_harm(tmp_path):
    config = model(["3: C(A) -> W(A) ^2", "1: !W(A) ^2"], C=[["a"], ["b"]], W={"arity": 1, "open-world": True})
    built, path, rng = Model.from_config(config), tmp_path / "values.npz", random.Random(0)
    values, whole, outcomes = list(built.infer(checkpoint=tmp_path)["W"]), path.read_bytes(), set()
    with np.load(path) as file:
        arrays = dict(file)
    changes = [{"created_W": np.int32([[7, 1]])}, {"values_W": np.zeros(1)}, {"values_W": np.full(2, np.nan)}]
    for trial in range(200):
        at = rng.randrange(len(whole))
        path.write_bytes(whole[:at] + rng.randbytes(rng.choice([1, 4])) + whole[at + rng.choice([1, 4, 900]) :])
        if trial < len(changes):
            np.savez(path, **arrays | changes[trial])
        try:
            assert list(built.infer(checkpoint=tmp_path)["W"]) == values and trial >= len(changes)
            outcomes.add("read")
        except InputError as error:
            outcomes.add(error.cause)
    assert outcomes == {"read", "this checkpoint is damaged"}
