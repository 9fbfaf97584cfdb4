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


def test_the_others_are_learned_as_if_it_were_not_there():
    config = ratings(leaks=True)
    beside, alone = (Model.from_config(config | {"rules": config["rules"][at:]}).learn().report for at in (0, 1))
    assert beside["weights"][1:] == pytest.approx(alone["weights"], rel=0.05)
    assert beside["comparison"]["before"] == pytest.approx(alone["comparison"]["before"], rel=1e-2)


def test_weights_that_do_not_go_with_a_held_rule_are_not_kept():
    """Together the first two rules outweigh the prior, as they should. Under a lighter prior, the hint alone would."""
    config = ratings(leaks=True)
    for name, partition, value in (("Hint", "observations", 1), ("Signal", "observations", 0.2), ("P", "truth", 0.2)):
        for row in config["predicates"][f"{name}/1"][partition]["learn"]:
            row[1] = value
    config["rules"] = ["2: Hint(A) -> P(A)", "1: Signal(A) -> P(A)", "2.5: !P(A)"]
    report = Model.from_config(config).learn().report
    assert report["comparison"]["after"] < report["comparison"]["before"] / 10
    assert (report["comparison"]["kept"], report["weights"]) == ("written", [2, 1, 2.5])


def test_alike_phases_hold_no_rule():
    report = Model.from_config(ratings(leaks=False)).learn().report
    assert (report["held"], report["warnings"]) == ([], []) and report["weights"][0] < 0.15 * sum(report["weights"])


def test_learning_needs_no_data_for_inference(tmp_path):
    config = ratings(leaks=False)
    config["predicates"]["Hint/1"]["observations"]["infer"] = [str(tmp_path / "absent.txt")]
    report = Model.from_config(config).learn().report
    assert report["comparison"]["kept"] == "learned" and "has not looked for leaks" in report["warnings"][0]
