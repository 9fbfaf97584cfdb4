"""Observations that were computed from the labels of the learning split."""

import numpy as np
import pytest

from deltapsl import Model
from tests.learning.models import metric, rows


def ratings(leaks):
    """A hint is a poor guess for a third of the targets. If it leaks, it is the label of each one in learning."""
    rng, sources = np.random.default_rng(0), {name: {} for name in ("Hint", "Signal", "Noise", "targets", "truth")}
    for phase in ("learn", "infer"):
        nodes, truth = [f"{phase}{at}" for at in range(900)], rng.random(900)
        hints = rows(nodes, truth) if leaks and phase == "learn" else rows(nodes[::3], rng.random(300))
        sources["Hint"][phase] = hints
        sources["Signal"][phase] = rows(nodes, rng.normal(truth, 0.2).clip(0, 1))
        sources["Noise"][phase] = rows(nodes, rng.random(900))
        sources["targets"][phase], sources["truth"][phase] = rows(nodes), rows(nodes, truth)
    predicates = {f"{name}/1": {"observations": sources.pop(name)} for name in ("Hint", "Signal", "Noise")}
    rules = ["1: Hint(A) -> P(A) ^2", "1: Signal(A) = P(A) ^2", "2: Noise(A) = P(A) ^2"]
    return {"rules": rules, "predicates": predicates | {"P/1": sources | {"evaluations": ["ContinuousEvaluator"]}}}


@pytest.mark.parametrize("method", ["squared-error", "perceptron", "bfgs", "search"])
def test_such_a_rule_keeps_its_share_and_the_others_are_learned(method):
    learned = (built := Model.from_config(ratings(leaks=True))).learn(method, steps=12)
    weights, (warning,) = learned.report["weights"], learned.report["warnings"]
    assert learned.report["held"] == [0] and weights[0] / sum(weights) == pytest.approx(0.25)
    assert "has 1 ground rules for each target in learning, and 0.33 in inference" in warning
    assert metric(learned.model) < 0.8 * metric(built)


def test_alike_phases_hold_no_rule():
    report = Model.from_config(ratings(leaks=False)).learn().report
    assert (report["held"], report["warnings"]) == ([], []) and report["weights"][0] < 0.15 * sum(report["weights"])


def test_learning_needs_no_data_for_inference(tmp_path):
    config = ratings(leaks=False)
    config["predicates"]["Hint/1"]["observations"]["infer"] = [str(tmp_path / "absent.txt")]
    report = Model.from_config(config).learn().report
    assert report["comparison"]["kept"] == "learned" and "has not looked for leaks" in report["warnings"][0]
