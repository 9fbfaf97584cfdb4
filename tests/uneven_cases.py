"""Models whose one optimum has a closed form, and in which a small or light part is easily lost."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from tests.conftest import model


@dataclass
class Case:
    config: dict
    values: dict  # by predicate, in the order of its targets
    options: dict = field(default_factory=dict)

    def error(self, result):
        return max(np.abs(result[name].columns["value"] - right).max() for name, right in self.values.items())


def keys(count, prefix="k"):
    return [[f"{prefix}{at}"] for at in range(count)]


def row_of(length, both_ways=True):
    links = [[*one, *other] for one, other in pairwise(keys(length))]
    return {"Next": links + [link[::-1] for link in links] * both_ways, "Heat": {"targets": keys(length)}}


def conduction(length, link, source, loss):
    """The optimum of source * (1 - x[0])² + link * Σ(x[i] - x[i + 1])² + loss * Σx[i]²."""
    steps = np.diff(np.eye(length), axis=0)
    first = source * np.eye(length)[0]
    return np.linalg.solve(link * steps.T @ steps + loss * np.eye(length) + np.diag(first), first)


ROD = ["8: Next(A, B) & Heat(A) -> Heat(B) ^2", "2: Heat('k0') >= 1 ^2", "0.02: !Heat(A) ^2"]


def beside_a_crowd(count=60_000, weight=1, link=None):
    """With a link, each member of the crowd is in the rod's component."""
    rules = [*ROD, f"{weight}: Mood(A) >= 1 ^2", f"{weight}: !Mood(A) ^2"]
    rules += [f"{link}: Mood(A) <= Heat('k0') ^2"] if link else []
    config = model(rules, **row_of(25), Mood={"targets": keys(count, "m")})
    return Case(config, {"Heat": conduction(25, 8, 2, 0.02), "Mood": 0.5})


def beside_heavy_rules_that_hold():
    unknown = {"targets": keys(30, "m")}
    config = model([*ROD, "3e6: Up(A) -> Down(A)"], **row_of(25), Up=unknown, Down=unknown)
    return Case(config, {"Heat": conduction(25, 64, 4, 0.0004)}, {"distance": "l2"})


def stiff_rod(length, strength):
    """`strength` is a rule with {} for the link. All values are about equal, and the loss balances the source."""
    link = strength.format("Next(A, B) & Heat(A) -> Heat(B)")
    rules = [link, "3: Heat('k0') >= 1 ^2", f"{1 / length}: !Heat(A) ^2"]
    return Case(model(rules, **row_of(length)), {"Heat": 0.75})


def heavy_sum():
    unknown = {"targets": keys(1)}
    rules = ["1e9: Tea(A) + Milk(A) = 0.9", "1: !Tea(A) ^2", "8: !Milk(A) ^2"]
    return Case(model(rules, Tea=unknown, Milk=unknown), {"Tea": 0.8, "Milk": 0.1})


def heavy_conflict():
    """Cost that no values can remove, on the rod's own first atom."""
    rules = [*ROD, "1e7: Heat('k0') >= 0.9 ^2", "1e7: Heat('k0') <= 0.7 ^2"]
    shape = conduction(25, 8, 2, 0.02)
    return Case(model(rules, **row_of(25)), {"Heat": 0.8 * shape / shape[0]})


def rising(readings):
    """Isotonic regression."""
    rules = ["Next(A, B) & Heat(A) -> Heat(B) .", "1: Heat(A) = Reading(A) ^2"]
    observed = [[*key, value] for key, value in zip(keys(len(readings)), readings.tolist())]
    config = model(rules, **row_of(len(readings), both_ways=False), Reading=observed)
    return Case(config, {"Heat": isotonic_regression(readings).x})


HIDDEN = {
    "a crowd": beside_a_crowd,
    "a crowd tied by a weak link": lambda: beside_a_crowd(30_000, link=1e-4),
    "a heavy pair": lambda: beside_a_crowd(1, weight=5e6),
    "heavy rules that hold": beside_heavy_rules_that_hold,
    "a heavy conflict": heavy_conflict,
    "a nearly hard link": lambda: stiff_rod(25, "2e6: {} ^2"),
    "a nearly hard sum": heavy_sum,
}
CHAINS = {
    "hard": lambda: stiff_rod(10_000, "{} ."),
    "heavy": lambda: stiff_rod(10_000, "1e9: {}"),
    "heavy and squared": lambda: stiff_rod(10_000, "1e9: {} ^2"),
    "against falling data": lambda: rising(np.linspace(1, 0, 10_000)),
    "through noise": lambda: rising(np.random.default_rng(0).random(10_000)),
}
