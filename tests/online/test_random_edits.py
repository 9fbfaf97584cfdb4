"""Random sequences of edits to random models. After each step, the answer must be that of a fresh run."""

import pytest

from deltapsl import Model, PslError
from deltapsl.grounding import join_costs
from deltapsl.solvers import policy
from deltapsl.solvers.certificate import terms
from tests.brute_force import World
from tests.conftest import needs_souffle, treat_queries_as_large
from tests.online.random_edits import Edits

STEPS = 6
GAP = 1e-7


def values_of(result):
    return {(name, tuple(row[:-1])): row[-1] for name in result for row in result[name]}


def fresh_run(edits, grounding):
    try:
        return Model.from_config(edits.config()).infer(backend="duckdb", grounding=grounding, gap=GAP)
    except PslError:  # hard rules clash, or a sum divides by zero
        return None


def compare(report, values, fresh, is_exact):
    """`is_exact` says that the two runs must hold the very same ground rules."""
    expected = values_of(fresh)
    assert report["status"] == "optimal"
    assert report["objective"] == pytest.approx(fresh.report["objective"], rel=1e-5, abs=1e-7)
    assert report["lower_bound"] <= fresh.report["objective"] * (1 + 1e-5) + 1e-7
    assert {atom: values.get(atom, 0) for atom in values | expected} == pytest.approx(
        {atom: expected.get(atom, 0) for atom in values | expected}, abs=2e-3
    )
    if is_exact:
        assert [each["ground_rules"] for each in report["rules"]] == [
            each["ground_rules"] for each in fresh.report["rules"]
        ]
        assert values.keys() == expected.keys()
        assert all(report[name] == fresh.report[name] for name in ("unknowns", "untouched_targets"))


@pytest.fixture
def case(edit_seed, monkeypatch):
    """The seed's low bits choose the kind of model, and whether it is treated as a large one is."""
    open_world, with_sets, is_lazy, as_large = (bool(edit_seed >> bit & 1) for bit in range(4))
    if as_large != with_sets:
        treat_queries_as_large(monkeypatch)
        monkeypatch.setattr(join_costs, "_ROUNDS", 0)
        monkeypatch.setattr(policy, "PART_OF_ENTRIES", 0)
        monkeypatch.setattr(policy, "PART_SHARE", 10)
    if as_large and not with_sets:
        monkeypatch.setattr(terms, "PROVED_UP_TO", 0)
    return Edits(edit_seed, open_world, with_sets), "lazy" if is_lazy else "eager", not (open_world or is_lazy)


def follow_live(case, backend):
    edits, grounding, is_exact = case
    has_run = False
    with Model.from_config(edits.config()).open(backend=backend, grounding=grounding, gap=GAP) as live:
        for step in range(STEPS):
            for method, arguments, keywords in edits.next() if step else ():
                getattr(live, method)(*arguments, **keywords)
            if not (fresh := fresh_run(edits, grounding)):
                with pytest.raises(PslError):
                    live.infer()
            else:
                result = live.infer()
                assert (result.report["changes"] is not None) == has_run
                compare(result.report, values_of(result), fresh, is_exact)
            has_run = bool(fresh)
    if fresh and edits.is_plain:
        cost, violation = World(edits.config()).score(values_of(result))
        assert cost == pytest.approx(result.report["objective"], rel=1e-6, abs=1e-8) and violation <= 1e-4


def test_live_edits(case):
    follow_live(case, "built-in")


@needs_souffle
def test_live_edits_on_souffle(case):
    follow_live(case, "souffle")


def test_edits_between_runs_with_a_state(case, infer, tmp_path):
    edits, grounding, is_exact = case
    for step in range(STEPS):
        for _ in range(2 * bool(step)):
            edits.next()
        had_state = (tmp_path / "state").exists()
        run = infer(edits.config(), "--state", tmp_path / "state", "--grounding", grounding, "--gap", GAP)
        if not (fresh := fresh_run(edits, grounding)):
            assert run.code in (2, 3), run.err
        else:
            assert (run.report["changes"] is not None) == had_state
            compare(run.report, run.values, fresh, is_exact)
