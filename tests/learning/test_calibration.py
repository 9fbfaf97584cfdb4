"""Probabilities and decisions, from learning to the files that hold them."""

import json

import duckdb
import numpy as np
import pytest
from sklearn import metrics as sklearn

from deltapsl import InputError, Model
from deltapsl.evaluation.calibration import Curve
from tests.learning.models import signal_and_noise, topics, two_classes

CONFIG = two_classes(1000, evaluations=["AUCEvaluator"])
TRUTH = dict(CONFIG["predicates"]["P/1"]["truth"]["infer"])


@pytest.fixture(scope="module")
def learned():
    return Model.from_config(CONFIG).learn()


@pytest.fixture
def saved(learned, tmp_path):
    (tmp_path / "learned.psl").write_text(learned.rules)
    (tmp_path / "fitted.json").write_text(json.dumps(learned.calibration, indent=1))
    return "--rules", tmp_path / "learned.psl", "--calibration", tmp_path / "fitted.json"


def test_they_beat_the_values_on_new_data(learned):
    result = learned.model.infer(calibration=learned.calibration)
    nodes, values, probabilities, decisions = result["P"].columns.values()
    truth, (report,) = np.array([TRUTH[each] for each in nodes]), result.report["calibration"]
    losses = [sklearn.log_loss(truth, each) for each in (probabilities, values.clip(1e-3), 0 * values + truth.mean())]
    assert list(report["log_loss"].values()) == pytest.approx(losses, rel=0.02) and losses[0] < 0.8 * min(losses[1:])
    assert (np.diff(probabilities[values.argsort()]) >= 0).all()
    assert probabilities.mean() == pytest.approx(truth.mean(), abs=0.03)
    best = max(sklearn.f1_score(truth, values >= each) for each in np.arange(0.2, 0.5, 0.02))
    assert report["metrics"]["F1"] == pytest.approx(sklearn.f1_score(truth, decisions))
    assert report["metrics"]["F1"] > best - 0.03 > sklearn.f1_score(truth, values >= 0.5) + 0.2


def test_run_writes_what_learn_and_then_infer_write(cli, tmp_path):
    run = cli("run", CONFIG, "-o", tmp_path / "out", "--html", tmp_path / "page.html")
    assert "P, calibrated: F1 0." in run.err and "P: the best threshold is 0." in run.err
    assert all(each in (tmp_path / "page.html").read_text() for each in ("P: reliability", "precision against recall"))
    cli("learn", CONFIG, "-o", tmp_path / "own.psl")
    flags = "--rules", tmp_path / "own.psl", "--calibration", tmp_path / "own.calibration.json"
    assert cli("infer", CONFIG, *flags, "-o", tmp_path / "again").code == 0
    assert (run.folder / "learned.calibration.json").read_text() == flags[-1].read_text()
    assert (run.folder / "P.decisions.tsv").read_text() == (tmp_path / "again/P.decisions.tsv").read_text()
    assert json.loads(cli("evaluate", CONFIG, run.folder, "--json").out) == run.report["metrics"]


@pytest.mark.parametrize(("kind", "values"), [("tsv", "P.txt"), ("csv", "P.csv"), ("parquet", "P.parquet")])
def test_they_have_a_file_of_their_own(infer, learned, saved, kind, values):
    folder = infer(CONFIG, *saved, "--format", kind).folder
    table, beside = duckdb.sql(f"FROM '{folder}/P.decisions.{kind}'").fetchnumpy(), (folder / values).read_bytes()
    curve = Curve(**learned.calibration["predicates"]["P"])
    assert list(table) == ["arg1", "value", "probability", "decision"] and sorted(table["arg1"]) == sorted(TRUTH)
    assert table["probability"] == pytest.approx(curve(table["value"]))
    assert (table["decision"] == (table["value"] >= curve.threshold)).all() and table["decision"].dtype.kind == "i"
    infer(CONFIG, *saved[:2], "--format", kind)
    assert (folder / values).read_bytes() == beside and not list(folder.glob("*.decisions.*"))


def test_a_category_is_decided_by_the_best_value():
    learned = Model.from_config(config := topics(names="xyz")).learn()
    table = learned.model.infer(calibration=learned.calibration)["P"]
    chosen = [[node, topic] for node, topic, _, _, decision in table if decision]
    assert sorted(chosen) == sorted(config["predicates"]["P/2"]["truth"]) and learned.report["thresholds"] == {
        "P": None
    }


def test_ratings_and_labels_that_were_never_held_back_give_none():
    assert Model.from_config(signal_and_noise()).learn().calibration is None
    assert Model.from_config(two_classes()).learn(holdout=0).calibration is None


def test_other_weights_and_another_distance_are_refused(learned):
    with pytest.raises(InputError, match="other rules or weights"):
        Model.from_config(CONFIG).infer(calibration=learned.calibration)
    with pytest.raises(InputError, match="fitted to l1 values"):
        learned.model.infer(calibration=learned.calibration, discrete=True)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"format": 1', '"format": 9', "later deltapsl"),
        ('"format": 1,', '"format": 1', "fitted.json:3"),
        ('"values": [', '"values": [0.9,', "damaged"),
        ('"probabilities": [', '"probabilities": [NaN,', "damaged"),
        ('"P"', '"Q"', "no calibration of this model"),
    ],
)
def test_a_damaged_file_is_refused(infer, saved, old, new, said):
    saved[-1].write_text(saved[-1].read_text().replace(old, new))
    run = infer(CONFIG, *saved)
    assert run.code == 2 and said in run.err and not run.folder.exists()
