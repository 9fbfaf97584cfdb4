"""The bytes that solving takes, by which grounding decides where the rows go."""

from typing import TYPE_CHECKING

from ..support.errors import TooLargeError
from ..support.limits import Limits, release_memory, size_text

if TYPE_CHECKING:
    from ..support.scratch import Scratch

# For each atom: what gradient descent takes in all, what PDHG adds to the atoms' own costs, and those costs.
LEAST_PER_ATOM, PDHG_PER_ATOM, COSTS_PER_ATOM = 104, 130, 52
MOST_PER_ATOM = COSTS_PER_ATOM + PDHG_PER_ATOM
PER_ROW = 32  # PDHG's state for a row that is in memory, or a piece if the row is folded
PER_MERGED_ROW = 52  # PDHG's own copy of rows that it has merged, with their state
PER_COPY = 80  # an entry that is copied into a part
PER_TIED_ATOM = 400  # while ties are settled
# Newton's method at its peak: for each entry, each piece of an atom's cost, and each entry of a factor.
NEWTON_PER_ENTRY, NEWTON_PER_PIECE, PER_FILL = 160, 800, 20
_PER_THREAD, _PDHG_PER_THREAD = 16, 40
LEAST_FOR_PIECES = 4 << 20
WORKING = 24 << 20  # for the blocks and the chunks in hand


def scratch_of(limits: Limits) -> "Scratch":
    from ..support.scratch import Scratch, folder_of  # few runs need it

    return Scratch(folder_of(limits.scratch))


def check_atoms(atoms: int, each: int, limits: Limits, scratch: "Scratch | None" = None) -> None:
    """Raise TooLargeError unless so many more bytes fit for each atom, beside the rows in hand if they are on disk."""
    if limits.memory_left < atoms * MOST_PER_ATOM:
        release_memory()
    if scratch:
        scratch.release()
    if (short := atoms * each + (WORKING if scratch else 0) - limits.memory_left) > 0:
        lacking = size_text(max(short, 2**20))
        cause = f"the {atoms:,} unknown atoms need about {lacking} more than the memory limit allows"
        raise TooLargeError(cause, fix="raise --memory-limit, list fewer targets, or spread them with --cluster")


def shared_out(atoms: int, needs_pdhg: bool, limits: Limits) -> tuple[int, float]:
    """How many threads may pass over the rows, each with its own sums by atom; and the bytes left for pieces."""
    spare = limits.memory_left - WORKING - atoms * (MOST_PER_ATOM if needs_pdhg else LEAST_PER_ATOM)
    each = max(1, atoms) * (_PDHG_PER_THREAD if needs_pdhg else _PER_THREAD)
    threads = max(1, min(limits.threads, 1 + spare // (2 * each)))
    return threads, max(LEAST_FOR_PIECES, (spare - (threads - 1) * each) / 2)
