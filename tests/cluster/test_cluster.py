"""Dask workers, all on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest
from distributed import Client, LocalCluster

from benchmarks.generators import generate
from deltapsl import BackendError, InfeasibleError, Model
from deltapsl.cluster.actor import Actor
from deltapsl.cluster.remote import WorkerShare
from deltapsl.cluster.worker import Workers
from deltapsl.solvers.weighted_rows import WeightedRows
from tests.brute_force import World
from tests.conftest import BACKENDS, model, targets
from tests.learning.test_learning import CHAINED, signal_and_noise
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
@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 8))])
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
    assert max(star.infer(cluster=client, backend="duckdb").report["cluster"]["rows_by_worker"]) < 250
    lone = Model.from_config(model(["1: P(A) = 0.3 ^2"], **data)).infer(cluster=client, backend="duckdb")
    assert lone.report["cluster"]["atoms_solved_on_one_worker"] == 600
    assert lone["P"].columns["value"] == pytest.approx(0.3)


@pytest.mark.parametrize("name", HIDDEN)
def test_no_part_hides_the_error_of_another(client, name):
    case = HIDDEN[name]()
    result = Model.from_config(case.config).infer(cluster=client, backend="duckdb", **case.options)
    assert result.report["status"] == "optimal" and case.error(result) <= 0.005


def test_a_chain_across_workers_goes_to_the_direct_solver(client):
    case = stiff_rod(2_000, "{} .")
    result = Model.from_config(case.config).infer(cluster=client, backend="duckdb")
    assert result.report["status"] == "optimal" and case.error(result) <= 0.001


def test_rounded_data_keeps_the_hard_rules(client):
    result = Model.from_config(shares(3, 4)).infer(cluster=client, backend="duckdb")
    assert result.report["status"] == "optimal" and result["Part"].columns["value"] == pytest.approx(1 / 3, abs=1e-4)


def test_an_exception_on_a_worker_is_no_lost_worker(client, monkeypatch):
    start = WorkerShare.start

    def start_wrongly(share, task, *arrays):
        start(
            share,
            replace(task, arguments=(False, "one too many")) if task.function is WeightedRows.spread else task,
            *arrays,
        )

    monkeypatch.setattr(WorkerShare, "start", start_wrongly)
    with pytest.raises(BackendError, match="a worker failed: TypeError"):
        Model.from_config(stiff_rod(20, "{} .").config).infer(cluster=client, backend="duckdb")


def test_learning(client):
    learner = Model.from_config(signal_and_noise(CHAINED, labelled=25))
    here, there = (learner.learn(steps=3, backend="duckdb", gap=1e-6, cluster=each).report for each in (None, client))
    assert there["weights"] == pytest.approx(here["weights"], rel=0.02)


def test_hard_rules_that_clash_are_named(client):
    clashing = Model.from_config(model(["P(+A) = 1 .", "P(A) >= 0.4 ."], P=targets(*"abc")))
    with pytest.raises(InfeasibleError, match=r"P\(\+A\)"):
        clashing.infer(cluster=client, backend="duckdb")


@pytest.mark.parametrize("name", ["classification", "entity-resolution"])
def test_a_worker_killed_in_mid_solve(client, tmp_path, monkeypatch, name):
    client.wait_for_workers(3)
    generated = Model.load(generate(name, 300, tmp_path).model)
    optimum = generated.infer(backend="duckdb").report["objective"]
    send, steps = Workers.send, []

    def send_and_kill(workers, share, call, log=None):
        if share == 0 and call.method is Actor.run and call.arguments[1].function is WeightedRows.step:
            steps.append(call)
            if len(steps) == 25:
                psutil.Process(client.run(os.getpid)[workers.addresses[1]]).kill()
        send(workers, share, call, log)

    monkeypatch.setattr(Workers, "send", send_and_kill)
    report = generated.infer(cluster=client, backend="duckdb").report
    assert (report["status"], report["cluster"]["workers_lost"]) == ("optimal", 1)
    assert report["objective"] == pytest.approx(optimum, rel=1e-4)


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
