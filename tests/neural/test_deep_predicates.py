import json
import sys
from pathlib import Path

import numpy as np
import pytest

from deltapsl import InputError, Model
from deltapsl.compat import runtime
from tests.conftest import model, targets

NETWORK = """
import json, os
import numpy as np
import pslpython.deeppsl.model

class Softmax(pslpython.deeppsl.model.DeepModel):
    def note(self, options, *what):
        with open(os.path.join(options["relative-dir"], "calls"), "a") as file:
            print(json.dumps(what), file=file)

    def internal_init_model(self, application, options={}):
        self.note(options, "init", application, options["rate"])
        print("some chatter")
        self.path = os.path.join(options["relative-dir"], "saved.npy")
        self.weights = np.load(self.path) if os.path.exists(self.path) else np.array([[0.3, 0], [0, 0.2]])

    def internal_predict(self, data, options={}):
        self.note(options, "predict", len(data), options["learn"])
        odds = np.exp(data @ self.weights)
        self.last = odds / odds.sum(axis=1, keepdims=True)
        return self.last, {}

    def internal_fit(self, data, gradients, options={}):
        self.note(options, "fit", gradients.tolist())
        by_score = self.last * (gradients - (self.last * gradients).sum(axis=1, keepdims=True))
        self.weights -= float(options["rate"]) * data.T @ by_score

    def internal_save(self, options={}):
        self.note(options, "save")
        np.save(self.path, self.weights)
"""
FEATURES = np.random.default_rng(0).normal(size=(60, 2)).round(3)
CLASSES = (FEATURES[:, 0] > FEATURES[:, 1]).astype(int)  # the opposite of what the network starts with
RULES = ["2: Neural(A, C) = Label(A, C) ^2", "0.2: Link(A, B) & Label(A, C) -> Label(B, C) ^2", "Label(A, +C) = 1 ."]


def atoms(entities):
    return [[str(entity), str(each)] for entity in entities for each in (1, 0)]


def truth(entities):
    return [[*atom, float(CLASSES[int(atom[0])] == int(atom[1]))] for atom in atoms(entities)]


@pytest.fixture
def config(tmp_path):
    (tmp_path / "network.py").write_text(NETWORK)
    (tmp_path / "features.txt").write_text("".join(f"{at}\t{a}\t{b}\n" for at, (a, b) in enumerate(FEATURES)))
    options = {"model-path": "network.py::Softmax", "entity-data-map-path": "features.txt", "class-size": 2}
    options |= {"entity-argument-indexes": "0", "rate": 0, "learning::rate": 0.3}
    listed = {"learn": atoms(range(40)), "infer": atoms(range(59, 39, -1))}
    labels = {"learn": truth(range(40)), "infer": truth(range(40, 60))}
    predicates = {
        "Neural/2": {"type": "DeepPredicate", "targets": listed, "options": options},
        "Label/2": {"targets": listed, "truth": labels, "evaluations": ["CategoricalEvaluator"]},
        "Link/2": {"observations": {"learn": [["0", "1"], ["2", "5"]], "infer": [["40", "41"], ["42", "45"]]}},
    }
    return {"rules": RULES, "predicates": predicates, "options": {"gradientdescent.numsteps": 20}}


def calls(folder):
    return list(map(json.loads, (folder / "calls").read_text().splitlines()))


def first_predictions(entities):
    odds = np.exp(FEATURES * [0.3, 0.2])
    return [[*atom, odds[int(atom[0]), int(atom[1])] / odds[int(atom[0])].sum()] for atom in atoms(entities)]


@pytest.mark.parametrize("command", [("infer",), ("learn",), ("run",), ("--config",)])
def test_no_code_runs_unless_it_is_allowed(cli, config, tmp_path, command):
    (tmp_path / "network.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config["options"] |= {"allow-code": True, "allow_code": True}
    finished = cli(*command, config)
    assert finished.code == 2 and f"would run the code in {tmp_path / 'network.py'}" in finished.err
    assert "model.json:" in finished.err and "--allow-code" in finished.err
    checked = cli("check", config)
    assert checked.code == 0 and "needs --allow-code" in checked.out + checked.err
    assert cli("ground", config).code == 0 and not (tmp_path / "ran").exists()


def test_a_module_is_named_without_importing_its_package(infer, config, tmp_path):
    (tmp_path / "nets").mkdir()
    (tmp_path / "nets/__init__.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    (tmp_path / "nets/small.py").write_text(NETWORK.replace("pslpython", "deltapsl.compat"))
    config["predicates"]["Neural/2"]["options"]["model-path"] = "nets.small.Softmax"
    assert str(tmp_path / "nets/small.py") in infer(config).err and not (tmp_path / "ran").exists()
    assert infer(config, "--allow-code").code == 0 and (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "flags", [(), ("--grounding", "lazy"), pytest.param(("--cluster", "local:2"), marks=pytest.mark.slow)]
)
def test_inference_takes_the_predictions_as_observations(cli, infer, config, tmp_path, monkeypatch, flags):
    predictions = first_predictions(range(40, 60))
    links = config["predicates"]["Link/2"]["observations"]["infer"]
    expected = infer(
        model(RULES, Neural=predictions, Link=links, Label=targets(*atoms(range(40, 60)))), "--gap", "1e-8"
    ).values
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)  # as if pslpython were absent
    run = infer(config, "--allow-code", "--gap", "1e-8", *flags)
    assert run.values == pytest.approx(expected | {("NEURAL", tuple(row[:2])): row[2] for row in predictions}, abs=1e-4)
    assert calls(tmp_path) == [["init", "inference", "0"], ["predict", 20, False]] and not run.out
    assert json.loads(cli("evaluate", config, run.folder, "--json").out) == run.report["metrics"]
    explained = json.loads(cli("explain", run.folder, "Label(41, 0)", "--json").out)
    assert any("NEURAL" in each["rule"] for each in explained["up"] + explained["down"]) and len(calls(tmp_path)) == 2


@pytest.mark.parametrize("method", [None, "BinaryCrossEntropy", "Energy", "StructuredPerceptron"])
def test_each_learner_trains_the_network_through_the_rules(cli, config, tmp_path, method):
    assert cli("infer", config, "--allow-code", "-o", tmp_path / "out").report["metrics"][0]["value"] < 0.2
    (tmp_path / "calls").unlink()
    run = cli("run", config, "--allow-code", "-o", tmp_path / "out", *["--method", method] * bool(method))
    assert run.report["metrics"][0]["value"] >= 0.9 and run.report["learning"]["comparison"]["labels"] == 20
    made = calls(tmp_path)
    assert made[0] == ["init", "learning", "0.3"] and made[-3:-1] == [["save"], ["init", "inference", "0"]]
    before_fits = [made[at - 1] for at, call in enumerate(made) if call[0] == "fit"]
    assert before_fits == [["predict", 40, True]] * 20


@pytest.mark.parametrize("method", ["squared-error", "energy"])
def test_the_network_gets_the_gradient_of_the_summed_loss(cli, config, tmp_path, method):
    config["rules"] = [RULES[0], "1: !Label(A, C) ^2"]
    assert cli("learn", config, "--allow-code", "--method", method, "--steps", "1", "--holdout", "0").code == 0
    guessed, true = (
        np.array([row[2] for row in each(range(40))]).reshape(40, 2)[:, ::-1] for each in (first_predictions, truth)
    )
    expected = 2 * (2 / 3 * guessed - true) * 2 / 3 if method == "squared-error" else 2 * (guessed - true) * 2 / 3
    assert next(call[1] for call in calls(tmp_path) if call[0] == "fit") == pytest.approx(expected, abs=1e-3)


def test_validation_data_judges_and_a_search_trains_no_network(cli, config, tmp_path):
    for partition, rows in (("targets", atoms(range(40, 50))), ("truth", truth(range(40, 50)))):
        config["predicates"]["Label/2"][partition]["validation"] = rows
    assert "on the validation data (20)" in cli("learn", config, "--allow-code").err
    (tmp_path / "calls").unlink()
    assert "trains no network" in cli("learn", config, "--allow-code", "--method", "grid", "--steps", "3").err
    assert {call[0] for call in calls(tmp_path)} == {"init", "predict"}


def test_the_other_ways_in(cli, config, tmp_path):
    with pytest.raises(InputError, match="allow_code=True"):
        runtime.run(config, str(tmp_path))
    assert len(runtime.run(config, str(tmp_path), allow_code=True)["atoms"]) == 80
    assert cli("--config", config, "--allow-code", "-o", tmp_path / "out").report["metrics"][0]["value"] >= 0.9
    with pytest.raises(SystemExit):
        cli("--config", config, "--allow")
    with pytest.raises(InputError, match="cannot be kept between runs"):
        Model.from_config(config, tmp_path).open(allow_code=True)
    assert str(tmp_path) not in sys.path


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("network.py", "return self.last, {}", "return self.last", "gave no pair"),
        ("network.py", "return self.last, {}", "return self.last.T, {}", "the shape (2, 20), and not (20, 2)"),
        ("network.py", "return self.last, {}", "return self.last * np.nan, {}", "gave nan for NEURAL('40', '0')"),
        ("network.py", "return self.last, {}", "return odds, {}", "give values from 0 to 1"),
        ("network.py", "data @ self", "dta @ self", "network.py:19: internal_predict of NEURAL failed with NameError"),
        ("network.py", "import json, os", "import json os", "network.py:2: loading network.py failed with SyntaxError"),
        ("network.py", "class Softmax", "class Other", "has no DeepModel called Softmax"),
        ("features.txt", "\n3\t", "\n3\tx", "features.txt:4: a feature is no number: 'x"),
        ("features.txt", "\n3\t", "\n3\t1\t", "features.txt:4: this line has 4 cell(s), and not 3"),
        ("features.txt", "\n3\t", "\n2\t", "features.txt:4: this entity repeats the one on line 3"),
        ("features.txt", "\t", ",", "no line here is for a target of NEURAL"),
        (
            "model.json",
            '"class-size": 2',
            '"class-size": 3',
            "only some of its classes: NEURAL('40', '2') is no target",
        ),
        ("model.json", '"class-size": 2', '"classes": 2', "lacks the option class-size"),
        ("model.json", 'indexes": "0"', 'indexes": "0,1"', "has 1 argument(s) before its class"),
        ("model.json", "network.py::", "netwrk.py::", "there is no file"),
        ("model.json", "features.txt", "feature.txt", "cannot read"),
    ],
)
def test_bad_networks_and_maps(infer, config, tmp_path, file, old, new, said):
    (tmp_path / "model.json").write_text(json.dumps(config, indent=1))
    Path(tmp_path, file).write_text(Path(tmp_path, file).read_text().replace(old, new))
    finished = infer(tmp_path / "model.json", "--allow-code")
    assert finished.code == 2 and said in finished.err and "fix:" in finished.err and not finished.folder.exists()
