"""Against LINQS PSL itself: one pslpython script on both engines, its evaluators, and its command-line flags."""

import importlib.util
import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.conftest import model, targets

needs_linqs = pytest.mark.skipif(
    not (importlib.util.find_spec("pslpython") and shutil.which("java")), reason="needs pslpython and java"
)

SCRIPT = """
import json, random
import pslpython.runtime
from pslpython.model import Model
from pslpython.partition import Partition
from pslpython.predicate import Predicate
from pslpython.rule import Rule

OPTIONS = {"runtime.log.level": "OFF", "admmreasoner.epsilonabs": 1e-8, "admmreasoner.epsilonrel": 1e-6}
rng = random.Random(1)
keys = [[node, kind] for node in range(12) for kind in "xyz"]
truth = [[node, kind, float("xyz"[node % 3] == kind)] for node, kind in keys]
types = [Predicate.ArgType.UNIQUE_INT_ID, Predicate.ArgType.UNIQUE_STRING_ID]
names = ["DiscreteEvaluator", "ContinuousEvaluator", "CategoricalEvaluator", "AUCEvaluator"]
hint, label = Predicate("Hint", arg_types=types), Predicate("label", arg_types=types, evaluations=names)
hint.add_data(Partition.OBSERVATIONS, [[*row[:2], round(0.1 + 0.2 * row[2] + 0.7 * rng.random(), 3)] for row in truth])
label.add_target_data(keys[3:]).add_truth_data(truth)
for row in truth[:3]:
    label.add_data_row(Partition.OBSERVATIONS, row[:2], row[2])
rules = [Rule("4: Hint(A, C) -> Label(A, C) ^2"), Rule("!Label(A, C)", weight=1, squared=True),
         Rule("Label(A, +C) <= 1.5 .")]
model = Model("demo").add_predicate(hint).add_predicate(label)
for rule in rules:
    model.add_rule(rule)

frame = model.infer(psl_options=OPTIONS)[label]
ground = model.ground(psl_options=OPTIONS)
clauses = [
    sorted([sign, *map(ground["atoms"][str(atom)].get, ["predicate", "arguments", "observed"])]
           for sign, atom in zip(each["coefficients"], each["atoms"]))
    + [each["ruleIndex"], each["weight"], each["constant"]]
    for each in ground["groundRules"] if each["operator"] == "|"
]
config = {"rules": [rule.to_string() for rule in rules], "options": OPTIONS,
          "predicates": {each.name(): each.to_dict() for each in (hint, label)}}
found = {
    "columns": list(frame.columns),
    "values": sorted(frame.itertuples(index=False)),
    "clauses": sorted(clauses, key=str),
    "rules": config["rules"],
    "evaluations": pslpython.runtime.run(config)["evaluations"],
    "learned": [rule.weight() for rule in model.learn("", OPTIONS | {"gradientdescent.numsteps": 3}).get_rules()],
}
json.dump(found, open("found.json", "w"))
"""


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    found = []
    for package in ("pslpython", "deltapsl.compat"):
        folder = tmp_path_factory.mktemp("script")
        ran = subprocess.run(
            [sys.executable, "-c", SCRIPT.replace("pslpython", package)], cwd=folder, capture_output=True, text=True
        )
        assert ran.returncode == 0, ran.stderr[-2000:]
        found.append(json.loads((folder / "found.json").read_text()))
    return found


@needs_linqs
def test_a_pslpython_script_runs_with_its_imports_changed(both):
    theirs, ours = both
    for field in ("columns", "rules", "clauses"):
        assert ours[field] == theirs[field]
    assert ours["values"] == [[*row[:2], pytest.approx(row[2], abs=5e-3)] for row in theirs["values"]]
    assert [weight is None for weight in ours["learned"]] == [weight is None for weight in theirs["learned"]]


@needs_linqs
def test_the_evaluators_agree_with_linqs(both):
    def figures(found):
        lines = {line.split(",")[0]: list(map(float, re.findall(r"\d\.\d+", line))) for line in found["evaluations"]}
        lines["Evaluator: AUCEvaluator"].pop()  # the negative class's area differs on purpose
        return lines

    wordings = [sorted(re.sub(r"\d\.\d{6}", "", line) for line in found["evaluations"]) for found in both]
    assert wordings[0] == wordings[1]
    theirs, ours = map(figures, both)
    assert len(ours) == 4
    assert ours == {name: pytest.approx(values, abs=2e-3) for name, values in theirs.items()}


def test_linqs_flags(cli, tmp_path):
    unknown = targets("7", "8") | {"truth": [["7", 0.9], ["8", 0.9]]}
    config = model(["3: C(A) -> P(A) ^2", "1: !P(A) ^2"], C=[["07"], ["8"]], P=unknown)
    out, dump, learned = tmp_path / "out", tmp_path / "ground.tsv", tmp_path / "learned.psl"
    run = cli("--config", config, "--infer", "--int-ids", "--output", out, "--groundrules", dump, "--log", "DEBUG")
    assert run.values == {("P", (each,)): pytest.approx(0.75) for each in "78"}
    assert len(dump.read_text().splitlines()) == 5
    path = f"runtime.learn.output.model.path={learned}"
    run = cli("-c", config, "-l", "-i", "-D", "runtime.db.intids=true", "-D", path, "-o", out)
    assert run.value("P", "7") == pytest.approx(0.9, abs=0.03) and "C(A) -> P(A)" in learned.read_text()
