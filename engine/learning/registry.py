"""The learners by name."""

import functools
from dataclasses import dataclass

from ..support.lazy import Lazy


@dataclass(frozen=True)
class Learner:
    run: Lazy  # is called with a `Task` and the most steps, and returns why it stopped
    steps: int  # by default
    is_search: bool = False  # it uses no gradient
    is_implicit: bool = False  # it differentiates the optimum
    read_options: Lazy | None = None  # reads the model's options before grounding; `run` gets its result too


_in = functools.partial(Lazy, __name__)

DEFAULT_LEARNER = "squared-error"

LEARNERS = {
    "squared-error": Learner(_in("implicit", "squared_error"), 60, is_implicit=True),
    "cross-entropy": Learner(_in("implicit", "cross_entropy"), 60, is_implicit=True),
    "energy": Learner(_in("gradient", "energy"), 25),
    "perceptron": Learner(_in("gradient", "perceptron"), 25),
    "bfgs": Learner(_in("gradient", "bfgs"), 50),
    "search": Learner(_in("search", "search"), 100, is_search=True),
    "grid": Learner(_in("search", "grid"), 1000, is_search=True, read_options=_in("search", "grid_values")),
}
