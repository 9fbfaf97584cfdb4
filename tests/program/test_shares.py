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
from deltapsl.solvers.problem import work
from deltapsl.solvers.problem.peers import Peers
from deltapsl.support.limits import Limits
from tests.conftest import model, targets


class PostedShare:
    """It gets a copy of the values, and what it writes is added to the output afterwards."""

    def __init__(self, share):
        self.share = share

    def start(self, task, x, out):
        self.call = task, pickle.loads(pickle.dumps(x)), out

    def finish(self):
        task, x, out = self.call
        own = None if out is None else task.output.fresh(len(out))
        self.share.start(task, x, own)
        results = self.share.finish()
        if out is not None:
            task.output.merge(out, own, out=out)
        return results


class Posting(Peers):
    def shared(self, rows):
        return Rows([*map(PostedShare, rows.shares)], rows.size, writers=1)


def test_shares_that_get_only_copies_give_the_same_values(monkeypatch):
    rng, pairs = np.random.default_rng(0), [[str(a), str(b)] for a in range(7) for b in range(7)]
    rules = ["2: C(A, B) -> S(A, B) ^2", "1: S(A, B) & S(B, X) -> S(A, X)", "0.5: !S(A, B) ^2", "S(A, +B) <= 2 ."]
    config = model(rules, C=[[*pair, rng.random()] for pair in pairs], S=targets(*pairs))
    with opened(loaded(Model.from_config(config).spec), Settings()) as new_inference:
        inference = new_inference()
        expected = inference.run(Goal.of(1e-7)).solution
    inference.forget()
    problem = inference.held.problem()
    monkeypatch.setattr(policy, "has_room_for_newton", lambda *_: False)
    monkeypatch.setattr(work, "_ENTRIES_PER_THREAD", 1)
    problem.peers, problem.threads = Posting(), 3
    found = driver.solve(problem, np.zeros(problem.size), Goal.of(1e-7), Limits())
    assert found.meets(Goal.of(1e-7)) and found.steps["pdhg"] > 10
    assert found.x == pytest.approx(expected.x, abs=1e-3)


def test_a_failed_pass_leaves_no_reply_for_the_next():
    rows = Rows.on_threads([0, 1, 2], size=0)
    with pytest.raises(ZeroDivisionError):
        rows.run(Pass(lambda held: 1 / held))
    assert rows.run(Pass(lambda held: 10 * held)) == [0, 10, 20]
