"""What earlier releases wrote. `stored/N` has format version N, from the models beside it; never write it anew."""

import json
import shutil
from pathlib import Path

import pytest

from deltapsl import Model
from deltapsl.learning.supervised import SupervisedLoss


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parents[1] / "stored", tmp_path / "stored"))
    return Path("1")


def test_results_are_evaluated_and_explained(cli, stored):
    report = json.loads((stored / "results/report.json").read_text())
    (scored,) = json.loads(cli("evaluate", "model.json", stored / "results", "--json").out)
    assert scored["metrics"] == pytest.approx(report["metrics"][0]["metrics"])
    explained = json.loads(cli("explain", stored / "results", "Same(b, a)", "--json", "--backend", "duckdb").out)
    assert explained["value"] == 0.299571412884347 and explained["up"]


def test_csv_results_keep_the_spaces_of_ids_that_were_not_quoted(cli, stored):
    (scored,) = json.loads(cli("evaluate", "spaced.json", stored / "spaced", "--json").out)
    assert scored["value"] == pytest.approx(0.25**2 / 3)


def test_the_report_keeps_every_field(infer, stored):
    old, new = json.loads((stored / "results/report.json").read_text()), infer("model.json").report
    assert new["objective"] == pytest.approx(old["objective"], rel=1e-4)
    for before, now in [(old, new), *((old[name][0], new[name][0]) for name in ("rounds", "rules", "metrics"))]:
        assert {name: type(value) for name, value in before.items()}.items() <= {
            name: type(value) for name, value in now.items()
        }.items()


def test_inference_goes_on_from_a_checkpoint(infer, stored):
    run = infer("model.json", "--checkpoint", stored / "checkpoint", "--time-limit", "0")
    assert run.report["resumed"] and not run.report["warnings"]
    assert run.value("Same", "c", "b") == pytest.approx(0.1331, abs=1e-3)


def test_learning_goes_on_from_the_weights_that_a_checkpoint_had_reached(stored):
    for _ in range(2):  # the second run reads what the first has saved
        report = Model.load("model.json").learn(steps=3, checkpoint=stored / "checkpoint").report
        assert report["steps"][0]["weights"] == pytest.approx([3.093749, 1.941787, 1.448228, 0.895407, 0.620829])
        assert report["method"] == "squared-error" and len(report["steps"]) > 1


def test_learning_repeats_no_step_that_was_saved_under_a_holdout(stored, monkeypatch):
    measured, measure = [], SupervisedLoss.__call__
    monkeypatch.setattr(SupervisedLoss, "__call__", lambda *given: measured.append(given) or measure(*given))
    fresh, count = Model.load("model.json").learn(steps=3, holdout=0).report, len(measured)
    report = Model.load("model.json").learn(steps=3, holdout=0, checkpoint=stored / "holdout").report
    assert len(measured) == 2 * count - 1  # it has saved one, on all of its three labels
    assert report["weights"] == pytest.approx(fresh["weights"], rel=1e-3)


def test_a_calibration_gives_its_probabilities(stored):
    """Its map runs from 1/6 at the value 0.1 to 5/6 at 0.7."""
    table = Model.load("decided.json").infer(calibration=stored / "learned.calibration.json")["P"]
    assert table.columns["probability"] == pytest.approx([1 / 6, 1 / 6, 5 / 6, 5 / 6, 1 / 2], abs=1e-3)
    assert table.columns["decision"][:4].tolist() == [0, 0, 1, 1]


def test_a_checkpoint_from_before_blank_texts_were_corrected_is_a_start(infer, stored):
    run = infer("names.json", "--checkpoint", stored / "names")
    assert run.report["resumed"] and "read some data otherwise" in run.err
    assert [run.value("Same", *pair) for pair in ("ab", "cd")] == pytest.approx([0.75, 0])
    Path("names.json").write_text(Path("names.json").read_text().replace("3:", "4:"))
    assert "has changed since" in infer("names.json", "--checkpoint", stored / "names").err


def test_a_state_with_tuned_functions_is_of_the_same_model(infer, stored):
    fresh, run = infer("tuned.json").values, infer("tuned.json", "--state", stored / "tuned")
    assert run.report["changes"]["facts"] == {} and run.report["changes"]["ground_rules"]["removed"] == 0
    assert not run.report["warnings"] and run.values == pytest.approx(fresh, abs=5e-3)


@pytest.mark.parametrize("version", "12")
def test_a_run_goes_on_from_a_state(infer, stored, version):
    stored = stored.with_name(version)
    unchanged = infer("nightly.json", "--state", stored / "state").report
    assert unchanged["changes"]["facts"] == {} and unchanged["changes"]["ground_rules"]["removed"] == 0
    assert not unchanged["warnings"]
    Path("nightly.json").write_text(Path("nightly.json").read_text().replace("elm", "oaky"))
    fresh = infer("nightly.json", "--gap", "1e-7").values
    run = infer("nightly.json", "--state", stored / "state", "--gap", "1e-7")
    assert run.report["changes"]["facts"] == {"NAME": {"added": 1, "removed": 1, "changed": 0}}
    assert run.values == pytest.approx(fresh, abs=2e-3) and run.value("Same", "d", "a") > 0.1
