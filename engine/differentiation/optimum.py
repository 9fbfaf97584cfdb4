"""The optimum of the smoothed objective, with what its gradients need."""

from dataclasses import dataclass

import numpy as np

from ..program.blocks import Block
from ..solvers.problem.problem import Problem
from ..solvers.problem.rules import RuleArrays, Smoothing
from ..support.arrays import Array


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Array
    fixed: Array  # the atoms whose values were given
    is_inside: Array  # for each atom, whether it is free and at no bound
    from_listed: Array  # how far each free atom is from its listed value
    rules: RuleArrays
    blocks: list[Block]  # the soft rows, and the hard ones that are not folded into bounds
    duals: list[Array]
    penalties: Array  # by rule, without weights

    @classmethod
    def of(cls, problem: Problem, soft: list[Block], x: Array, fixed: Array) -> "Optimum":
        rules, blocks = problem.rules, [*soft, *(each for each in problem.blocks if each.kind.is_hard)]
        duals, penalties = [], np.zeros(len(rules.weights))
        for block in blocks:
            if block.kind.is_hard:
                duals.append(block.duals.copy())
                continue
            distances = block.distances(x)
            duals.append(own := rules.implied_duals(block.kind, distances))
            costs = own * (distances - rules.curvature(block.kind) * own / 4)
            penalties += by_rule(block, costs, len(penalties))
        from_listed = x - (0.0 if problem.listed is None else problem.listed)
        from_listed[fixed] = 0
        is_inside = (problem.atoms.lowest < x) & (x < problem.atoms.highest)
        return cls(x, fixed, is_inside, from_listed, rules, blocks, duals, penalties)

    @property
    def smoothing(self) -> Smoothing:
        assert self.rules.smoothing
        return self.rules.smoothing

    @property
    def squares(self) -> float:
        """What the ridge costs, for a ridge of 1."""
        return float(np.square(self.from_listed).sum()) / 2

    @property
    def objective(self) -> float:
        return float(self.rules.weights @ self.penalties) + self.smoothing.ridge * self.squares


def by_rule(block: Block, values: Array, rule_count: int) -> Array:
    return np.bincount(block.rules, values if len(block.rules) > 1 else [values.sum()], rule_count)
