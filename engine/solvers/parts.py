"""Choosing the part of a problem that is worth solving on its own: the unfinished atoms, or the rows that matter."""

import numpy as np

from ..data.groups import count_ids
from ..program.blocks import Block, Kind
from ..program.kernels import layout_of
from ..support.arrays import Array
from ..support.progress import progress
from ..support.threads import mapped
from . import policy
from .certificate.verdict import Verdict
from .problem.components import components_of
from .problem.problem import Problem
from .problem.row_kernels import find_distances
from .tolerances import ROUNDING

_LEFT_OUT = 1e-3  # of the error, if that takes few enough atoms
_CHEAP = 50_000  # entries. A part grows by its neighbours while it stays smaller
_RINGS = 2
_ON_A_PATH = 4  # entries, for two links in both directions
_NEAR = 0.01  # a row that holds by less than this may wake
_SAMPLE = 20_000  # rows


def unfinished_atoms(problem: Problem, verdict: Verdict, most: int) -> tuple[Array, float] | None:
    """A mask of at most so many atoms that have most of the error, and the share of the error that the others have."""
    scores = verdict.scores()[: problem.peers.owned(problem.size)]
    # Sums by power of two, which peers can add up.
    candidates = np.flatnonzero(scores > 0)
    own = scores[candidates]
    powers = own.view(np.int32) >> 23
    sums, counts = problem.total(np.array([np.bincount(powers, own, 256), np.bincount(powers, minlength=256)]))
    below, above, total = np.cumsum(sums) - sums, np.cumsum(counts[::-1])[::-1], sums.sum()
    enough = np.flatnonzero(below <= max(_LEFT_OUT * total, min(verdict.allowed, total) / 2))[-1]
    least = max(enough, int(np.count_nonzero(above > most)))
    # Linear rows pass a force on undiminished, so the atoms that are left out must be all but finished.
    share = _LEFT_OUT if problem.has_linear_rows else 1 / policy.FREE_GAIN
    most_left_out = max(share * total, min(verdict.allowed, total / 2))
    if not total or least == len(below) or below[least] > most_left_out:
        return None
    mask = np.zeros(problem.size, bool)
    mask[candidates[powers >= least]] = True
    return mask, float(below[least] / total)


def grown(problem: Problem, mask: Array) -> list[Array]:
    """Add to the mask the atoms that should move with it, and return the rows on them.

    These are the atoms that hard rows tie to it, and all its neighbours while that is cheap.
    """
    for ring in range(_RINGS + 1):
        for _ in range(_RINGS):
            if not _add_atoms(problem, mask, problem.rows_on(problem.peers.fill_ghosts(mask), only_hard=True)):
                break
        rows = problem.rows_on(problem.peers.fill_ghosts(mask))
        # A ring multiplies the entries by about the entries for each atom.
        entries, atoms = entries_of(problem, rows), problem.total(np.count_nonzero(mask))
        if ring == _RINGS or entries**2 > _CHEAP * atoms or not _add_atoms(problem, mask, rows):
            break
    return rows


def entries_of(problem: Problem, rows: list[Array]) -> int:
    return int(problem.total(sum(block.width * len(own) for block, own in zip(problem.blocks, rows))))


def _add_atoms(problem: Problem, mask: Array, rows: list[Array]) -> bool:
    """Add the atoms of the rows, as far as they are this process's own. Returns whether any was new."""
    is_new, owned = False, problem.peers.owned(problem.size)
    for atoms in (block.atoms.take(own, axis=1) for block, own in zip(problem.blocks, rows) if len(own)):
        atoms = atoms[atoms < owned]
        is_new = is_new or not mask[atoms].all()
        mask[atoms] = True
    return problem.peers.any(is_new)


def add_cut_off(problem: Problem, mask: Array, most: int) -> None:
    """Add the paths that lead away from the mask, and the small components that only it joins to the rest."""
    entries = np.zeros(problem.size, np.int32)
    for block in problem.blocks:
        count_ids(block.atoms, block.entries, entries)
    _add_components(problem, mask, ~mask & (entries <= _ON_A_PATH), most)
    _add_components(problem, mask, ~mask, most)


def _add_components(problem: Problem, mask: Array, is_kept: Array, most: int) -> None:
    """Of some atoms, the components that touch the mask, from the smallest up to so many atoms."""
    components = components_of((block.atoms for block in problem.blocks), is_kept)
    is_near = np.zeros(problem.size, bool)
    for block, own in zip(problem.blocks, problem.rows_on(mask)):
        is_near[components[block.atoms[:, own]]] = True
    sizes = np.bincount(components[is_kept], minlength=problem.size)
    near = np.flatnonzero(is_near)
    near = near[np.argsort(sizes[near], kind="stable")]
    is_near[near[np.cumsum(sizes[near]) > most]] = False
    mask |= is_near[components] & is_kept


def waking_rows(
    problem: Problem, x: Array, most: int, most_entries: float, threads: int
) -> tuple[list[Array], float] | None:
    """By block, the rows that have a force, and about so many others that x breaks most or nearly breaks.

    It also returns how many of those others are broken, for each row that has a force. None if they are too many.
    """
    step = 1 + sum(map(len, problem.blocks)) // _SAMPLE
    samples = [_sampled_distances(block, x, step, problem.are_duals_implied) for block in problem.blocks]
    sample = np.sort(np.concatenate([each[each < np.inf] for each in samples]))
    least = max(-_NEAR, sample[-1 - most // step]) if len(sample) > most // step else -_NEAR
    # Rows that are exactly as far off may be far too many, so only some of those wake.
    stride = 1 + step * int(np.count_nonzero(sample == least)) // most
    counts = (np.count_nonzero(each > least) + np.count_nonzero(each == least) / stride for each in samples)
    if step * sum(block.width * count for block, count in zip(problem.blocks, counts)) > most_entries:
        return None
    problem.store_duals(x)

    def waking(block: Block) -> tuple[Array, int, int]:
        if block.kind is Kind.EQUAL or not block.width:
            return np.arange(len(block)), len(block), 0
        distances = np.empty(len(block))
        by_row = block.atoms, block.slopes, block.offsets, layout_of(block, 0, len(block), block.rules, len(x))
        find_distances(*by_row, x, distances)
        is_awake = block.duals != 0 if block.has_duals else np.zeros(len(block), bool)
        rows = np.flatnonzero(is_awake | (distances >= least))
        is_awake, distances = is_awake[rows], distances[rows]
        left_out = np.flatnonzero(~is_awake & (distances == least))
        broken = np.count_nonzero(~is_awake & (distances > ROUNDING))
        return np.delete(rows, np.delete(left_out, slice(None, None, stride))), int(is_awake.sum()), int(broken)

    found = []
    for each in mapped(waking, problem.blocks, threads):
        progress.update()
        found.append(each)
    rows, awake, broken = zip(*found)
    return list(rows), sum(broken) / max(1, sum(awake))


def _sampled_distances(block: Block, x: Array, step: int, are_duals_implied: bool) -> Array:
    """Infinite for a row that has a force."""
    sample = block.take(np.arange(0, len(block), step))
    distances = sample.distances(x)
    has_force = distances > 0 if are_duals_implied and not block.kind.is_hard else sample.duals != 0
    return np.where(has_force | (block.kind is Kind.EQUAL), np.inf, distances)
