"""Learned weights are kept only where they beat the written ones, beyond the noise, on labels that they never saw."""

import numpy as np
import pytest

from deltapsl import Model
from deltapsl.learning.folds import everything
from deltapsl.learning.split import Split
from deltapsl.learning.verdict import verdict_of
from deltapsl.support.limits import OutOfTime
from tests.conftest import model, targets
from tests.learning.models import CHAINED, NODES, metric, rows, signal_and_noise, split_of, two_classes


def folds(config):
    """The keys of the atoms in each."""
    with split_of(config) as split:
        database, entities = split.instance.database, everything(split.scorer.leading, 0)
        found = entities.folds(entities.hashes_of_atoms(database)[split.listed.atoms], 0.25)
    keys = database.unknown["P"].keys
    return [set(map(tuple, database.symbols.texts(keys[:, each.has("P", keys)]).T.tolist())) for each in found]


def test_the_folds_share_out_whole_entities():
    pairs, topics = [[a, b] for a in NODES[:9] for b in NODES[:9]], [[a, b] for a in NODES for b in "xyz"]
    found = folds(model(["1: !P(A, B)"], P=targets(*pairs) | {"truth": pairs}))
    assert all(each == {(b, a) for a, b in each} and 15 < len(each) < 25 for each in found)
    assert sorted(list(key) for each in found for key in each) == sorted(pairs)
    labels = {"truth": topics[::3], "evaluations": ["CategoricalEvaluator"]}
    found = folds(model(["1: !P(A, B)"], P=targets(*topics) | labels))
    assert [(len(each), len({a for a, _ in each})) for each in found] == [(30, 10)] * 4


def test_the_figures_are_those_of_learning_without_each_fold_and_scoring_on_it():
    config, errors = signal_and_noise(CHAINED), []
    truth, report = dict(config["predicates"]["P/1"]["truth"]), Model.from_config(config).learn(gap=1e-8).report
    written = metric(Model.from_config(config))
    for fold in folds(config):
        config["predicates"]["P/1"]["truth"] = [[key, value] for key, value in truth.items() if (key,) not in fold]
        values = Model.from_config(config).learn(holdout=0, gap=1e-8).model.infer(gap=1e-8)["P"]
        errors += [(value - truth[key]) ** 2 for key, value in values if (key,) in fold]
    compared = report["comparison"]
    assert (compared["folds"], compared["labels"], compared["kept"]) == (4, 40, "learned")
    assert [compared["before"], compared["after"]] == pytest.approx([written, np.mean(errors)], rel=2e-2)


def test_the_noise_is_the_standard_error_of_the_gain():
    """With no more entities than groups, the jackknife of a mean is the textbook's formula."""
    with split_of(signal_and_noise(labelled=20)) as split:
        before, after = np.random.default_rng(2).random((2, 40))
        found = verdict_of(split, everything(split.scorer.leading, 0), before, after).metric
        gains = np.subtract(*(np.square(x[split.listed.atoms] - split.listed.values) for x in (before, after)))
    assert [found.after - found.before, found.noise] == pytest.approx([gains.mean(), gains.std(ddof=1) / 20**0.5])


@pytest.mark.parametrize("method", ["squared-error", "cross-entropy", "energy", "perceptron", "bfgs"])
def test_what_chance_alone_teaches_is_not_kept(cli, method):
    """The labels are drawn around the written weights' own values."""
    rng, names = np.random.default_rng(3), "BCDEFG"
    hints = rng.random((len(names), 40))
    truth = rows(NODES, (hints.mean(axis=0) + rng.normal(0, 0.15, 40)).clip(0, 1))
    predicates = {name: rows(NODES, each) for name, each in zip(names, hints)}
    config = model(
        [f"1: {each}(A) = P(A) ^2" for each in names], **predicates, P={"targets": rows(NODES), "truth": truth}
    )
    assert Model.from_config(config).learn(method, steps=8, holdout=0).report["weights"] != [1] * 6
    finished = cli("learn", config, "--method", method, "--steps", "8")
    assert "MSE on the held-back labels (40)" in finished.err and "the written weights are kept" in finished.err
    assert finished.out.count("1.0: ") == 6


def test_after_a_win_all_labels_are_learned_from():
    built = Model.from_config(signal_and_noise(CHAINED))
    errors = [metric(built.learn(holdout=share).model) for share in (0.5, 0)]
    assert errors[0] == pytest.approx(errors[1], rel=0.02) and errors[0] < metric(built) / 5


def test_a_plain_win_on_many_labels_needs_one_fold():
    config = two_classes(3000, evaluations=["ContinuousEvaluator"])
    compared = Model.from_config(config).learn().report["comparison"]
    assert (compared["folds"], compared["labels"], compared["kept"]) == (1, 750, "learned")


def test_one_label_keeps_the_written_weights_unless_nothing_is_to_be_compared():
    built = Model.from_config(signal_and_noise(labelled=1))
    compared, trusting = built.learn().report, built.learn(holdout=0).report
    assert compared["weights"] == [1, 1] != trusting["weights"] and "one labelled entity" in compared["warnings"][0]
    assert compared["comparison"] is trusting["comparison"] is None


def test_the_labels_of_inference_are_not_read(tmp_path):
    config = two_classes()
    expected = Model.from_config(config).learn()
    config["predicates"]["P/1"]["truth"]["infer"] = [str(tmp_path / "absent.txt")]
    found = Model.from_config(config).learn()
    assert (found.rules, found.calibration, found.report["warnings"]) == (expected.rules, expected.calibration, [])


@pytest.mark.parametrize(("error", "stopped"), [(KeyboardInterrupt, "interrupted"), (OutOfTime, "time limit")])
def test_weights_that_could_not_be_compared_are_not_kept(monkeypatch, error, stopped):
    def optimum(split, weights):
        if (weights != 1).any():
            raise error
        return np.zeros(40)

    monkeypatch.setattr(Split, "optimum", optimum)
    report = Model.from_config(signal_and_noise()).learn().report
    assert (report["stopped"], report["comparison"], report["weights"]) == (stopped, None, [1, 1])
    assert "stopped before" in report["warnings"][0]
