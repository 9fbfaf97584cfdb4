"""Which labels learning goes by, and how it weighs them."""

import numpy as np
import pytest

from deltapsl import Model
from tests.conftest import model
from tests.learning.models import NODES, metric, rows, topics


def f1(built, is_true):
    said = np.array([value >= 0.5 for _, value in built.infer()["P"]])
    return 2 * (said & is_true).sum() / (said.sum() + is_true.sum())


def rare_class(rules):
    """The hint finds the true atoms. A stronger prior would lower the squared error, and lose them all."""
    rng, nodes, is_true = np.random.default_rng(0), list(map(str, range(600))), np.arange(600) % 40 == 0
    hints = np.where(is_true, rng.uniform(0.8, 1, 600), rng.uniform(0.2, 0.55, 600))
    return model(rules, Hint=rows(nodes, hints), P={"targets": rows(nodes), "truth": rows(nodes, 1.0 * is_true)})


@pytest.mark.parametrize("method", ["squared-error", "cross-entropy", "perceptron", "search"])
@pytest.mark.parametrize("lists_false", [True, False])
def test_a_rare_class_is_not_given_up_where_no_evaluator_is_named(method, lists_false):
    config, is_true = rare_class(["3: Hint(A) -> P(A) ^2", "1: !P(A) ^2"]), np.arange(600) % 40 == 0
    unknown = config["predicates"]["P/1"]
    unknown["truth"] = [row for row in unknown["truth"] if row[1] or lists_false]
    learned = (built := Model.from_config(config)).learn(method, steps=10)
    assert f1(built, is_true) == f1(learned.model, is_true) == 1
    assert (learned.report["comparison"]["metric"], learned.report["comparison"]["before"]) == ("F1", 1)
    assert any("lists only true atoms" in each for each in learned.report["warnings"]) != lists_false


@pytest.mark.parametrize("options", [{}, {"eval.closetruth": True}])
def test_a_rare_class_is_found_where_the_truth_lists_only_it(options):
    config, is_true = rare_class(["1: Hint(A) -> P(A) ^2", "3: !P(A) ^2"]), np.arange(600) % 40 == 0
    config["predicates"]["P/1"]["truth"] = [row[:1] for row in config["predicates"]["P/1"]["truth"] if row[1]]
    built = Model.from_config(config | {"options": options})
    assert (f1(built, is_true), f1(built.learn().model, is_true)) == (0, 1)


@pytest.mark.parametrize("method", ["squared-error", "perceptron"])
@pytest.mark.parametrize("kind", ["closed", "open", "categorical"])
def test_truth_that_lists_only_true_atoms_implies_the_false_ones(kind, method):
    evaluation = "CategoricalEvaluator" if kind == "categorical" else "DiscreteEvaluator"
    built = Model.from_config(topics(evaluation, kind == "open"))
    before, after = metric(built), metric(built.learn(method).model)
    assert before < 0.9 and after >= (0.99 if method == "squared-error" else before)


def test_a_sum_makes_a_category_and_leaves_unlabelled_entities_out():
    config = topics(None)
    config["rules"].append("P(A, +B) = 1 .")
    del config["predicates"]["P/2"]["truth"][30:]
    compared = Model.from_config(config).learn().report["comparison"]
    assert (compared["metric"], compared["labels"], compared["kept"]) == ("ACCURACY", 30, "learned")


def test_an_open_world_whose_truth_lists_only_true_atoms():
    """Both rules raise true atoms, but one raises four times as many false ones."""
    rules, true = ["1: Good(A) -> P(A) ^2", "2: Loose(A) -> P(A) ^2", "1: !P(A) ^2"], rows(NODES[:8])
    config = model(rules, Good=true, Loose=rows(NODES), P={"open-world": True, "truth": true})
    learned = Model.from_config(config).learn()
    assert "its other atoms count as false" in learned.report["warnings"][0]
    assert {node for node, value in learned.model.infer()["P"] if value >= 0.5} == set(NODES[:8])
