"""Merged rows, the projection onto hard rows and the dense factor, against Clarabel."""

from itertools import combinations

import numpy as np
import pytest

from deltapsl import Model
from deltapsl.solvers import policy
from deltapsl.solvers.methods import merging, proximal
from tests.conftest import model
from tests.solvers.test_methods import assert_agrees, no_newton  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_newton")


def made_by(owner, monkeypatch):
    """A list that gets each new object of a class."""
    init, made = owner.__init__, []
    monkeypatch.setattr(owner, "__init__", lambda self, *given: init(self, *given) or made.append(self))
    return made


def labelled(rules, rng, labels, nodes=30):
    """`labels` gives each node its number of labels. Links go both ways."""
    pairs = [[f"n{node}", f"c{label}"] for node in range(nodes) for label in range(labels(node))]
    ends = {tuple(sorted(rng.choice(nodes, 2, replace=False))) for _ in range(3 * nodes)}
    links = [[f"n{a}", f"n{b}"] for pair in sorted(ends) for a, b in (pair, pair[::-1])]
    hints = [[*pair, round(rng.random(), 2)] for pair in pairs]
    config = model(rules, Link=links, Ahead=links[::2], Hint=hints, Label={"targets": pairs})
    return Model.from_config(config)


BACK = "Ahead(A, B) & Label(B, C) -> Label(A, C)"


@pytest.mark.parametrize(
    "rules",
    [
        ["0.3: Link(A, B) & Label(A, C) -> Label(B, C)"],
        ["0.4: Ahead(A, B) & Label(A, C) -> Label(B, C)", f"0.1: {BACK}"],
        ["0.3: Link(A, B) & Label(A, C) -> Label(B, C)", f"0.7: {BACK}"],
        ["0.3: Link(A, B) & Label(A, C) -> Label(B, C)", f"0: {BACK}", "0.2: Label(A, 'c0') + Label(A, 'c1') = 0.9"],
    ],
    ids=["mirrored", "uneven", "repeated", "weightless"],
)
def test_rows_that_mirror_or_repeat_each_other_are_merged(monkeypatch, rules):
    merged = made_by(merging.Merged, monkeypatch)
    assert "pdhg" in assert_agrees(
        labelled([*rules, "1: Label(A, C) = Hint(A, C)"], np.random.default_rng(0), lambda _: 3)
    )
    assert any(isinstance(block, merging.MergedBlock) for block in merged[0].blocks)


SIZES = {"narrow": lambda _: 3, "uneven": lambda node: 2 + node % 6, "wide": lambda node: 37 + node % 3}
COSTS = {
    "smooth": ["1: Label(A, C) = Hint(A, C) ^2"],
    "kinked": ["1: Label(A, C) = Hint(A, C)", "0.4: Label(A, C) >= 0.1", "0.3: Label(A, C) <= 0.4 ^2"],
}


@pytest.mark.parametrize("method", ["descent", "pdhg"])
@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("hard", ["Label(A, +C) = 1 .", "2 * Label(A, +C) <= 1.7 ."])
def test_the_step_keeps_to_hard_rows_that_share_no_atom(monkeypatch, hard, size, costs, method):
    monkeypatch.setattr(policy, "DESCENT_PASSES", 30_000 * (method == "descent"))
    projections = made_by(proximal.Projection, monkeypatch)
    rules = [*COSTS[costs], "0.5: Link(A, B) & Label(A, 'c0') -> Label(B, 'c1') ^2", hard]
    assert method in assert_agrees(labelled(rules, np.random.default_rng(1), SIZES[size], nodes=14))
    assert sum(map(len, projections[0].blocks)) == 14


def test_hard_rows_that_overlap_are_shared_between_the_step_and_the_duals(monkeypatch):
    projections = made_by(proximal.Projection, monkeypatch)
    rules = [*COSTS["kinked"], "Ahead(A, B) & Label(A, C) -> !Label(B, C) ."]
    rng = np.random.default_rng(2)
    pairs = [[f"n{node}", "c"] for node in range(41)]
    ahead = [[f"n{node}", f"n{node + 1}"] for node in range(40)]
    hints = [[*pair, round(rng.uniform(0.3, 1), 2)] for pair in pairs]
    assert_agrees(Model.from_config(model(rules, Ahead=ahead, Hint=hints, Label={"targets": pairs})))
    assert 10 < sum(map(len, projections[0].blocks)) <= 20 <= sum(map(len, projections[0].rest))


@pytest.mark.parametrize("size", [33, 64, 70])
def test_newtons_method_on_atoms_that_are_all_joined(monkeypatch, size):
    """The weights are too uneven for conjugate gradients alone."""
    monkeypatch.undo()
    monkeypatch.setattr(policy, "NEWTON_FIRST_PRICE", 1e-9)
    monkeypatch.setattr(policy, "NEWTON_FIRST_ENTRIES", 10**9)
    rng, nodes = np.random.default_rng(size), [[str(at)] for at in range(size)]
    links = [[*a, *b, round(rng.uniform(0.9, 1), 3)] for a, b in combinations(nodes, 2)]
    rules = ["1000: L(A, B) & P(A) -> P(B)", "30: L(A, B) & P(B) -> P(A) ^2", "0.01: P(A) = H(A) ^2"]
    data = {"L": links, "H": [[*node, round(rng.random(), 2)] for node in nodes], "P": {"targets": nodes}}
    assert list(assert_agrees(Model.from_config(model(rules, **data)))) == ["newton"]
