"""The choice of a backend, and Soufflé on queries that are large enough to be tuned."""

import pytest

from benchmarks.generators import classification, entity_resolution
from deltapsl import Model
from deltapsl.backends import auto
from tests.cli.test_cli import SMALL
from tests.conftest import model, needs_souffle

pytestmark = needs_souffle


def test_a_small_model_takes_souffle(infer):
    report = infer(SMALL, backend="auto").report
    assert report["backend"] == "souffle" and "too few" in report["backend_reason"]


def test_large_joins_take_duckdb(tmp_path):
    report = Model.load(classification(tmp_path, 5000).model).infer(gap=0.1).report
    assert report["backend"] == "duckdb" and "repays" in report["backend_reason"]
    assert "Soufflé ran" not in report["backend_reason"]


def test_rounds_that_add_up_move_to_duckdb(tmp_path, monkeypatch):
    monkeypatch.setattr(auto, "_DUCKDB_START", 0.03)
    names = Model.load(entity_resolution(tmp_path, 300).model)
    report, expected = names.infer().report, names.infer(backend="duckdb").report
    assert report["backend"] == "duckdb" and "Soufflé ran the first" in report["backend_reason"]
    assert report["objective"] == pytest.approx(expected["objective"], rel=1e-4)


def test_a_sum_that_souffle_cannot_express_takes_duckdb(infer):
    one, other = (", ".join(f"{letter}{at}" for at in range(9)) for letter in "AB")
    config = model([f"1: W({one}) + W({other}) - P(+X) <= 1.5 ^2"], W=[["a"] * 9], P={"targets": [["a"]]})
    run = infer(config, backend="auto")
    assert run.report["backend"] == "duckdb" and "more variables" in run.report["backend_reason"]
    assert run.value("P", "a") >= 0.49
