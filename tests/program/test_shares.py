"""The solver knows its rows only through shares, so any kind of share gives the same optimum."""

import pickle

import numpy as np
import pytest

from benchmarks.stages import loaded, opened
from deltapsl import Model
from deltapsl.inference.settings import Settings
from deltapsl.program.shares import Pass, Rows
from deltapsl.solvers.goal import Goal
from deltapsl.solvers.hybrid import HybridSolver
from deltapsl.solvers.problem import Problem
from deltapsl.solvers.rows import ProblemRows
from deltapsl.solvers.weighted_rows import weighted_rows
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
        held._bound.clear()
        self.path.write_bytes(pickle.dumps(held))
        return [result]


def test_rows_in_files_give_the_values_of_rows_in_memory(tmp_path):
    rng, pairs = np.random.default_rng(0), [[str(a), str(b)] for a in range(7) for b in range(7)]
    rules = ["2: C(A, B) -> S(A, B) ^2", "1: S(A, B) & S(B, X) -> S(A, X)", "0.5: !S(A, B) ^2", "S(A, +B) <= 2 ."]
    config = model(rules, C=[[*pair, rng.random()] for pair in pairs], S=targets(*pairs))
    with opened(loaded(Model.from_config(config).spec), Settings()) as new_inference:
        inference = new_inference()
        expected = inference.run(gap=1e-7).solution
    inference.forget()
    problem, shares = inference.held.problem(), []
    for part in range(3):
        blocks = [
            block.take(np.arange(part, len(block), 3)).compact() for block in problem.folded.rest if len(block) > part
        ]
        (held,) = weighted_rows(blocks, problem.weights, problem.size, 1).run(Pass(lambda held: held))
        shares.append(FileShare(held, tmp_path / str(part)))
    on_disk = Problem(ProblemRows(Rows(shares, problem.size, writers=1)), problem.folded, problem.rules)
    found = HybridSolver().solve(on_disk, np.zeros(problem.size), Goal.of(1e-7), Limits())
    assert found.meets(Goal.of(1e-7)) and found.iterations > 10
    assert found.x == pytest.approx(expected.x, abs=1e-3)


def test_a_failed_pass_leaves_no_reply_for_the_next():
    rows = Rows.on_threads([0, 1, 2], size=0)
    with pytest.raises(ZeroDivisionError):
        rows.run(Pass(lambda held: 1 / held))
    assert rows.run(Pass(lambda held: 10 * held)) == [0, 10, 20]
