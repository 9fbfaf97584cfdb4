"""The solver knows its rows only through shares, so any kind of share gives the same optimum."""

import pickle

import numpy as np
import pytest

from benchmarks.stages import loaded, opened
from deltapsl import Model
from deltapsl.inference.settings import Settings
from deltapsl.program.shares import Pass, Rows
from deltapsl.solvers import driver, policy
from deltapsl.solvers.certificate.goal import Goal
from deltapsl.solvers.problem.weighted_rows import weighted_rows
from deltapsl.support.limits import Limits
from tests.conftest import model, targets


class FileShare:
    """Its rows are in memory only while a pass runs."""

    def __init__(self, held, path):
        self.path = path
        path.write_bytes(pickle.dumps(held))

    def start(self, task, x, out):
        self.call = task, x, out

    def finish(self):
        held, (task, x, out) = pickle.loads(self.path.read_bytes()), self.call
        result = task.apply(held, x, out)
        held.unbind()
        self.path.write_bytes(pickle.dumps(held))
        return [result]


def test_rows_in_files_give_the_values_of_rows_in_memory(tmp_path, monkeypatch):
    rng, pairs = np.random.default_rng(0), [[str(a), str(b)] for a in range(7) for b in range(7)]
    rules = ["2: C(A, B) -> S(A, B) ^2", "1: S(A, B) & S(B, X) -> S(A, X)", "0.5: !S(A, B) ^2", "S(A, +B) <= 2 ."]
    config = model(rules, C=[[*pair, rng.random()] for pair in pairs], S=targets(*pairs))
    with opened(loaded(Model.from_config(config).spec), Settings()) as new_inference:
        inference = new_inference()
        expected = inference.run(Goal.of(1e-7)).solution
    inference.forget()
    problem = inference.held.problem()
    monkeypatch.setattr(policy, "has_room_for_newton", lambda *_: False)
    held = [weighted_rows([each], problem.size, 1).run(Pass(lambda held: held))[0] for each in problem.weighted]
    shares = [FileShare(each, tmp_path / str(at)) for at, each in enumerate(held)]
    problem.rows = Rows(shares, problem.size, writers=1)
    found = driver.solve(problem, np.zeros(problem.size), Goal.of(1e-7), Limits())
    assert found.meets(Goal.of(1e-7)) and found.steps["pdhg"] > 10
    assert found.x == pytest.approx(expected.x, abs=1e-3)


def test_a_failed_pass_leaves_no_reply_for_the_next():
    rows = Rows.on_threads([0, 1, 2], size=0)
    with pytest.raises(ZeroDivisionError):
        rows.run(Pass(lambda held: 1 / held))
    assert rows.run(Pass(lambda held: 10 * held)) == [0, 10, 20]
