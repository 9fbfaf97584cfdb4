"""The public cases, unchanged, against their known optima. The referee scores those that LINQS PSL grounds quickly."""

import duckdb
import pytest

from benchmarks import families, suites
from benchmarks.cases import LARGE, shared_cases
from benchmarks.edits import in_python
from benchmarks.generators import GENERATORS, generate
from benchmarks.linqs import jar
from benchmarks.lp_solvers import SOLVERS, linear_program
from benchmarks.ours import refereed, run_ours
from benchmarks.processes import Caps
from benchmarks.state import going_on
from benchmarks.switches import turn_each_off
from benchmarks.tables import TABLES
from deltapsl import Model
from tests.conftest import BACKENDS, MOSTLY_BUILT_IN, needs_shared, slow

CASES = shared_cases()
UNBLOCKED_COST = """
SELECT (SELECT sum(v * v) FROM same)
  + (SELECT 40 * sum(greatest(0, s.v - coalesce(same.v, 0)) ** 2) FROM name x JOIN alike s ON s.a = x.b
     JOIN name y ON y.b = s.b AND y.a != x.a LEFT JOIN same ON (same.a, same.b) = (x.a, y.a))
  + (SELECT 20 * sum(greatest(0, p.v + q.v - 1 - coalesce(r.v, 0)) ** 2) FROM same p
     JOIN same q ON p.b = q.a AND p.a != q.b LEFT JOIN same r ON r.a = p.a AND r.b = q.b)
"""


def solve(infer, name, *flags, **options):
    run = infer(*CASES[name].arguments, *flags, **options)
    assert run.code == 0, run.err
    assert run.report["objective"] == pytest.approx(CASES[name].optimum, rel=1e-4)
    assert run.report["lower_bound"] <= CASES[name].optimum * (1 + 2e-6)
    return run


def unblocked_objective(inferred):
    """By a query of its own, since LINQS PSL cannot ground this case."""
    folder = CASES["authors-unblocked"].model.parent
    files = {
        "same": inferred / "SAMEAUTHOR.txt",
        "name": folder / "authorName_obs.txt",
        "alike": folder / "simName_obs.txt",
    }
    with duckdb.connect() as database:
        for name, file in files.items():
            rows = database.read_csv(str(file), sep="\t", header=False, quotechar="", all_varchar=True)
            rows.project("#1 AS a, #2 AS b" + ", #3::DOUBLE AS v" * (len(rows.columns) == 3)).create(name)
        return database.sql(UNBLOCKED_COST).fetchall()[0][0]


@needs_shared
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", [name for name in CASES if name not in (*LARGE, "authors-unblocked")] or ["absent"])
def test_each_case_reaches_its_optimum(infer, name, backend):
    solve(infer, name, backend=backend)


@needs_shared
@pytest.mark.parametrize("backend", MOSTLY_BUILT_IN)
@pytest.mark.parametrize("name", LARGE)
def test_each_large_case_reaches_its_optimum(infer, name, backend):
    solve(infer, name, backend=backend)


@needs_shared
@pytest.mark.parametrize("backend", MOSTLY_BUILT_IN)
def test_the_case_without_blocking_reaches_its_optimum(infer, backend):
    run = solve(infer, "authors-unblocked", backend=backend)
    assert unblocked_objective(run.folder) == pytest.approx(CASES["authors-unblocked"].optimum, rel=1e-4)


@needs_shared
@pytest.mark.skipif(not jar(), reason="the referee needs Java and pslpython")
@pytest.mark.parametrize("backend", MOSTLY_BUILT_IN)
@pytest.mark.parametrize("name", ["smokers", "simple-acquaintances", *slow("cora", "user-modeling", "epinions")])
def test_the_referee_agrees(infer, name, backend):
    scored = refereed(CASES[name], solve(infer, name, backend=backend).folder)
    assert scored, "the referee is missing or failed"
    assert scored["objective"] == pytest.approx(CASES[name].optimum, rel=1e-4) and scored["violation"] <= 1e-4


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "cora",
        "econ-indicators",
        "social-network-analysis",
        "entity-resolution",
        *slow("jester", "lastfm", "drug-drug-interaction"),
    ],
)
def test_lazily(infer, name):
    assert len(solve(infer, name, "--grounding", "lazy").report["rounds"]) <= 12


@needs_shared
@pytest.mark.parametrize("solver", ["scs", "ecos", "clarabel"])
@pytest.mark.parametrize("name", ["cora", "simple-acquaintances"])
def test_each_solver(infer, name, solver):
    report = solve(infer, name, "--solver", solver).report
    assert report["solver"] == solver and report["methods"][solver] > 1


@needs_shared
@pytest.mark.parametrize("name", ["cora", *slow("jester", "drug-drug-interaction", "authors-unblocked")])
def test_on_a_cluster(infer, name):
    run = solve(infer, name, "--cluster", "local:3")
    assert min(run.report["cluster"]["rows_by_worker"]) > 0.2 * run.report["ground_rules"]
    if name == "authors-unblocked":
        assert unblocked_objective(run.folder) == pytest.approx(CASES[name].optimum, rel=1e-4)


@pytest.mark.parametrize("name", GENERATORS)
def test_generators_are_seeded_and_the_runner_measures_them(tmp_path, name):
    one, other = (generate(name, 200, tmp_path / each).model.parent for each in "ab")
    assert all(file.read_bytes() == (other / file.name).read_bytes() for file in one.iterdir())
    record = run_ours(generate(name, 200, tmp_path), [], Caps())
    assert record["outcome"] == "ok" and record["ground_rules"] > 1000 and record["peak_mb"] > 20


def test_the_benchmark_of_edits_compares_with_a_fresh_run(tmp_path):
    case = generate("classification", 300, tmp_path)
    records = [*in_python(case, [40])]
    assert [(each["outcome"], each["changed"]) for each in records] == [("ok", 40)]
    assert TABLES["edits"](records).count("×") == 1


@pytest.mark.slow
def test_each_switch_can_be_turned_off():
    assert TABLES["switches"](list(turn_each_off(scale=0.01))).count("×") == 10


@pytest.mark.parametrize("family", suites.LINEAR_SIZES, ids=lambda each: each.__name__)
def test_each_linear_family_has_the_optimum_that_highs_finds(family, tmp_path):
    case = family(tmp_path, 14 if family in (families.image, families.clusters) else 100)
    program, report = linear_program(case), Model.load(case.model).infer().report
    optimum = program.costs @ SOLVERS["HiGHS, simplex"](program, 60) + program.constant
    assert report["status"] == "optimal" and report["objective"] == pytest.approx(optimum, rel=1e-6)


@pytest.mark.slow
def test_the_suites_of_linear_rules_and_of_the_state_run(tmp_path, monkeypatch):
    monkeypatch.setattr(suites, "LINEAR_SIZES", {families.labels: (200,)})
    assert "×" in TABLES["linear"](list(suites.linear(suites.Plan([], Caps(60), [], 1))))
    assert going_on(families.labels(tmp_path, 200), "link.txt", 0.01, Caps(60), 1)["outcome"] == "ok"
