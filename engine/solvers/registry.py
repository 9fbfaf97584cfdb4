"""The solvers by name."""

from typing import TYPE_CHECKING

from ..support.lazy import Lazy

if TYPE_CHECKING:
    from .problem import Solver

# Each is called with nothing, and gives a `Solver`. These are the choices of --solver.
SOLVERS = {
    "pdhg": Lazy(__name__, "hybrid", "HybridSolver"),
    "scs": Lazy(__name__, "scs_solver", "scs_solver"),
    "ecos": Lazy(__name__, "cvxpy_solvers", "ecos_solver"),
    "clarabel": Lazy(__name__, "cvxpy_solvers", "clarabel_solver"),
}
DISCRETE = "highs"  # the solver of --discrete
ROUNDING = "rounding"  # which gives it a start
_ZERO_ONE = {
    DISCRETE: Lazy(__name__, "discrete", "DiscreteSolver"),
    ROUNDING: Lazy(__name__, "discrete", "rounding_solver"),
}


def open_solver(name: str) -> "Solver":
    return (SOLVERS | _ZERO_ONE)[name]()
