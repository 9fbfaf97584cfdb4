"""The atoms of a block as runs of rows, in which each place moves on by its own stride.

So `Link(A, B) & Cat(A, C) -> Cat(B, C)` has a link once for all categories, and transitivity in a dense block has a
pair once for all thirds.
"""

from dataclasses import dataclass

import numpy as np

from ..native import I32, I64, U8, kernel
from ..support.arrays import Array

_LONGEST = 255
_SAMPLE = 500  # rows
_WORTH_PACKING = 0.7  # runs for each row


@kernel
def find_runs(atoms: I32, width: int, count: int, strides: I64, goes_on: U8, starts: I32) -> int:
    """Returns the number of runs. `goes_on` comes as ones, and `starts` needs room for one more than the rows."""
    for place in range(width):
        for row in range(1, count):
            goes_on[row] &= atoms[place * count + row] - atoms[place * count + row - 1] == strides[place]
    runs, length = 0, _LONGEST
    for row in range(count):
        length = length * (length < _LONGEST) * int(goes_on[row]) + 1
        starts[runs] = row
        runs += length == 1
    starts[runs] = count
    return runs


@kernel
def unpack_runs(firsts: I32, lengths: U8, width: int, runs: int, strides: I64, atoms: I32) -> None:
    """`atoms` needs room for 8 more, since rows are written 8 at a time."""
    at = 0
    for place in range(width):
        stride = np.int32(strides[place])
        for run in range(runs):
            atom, stop = firsts[place * runs + run], at + lengths[run]
            while at < stop:
                for lane in range(8):
                    atoms[at + lane] = atom + lane * stride
                atom, at = atom + 8 * stride, at + 8
            at = stop


@dataclass(frozen=True, eq=False)
class Runs:
    firsts: Array  # the atoms of each run's first row
    lengths: Array
    strides: Array

    def __len__(self) -> int:
        return len(self.lengths)

    def unpacked(self, rows: int) -> Array:
        width = len(self.firsts)
        atoms = np.empty(width * rows + 8, np.int32)
        unpack_runs(self.firsts, self.lengths, width, len(self), self.strides, atoms)
        return atoms[:-8].reshape(width, rows)


def runs_of(atoms: Array) -> Runs | None:
    """None if there would be nearly as many runs as rows. The strides are those that a sample has most often."""
    width, count = atoms.shape
    if not width or count <= _SAMPLE:
        return None
    moves = np.diff(atoms[:, count // 2 :][:, :_SAMPLE])
    codes = np.cumprod(np.full(width, 1_000_003)) @ moves
    _, firsts, frequencies = np.unique(codes, return_index=True, return_counts=True)
    if frequencies.max() < (1 - _WORTH_PACKING) * len(codes):
        return None
    strides, starts = moves[:, firsts[frequencies.argmax()]].astype(np.int64), np.empty(count + 1, np.int32)
    runs = find_runs(atoms, width, count, strides, np.ones(count, np.uint8), starts)
    if runs >= _WORTH_PACKING * count:
        return None
    return Runs(atoms.take(starts[:runs], axis=1), np.diff(starts[: runs + 1]).astype(np.uint8), strides)
