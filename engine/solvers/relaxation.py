"""Successive over-relaxation: a quick way back to the optimum from values that are near it.

It moves one atom at a time, or the atoms of one hard row together, to where they cost least. The duals then follow
from the values, so that none lags behind as in PDHG. That needs smooth costs: the soft rows that join atoms must be
squared, and no atom may be in two hard rows. It is slow along stiff chains, and gives up where it sees that.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..program.blocks import Block, Kind
from ..program.kernels import layout_of
from ..support.arrays import Array
from ..support.limits import Limits
from ..support.progress import progress
from ..support.threads import CallingThread, Thread, run_together, threads_for
from . import relaxation_kernels as kernels
from .goal import Goal
from .hard_row import MEMBER
from .problem import Problem, Solution

_MOST_SWEEPS = 40
_SWEEPS_FOR_A_RATE = 4
# The test of the values is first tried once the forces are this share of what it allows, and then at each tenth.
_AIM = 0.9
_TESTS = 3
_BYTES_PER_ENTRY = 24
_ENTRIES_PER_THREAD, _MOST_THREADS = 1_000_000, 4


def relax(problem: Problem, x: Array, goal: Goal, limits: Limits) -> Solution | None:
    """None if the problem is not of this kind. The rows get the new duals, even if the goal is not met."""
    hard = [block for block in problem.folded.rest if block.kind.is_hard]
    soft = [block for block in problem.folded.rest if not block.kind.is_hard]
    entries = sum(block.atoms.size for block in soft)
    if not goal.tests_values or any(block.kind is Kind.HINGE or not block.width for block in soft):
        return None
    if _BYTES_PER_ENTRY * entries > limits.memory_left or entries >= 2**31:
        return None
    if not (groups := _HardRows(hard, problem.size)).are_apart:
        return None
    x, test = x.clip(problem.lowest, problem.highest), problem.value_test
    scales = test.curvatures if test.curvatures.all() else np.where(test.curvatures > 0, test.curvatures, test.lightest)
    threads = threads_for(min(limits.threads, 1 + entries // _ENTRIES_PER_THREAD, _MOST_THREADS))
    edges, rows, slopes, distances = _entries(soft, problem.weights, x, threads)
    threads[-1].start(lambda: test.components)  # the test will need them, and sweeps use only one thread
    groups.leads[(groups.leads == kernels.FREE) & (edges[1:] == edges[:-1]) & (problem.costs.load == 0)] = kernels.LED
    by_atom = *problem.costs.arrays, problem.size, problem.lowest, problem.highest, scales
    sweep = kernels.sweep.bind(*by_atom, edges, rows, slopes, distances, *groups.arrays, x, np.ones(1))
    forces: list[float] = []
    for attempt in range(_TESTS):
        aim = _AIM * 0.1**attempt * goal.value_error
        forces.append(sweep())
        while forces[-1] > aim and _may_reach(forces, aim) and limits.seconds_left > 0:
            progress.update()
            forces.append(sweep())
        if not attempt:
            threads[-1].finish()
        groups.return_duals()
        _set_duals(soft, problem.weights, distances)
        found = problem.certify(x, goal) if forces[-1] <= aim else problem.score(x, 0.0)
        if found.meets(goal) or forces[-1] > aim:
            break
    return replace(found, iterations=len(forces))


def _may_reach(forces: list[float], aim: float) -> bool:
    if len(forces) <= 2 * _SWEEPS_FOR_A_RATE or math.inf in forces:
        return math.inf not in forces
    rate = math.log(max(forces[-1 - _SWEEPS_FOR_A_RATE] / forces[-1], 1.0)) / _SWEEPS_FOR_A_RATE
    return rate * (_MOST_SWEEPS - len(forces)) > math.log(forces[-1] / aim) and len(forces) < _MOST_SWEEPS


def _entries(
    blocks: list[Block], weights: Array, x: Array, threads: list[CallingThread | Thread]
) -> tuple[Array, Array, Array, Array]:
    """Each thread lists the entries of some blocks, after those of the threads before it."""
    firsts, counts = np.cumsum([0, *map(len, blocks)]), np.zeros((len(threads), len(x)), np.int64)
    shares = (firsts[:-1] + firsts[1:]) * len(threads) // max(1, 2 * firsts[-1] + 1)

    def count(share: int) -> None:
        for at in np.flatnonzero(shares == share):
            kernels.count_entries(blocks[at].atoms, blocks[at].atoms.size, counts[share])

    def fill(share: int) -> None:
        for at in np.flatnonzero(shares == share):
            block, scales = blocks[at], np.sqrt(2 * weights)[blocks[at].rules]
            by_row = block.atoms, block.slopes, block.offsets, scales, layout_of(block, 0, len(block), scales)
            kernels.list_entries(*by_row, int(firsts[at]), x, ends[share], rows, slopes, distances)

    run_together(threads, [partial(count, share) for share in range(len(threads))])
    edges = np.concatenate([[0], np.cumsum(counts.sum(axis=0))])
    ends = edges[:-1] + np.cumsum(counts, axis=0) - counts
    rows, slopes, distances = np.empty(edges[-1], np.int32), np.empty(edges[-1]), np.empty(firsts[-1])
    run_together(threads, [partial(fill, share) for share in range(len(threads))])
    return edges, rows, slopes, distances


def _set_duals(blocks: list[Block], weights: Array, distances: Array) -> None:
    first = 0
    for block in blocks:
        factors = np.sqrt(2 / np.where(weights > 0, weights, 1.0))[block.rules]
        np.multiply(np.maximum(distances[first : first + len(block)], 0), factors, out=block.duals)
        first += len(block)


class _HardRows:
    def __init__(self, blocks: list[Block], size: int) -> None:
        def joined(arrays: list[Array], kind: type) -> Array:
            return np.concatenate([np.empty(0, kind), *arrays])

        self._blocks, slopes = blocks, [block.each(block.slopes).T for block in blocks]
        members = joined([block.atoms.T[own != 0] for block, own in zip(blocks, slopes)], np.int32)
        self.leads = np.full(size, kernels.FREE, np.int32)
        self.leads[members] = kernels.LED
        self.are_apart = np.count_nonzero(self.leads == kernels.LED) == len(members)
        lengths = joined([np.count_nonzero(own, axis=1) for own in slopes], np.int64)
        edges = np.concatenate([[0], np.cumsum(lengths)])
        self.leads[members[edges[:-1]]] = np.arange(len(lengths))
        self._table = np.empty((len(lengths), kernels.HARD))
        least = joined([np.full(len(block), -np.inf if block.kind is Kind.EQUAL else 0.0) for block in blocks], float)
        self._table[:, kernels.OFFSET] = joined([block.each(block.offsets) for block in blocks], float)
        self._table[:, kernels.LEAST_DUAL] = least
        self._table[:, kernels.DUAL] = np.maximum(joined([block.duals for block in blocks], float), least)
        member_slopes, scratch = (
            joined([own[own != 0] for own in slopes], float),
            np.empty(MEMBER * lengths.max(initial=1)),
        )
        self.arrays = self.leads, self._table, edges, members, member_slopes, scratch

    def return_duals(self) -> None:
        first = 0
        for block in self._blocks:
            block.duals[:], first = self._table[first : first + len(block), kernels.DUAL], first + len(block)
