"""Learning does no harm on the labels that it holds back, and its losses have the right gradients."""

import copy

import numpy as np
import pytest

from benchmarks.stages import loaded, opened
from deltapsl import Model
from deltapsl.evaluation.evaluators import evaluators_of
from deltapsl.evaluation.scoring import Scorer
from deltapsl.inference.settings import Settings
from deltapsl.learning.holdout import held_back
from deltapsl.learning.loss import labels_of
from deltapsl.learning.registry import LEARNERS
from deltapsl.learning.split import Split
from deltapsl.learning.supervised import ERRORS, SupervisedLoss
from deltapsl.support.limits import OutOfTime
from tests.conftest import model, targets
from tests.learning.test_learning import CHAINED, NODES, signal_and_noise


def held(config, name="P"):
    """The keys of the labelled atoms that are held back."""
    spec = Model.from_config(config).spec
    database = (instance := loaded(spec, "learn")).database
    part = held_back(database, labels_of(database, instance.warnings, None), evaluators_of(spec, "learn"), 0.25, 0)
    keys = database.unknown[name].keys
    return set(map(tuple, database.symbols.texts(keys[:, part.has(name, keys)]).T.tolist()))


@pytest.mark.parametrize("method", LEARNERS)
def test_weights_that_lose_on_the_held_back_labels_are_not_kept(cli, method):
    honest = signal_and_noise()
    hidden, noise = held(honest), dict(honest["predicates"]["Noise/1"]["observations"])
    misleading = copy.deepcopy(honest)
    for row in misleading["predicates"]["P/1"]["truth"]:
        row[1] = noise[row[0]] if (row[0],) in hidden else row[1]
    won, lost = (Model.from_config(each).learn(method, steps=8).report for each in (honest, misleading))
    assert won["steps"] == lost["steps"] and len(hidden) == won["comparison"]["labels"] == 10
    assert won["comparison"]["kept"] == "learned" and won["weights"][0] > won["weights"][1]
    assert lost["comparison"]["kept"] == "written" and lost["weights"] == [1, 1]
    said = "MSE on the held-back labels (10): {before:.6f} before learning, {after:.6f} after; the written weights"
    assert said.format_map(lost["comparison"]) in cli("learn", misleading, "--method", method, "--steps", "8").err


def test_the_figures_are_those_of_inference_on_the_held_back_labels():
    config = signal_and_noise(CHAINED)
    hidden, truth = held(config), dict(config["predicates"]["P/1"]["truth"])
    learned = Model.from_config(config).learn(gap=1e-8)
    for field, built in (("before", Model.from_config(config)), ("after", learned.model)):
        errors = [(value - truth[key]) ** 2 for key, value in built.infer(gap=1e-8)["P"] if (key,) in hidden]
        assert learned.report["comparison"][field] == pytest.approx(np.mean(errors), rel=1e-2)


def test_the_evaluation_split_is_not_read(tmp_path):
    config = signal_and_noise()
    expected, unknown = Model.from_config(config).learn().rules, config["predicates"]["P/1"]
    for partition in ("targets", "truth"):
        unknown[partition] = {"learn": unknown[partition], "infer": [str(tmp_path / "absent.txt")]}
    assert Model.from_config(config).learn().rules == expected


def test_few_labels_are_not_split_and_a_holdout_of_0_compares_nothing():
    assert Model.from_config(signal_and_noise(labelled=12)).learn().report["comparison"]["on"] == "training labels"
    assert Model.from_config(signal_and_noise()).learn(holdout=0).report["comparison"] is None


def test_an_entity_is_held_back_whole():
    pairs, topics = [[a, b] for a in NODES[:9] for b in NODES[:9]], [[a, b] for a in NODES for b in "xyz"]
    hidden = held(model(["1: !P(A, B)"], P=targets(*pairs) | {"truth": pairs}))
    assert hidden == {(b, a) for a, b in hidden} and 15 < len(hidden) < 25
    labels = {"truth": topics[::3], "evaluations": ["CategoricalEvaluator"]}
    hidden = held(model(["1: !P(A, B)"], P=targets(*topics) | labels))
    assert len(hidden) == 3 * len({a for a, _ in hidden}) == 30


@pytest.mark.parametrize("method", ["squared-error", "perceptron"])
@pytest.mark.parametrize("kind", ["closed", "open", "categorical"])
def test_truth_that_lists_only_true_atoms_implies_the_false_ones(kind, method):
    rng, atoms = np.random.default_rng(1), [[node, topic] for node in NODES for topic in "xy"]
    is_true = np.eye(2)[rng.integers(2, size=40)].ravel()
    signal = [[*atom, value] for atom, value in zip(atoms, 0.35 + 0.3 * is_true)]
    noise = [[*atom, value] for atom, value in zip(atoms, rng.uniform(0.5, 1, 80))]
    unknown = {"open-world": True} if kind == "open" else targets(*atoms)
    unknown |= {"truth": [atom for atom, true in zip(atoms, is_true) if true]}
    unknown["evaluations"] = ["CategoricalEvaluator" if kind == "categorical" else "DiscreteEvaluator"]
    config = model(
        ["1: Signal(A, B) = P(A, B) ^2", "2: Noise(A, B) = P(A, B) ^2"], Signal=signal, Noise=noise, P=unknown
    )
    built = Model.from_config(config | {"options": {"eval.closetruth": kind != "categorical"}})
    before, after = (each.infer().report["metrics"][0]["value"] for each in (built, built.learn(method).model))
    assert before < 0.9 and after >= (0.99 if method == "squared-error" else before)


@pytest.mark.parametrize("error", ERRORS)
def test_the_gradient_of_an_error_agrees_with_finite_differences(error):
    instance = loaded(Model.from_config(signal_and_noise(CHAINED, 25)).spec, "learn")
    labels, scorer = (
        labels_of(instance.database, instance.warnings, None),
        Scorer([], instance.database, instance.warnings),
    )
    with opened(instance, Settings(gap=1e-8)) as new_inference:
        loss, none = SupervisedLoss(Split(new_inference(), labels, scorer, False), np.empty(0, int)), np.empty(0)
        weights, steps = np.array([1.0, 0.7, 0.5, 0.2, 0]), 1e-6 * np.eye(5)[:4]
        slopes = [
            (loss(error, weights + each, none).loss - loss(error, weights - each, none).loss) / 2e-6 for each in steps
        ]
        assert loss(error, weights, none).gradients.weights[:4] == pytest.approx(slopes, rel=1e-2)


def test_the_perceptron_runs_where_there_are_no_gradients(monkeypatch):
    config = model(["1: !P(A)", "2: P(A) >= 1"], P=targets("a") | {"truth": [["a", 0]]})
    report = Model.from_config(config).learn("SquaredError", discrete=True).report
    assert report["method"] == "perceptron" and "0-1 values have no gradient" in report["warnings"][0]
    monkeypatch.setattr("deltapsl.differentiation.held._ENTRIES_PER_ROW", 2**50)
    report = Model.from_config(signal_and_noise()).learn().report
    assert report["method"] == "perceptron" and "in memory" in report["warnings"][0]
    assert report["weights"][0] > 3 * report["weights"][1]


@pytest.mark.parametrize(("covered", "warns"), [(2000, False), (500, True)])
def test_run_warns_of_a_rule_that_applies_less_often_in_inference(cli, covered, warns):
    hints = [[str(node), 0.9] for node in range(2000)]
    unknown = targets(*(row[:1] for row in hints)) | {"truth": {"learn": hints}}
    predicates = {"Hint/1": {"observations": {"learn": hints, "infer": hints[:covered]}}, "P/1": unknown}
    finished = cli("run", {"rules": ["1: Hint(A) -> P(A) ^2", "1: !P(A) ^2"], "predicates": predicates})
    assert ("had 1 ground rules for each unknown in learning, and has 0.25" in finished.err) == warns
    assert finished.err.count("may predict worse") == warns


@pytest.mark.parametrize(("error", "stopped"), [(KeyboardInterrupt, "interrupted"), (OutOfTime, "time limit")])
def test_a_comparison_that_is_cut_short_does_not_pass_as_done(monkeypatch, error, stopped):
    def optimum(*_, **__):
        raise error

    monkeypatch.setattr(Split, "optimum", optimum)
    report = Model.from_config(signal_and_noise()).learn().report
    assert (report["stopped"], report["comparison"]) == (stopped, None) and "stopped before" in report["warnings"][0]
