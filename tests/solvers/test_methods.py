"""Gradient descent and sleeping rows, against Clarabel."""

import json
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks.generators import contagion, generate
from deltapsl import Model
from deltapsl.program.blocks import Block, Kind
from deltapsl.solvers import gradient, hubs, hybrid, working_set
from deltapsl.solvers.rows import ProblemRows
from deltapsl.solvers.weighted_rows import weighted_rows
from deltapsl.support.arrays import ranges
from tests.cli.test_cli import dense
from tests.conftest import model, slow


def assert_agrees(model, monkeypatch, owner, name, call=0):
    """The method `owner.name` must end that one of its calls with the optimum."""
    expected, method, found = model.infer(solver="clarabel", gap=1e-8), getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: found.append(method(*given)) or found[-1])
    result = model.infer(grounding="eager")
    assert found[call].objective == pytest.approx(expected.report["objective"], rel=1e-4)
    assert result.report["status"] == "optimal"
    assert result.report["lower_bound"] <= expected.report["objective"] * (1 + 1e-7)
    for each in expected:
        assert result[each].columns["value"] == pytest.approx(expected[each].columns["value"], abs=0.005)


@pytest.mark.parametrize("hard", ["Label(A, +C) = 1 .", "Label(A, +C) <= 0.8 .", "2 * Label(A, +C) >= 3 .", None])
@pytest.mark.parametrize("prior", ["0.3: Label(A, C) = 0.2", *slow("0.05: !Label(A, C)", "2: Label(A, C) >= 0.15 ^2")])
def test_gradient_descent_alone(tmp_path, monkeypatch, hard, prior):
    path = generate("classification", 150, tmp_path).model
    config = json.loads(path.read_text())
    config["rules"][-1:] = [prior, *filter(None, [hard])]
    config["predicates"]["Label/2"] |= {"observations": [], "targets": ["hidden.txt", "pairs.txt"]}
    known = (path.parent / "known.txt").read_text().splitlines()
    (path.parent / "pairs.txt").write_text("".join(line.rpartition("\t")[0] + "\n" for line in known))
    config["predicates"]["Hint/2"] = {"observations": ["known.txt"]}
    config["rules"].append("5: Hint(A, C) -> Label(A, C) ^2")
    monkeypatch.setattr(hybrid, "_MOST_GRADIENT_STEPS", 30_000)
    assert_agrees(Model.from_config(config, path.parent), monkeypatch, gradient.Gradient, "run")


@pytest.mark.parametrize("ending", ["", " ^2", None])
def test_sleeping_rows(monkeypatch, ending):
    config = dense(22)
    config["rules"][0] = "2: C(A, B) -> S(A, B) ^2"
    config["rules"][1] = "S(A, B) & S(B, X) -> S(A, X) ." if ending is None else config["rules"][1] + ending
    config["rules"].append("0.2: !S(A, B) ^2")
    monkeypatch.setattr(working_set, "_LEAST_ROWS", 9000)
    monkeypatch.setattr(working_set, "_ROWS_PER_ATOM", 1)
    monkeypatch.setattr(working_set, "_MOST_AWAKE", 0.8)
    assert_agrees(Model.from_config(config), monkeypatch, working_set.WorkingSet, "solve")


def test_unfinished_components_go_on_alone(monkeypatch):
    """A slow chain of 60 atoms lies beside 500 quick pairs."""
    nodes = [[str(at)] for at in range(1060)]
    links = [[str(at), str(at + 1)] for at in (*range(0, 1000, 2), *range(1000, 1059))]
    rules = ["1: P(A) & L(A, B) -> P(B) ^2", "1: H(A) -> P(A) ^2", "0.02: !P(A) ^2", "0.5: W(A) -> !P(A) ^2"]
    data = {"P": {"targets": nodes}, "L": links, "H": nodes[:1001:2], "W": nodes[:1000]}
    finish, sizes = hybrid._finish_alone, []
    monkeypatch.setattr(hybrid, "_LEAST_SPLIT", 0)
    monkeypatch.setattr(hybrid, "_finish_alone", lambda *given: sizes.append(given[-2].sum()) or finish(*given))
    assert_agrees(Model.from_config(model(rules, **data)), monkeypatch, hybrid.HybridSolver, "_on_all_rows", -1)
    assert sizes[-1] == 60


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
    with patch("deltapsl.solvers.weighted_rows._ENTRIES_PER_THREAD", 1):
        rows = ProblemRows(weighted_rows([block.compact()], weights, size, 2))
    distances = block.distances(x).clip(min=0)
    forces = 2 * weights[rules] * distances
    cost = forces @ distances / 2
    assert rows.push(x) == pytest.approx((cost, (forces * offsets).sum() - cost))
    assert rows.aty_parts.sum(axis=0) == pytest.approx(
        np.bincount(atoms.ravel(), (block.slopes * forces).ravel(), size)
    )


@pytest.mark.parametrize("more", ["0.01: !Votes(A, '1')", "Votes(A, '0') <= 0.6 .", "0.02: Votes(A, P) >= 0.15 ^2"])
@pytest.mark.parametrize("room", [1.0, 0.0])
def test_hubs_are_solved_on_their_own(tmp_path, monkeypatch, more, room):
    """Each such solve must lower the objective and keep the hard rows. Without room, nothing may move."""
    path = generate("social-network", 400, tmp_path).model
    config = json.loads(path.read_text())
    config["rules"].append(more)
    solve_hubs, gains = hybrid.solve_hubs, []

    def checked(problem, goal, limits, is_inside, x):
        start = x.copy()
        assert solve_hubs(problem, goal, limits, is_inside, x) == bool(room)
        before, after = problem.score(start, 0.0), problem.score(x, 0.0)
        assert after.violation < 1e-9 and np.array_equal(x[~is_inside], start[~is_inside])
        gains.append(before.objective - after.objective)
        return bool(room)

    monkeypatch.setattr(hybrid, "solve_hubs", checked)
    monkeypatch.setattr(hybrid, "_LEAST_SPLIT", 0)
    monkeypatch.setattr(hubs, "_MOST_ROWS", room)
    monkeypatch.setattr(gradient, "_FEW_HUBS", 0.5)
    monkeypatch.setattr(gradient, "_FAR_OFF", 2)
    assert_agrees(Model.from_config(config, path.parent), monkeypatch, gradient.Gradient, "run", -1)
    assert min(gains) > 0 if room else gains == [0]


@pytest.mark.parametrize("prior", ["1: !Ill(A) ^2", "0.3: !Ill(A)"])
def test_atoms_without_their_priors_do_not_spread_lazy_grounding(tmp_path, prior):
    """The illness fades within three contacts, so it reaches few of the 200,000."""
    config = json.loads(contagion(tmp_path, 20_000).model.read_text())
    config["rules"][1] = prior
    lazy, eager = (Model.from_config(config, tmp_path).infer(grounding=each) for each in ("lazy", "eager"))
    assert lazy.report["ground_rules"] < 0.02 * eager.report["ground_rules"]
    assert lazy["Ill"].columns["value"] == pytest.approx(eager["Ill"].columns["value"], abs=0.005)
