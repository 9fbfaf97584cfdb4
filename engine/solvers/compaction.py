"""The problem of the atoms that are in some row, where those are few, so that the others cost a solve nothing."""

from dataclasses import replace

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..program.ground_program import GroundProgram
from ..support.arrays import Array, in_order
from .folding import Folded, numbering
from .problem import Problem, RuleArrays, Solution, local_problem

_FEW = 0.25  # entries of the matrix, for each atom
_LEAST_ATOMS = 20_000


@frozen
class Compacted:
    problem: Problem  # it shares the program's duals
    atoms: Array

    def whole(self, solution: Solution, x: Array) -> Solution:
        """The other atoms keep their values in x."""
        x = x.copy()
        x[self.atoms] = solution.x
        return replace(solution, x=x)


def compacted(
    program: GroundProgram, size: int, rules: RuleArrays, floors: Array | None, threads: int
) -> Compacted | None:
    if size < _LEAST_ATOMS or not 0 < sum(each.block.entries for each in program.stored()) <= _FEW * size:
        return None
    atoms = in_order(np.concatenate([block.atoms.ravel() for block in program.blocks]))
    numbers = numbering(atoms, size)
    folded = Folded([block.renumbered(numbers[block.atoms]) for block in program.blocks], len(atoms))
    return Compacted(local_problem(folded, rules, threads, None if floors is None else floors[atoms]), atoms)
