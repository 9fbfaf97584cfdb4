"""Some atoms and some rows of a problem, as a problem of their own. Every other atom keeps its value."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...program.blocks import Block, blocks_from_columns, concatenate
from ...support.arrays import Array
from .atoms import Atoms, joined_atoms
from .problem import Problem

R = TypeVar("R")
_FEW_ROWS = 2_000  # smaller blocks are joined even if their slopes or rules differ
_SPRING = 3.0  # times the weight of the rows that pull on it

Place = Callable[[Block], list[Block]]  # gives the rows of a block where they are to be kept


def in_memory(block: Block) -> list[Block]:
    return [block]


@dataclass(frozen=True, eq=False)
class Restriction:
    """What one process has of the part. The atoms of all processes are numbered in turn."""

    atoms: Atoms
    x: Array
    blocks: list[Block]  # each row's tag is its place among the rows that were given

    @property
    def duals(self) -> Array:
        """In the order of those rows. There are none if rows went to disk, since they lose their tags there."""
        if any(block.tags is None for block in self.blocks):
            return np.empty(0)
        duals = np.empty(sum(map(len, self.blocks)))
        for block in self.blocks:
            duals[block.tags] = block.duals
        return duals


def copies_of(problem: Problem, rows: Sequence[Array]) -> Iterator[Block]:
    """Some rows of each block in turn, with their duals. Few rows that follow each other go into one block."""
    copies = (
        (block if block.tags is None else replace(block, tags=None)).take(own)
        for block, own in zip(problem.blocks, rows)
        if len(own)
    )
    for (is_few, *_), group in itertools.groupby(copies, lambda each: (len(each) <= _FEW_ROWS, each.kind, each.width)):
        blocks = list(group)
        yield from [concatenate(blocks)] if is_few else blocks


def restrict(
    whole: Problem, x: Array, inside: Array | None, rows: Iterable[Block], place: Place = in_memory
) -> Restriction:
    """`inside` lists the atoms in order, or is None for all. Each row must have one of them."""
    blocks, first = list[Block](), 0
    if inside is not None:
        numbers = np.full(whole.size, -1, np.int32)
        numbers[inside] = whole.peers.first_number(len(inside)) + np.arange(len(inside))
        whole.peers.fill_ghosts(numbers), whole.peers.fill_ghosts(x)
    for block in rows:
        block, first = replace(block, tags=np.arange(first, first + len(block))), first + len(block)
        blocks += itertools.chain(*map(place, [block] if inside is None else pinned(block, numbers, x)))
    if inside is None:
        return Restriction(whole.atoms, x, merged(blocks))
    return Restriction(whole.atoms.of(inside), x[inside], merged(blocks))


def restrict_elastically(
    whole: Problem, x: Array, aty: Array, inside: Array, rows: Sequence[Block]
) -> tuple[Restriction, Array]:
    """As `restrict`, but the atoms that linear rows join to the inside are held by springs. Also gives the places
    of the inside among its atoms.

    Such a row may have a range of duals. If its outer atom were pinned, the part could take one that upsets that atom.
    """
    forces, weights = np.zeros((2, whole.size))
    for block in rows:
        own = whole.rules.of_rows(block)
        np.add.at(forces, block.atoms, block.slopes * (own * block.duals))
        if not whole.rules.curvature(block.kind):
            sizes = whole.scales.lightest + np.abs(block.duals) if block.kind.is_hard else own
            np.add.at(weights, block.atoms, np.abs(block.slopes) * sizes)
    whole.peers.sum_ghosts(forces), whole.peers.sum_ghosts(weights)
    weights[inside] = 0
    atoms = np.sort(np.r_[inside, np.flatnonzero(weights[: whole.peers.owned(whole.size)])])
    part, springs = restrict(whole, x, atoms, rows), _SPRING * weights[atoms]
    costs = part.atoms.costs.with_ridge(springs, part.x, (aty[atoms] - forces[atoms]) * (springs > 0))
    return replace(part, atoms=replace(part.atoms, costs=costs)), np.searchsorted(atoms, inside)


def solve_restricted(
    whole: Problem, own: Restriction, solve: Callable[[Problem, Array], tuple[Array, R]]
) -> tuple[Array, Array, R]:
    """One process solves the part. Returns the values and the duals of what was given here, and what `solve` says."""

    def on_one(parts: list[Restriction]) -> list[tuple[Array, Array, R]]:
        atoms = joined_atoms([each.atoms for each in parts]) if parts[1:] else parts[0].atoms
        problem = Problem(atoms, [*itertools.chain(*(each.blocks for each in parts))], whole.rules, whole.threads)
        problem.measure_by(whole.scales)
        problem.is_growing = whole.is_growing
        x, answer = solve(problem, np.concatenate([each.x for each in parts]))
        values = np.split(x, np.cumsum([len(each.x) for each in parts]))
        return [(own, each.duals, answer) for own, each in zip(values, parts)]

    return whole.peers.on_one(on_one, own)


def pinned(block: Block, numbers: Array, x: Array) -> Iterator[Block]:
    """The rows on new numbers for their atoms. One whose number is negative has its value put in the offset."""
    atoms = numbers.take(block.atoms)
    offsets = block.offsets + (block.slopes * np.where(atoms < 0, x.take(block.atoms), 0.0)).sum(axis=0)
    return blocks_from_columns(replace(block, atoms=atoms, offsets=offsets))


def merged(blocks: Iterable[Block]) -> list[Block]:
    """Few blocks, since each costs a call in every pass."""
    groups: dict[Hashable, list[Block]] = defaultdict(list)
    blocks = list(filter(len, blocks))
    for block in (each for each in blocks if not each.is_paged):
        shared = [each.tobytes() for each in (block.slopes, block.rules) if each.shape[-1] == 1]
        groups[block.kind, block.width, *(shared if len(block) > _FEW_ROWS else ())].append(block)
    return [*map(concatenate, groups.values()), *(each for each in blocks if each.is_paged)]
