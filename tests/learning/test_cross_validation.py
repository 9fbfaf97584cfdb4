"""Scoring a model on one labelled table."""

import json

import numpy as np
import pytest

from deltapsl import Model
from deltapsl.learning.cross_validation import LabelledTable
from deltapsl.support.errors import Warnings
from tests.conftest import model
from tests.learning.models import CHAINED, NODES, RULES, rows, signal_and_noise, topics


def as_table(config):
    """With the truth as the observations, and no targets."""
    (unknown,) = (each for each in config["predicates"].values() if "truth" in each)
    unknown["observations"], _ = unknown.pop("truth"), unknown.pop("targets")
    return config


def test_each_observation_is_scored_once(cli, tmp_path):
    config = as_table(signal_and_noise())
    signal, noise, truth = (
        np.array(config["predicates"][f"{n}/1"]["observations"], float) for n in ("Signal", "Noise", "P")
    )
    run = cli("run", config, "--folds", "5", "-o", tmp_path / "out")
    report = json.loads((run.folder / "folds.json").read_text())
    assert [each["scored"] for each in report["folds"]] == [8] * 5
    assert report["written"]["mean"] == pytest.approx(np.square((signal + noise) / 2 - truth)[:, 1].mean(), rel=1e-3)
    assert report["written"]["spread"] == pytest.approx(np.std([each["written"] for each in report["folds"]], ddof=1))
    assert report["learned"]["mean"] < report["written"]["mean"] / 3
    assert "learned weights: mean {mean:.6f}, standard deviation {spread:.6f}".format_map(report["learned"]) in run.out
    assert Model.from_config(config).cross_validate(5) == report


@pytest.mark.parametrize(("rules", "labels"), [(RULES, 30), (CHAINED, 11)])
def test_learning_sees_no_label_of_the_fold_that_is_scored(rules, labels):
    def keys(spec, partition):
        return {key for source in spec.predicates["P"].sources_of(partition, "learn") for key in source.arrays[0]}

    table = LabelledTable(Model.from_config(as_table(signal_and_noise(rules))).spec, "P", 0, Warnings())
    for specs in map(table.specs, table.folds(4)):
        observed, taught, evidence, scored = (keys(spec, each) for spec in specs for each in ("observations", "truth"))
        assert evidence == observed | taught == set(NODES) - scored
        assert (len(scored), len(taught), len(observed)) == (10, labels, 30 - labels)


@pytest.mark.parametrize(("rules", "name"), [([], "F1"), (["P(A, +B) = 1 ."], "ACCURACY")])
def test_a_table_of_true_atoms_gets_its_false_ones(rules, name):
    config = as_table(topics(None, count=120))
    report = Model.from_config(config | {"rules": config["rules"] + rules}).cross_validate(3, hide="P")
    assert report["metric"] == name and report["written"]["mean"] < 0.9 < report["learned"]["mean"]


def test_links_are_hidden_one_by_one_and_ranked_in_an_open_world():
    """A link's two siblings lead to it, so it is found only while they are observed."""
    links = [[f"h{head}", f"t{head % 10}.{tail}"] for head in range(30) for tail in range(3)]
    alike = [[f"t{group}.{a}", f"t{group}.{b}"] for group in range(10) for a in range(3) for b in range(3) if a != b]
    rules = ["2: P(A, B) & Alike(B, C) -> P(A, C) ^2", "1: !P(A, B) ^2"]
    config = model(rules, Alike=alike, P={"observations": links, "evaluations": ["MRREvaluator"]})
    report = Model.from_config(config).cross_validate(5, steps=2)
    assert report["written"]["mean"] > 0.9 and sum(each["scored"] for each in report["folds"]) == 90


def test_labels_that_no_rule_can_tell_score_as_chance():
    rng, nodes = np.random.default_rng(0), list(map(str, range(300)))
    labels = {"observations": rows(nodes, rng.integers(2, size=300) * 1.0), "evaluations": ["AUCEvaluator"]}
    report = Model.from_config(model(["1: Noise(A) -> P(A)"], Noise=rows(nodes, rng.random(300)), P=labels))
    assert report.cross_validate(3)["learned"]["mean"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--folds", "1"], "at least 2"),
        (["--folds", "30", "--hide", "p"], "too few for 30 folds"),
        (["--folds", "3"], "name one with --hide"),
        (["--folds", "3", "--hide", "Sigal"], "did you mean SIGNAL"),
        (["--hide", "P"], "give --folds too"),
        (["--folds", "3", "--best"], "cannot go with --best"),
    ],
)
def test_what_cannot_be_scored(cli, flags, said):
    run = cli("run", model(RULES, **dict.fromkeys(("Signal", "Noise", "P"), rows(NODES))), *flags)
    assert run.code == 2 and said in run.err
