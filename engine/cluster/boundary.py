"""Which worker owns each atom, and the traffic for the atoms that several use.

A worker numbers its own atoms first. Then come its ghosts, which its rows use and others own, grouped by owner.
"""

import functools
import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..data.groups import count_ids
from ..program.blocks import Block
from ..program.kernels import add_at
from ..program.shares import SUM, ByAtom, Pass, Rows
from ..support.arrays import Array, even_ranges
from .mail import Mail

R = TypeVar("R")
_LATENCY = 3_000_000  # nanoseconds
_MOST_ENTRIES = 1 << 12  # that count towards a claim


@dataclass(frozen=True, eq=False)
class Boundary:
    ids: Array  # of the atoms here, in the whole program
    owned: int
    ghosts: list[slice]  # by owner
    lent: list[Array]  # for each worker, the own atoms that are its ghosts

    def numbers(self, size: int) -> Array:
        """The place here of each atom of the whole program, where it has one."""
        numbers = np.empty(size, np.int32)
        numbers[self.ids] = np.arange(len(self.ids), dtype=np.int32)
        return numbers


def boundary_of(blocks: Sequence[Block], size: int, mail: Mail) -> Boundary:
    """An atom goes to a worker that has a hard row on it, or else to the one that uses it most.

    Each worker settles the claims to one range of ids.
    """
    soft, hard = np.zeros((2, size), np.int32)
    for block in blocks:
        count_ids(block.atoms, block.entries, hard if block.kind.is_hard and block.width > 1 else soft)
    used = np.flatnonzero(soft | hard).astype(np.int32)
    claims = (soft[used].clip(max=_MOST_ENTRIES - 1) + _MOST_ENTRIES * (hard[used] > 0)) * mail.count + mail.rank
    ranges = even_ranges(size, mail.count)
    cuts = [slice(*np.searchsorted(used, ends)) for ends in ranges]
    asked, (first, stop) = mail.exchange([(used[cut], claims[cut].astype(np.int32)) for cut in cuts]), ranges[mail.rank]
    best = np.zeros(stop - first, np.int32)
    for ids, own in asked:
        best[ids - first] = np.maximum(best[ids - first], own)
    owners = np.concatenate(mail.exchange([(best[ids - first] % mail.count).astype(np.int16) for ids, _ in asked]))
    own = used[owners == mail.rank]
    ghosts = [used[(owners == rank) & (rank != mail.rank)] for rank in range(mail.count)]
    edges = np.cumsum([len(own), *map(len, ghosts)]).tolist()
    lent = [np.searchsorted(own, ids).astype(np.int32) for ids in mail.exchange(ghosts)]
    return Boundary(
        np.concatenate([own, *ghosts]), len(own), list(itertools.starmap(slice, itertools.pairwise(edges))), lent
    )


def localised(blocks: Sequence[Block], boundary: Boundary, size: int, mail: Mail) -> Iterator[Block]:
    """The rows on this worker's numbers. Those of one atom go to its owner, to be folded there."""
    numbers = boundary.numbers(size)
    letters: list[list[Block]] = [[] for _ in range(mail.count)]
    for block in blocks:
        atoms = numbers.take(block.atoms, mode="wrap")
        if block.width == 1 and not (is_own := atoms[0] < boundary.owned).all():
            for letter, ghosts in zip(letters, boundary.ghosts):
                letter += filter(len, [block.where((atoms[0] >= ghosts.start) & (atoms[0] < ghosts.stop))])
            block, atoms = block.where(is_own), atoms[:, is_own]
        if len(block):
            yield block.renumbered(atoms)
    for block in itertools.chain(*mail.exchange(letters)):
        yield block.renumbered(numbers.take(block.atoms)).compact()


def fill_ghosts(values: Array, boundary: Boundary, mail: Mail) -> None:
    for ghosts, part in zip(boundary.ghosts, mail.exchange([values.take(lent, axis=0) for lent in boundary.lent])):
        values[ghosts] = part


class TeamRows(Rows):
    """The rows of all workers, as one of them sees them. A pass gives every worker all partial results."""

    def __init__(self, local: Rows, boundary: Boundary, mail: Mail, seconds: list[float]) -> None:
        """The time of each pass that takes x and gives sums is added to `seconds`."""
        super().__init__(local.shares, local.size, local.writers, _LATENCY)
        self._local, self._boundary, self._mail, self._seconds = local, boundary, mail, seconds

    def run_each(self, tasks: Sequence[Pass[R]], x: Array | None, outputs: Sequence[Array] = ()) -> list[list[R]]:
        boundary, output, started = self._boundary, tasks[0].output, time.perf_counter()
        if x is not None:
            fill_ghosts(x, boundary, self._mail)
        results = self._local.run_each(tasks, x, outputs)
        if not (output and outputs):
            return list(itertools.chain(*self._mail.gather(results)))
        first, *others = outputs
        parts = [
            functools.reduce(output.merge, (each[own] for each in others), first[own].copy()) for own in boundary.ghosts
        ]
        replies = self._mail.exchange([(part, results) for part in parts])
        for each in outputs:
            each[boundary.owned :] = output.start
        for lent, (part, _) in zip(boundary.lent, replies):
            _merge_into(first, lent, part, output)
        if x is not None and output == SUM:
            self._seconds.append(time.perf_counter() - started)
        return [own for _, results in replies for own in results]


def _merge_into(out: Array, atoms: Array, part: Any, output: ByAtom) -> None:
    if output == SUM:
        add_at(atoms, part, len(atoms), out)
    else:
        out[atoms] = output.merge(out[atoms], part)
