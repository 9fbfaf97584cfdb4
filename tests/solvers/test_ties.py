"""Among optima that tie, the answer is the one nearest to the listed values, however the run goes about it."""

import gc
import itertools

import numpy as np
import pytest

from deltapsl import Model
from deltapsl.solvers import policy
from deltapsl.solvers.driver import Driver
from tests.conftest import BACKENDS, model, targets
from tests.drawn_models import Tied
from tests.exact import assert_is_the_answer

WAYS = [{}, {"grounding": "lazy"}, {"solver": "clarabel"}, {"solver": "scs"}, {"solver": "ecos"}, {"gap": 0.01}]


def values(config, name, **options):
    result = Model.from_config(config).infer(**options)
    assert result.report["status"] == "optimal" and not result.report["warnings"]
    return result[name].columns["value"].tolist()


@pytest.mark.parametrize("options", WAYS, ids=str)
@pytest.mark.parametrize(
    ("rules", "listed", "expected"),
    [
        (["2: Seat(+A) >= 1.2", "1: !Seat(A)"], [0, 0, 0], [0.4, 0.4, 0.4]),
        (["1: Seat(+A) = 1.2 ^2"], [0.9, 0.6, 0], [0.75, 0.45, 0]),
        (["Seat(+A) <= 1.5 ."], [1, 1, 0.4], [0.7, 0.7, 0.1]),
        (["1: Seat(A) >= 0.2", "1: Seat(A) <= 0.6 ^2"], [0, 0.5, 1], [0.2, 0.5, 0.6]),
        (["1: Seat('a') -> Seat('b')"], [0.8, 0.2, 0.7], [0.5, 0.5, 0.7]),
        # 0.1 + 0.2 is not 0.3 in floats.
        (["0.1: Seat(A) >= 1", "0.2: Seat(A) >= 2", "0.3: !Seat(A)"], [0, 0.3, 1], [0, 0.3, 1]),
        (["0.1: Seat(+A) >= 3", "0.2: Seat(+A) >= 4", "0.3: !Seat(A)"], [0, 0.3, 1], [0, 0.3, 1]),
        (["1.00001: Seat(+A) >= 3", "1: !Seat(A)"], [0, 0.3, 1], [1, 1, 1]),
    ],
)
def test_small_ties(rules, listed, expected, options):
    config = model(rules, Seat={"targets": [[key, value] for key, value in zip("abc", listed)]})
    assert values(config, "Seat", **options) == pytest.approx(expected, abs=1e-4)


def hanging(links, rule, nodes=12_000):
    """A random graph, a fifth of it known, with more nodes that hang on `1`. The node `0` is known to be 1."""
    rng = np.random.default_rng(0)
    pairs = [*map(tuple, rng.integers(nodes, size=(4 * nodes, 2)).astype(str)), ("1", "2"), ("1", "t0"), *links]
    pairs = sorted({pair for a, b in pairs if a != b for pair in ((a, b), (b, a))})
    known = {str(node): 1 - node % 2 for node in range(0, nodes, 5)}
    hidden = sorted({a for a, _ in pairs} - known.keys())
    made = Model(rule).add_predicate("Link", 2, observations=pairs)
    result = made.add_predicate("Hot", 1, observations=list(known.items()), targets=hidden).infer()
    assert result.report["status"] == "optimal"
    return dict(result["Hot"]), result.report["value_error"]


SPREAD = "1: Link(A, B) & Hot(A) -> Hot(B) ^2"


@pytest.mark.parametrize("shape", ["path", "tree", "grid"])
def test_what_hangs_on_a_large_graph_has_the_value_of_its_root(shape):
    parents = {"path": [1], "tree": [None], "grid": [1, 25]}[shape]
    links = [(f"t{at - step if step else at // 2}", f"t{at}") for step in parents for at in range(step or 1, 625)]
    found, error = hanging(links, SPREAD)
    assert 0.1 < found["1"] < 0.9
    assert [found[f"t{at}"] for at in range(625)] == pytest.approx([found["1"]] * 625, abs=2 * error)


def test_a_long_path_between_two_parts_of_a_large_graph_rises_evenly():
    found, error = hanging([*((f"t{at}", f"t{at + 1}") for at in range(1498)), ("t1498", "0")], SPREAD)
    expected = np.linspace(found["1"], 1, 1501)[1:-1]
    assert [found[f"t{at}"] for at in range(1499)] == pytest.approx(expected, abs=2 * error)


def pairing(size, order=None):
    """One-to-one matching with one linear rule, in which many ways to share out a record cost the same."""
    rng = np.random.default_rng(1)
    pairs = sorted({(f"l{at}", f"r{other}") for at in range(size) for other in rng.integers(size, size=5)})
    alike = [[*pair, rng.integers(1, 10) / 10] for pair in pairs]
    alike = [alike[at] for at in (range(len(pairs)) if order is None else order.permutation(len(pairs)))]
    rules = ["1: Alike(A, B) -> Same(A, B)", "Same(A, +B) <= 1 .", "Same(+A, B) <= 1 ."]
    return Model.from_config(model(rules, Alike=alike, Same={"targets": [row[:2] for row in alike]}))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("grounding", ["eager", "lazy"])
def test_matching_has_one_answer(backend, grounding):
    assert_is_the_answer(pairing(60).infer(backend=backend, grounding=grounding), pairing(60))


@pytest.mark.parametrize("options", [{"threads": 1}, {"threads": 3}, {"cluster": "local:2"}], ids=str)
def test_the_order_of_rows_and_the_number_of_workers_do_not_matter(options, monkeypatch):
    monkeypatch.setattr("deltapsl.solvers.problem.work._ENTRIES_PER_THREAD", 100)
    monkeypatch.setattr(policy, "NEWTON_FIRST_ENTRIES", 0)
    shuffled = pairing(300, np.random.default_rng(0))
    assert_is_the_answer(shuffled.infer(**options), shuffled)


@pytest.mark.parametrize("grounding", ["eager", "lazy"])
def test_an_edit_that_is_taken_back_leaves_no_trace(grounding):
    with pairing(60).open(grounding=grounding) as live:
        live.infer()
        live.add_rule("3: Same('l1', +B) >= 1")
        live.add_rule("2: !Same(A, 'r2')")
        live.infer()
        live.remove_rule(4)
        live.remove_rule(3)
        assert_is_the_answer(live.infer(), pairing(60))


@pytest.mark.parametrize("seed", range(3))
def test_the_answer_is_that_of_first_order_steps_too(seed, monkeypatch):
    monkeypatch.setattr(policy, "has_room_for_newton", lambda *_: False)
    drawn = Model.from_config(Tied(seed, 80, most_hanging=100).config)
    assert_is_the_answer(result := drawn.infer(), drawn)
    assert "newton" not in result.report["methods"]


def test_the_rows_of_ties_go_to_disk_where_memory_is_short(monkeypatch):
    monkeypatch.setattr("deltapsl.program.memory.PER_COPY", 1e15)
    monkeypatch.setattr("deltapsl.program.ground_program._LEAST_PAGED", 10)
    assert_is_the_answer(pairing(300).infer(), pairing(300))


def test_ties_that_do_not_fit_in_memory_are_not_called_optimal(monkeypatch):
    monkeypatch.setattr("deltapsl.program.memory.PER_TIED_ATOM", 1e15)
    report = pairing(60).infer().report
    assert (report["status"], report["value_error"]) == ("stalled", 1) and report["gap"] < 1e-4
    assert "raise --memory-limit" in report["warnings"][0]


def test_a_finished_solve_frees_its_memory_without_a_collection():
    gc.collect()
    gc.disable()
    try:
        pairing(300).infer()
        assert not any(type(each) is Driver for each in gc.get_objects())
    finally:
        gc.enable()


@pytest.mark.parametrize("order", list(itertools.permutations(["b", "ab", "c"])), ids="".join)
def test_the_best_of_equal_categories_is_the_first_by_its_text(order):
    rules = ["Kind(A, +C) = 1 .", "1: Kind('y', 'c') >= 0.4"]
    config = model(rules, Kind=targets(*([entity, each] for entity in "xy" for each in order)))
    best = Model.from_config(config).infer().best("Kind")["Kind"]
    assert {row[:2] for row in best} == {("x", "ab"), ("y", "c")}
