"""OR-Tools' PDLP and HiGHS as peers, on the linear program of a ground model. Only their solves are timed.

Each runs in a process of its own, since both bring a copy of HiGHS:  python -m benchmarks.lp_solvers SOLVER FILE
"""

import importlib.util
import json
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from benchmarks.cases import Case
from benchmarks.processes import Caps, run_process
from benchmarks.stages import loaded, opened
from deltapsl.api.specs import load_spec
from deltapsl.inference.settings import Settings
from deltapsl.program.blocks import Kind
from deltapsl.solvers.problem.matrix import matrix_of
from deltapsl.solvers.store import LocalStore
from deltapsl.support.arrays import Array
from deltapsl.support.limits import available_threads

_PDLP_TOLERANCE = 1e-4


class LinearProgram(NamedTuple):
    """Minimise costs' z + constant, with least <= matrix z <= most and 0 <= z <= highest."""

    costs: Array
    constant: float
    matrix: sparse.csc_matrix
    least: Array
    most: Array
    highest: Array


def linear_program(case: Case) -> LinearProgram:
    """A soft row gets a slack variable, unless it costs something at all values, as a prior does."""
    instance = loaded(load_spec(case.model, case.data, None))
    with opened(instance, Settings()) as new_inference:
        (inference := new_inference()).grounder.start("eager")
    store = inference.held.store
    assert isinstance(store, LocalStore) and store.program is not None
    rows = matrix_of(store.program.blocks, inference.held.weights, instance.database.size)
    weights, is_soft = rows.weights * rows.unit, rows.kinds == Kind.HINGE
    is_on = is_soft & (rows.slopes.minimum(0).sum(axis=1) + rows.offsets >= 0)
    slacks = -sparse.eye_array(len(weights), format="csc")[:, is_soft & ~is_on]
    costs = np.r_[(weights * is_on) @ rows.slopes, weights[is_soft & ~is_on]]
    matrix = sparse.csc_matrix(sparse.hstack([rows.slopes, slacks], format="csr")[~is_on])
    least, most = np.where(rows.kinds == Kind.EQUAL, -rows.offsets, -np.inf)[~is_on], -rows.offsets[~is_on]
    highest = np.r_[np.ones(instance.database.size), np.full(slacks.shape[1], np.inf)]
    return LinearProgram(costs, float((weights * is_on) @ rows.offsets), matrix, least, most, highest)


def _pdlp(program: LinearProgram, seconds: float) -> Array | None:
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    given = pdlp.QuadraticProgram()
    given.objective_vector, given.constraint_matrix = program.costs, program.matrix
    given.constraint_lower_bounds, given.constraint_upper_bounds = program.least, program.most
    given.variable_lower_bounds, given.variable_upper_bounds = 0 * program.costs, program.highest
    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=available_threads())
    parameters.termination_criteria.time_sec_limit = seconds
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = _PDLP_TOLERANCE
    found = pdlp.primal_dual_hybrid_gradient(given, parameters)
    is_solved = found.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    return found.primal_solution if is_solved else None


def _highs(method: str, program: LinearProgram, seconds: float) -> Array | None:
    from scipy.optimize import linprog

    rows, most, is_equal = program.matrix.tocsr(), program.most, np.isfinite(program.least)
    constraints = rows[~is_equal], most[~is_equal], rows[is_equal], most[is_equal]
    bounds = np.c_[np.zeros(len(program.costs)), program.highest]
    found = linprog(program.costs, *constraints, bounds, method, options={"time_limit": seconds})
    return found.x if found.success else None


SOLVERS: dict[str, Callable[[LinearProgram, float], Array | None]] = {
    "PDLP": _pdlp,
    "HiGHS, interior": partial(_highs, "highs-ipm"),
    "HiGHS, simplex": partial(_highs, "highs-ds"),
}


def run_lp_solvers(case: Case, caps: Caps) -> Iterator[dict[str, Any]]:
    """Each is stopped once it can no longer be the fastest. PDLP is left out where OR-Tools is not installed."""
    seconds, root = caps.seconds, Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "program")).write_bytes(pickle.dumps(tuple(linear_program(case))))
        for name in list(SOLVERS)[not importlib.util.find_spec("ortools") :]:
            # HiGHS looks at its own limit only now and then.
            own = Caps(2 * seconds + 10, caps.megabytes)
            finished = run_process([sys.executable, "-m", __name__, name, path, str(seconds)], root, own)
            record: dict[str, Any] = {"engine": name, "outcome": finished.outcome, "seconds": seconds}
            record |= json.loads(finished.output.splitlines()[-1]) if finished.outcome == "ok" else {}
            seconds = record["seconds"] if record["outcome"] == "ok" else seconds
            yield record


def _solve(name: str, path: str, seconds: str) -> None:
    program, started = LinearProgram(*pickle.loads(Path(path).read_bytes())), time.perf_counter()
    values = SOLVERS[name](program, float(seconds))
    solved = {"outcome": "time cap"} if values is None else {"objective": program.costs @ values + program.constant}
    print(json.dumps(solved | {"seconds": time.perf_counter() - started}))


if __name__ == "__main__":
    _solve(*sys.argv[1:])
