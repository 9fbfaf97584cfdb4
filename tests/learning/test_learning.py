import json
from itertools import pairwise, product

import numpy as np
import pytest

from deltapsl import Model
from deltapsl.grammar.reader import read_rules
from deltapsl.learning.registry import LEARNERS
from deltapsl.learning.task import Task
from tests.brute_force import World
from tests.conftest import MOSTLY_BUILT_IN, model, targets
from tests.learning.models import CHAINED, NODES, RULES, metric, signal_and_noise


@pytest.fixture
def learn(cli, tmp_path):
    def run(config, *flags):
        finished = cli("learn", config, "-o", tmp_path / "learned.psl", *flags)
        report = tmp_path / "learned.report.json"
        return finished, json.loads(report.read_text()) if report.exists() else None

    return run


@pytest.mark.parametrize("backend", MOSTLY_BUILT_IN)
@pytest.mark.parametrize(("labelled", "method"), [(40, "perceptron"), (25, "perceptron"), (25, "squared-error")])
def test_lazy_eager_and_open_world_reach_the_same_loss(learn, backend, labelled, method):
    losses = []
    for open_world, grounding in ((False, "eager"), (False, "lazy"), (True, "lazy")):
        flags = ("--grounding", grounding, "--backend", backend, "--steps", "4", "--gap", "1e-7", "--method", method)
        losses.append(
            [step["loss"] for step in learn(signal_and_noise(CHAINED, labelled, open_world), *flags)[1]["steps"]]
        )
    assert losses[0][-1] < losses[0][0]
    assert losses[1] == pytest.approx(losses[0], abs=1e-3) and losses[2] == pytest.approx(losses[0], abs=1e-3)


@pytest.mark.parametrize("method", LEARNERS)
@pytest.mark.parametrize("signal_weight", [1, 0])
def test_each_learner_favours_the_signal_and_halves_the_error(learn, infer, tmp_path, method, signal_weight):
    before = infer(signal_and_noise()).report["metrics"][0]["metrics"]["RMSE"]
    config = signal_and_noise([f"{signal_weight}{RULES[0][1:]}", RULES[1]])
    _, report = learn(config, "--method", method, "--steps", "30")
    assert report["weights"][0] > 3 * report["weights"][1] >= 0
    assert infer(config, "--rules", tmp_path / "learned.psl").report["metrics"][0]["metrics"]["RMSE"] < before / 2


def test_one_seed_gives_one_result_and_search_loses_nothing(learn):
    config = signal_and_noise(["1000: Signal(A) = P(A) ^2", "0.001: Noise(A) = P(A) ^2"])
    one, again, other = (learn(config, "--method", "search", "--steps", "6", "--seed", seed)[1] for seed in "112")
    assert one["steps"] == again["steps"] != other["steps"]
    scores = {tuple(step["weights"]): step["score"] for step in one["steps"]}
    assert scores[tuple(one["weights"])] >= scores[1000, 0.001]


def test_the_learned_file_is_the_user_s_own(learn, tmp_path):
    text = "# why\n1 : Signal(A) = P(A) ^2 // 1: kept\n\nP(A)<=1.\n/* 2 */ 2e0:Noise(A)\n  = P(A) ^2\n-0.1: !P(A)\n"
    (tmp_path / "rules.psl").write_text(text)
    _, report = learn(signal_and_noise() | {"rules": "rules.psl"})
    first, second, third = report["weights"]
    written = (tmp_path / "learned.psl").read_text()
    assert written == text.replace("\n1 :", f"\n{first!r} :").replace("2e0", repr(second)).replace("-0.1", repr(third))
    assert [each.rule.weight for each in read_rules(written)] == [first, None, second, third] and third < 0


def test_run_learns_on_one_split_and_scores_another(cli, tmp_path):
    config = signal_and_noise()
    unknown = config["predicates"]["P/1"]
    for partition in ("targets", "truth"):
        rows = unknown[partition]
        unknown[partition] = {"learn": rows[:15], "validation": rows[15:25], "infer": rows[25:]}
    config |= {"options": {"runtime.learn.method": "org.linqs.Energy", "gradientdescent.numsteps": 7}}
    run = cli("run", config, "-o", tmp_path / "out")
    assert run.report["learning"]["method"] == "energy" and "MSE on the validation data (10)" in run.err
    assert {key for _, (key,) in run.values} == set(NODES[25:])
    assert [step["validation"] < 0 for step in run.report["learning"]["steps"]] == [True] * 7
    assert run.report["metrics"][0]["metrics"]["RMSE"] < 0.08
    assert json.loads(cli("evaluate", config, run.folder, "--json").out) == run.report["metrics"]
    assert "RMSE" in cli("evaluate", config, run.folder).out
    assert cli("infer", config, "--rules", run.folder / "learned.psl").out == cli("run", config).out


def test_an_interrupt_or_a_time_limit_keeps_the_best_so_far(learn, monkeypatch):
    finished, report = learn(signal_and_noise(CHAINED), "--time-limit", "0")
    assert (finished.code, report["stopped"], report["weights"]) == (4, "time limit", [1, 1, 0.5, 0.2])
    expected = learn(signal_and_noise())[1]["steps"][2]["weights"]

    def record(task, *arguments, **measures):
        if len(task.steps) == 3:
            raise KeyboardInterrupt
        task.steps.append({"weights": []})

    monkeypatch.setattr(Task, "record", record)
    finished, report = learn(signal_and_noise())
    assert (finished.code, report["stopped"], report["weights"]) == (130, "interrupted", expected)


@pytest.mark.parametrize(
    ("unknown", "flags", "said"),
    [
        ({}, (), "no truth"),
        ({"truth": [["z"]]}, (), "matches a target"),
        ({"truth": [["a", 0.5]]}, ("--discrete",), "truth of 0 or 1"),
        ({"truth": [["a"]]}, ("--method", "bgfs"), "did you mean bfgs"),
        ({"truth": [["a"]]}, ("--holdout", "25"), "give a share"),
    ],
)
def test_what_cannot_be_learned(learn, unknown, flags, said):
    finished, report = learn(model(["1: !P(A)"], P=targets("a") | unknown), *flags)
    assert (finished.code, report) == (2, None) and said in finished.err


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
@pytest.mark.parametrize(
    ("hard", "keys"),
    [(["P(+A) <= 1 ."], "ab"), (["P(+A) <= 1 ."], "abc"), (["P('a') <= P('c') .", "P('c') + P('b') <= 1 ."], "abc")],
)
def test_truth_that_breaks_a_hard_rule_is_a_warning(learn, hard, keys, grounding):
    config = model(["1: !P(A) ^2", "1: P(A) >= 1 ^2", *hard], P=targets(*keys) | {"truth": [["a"], ["b"]]})
    finished, _ = learn(config, "--grounding", grounding, *["--method", "perceptron"] * (keys == "abc"))
    assert finished.code == 0 and "the truth breaks the hard rule `P(" in finished.err and "P('a')" in finished.err


@pytest.mark.parametrize("method", ["perceptron", "bfgs", "squared-error"])
def test_l2_learns_the_roots_of_what_squared_rules_learn(learn, infer, tmp_path, method):
    statements = ["Signal(A) = P(A)", "Noise(A) = P(A)", "P(A) & Link(A, B) -> P(B)"]
    squared = signal_and_noise([f"{weight**2}: {each} ^2" for weight, each in zip((1, 2, 0.5), statements)])
    plain = signal_and_noise([f"{weight}: {each}" for weight, each in zip((1, 2, 0.5), statements)])
    flags = ("--method", method, "--steps", "5", "--gap", "1e-8")
    expected = learn(squared, *flags)[1]["weights"]
    values = infer(squared, "--rules", tmp_path / "learned.psl", "--gap", "1e-8").values
    _, report = learn(plain, *flags, "--distance", "l2")
    assert report["steps"][0]["weights"] == pytest.approx([1, 2, 0.5])
    assert np.square(report["weights"]) == pytest.approx(expected, rel=1e-3) and expected[0] > expected[1]
    again = infer(plain, "--rules", tmp_path / "learned.psl", "--distance", "l2", "--gap", "1e-8")
    assert again.values == pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize("grounding", ["lazy", "eager"])
def test_0_1_learning_has_the_loss_of_the_best_assignment(learn, infer, tmp_path, grounding):
    keys, truth = "abcdefg", [1, 0, 1, 1, 0, 0, 1]
    data = {
        "Signal": [[key, 0.85 if true else 0.2] for key, true in zip(keys, truth)],
        "Noise": list(map(list, zip(keys, [0.1, 0.95, 0.8, 0.25, 0.7, 0.3, 0.05]))),
        "Link": list(map(list, pairwise(keys))),
        "P": targets(*keys) | {"truth": list(map(list, zip(keys, truth)))},
    }
    config = model(["1: Signal(A) = P(A)", "3: Noise(A) = P(A) ^2", "0.4: P(A) & Link(A, B) -> P(B)"], **data)
    world = World(config)
    penalties = np.array([world.penalties(dict(zip(world.targets, bits))) for bits in product([0, 1], repeat=7)])
    at_truth = world.penalties(dict(zip(world.targets, truth)))
    _, report = learn(config, "--discrete", "--grounding", grounding, "--steps", "6", "--holdout", "0")
    losses = [1 - (penalties @ step["weights"]).min() / (at_truth @ step["weights"]) for step in report["steps"]]
    assert [step["loss"] for step in report["steps"]] == pytest.approx(losses, abs=1e-4) and losses[0] > 0.1
    found = infer(config, "--discrete", "--rules", tmp_path / "learned.psl")
    assert [found.value("P", key) for key in keys] == truth


@pytest.mark.parametrize("method", LEARNERS)
def test_a_fixed_weight_stays_and_sets_the_scale(method):
    built = Model.from_config(signal_and_noise([*RULES, "0.3: !P(A) ^2"]))
    learned = built.learn(method, steps=12, fixed=["Noise(A) = P(A) ^2", 2])
    assert learned.report["weights"][1:] == [1, 0.3] and learned.report["fixed"] == [1, 2]
    assert learned.report["weights"][0] > 2 and metric(learned.model) < metric(built) / 2


def test_a_rule_is_fixed_by_its_text_or_its_place(learn):
    for rule in ("1", RULES[1], "Noise(A)=P(A)^2"):
        finished, report = learn(signal_and_noise(), "--fix", rule, "--steps", "4")
        assert report["weights"][0] > report["weights"][1] == 1 and "fixed: 1.0: NOISE(A)" in finished.err
    assert learn(signal_and_noise(), "--fix", "0", "--fix", "1")[1]["stopped"] == "no weight is free"
    for rule, said in (("7", "from 0 to 4"), ("4", "hard rule"), ("Noise(B) = P(A) ^2", "has no rule")):
        assert said in learn(signal_and_noise(CHAINED), "--fix", rule)[0].err
