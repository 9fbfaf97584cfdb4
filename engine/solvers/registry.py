"""The solvers by name. Each takes a problem, a start, a goal and limits, and gives a solution."""

from ..support.lazy import Lazy

DEFAULT = "pdhg"
# These are the choices of --solver.
SOLVERS = {
    DEFAULT: Lazy(__name__, "driver", "solve"),
    "scs": Lazy(__name__, "conic.scs_solver", "solver"),
    "ecos": Lazy(__name__, "conic.cvxpy_solvers", "ecos"),
    "clarabel": Lazy(__name__, "conic.cvxpy_solvers", "clarabel"),
}
DISCRETE = "highs"  # the solver of --discrete
ROUNDING = "rounding"  # which gives it a start
ALL_SOLVERS = SOLVERS | {
    DISCRETE: Lazy(__name__, "discrete.solver", "solve"),
    ROUNDING: Lazy(__name__, "discrete.solver", "rounding"),
}
