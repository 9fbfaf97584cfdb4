"""Solving again after a few changes, from the terms of the last certificate."""

import numpy as np
import pytest

from deltapsl import Model
from deltapsl.inference.solving_here import HeldHere
from deltapsl.solvers import policy
from deltapsl.solvers.certificate import terms
from tests.exact import assert_is_the_answer

CLASSES = "xyz"


def ring(size, seed, power="^2", hard="Class(A, +C) = 1 .", prior="0.2: !Class(A, C) ^2"):
    """Nodes that are linked to near ones, of which every fourth has a known class."""
    rng = np.random.default_rng(seed)
    rules = [f"1: Class(A, C) & Link({ends}) -> Class(B, C) {power}" for ends in ("A, B", "B, A")]
    links = [(node, (node + step) % size, 0.6 + 0.1 * (node % 5)) for node in range(size) for step in (1, 3)]
    known = [
        (node, each, float(each == chosen))
        for node in range(0, size, 4)
        for chosen in rng.choice([*CLASSES], 1)
        for each in CLASSES
    ]
    hidden = [(node, each) for node in range(size) if node % 4 for each in CLASSES]
    made = Model([*rules, hard, prior]).add_predicate("Link", 2, observations=links)
    return made.add_predicate("Class", 2, observations=known, targets=hidden)


def edit(edited, size):
    edited.add_data("Link", observations=[(5, size // 2 + 1), (101, 302)])
    return edited.add_data("Class", observations=[(size, "x", 1.0), (size, "y", 0.0), (size, "z", 0.0)]).add_data(
        "Link", observations=[(size, 7)]
    )


@pytest.mark.parametrize(
    ("kind", "proved_up_to"), [({}, 0), ({}, 10**6), ({"power": ""}, 10**6), ({"hard": "Class(A, +C) <= 1 ."}, 0)]
)
def test_a_few_changes_are_solved_where_they_are(kind, proved_up_to, monkeypatch):
    size = 2400
    monkeypatch.setattr(policy, "PART_OF_ENTRIES", 20_000)
    monkeypatch.setattr(terms, "PROVED_UP_TO", proved_up_to)
    with ring(size, 0, **kind).open() as live:
        live.infer()
        monkeypatch.setattr(HeldHere, "problem", lambda *_: pytest.fail("the whole program was solved"))
        live.remove_data("Link", [(9, 10)]).infer()
        edit(live, size).infer()
        result = live.add_data("Link", observations=[(9, 10, 1.0)]).infer()
    report = result.report
    assert_is_the_answer(result, edit(ring(size, 0, **kind), size), report["value_error"] + 1e-5)
    assert sum(each["cost"] for each in report["rules"]) == pytest.approx(report["objective"], rel=1e-9)


def test_an_edit_that_takes_away_a_prior_gives_the_nearest_optimum(monkeypatch):
    def made(priors):
        rules = ["1: Hot(A) & Link(A, B) -> Hot(B) ^2", "1: Hot(A) >= Hint(A) ^2", "0.5: Cold(A) -> !Hot(A) ^2"]
        links = [(node, node + 1) for node in range(0, 600, 2)]
        built = Model(rules).add_predicate("Link", 2, observations=links).add_predicate("Cold", 1, observations=priors)
        built.add_predicate("Hint", 1, observations=[(node, 0.6) for node in range(0, 600, 2)])
        return built.add_predicate("Hot", 1, targets=[(node, 0.9) for node in range(600)])

    monkeypatch.setattr(policy, "PART_OF_ENTRIES", 0)
    with made(list(range(600))).open() as live:
        live.infer()
        result = live.remove_data("Cold", [1]).infer()
    assert_is_the_answer(result, made([0, *range(2, 600)]))
    assert dict(result["Hot"])["1"] == pytest.approx(0.9)
