"""Running out of memory ends in a message, or in smaller slices and the same answer."""

import json
import subprocess
import sys

import psutil
import pytest

from deltapsl import Model, TooLargeError
from deltapsl.backends import duck
from deltapsl.grounding import jobs
from tests.cli.test_cli import dense
from tests.conftest import MOSTLY_BUILT_IN, model, targets

# The limit is the system's, and is set when all that the run needs has been imported.
UNDER_A_CEILING = """
import resource, sys, psutil
from deltapsl.cli import main
main(["infer", "small.json", "-q", "-o", "small", *sys.argv[1:]])
ceiling = psutil.Process().memory_info().vms + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (ceiling, ceiling))
sys.exit(main(["infer", "large.json", "-o", "out", "--memory-limit", "1TB", *sys.argv[1:]]))
"""


def all_violated(size):
    """Values of 0 violate all size**3 ground rules, so that lazy grounding cannot help."""
    nodes = [[str(at)] for at in range(size)]
    return model(["1: C(A) & C(B) & C(X) -> P(A) | P(B) | P(X)"], C=nodes, P=targets(*nodes))


@pytest.mark.parametrize("backend", MOSTLY_BUILT_IN)
def test_the_limit_is_met_in_mid_grounding(infer, backend):
    """In an open world, the keys of the rows must stay in memory."""
    limit, config = psutil.Process().memory_info().rss // 2**20 + 120, all_violated(300)
    config["predicates"]["P/1"] = {"open-world": True}
    run = infer(config, "--grounding", "lazy", "--memory-limit", f"{limit}MB", backend=backend)
    assert run.code == 2 and not run.folder.exists()
    assert all(each in run.err for each in ("model.json:3", "C(A) & C(B) & C(X)", "raise --memory-limit")), run.err
    assert "--grounding lazy" not in run.err


def test_the_keys_of_a_lazy_rule_keep_to_the_limit(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(all_violated(220)))
    flags = ["--grounding", "lazy", "--memory-limit", "220MB", "-o", "out"]
    subprocess.run([sys.executable, "-m", "deltapsl", "infer", "model.json", *flags], cwd=tmp_path, check=True)
    assert json.loads((tmp_path / "out" / "report.json").read_text())["peak_memory_mb"] <= 220


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux enforces a limit on the address space")
def test_the_system_refuses_memory(tmp_path):
    for name, size in (("small", 3), ("large", 400)):
        (tmp_path / f"{name}.json").write_text(json.dumps(all_violated(size)))
    command = [sys.executable, "-c", UNDER_A_CEILING, "--backend", "duckdb", "--grounding", "eager", "--threads", "1"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 2 and "memory" in ran.stderr and "fix:" in ran.stderr, ran.stderr
    assert "Traceback" not in ran.stderr and not (tmp_path / "out").exists()


def test_an_answer_too_large_for_one_query_comes_in_slices(infer, monkeypatch):
    whole = infer(dense(20), "--grounding", "eager").report
    answer, split, counts = duck._Connection.answer, jobs.split, []
    monkeypatch.setattr(duck._Connection, "answer", lambda connection, query, cells: answer(connection, query, 3000))
    monkeypatch.setattr(jobs, "split", lambda job, count: counts.append(count) or split(job, count))
    sliced = infer(dense(20), "--grounding", "eager", backend="duckdb").report
    assert counts.count(8) > 1
    assert [each["ground_rules"] for each in sliced["rules"]] == [each["ground_rules"] for each in whole["rules"]]
    assert sliced["objective"] == pytest.approx(whole["objective"], rel=2e-4)


def test_more_similar_pairs_than_fit():
    names = Model("1: Name(A, X) & Name(B, Y) & @Levenshtein(X, Y) -> Same(A, B)")
    names.add_predicate("Name", 2, observations=[(at, f"name {at}") for at in range(3000)])
    with pytest.raises(TooLargeError, match="more similar pairs than fit in memory"):
        names.add_predicate("Same", 2, open_world=True).infer(backend="duckdb", memory_limit=400 * 2**20)
