"""The losses' gradients against finite differences, and the stand-ins against the metrics that they stand for."""

from functools import partial

import numpy as np
import pytest

from deltapsl import Model
from deltapsl.learning.loss import Loss
from deltapsl.learning.supervised import ERRORS, SupervisedLoss, mean_error
from deltapsl.learning.surrogates import smooth_metric
from tests.learning.models import CHAINED, metric, signal_and_noise, split_of, topics, two_classes

METRICS = [
    *(("discrete", each) for each in ("F1", "ACCURACY", "POSITIVE_PRECISION", "NEGATIVE_RECALL")),
    *(("auc", each) for each in ("AUROC", "POSITIVE_AUPRC", "NEGATIVE_AUPRC")),
    ("continuous", "MAE"),
    ("categorical", "ACCURACY"),
    ("mrr", "MRR"),
]


def scored_by(evaluator, name, **sizes):
    is_ranked = evaluator in ("categorical", "mrr")
    config = topics(evaluator, names="xyz", **sizes) if is_ranked else two_classes(evaluations=[evaluator], **sizes)
    return config | {"options": {f"{evaluator}evaluator.representative": name}}


@pytest.mark.parametrize("labelled", [40, 25])
def test_the_gradient_of_the_paper_s_loss(labelled):
    with split_of(signal_and_noise(CHAINED, labelled), gap=1e-11) as split:
        loss, weights = Loss(split), np.array([1.0, 0.7, 0.5, 0.2, 0])
        found = loss(weights)
        for rule, step in enumerate(1e-3 * np.eye(5)[:4]):
            above, below = loss(weights + step), loss(weights - step)
            assert (above.loss - below.loss) / 2e-3 == pytest.approx(found.gradient[rule], abs=1e-4)
            slope = np.subtract(*np.subtract(above.energies, below.energies)) / 2e-3
            assert slope == pytest.approx(found.at_truth[rule] - found.at_optimum[rule], abs=1e-3)


@pytest.mark.parametrize("error", ERRORS)
def test_the_gradient_of_an_error(error):
    with split_of(signal_and_noise(CHAINED, 25), gap=1e-8) as split:
        loss = partial(SupervisedLoss(split, np.empty(0, int)), partial(mean_error, error, split), values=np.empty(0))
        weights, steps = np.array([1.0, 0.7, 0.5, 0.2, 0]), 1e-6 * np.eye(5)[:4]
        slopes = [(loss(weights + each).loss.value - loss(weights - each).loss.value) / 2e-6 for each in steps]
        assert loss(weights).gradients.weights[:4] == pytest.approx(slopes, rel=1e-2)


@pytest.mark.parametrize(("evaluator", "name"), METRICS)
def test_the_gradient_of_a_stand_in(evaluator, name):
    with split_of(scored_by(evaluator, name, count=100)) as split:
        rng, loss = np.random.default_rng(0), partial(smooth_metric, 0.15, split)
        x = rng.uniform(0.05, 0.95, split.instance.database.size)
        for way in rng.normal(size=(4, len(x))):
            slope = (loss(x + 1e-7 * way).value - loss(x - 1e-7 * way).value) / 2e-7
            assert loss(x).by_value @ way == pytest.approx(slope, rel=0.02, abs=2e-3)


@pytest.mark.parametrize(("evaluator", "name"), METRICS[:-1])
def test_a_narrow_stand_in_is_its_metric(evaluator, name):
    with split_of(scored_by(evaluator, name, count=400)) as split:
        x = np.random.default_rng(5).uniform(0, 0.7, split.instance.database.size)
        x[split.labels.atoms] += 0.3 * split.labels.values
        loss = (evaluator != "continuous") - split.scorer.primary(x)
        assert 0.03 < loss < 0.95 and smooth_metric(1e-4, split, x).value == pytest.approx(loss, abs=0.01)


@pytest.mark.parametrize(("evaluator", "name"), [METRICS[0], METRICS[4], *METRICS[-2:]])
def test_the_default_learner_raises_the_metric_as_far_as_a_search(evaluator, name):
    config = scored_by(evaluator, name)
    config["options"]["discreteevaluator.threshold"] = 0.3
    built = Model.from_config(config)
    default, searched = (metric(built.learn(each, holdout=0).model) for each in (None, "search"))
    assert default >= searched - 0.01 and default > metric(built) + 0.02


def test_the_perceptron_runs_where_there_are_no_gradients(monkeypatch):
    report = Model.from_config(two_classes(20)).learn("SquaredError", steps=2, discrete=True).report
    assert report["method"] == "perceptron" and "0-1 values have no gradient" in report["warnings"][0]
    monkeypatch.setattr("deltapsl.differentiation.held._ENTRIES_PER_ROW", 2**50)
    report = Model.from_config(signal_and_noise()).learn().report
    assert report["method"] == "perceptron" and "in memory" in report["warnings"][0]
    assert report["weights"][0] > 3 * report["weights"][1]
