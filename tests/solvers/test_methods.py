"""Gradient descent and sleeping rows, against Clarabel."""

import json

import pytest

from benchmarks.generators import generate
from deltapsl import Model
from deltapsl.solvers import gradient, working_set
from tests.cli.test_cli import dense


def assert_agrees(model, monkeypatch, owner, name):
    """The method `owner.name` must be the one that ends the first solve."""
    expected, method, found = model.infer(solver="clarabel", gap=1e-8), getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: found.append(method(*given)) or found[-1])
    result = model.infer(grounding="eager")
    assert found[0].objective == pytest.approx(expected.report["objective"], rel=1e-4)
    assert result.report["status"] == "optimal"
    assert result.report["lower_bound"] <= expected.report["objective"] * (1 + 1e-7)
    for each in expected:
        assert result[each].columns["value"] == pytest.approx(expected[each].columns["value"], abs=0.005)


@pytest.mark.parametrize("hard", ["Label(A, +C) = 1 .", "Label(A, +C) <= 0.8 .", "2 * Label(A, +C) >= 3 .", None])
@pytest.mark.parametrize("prior", ["0.05: !Label(A, C)", "0.3: Label(A, C) = 0.2"])
def test_gradient_descent_alone(tmp_path, monkeypatch, hard, prior):
    path = generate("classification", 150, tmp_path).model
    config = json.loads(path.read_text())
    config["rules"][-1:] = [prior, *filter(None, [hard])]
    config["predicates"]["Label/2"] |= {"observations": [], "targets": ["hidden.txt", "pairs.txt"]}
    known = (path.parent / "known.txt").read_text().splitlines()
    (path.parent / "pairs.txt").write_text("".join(line.rpartition("\t")[0] + "\n" for line in known))
    config["predicates"]["Hint/2"] = {"observations": ["known.txt"]}
    config["rules"].append("5: Hint(A, C) -> Label(A, C) ^2")
    assert_agrees(Model.from_config(config, path.parent), monkeypatch, gradient.Gradient, "run")


@pytest.mark.parametrize("ending", ["", " ^2", None])
def test_sleeping_rows(monkeypatch, ending):
    config = dense(22)
    config["rules"][0] = "2: C(A, B) -> S(A, B) ^2"
    config["rules"][1] = "S(A, B) & S(B, X) -> S(A, X) ." if ending is None else config["rules"][1] + ending
    config["rules"].append("0.2: !S(A, B) ^2")
    monkeypatch.setattr(working_set, "_LEAST_ROWS", 9000)
    monkeypatch.setattr(working_set, "_ROWS_PER_ATOM", 1)
    monkeypatch.setattr(working_set, "_MOST_AWAKE", 0.8)
    assert_agrees(Model.from_config(config), monkeypatch, working_set.WorkingSet, "solve")
