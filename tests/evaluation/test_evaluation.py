"""The evaluators against scikit-learn."""

import numpy as np
import pytest
from sklearn import metrics as sklearn

from deltapsl.evaluation import metrics
from tests.conftest import model, targets


@pytest.mark.parametrize("seed", range(10))
def test_metrics_agree_with_scikit_learn(seed):
    predicted, truth = np.random.default_rng(seed).random((2, 60)).round(1)  # with ties
    yes, said = truth >= 0.4, predicted >= 0.4
    precision, recall, f1, _ = sklearn.precision_recall_fscore_support(yes, said)
    expected = [sklearn.accuracy_score(yes, said), f1[1], precision[1], recall[1], precision[0], recall[0]]
    assert list(metrics.discrete(predicted, truth, 0.4).values()) == pytest.approx(expected)

    errors = (sklearn.mean_absolute_error, sklearn.mean_squared_error, sklearn.root_mean_squared_error)
    assert list(metrics.continuous(predicted, truth).values()) == pytest.approx(
        [each(truth, predicted) for each in errors]
    )

    curves = (sklearn.precision_recall_curve(*each) for each in ((truth > 0.5, predicted), (truth <= 0.5, -predicted)))
    expected = [sklearn.roc_auc_score(truth > 0.5, predicted), *(sklearn.auc(r, p) for p, r, _ in curves)]
    assert list(metrics.ranking(predicted, truth, 0.5).values()) == pytest.approx(expected)


@pytest.mark.parametrize(("truth", "area"), [([], 0), ([0, 0], 0), ([1, 1], 1)])
def test_ranking_with_one_class_or_none(truth, area):
    assert metrics.ranking(np.linspace(0, 1, len(truth)), np.array(truth), 0.5)["AUROC"] == area


@pytest.mark.parametrize(
    ("options", "open_world", "errors", "unmatched"),
    [
        ({"eval.closetruth": False}, False, [0.1], 1),
        ({"eval.closetruth": False, "eval.includeobs": True}, False, [0.1, 0.5], 1),
        ({"eval.closetruth": True}, False, [0.1, 0.3], 1),
        ({}, False, [0.1, 0.3], 1),
        ({"eval.closetruth": False}, True, [0.1, 1], 0),
        ({"eval.closetruth": True}, True, [0.1, 1, 0.3], 0),
        ({}, True, [0.1, 1, 0.3], 0),
    ],
)
def test_which_pairs_are_scored(infer, options, open_world, errors, unmatched):
    unknown = {"observations": [["o", 0.5]], "truth": [["a"], ["o"], ["z"]], "evaluations": ["ContinuousEvaluator"]}
    unknown |= {"open-world": True} if open_world else targets("a", "b")
    config = model(["9: C(A) -> P(A)", "1: !P(A)"], C=[["a", 0.9], ["b", 0.3]], P=unknown) | {"options": options}
    (found,) = (run := infer(config)).report["metrics"]
    assert ("lists only true atoms, so its other atoms count as false" in run.err) == (not options)
    assert (found["scored"], found["unmatched_truth"]) == (len(errors), unmatched)
    assert found["metrics"]["MAE"] == pytest.approx(np.mean(errors))


@pytest.mark.parametrize(("include", "accuracy"), [(False, 1 / 3), (True, 2 / 3)])
def test_categorical_counts_observed_truth_as_misses_unless_included(infer, include, accuracy):
    evidence = [["a", "x", 0.9], ["a", "y", 0.2], ["b", "x", 0.6], ["b", "y", 0.5]]
    unknown = targets("ax", "ay", "bx", "by") | {
        "observations": [["o", "x"]],
        "truth": [["a", "x"], ["b", "y"], ["o", "x"]],
    }
    config = model(["1: C(A, B) = P(A, B)"], C=evidence, P=unknown) | {"options": {"eval.includeobs": include}}
    assert infer(config, "--eval", "CategoricalEvaluator").report["metrics"][0]["value"] == pytest.approx(accuracy)


def test_evaluate_refuses_another_model_s_results(infer, cli):
    folder = infer(model(["1: !P(A)"], P=targets("a"))).folder
    run = cli("evaluate", model([], P=targets("b") | {"truth": [["b"]]}), folder, "--eval", "auc")
    assert run.code == 2 and "not the targets of P" in run.err
