"""Each method, and each way of choosing a part, against Clarabel."""

import json
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks.generators import contagion, generate
from deltapsl import Model
from deltapsl.program.blocks import Block, Kind
from deltapsl.solvers import policy, ways
from deltapsl.solvers.conic import solver as conic
from deltapsl.solvers.problem.folding import Folded
from deltapsl.solvers.problem.problem import Problem
from deltapsl.solvers.problem.rules import RuleArrays
from deltapsl.solvers.problem.weighted_rows import push
from deltapsl.support.arrays import ranges
from tests.cli.test_cli import dense
from tests.conftest import model, slow
from tests.drawn_models import Tied
from tests.exact import assert_is_the_answer


@pytest.fixture
def no_newton(monkeypatch):
    monkeypatch.setattr(policy, "has_room_for_newton", lambda *_: False)


def turns_of(way, monkeypatch):
    """A list that gets the effort of each turn which the way takes."""
    turn, efforts = way.turn, []
    monkeypatch.setattr(way, "turn", lambda *given: (effort := turn(*given)) and (efforts.append(effort) or effort))
    return efforts


def assert_agrees(model):
    assert_is_the_answer(result := model.infer(grounding="eager"), model)
    return result.report["methods"]


@pytest.mark.parametrize("hard", ["Label(A, +C) = 1 .", "Label(A, +C) <= 0.8 .", "2 * Label(A, +C) >= 3 .", None])
@pytest.mark.parametrize("prior", ["0.3: Label(A, C) = 0.2", *slow("0.05: !Label(A, C)", "2: Label(A, C) >= 0.15 ^2")])
def test_gradient_descent_alone(tmp_path, monkeypatch, no_newton, hard, prior):
    path = generate("classification", 150, tmp_path).model
    config = json.loads(path.read_text())
    config["rules"][-1:] = [prior, *filter(None, [hard])]
    config["predicates"]["Label/2"] |= {"observations": [], "targets": ["hidden.txt", "pairs.txt"]}
    known = (path.parent / "known.txt").read_text().splitlines()
    (path.parent / "pairs.txt").write_text("".join(line.rpartition("\t")[0] + "\n" for line in known))
    config["predicates"]["Hint/2"] = {"observations": ["known.txt"]}
    config["rules"].append("5: Hint(A, C) -> Label(A, C) ^2")
    monkeypatch.setattr(policy, "DESCENT_PASSES", 30_000)
    assert list(assert_agrees(Model.from_config(config, path.parent))) == ["descent"]


@pytest.mark.parametrize("seed", range(6))
def test_newtons_method_alone(monkeypatch, seed):
    monkeypatch.setattr(policy, "NEWTON_FIRST_PRICE", 1e-9)
    assert list(assert_agrees(Model.from_config(Tied(seed, 80).config))) == ["newton"]


@pytest.mark.parametrize("solver", ["scs", "ecos", "clarabel"])
def test_the_report_names_the_solver_that_ran(monkeypatch, solver):
    made = Model.from_config(dense(6))
    report = made.infer(solver=solver).report
    assert report["solver"] == solver and report["methods"][solver] > 1
    monkeypatch.setattr(conic, "run_solver", lambda *_: None)
    assert_is_the_answer(result := made.infer(solver=solver), made)
    assert result.report["solver"] == "pdhg" and solver not in result.report["methods"]
    assert any(f"{solver} failed" in each for each in result.report["warnings"])


@pytest.mark.parametrize("ending", ["", " ^2", None])
def test_sleeping_rows(monkeypatch, ending):
    config = dense(22)
    config["rules"][0] = "2: C(A, B) -> S(A, B) ^2"
    config["rules"][1] = "S(A, B) & S(B, X) -> S(A, X) ." if ending is None else config["rules"][1] + ending
    config["rules"].append("0.2: !S(A, B) ^2")
    for name, value in (("DENSE_ROWS", 9000), ("DENSE_ROWS_PER_ATOM", 1), ("AWAKE_SHARE", 0.9), ("PART_OF_ENTRIES", 0)):
        monkeypatch.setattr(policy, name, value)
    turns = turns_of(ways.SleepingRows, monkeypatch)
    assert sum(assert_agrees(Model.from_config(config)).values()) == sum(each.steps.total() for each in turns) > 0


def test_unfinished_components_go_on_alone(monkeypatch, no_newton):
    """A slow chain of 60 atoms lies beside 500 quick pairs."""
    nodes = [[str(at)] for at in range(1060)]
    links = [[str(at), str(at + 1)] for at in (*range(0, 1000, 2), *range(1000, 1059))]
    rules = ["1: P(A) & L(A, B) -> P(B) ^2", "1: H(A) -> P(A) ^2", "0.0001: !P(A) ^2", "0.5: W(A) -> !P(A) ^2"]
    data = {"P": {"targets": nodes}, "L": links, "H": nodes[:1001:2], "W": nodes[:1000]}
    monkeypatch.setattr(policy, "PART_OF_ENTRIES", 0)
    restrict, parts = ways.restrict_elastically, []
    monkeypatch.setattr(ways, "restrict_elastically", lambda *given: parts.append(given[3]) or restrict(*given))
    assert_agrees(Model.from_config(model(rules, **data)))
    assert parts and parts[0].min() >= 1000


@pytest.mark.parametrize("seed", range(12))
def test_runs_give_the_gradient_of_their_rows(seed):
    """The runs overlap each other, and some end at the last atom."""
    rng, size, width = np.random.default_rng(seed), 300, 2 + seed % 2
    lengths = rng.choice([1, 3, 4, 7, 9, 20, 280], 200, p=[0.1, 0.1, 0.1, 0.4, 0.14, 0.14, 0.02])
    strides = np.array([1, 1, 1] if seed % 3 else [1, 0, 1])[:width, None]
    firsts = np.minimum(rng.integers(size, size=(width, len(lengths))), size - lengths)
    atoms = np.repeat(firsts, lengths, axis=1) + strides * ranges(0 * lengths, lengths)
    offsets = rng.uniform(-0.5, 0.5, atoms.shape[1] if seed % 4 > 1 else 1)
    rules = rng.integers(3, size=atoms.shape[1] if seed > 7 else 1, dtype=np.int32)
    block = Block(Kind.SQUARED, atoms.astype(np.int32), np.array([[1.0], [-1.5], [0.3]])[:width], offsets, rules)
    assert np.array_equal(block.runs().unpacked(len(block)), atoms) and 3 * len(block.runs()) <= len(block)
    weights, x = np.array([0.5, 2.0, 3.0]), rng.random(size)
    by_rule = RuleArrays(weights, np.ones(3))
    problem, distances = Problem(Folded([], size).atoms(by_rule), [block.compact()], by_rule, 2), block.distances(x)
    forces = 2 * weights[rules] * distances.clip(min=0)
    with patch("deltapsl.solvers.problem.work._ENTRIES_PER_THREAD", 1):
        assert problem.add_forces(push, x) == pytest.approx([forces @ distances / 2])
    expected = np.bincount(atoms.ravel(), (block.slopes * forces).ravel(), size)
    assert len(problem.aty_parts) == 2 and problem.aty_parts.sum(axis=0) == pytest.approx(expected)


@pytest.mark.parametrize("prior", ["1: !Ill(A) ^2", "0.3: !Ill(A)"])
def test_atoms_without_their_priors_do_not_spread_lazy_grounding(tmp_path, prior):
    """The illness fades within three contacts, so it reaches few of the 200,000."""
    config = json.loads(contagion(tmp_path, 20_000).model.read_text())
    config["rules"][1] = prior
    lazy, eager = (Model.from_config(config, tmp_path).infer(grounding=each) for each in ("lazy", "eager"))
    assert lazy.report["ground_rules"] < 0.02 * eager.report["ground_rules"]
    assert lazy["Ill"].columns["value"] == pytest.approx(eager["Ill"].columns["value"], abs=0.005)


def test_slight_values_do_not_spread_over_an_open_world(infer, monkeypatch):
    rng = np.random.default_rng(0)
    links = [[*each] for each in sorted({(str(a), str(b)) for a, b in rng.integers(300, size=(400, 2))})]
    rules = ["0.5: R(B, A) -> R(A, B) ^2", "0.05: R(A, B) & R(B, C) & (A != C) -> R(A, C) ^2", "1: !R(A, B) ^2"]
    config = model(rules, R={"observations": links, "open-world": True})
    monkeypatch.setattr(policy, "SLIGHT_ATOMS", 10**9)
    spread, exact = infer(config).report, infer(config, "--gap", "1e-7").values
    monkeypatch.setattr(policy, "SLIGHT_ATOMS", 1)
    report, values = (run := infer(config)).report, run.values
    assert report["status"] == "optimal" and report["ground_rules"] < 0.8 * spread["ground_rules"]
    assert max(abs(values.get(atom, 0) - value) for atom, value in exact.items()) <= report["value_error"]
