"""Dask workers, all on loopback."""

import contextlib
import itertools
import socket
import subprocess
import sys
from collections import defaultdict

import psutil
import pytest
from distributed import Client, LocalCluster

from benchmarks.generators import classification, generate
from deltapsl import BackendError, InfeasibleError, Model
from deltapsl.cluster.remote import RemoteStore
from deltapsl.cluster.solving import Solves
from tests.brute_force import World
from tests.conftest import BACKENDS, model, slow, targets
from tests.learning.models import CHAINED, signal_and_noise
from tests.random_models import random_model
from tests.solvers.test_values import shares
from tests.uneven_cases import HIDDEN, stiff_rod

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=3, **options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", [3, *slow(0, 1, 2, 4, 5, 6, 7)])
def test_random_models_reach_the_brute_force_optimum(client, seed, backend):
    config = random_model(seed, open_world=seed % 4 > 1)
    world, options = World(config), {"cluster": client, "backend": backend, "grounding": ["lazy", "eager"][seed % 2]}
    if (optimum := world.optimum()) is None:
        with pytest.raises(InfeasibleError):
            Model.from_config(config).infer(**options)
        return
    result = Model.from_config(config).infer(**options)
    cost, violation = world.score({(name, row[:-1]): row[-1] for name in result for row in result[name]})
    assert cost == pytest.approx(optimum, rel=1e-4) == result.report["objective"] and violation <= 1e-4


def test_a_frequent_key_is_spread_and_lone_components_stay_on_their_worker(client):
    nodes = [str(node) for node in range(600)]
    data = {"L": [["0", node] for node in nodes[1:]], "P": targets(*([node] for node in nodes))}
    star = Model.from_config(model(["1: P(A) & L(A, B) -> P(B) ^2", "P('0') = 1 ."], **data))
    assert max(star.infer(cluster=client).report["cluster"]["rows_by_worker"]) < 250
    lone = Model.from_config(model(["1: P(A) = 0.3 ^2"], **data)).infer(cluster=client)
    assert lone.report["cluster"]["atoms_solved_on_one_worker"] == 600
    assert lone["P"].columns["value"] == pytest.approx(0.3)


@pytest.mark.parametrize("name", [*list(HIDDEN)[:1], *slow(*list(HIDDEN)[1:])])
def test_no_part_hides_the_error_of_another(client, name):
    case = HIDDEN[name]()
    result = Model.from_config(case.config).infer(cluster=client, **case.options)
    assert result.report["status"] == "optimal" and case.error(result) <= 0.005


def test_communities_stay_together_and_the_values_are_those_of_one_process(client, tmp_path):
    communal = Model.load(classification(tmp_path, 3000, community=100).model)
    here, there = communal.infer(), communal.infer(cluster=client)
    assert there["Label"].columns["value"] == pytest.approx(here["Label"].columns["value"], abs=0.005)
    # By a hash, each of the three workers would use nearly every atom.
    assert 0 < there.report["cluster"]["bytes_per_pass"] < 16 * there.report["unknowns"] / 2
    assert max(there.report["cluster"]["rows_by_worker"]) < 0.4 * there.report["ground_rules"]


def test_an_edited_model_runs_on_the_workers(client):
    with Model.from_config(model(["1: P(A) = 0.3 ^2"], P=targets("a"))).open(cluster=client) as live:
        result = live.add_data("P", targets=[["b"]]).infer()
    assert sum(result.report["cluster"]["rows_by_worker"]) == 4
    assert result["P"].columns["value"] == pytest.approx([0.3, 0.3])


def test_ties_are_settled(client):
    tied = Model.from_config(model(["P(+A) = 1 .", "1: !P(A)"], P=targets(*"abcdef")))
    assert tied.infer(cluster=client)["P"].columns["value"] == pytest.approx(1 / 6)


def test_a_chain_across_workers_goes_to_newtons_method(client):
    case = stiff_rod(2_000, "{} .")
    result = Model.from_config(case.config).infer(cluster=client)
    assert result.report["status"] == "optimal" and case.error(result) <= 0.001


def test_rounded_data_keeps_the_hard_rules(client):
    result = Model.from_config(shares(3, 4)).infer(cluster=client)
    assert result.report["status"] == "optimal" and result["Part"].columns["value"] == pytest.approx(1 / 3, abs=1e-4)


def test_an_exception_on_a_worker_is_no_lost_worker(client, monkeypatch):
    def fail_on_one(solves, problem, *arguments):
        return 1 / problem.peers.mail.rank and Solves.solve(solves, problem, *arguments)

    run = RemoteStore._run
    monkeypatch.setattr(RemoteStore, "_run", lambda store, _, *more, **named: run(store, fail_on_one, *more, **named))
    with pytest.raises(BackendError, match="a worker failed: ZeroDivisionError"):
        Model.from_config(stiff_rod(20, "{} .").config).infer(cluster=client)


def test_learning(client):
    learner = Model.from_config(signal_and_noise(CHAINED, labelled=25))
    here, there = (learner.learn(steps=3, gap=1e-6, cluster=each).report for each in (None, client))
    assert there["weights"] == pytest.approx(here["weights"], rel=0.02)


def test_hard_rules_that_clash_are_named(client):
    clashing = Model.from_config(model(["P(+A) = 1 .", "P(A) >= 0.4 ."], P=targets(*"abc")))
    with pytest.raises(InfeasibleError, match=r"P\(\+A\)"):
        clashing.infer(cluster=client)


@pytest.mark.parametrize("name", ["classification", *slow("entity-resolution")])
def test_a_worker_killed_in_mid_solve(client, tmp_path, monkeypatch, name):
    client.wait_for_workers(3)
    generated = Model.load(generate(name, 300, tmp_path).model)
    expected, flag, run = generated.infer(), tmp_path / "killed", RemoteStore._run

    def solve_and_die(solves, problem, *arguments):
        exchange, count = problem.peers.mail.exchange, itertools.count()

        def exchange_or_die(letters):
            if problem.peers.mail.rank == 1 and next(count) == 25 and not flag.exists():
                flag.touch()
                psutil.Process().kill()
            return exchange(letters)

        problem.peers.mail.exchange = exchange_or_die
        return Solves.solve(solves, problem, *arguments)

    def run_with_a_death(store, job, *more, **named):
        return run(store, solve_and_die if job is Solves.solve else job, *more, **named)

    monkeypatch.setattr(RemoteStore, "_run", run_with_a_death)
    result = generated.infer(cluster=client)
    assert (result.report["status"], result.report["cluster"]["workers_lost"]) == ("optimal", 1)
    assert result.report["objective"] == pytest.approx(expected.report["objective"], rel=1e-4)
    found, wanted = (
        defaultdict(float, {row[:-1]: row[-1] for name in each for row in each[name]}) for each in (result, expected)
    )
    assert max(abs(found[key] - wanted[key]) for key in {*found, *wanted}) <= 0.01


def test_another_version_or_no_scheduler(client, monkeypatch):
    small = Model.from_config(model(["1: !P(A)"], P=targets("a")))
    with pytest.raises(BackendError, match="cannot reach"):
        small.infer(cluster=f"tcp://127.0.0.1:{free_port()}")
    monkeypatch.setattr("deltapsl.cluster.connection.__version__", "0.0.1")
    with pytest.raises(BackendError, match="same version"):
        small.infer(cluster=client)


def test_a_cluster_started_by_dask_s_own_commands(infer, tmp_path):
    port, case = free_port(), generate("social-network", 200, tmp_path)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", f"tcp://127.0.0.1:{port}", "--nthreads", "1", "--no-nanny"]
    with contextlib.ExitStack() as stack:
        for number, command in enumerate([["scheduler", "--port", str(port)], worker, worker]):
            (folder := tmp_path / str(number)).mkdir()
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", "dask", *command, *local], cwd=folder)
            )
            stack.callback(process.kill)
        with Client(f"tcp://127.0.0.1:{port}", timeout=60, set_as_default=False) as waiting:
            waiting.wait_for_workers(2, timeout=60)
        report = infer(case.model, "--cluster", f"tcp://127.0.0.1:{port}").report
    assert report["cluster"]["workers"] == 2
    assert report["objective"] == pytest.approx(infer(case.model).report["objective"], rel=1e-4)
