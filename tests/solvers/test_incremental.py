"""Solving again after a few changes: by neighbourhoods, and by over-relaxation."""

import numpy as np
import pytest

from benchmarks.stages import loaded, opened
from deltapsl import Model
from deltapsl.inference.settings import Settings
from deltapsl.inference.solving_here import HeldHere
from deltapsl.solvers import hybrid, incremental
from deltapsl.solvers.goal import Goal
from deltapsl.solvers.relaxation import relax
from tests.conftest import model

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


def values(result):
    return {row[:2]: row[2] for row in result["Class"]}


@pytest.mark.parametrize("kind", [{}, {"power": ""}, {"hard": "Class(A, +C) <= 1 ."}, {"prior": "0.2: !Class(A, C)"}])
def test_a_few_changes_are_solved_where_they_are(kind, monkeypatch):
    size = 4800  # one component, too large for a proof
    monkeypatch.setattr(incremental, "_SMALLEST_PROGRAM", 0)
    expected = edit(ring(size, 0, **kind), size).infer(gap=1e-8)
    with ring(size, 0, **kind).open() as live:
        live.infer()
        monkeypatch.setattr(HeldHere, "problem", lambda *_: pytest.fail("the whole program was solved"))
        monkeypatch.setattr("deltapsl.online.runs._SEARCHED_FOR_TIES", 0)
        live.remove_data("Link", [(9, 10)]).infer()
        edit(live, size).infer()
        result = live.add_data("Link", observations=[(9, 10, 1.0)]).infer()
    report, optimum = result.report, expected.report["objective"]
    assert report["status"] == "optimal"
    assert report["lower_bound"] <= optimum * (1 + 1e-7) and report["objective"] == pytest.approx(optimum, rel=1e-4)
    assert sum(each["cost"] for each in report["rules"]) == pytest.approx(report["objective"], rel=1e-9)
    if "prior" not in kind:
        assert values(result) == pytest.approx(values(expected), abs=report["value_error"] + 5e-4)


def test_a_large_smooth_program_descends_from_its_state(infer, monkeypatch, tmp_path):
    def chain(first):
        rules = ["1: Ill(A) & Link(A, B) -> Ill(B) ^2", "0.1: !Ill(A) ^2"]
        links = [[f"n{node}", f"n{node + 1}"] for node in range(first, 30)]
        ill = {"observations": [["n0"], ["n15"]], "targets": [[f"n{node}"] for node in range(1, 31) if node != 15]}
        return model(rules, Link=links, Ill=ill)

    expected = infer(chain(1), "--solver", "clarabel", "--gap", 1e-8).values
    monkeypatch.setattr(incremental, "_SMALLEST_PROGRAM", 0)
    monkeypatch.setattr(hybrid, "_MANY_ENTRIES", 0)
    monkeypatch.setattr(hybrid, "relax", lambda *_: pytest.fail("the entries were listed by atom"))
    monkeypatch.setattr(incremental, "Neighbourhood", lambda *_: pytest.fail("a neighbourhood was set up"))
    _, run = (infer(chain(first), "--state", tmp_path / "state", "--grounding", "eager") for first in (0, 1))
    assert run.report["status"] == "optimal" and run.report["changes"]["ground_rules"] == {"removed": 1, "added": 0}
    assert run.values == pytest.approx(expected, abs=run.report["value_error"] + 1e-4)


@pytest.mark.parametrize(
    "hard", ["Class(A, +C) = 1 .", "Class(A, +C) <= 1 .", "2 * Class(A, 'x') - Class(A, 'y') <= 2 - Class(A, 'z') ."]
)
@pytest.mark.parametrize("seed", range(2))
def test_relaxation_finds_what_clarabel_finds(seed, hard):
    instance = loaded(ring(60, seed, hard=hard, prior=["0.2: !Class(A, C) ^2", "0.2: Class(A, C) = 0.4 ^2"][seed]).spec)
    with opened(instance, Settings(solver="clarabel", gap=1e-8)) as new_inference:
        expected = new_inference().run().solution
    with opened(instance, settings := Settings()) as new_inference:
        (inference := new_inference()).grounder.start("eager")
        start = np.random.default_rng(seed).random(instance.database.size)
        found = relax(inference.held.problem(), start, goal := Goal.of(1e-4), settings.limits())
    assert found.meets(goal) and found.lower_bound <= expected.objective * (1 + 1e-7)
    assert found.x == pytest.approx(expected.x, abs=found.accuracy.error + 1e-4)


@pytest.mark.parametrize("kind", [{"power": ""}, {"hard": "Class(A, C) + Class(A, D) + (C != D) <= 1.5 ."}])
def test_relaxation_leaves_kinks_and_crossing_hard_rows_to_pdhg(kind):
    instance = loaded(ring(12, 0, **kind).spec)
    with opened(instance, settings := Settings()) as new_inference:
        (inference := new_inference()).grounder.start("eager")
        assert (
            relax(inference.held.problem(), np.zeros(instance.database.size), Goal.of(1e-4), settings.limits()) is None
        )
