"""Work, counted in entries of the matrix, and how many threads it is worth."""

ENTRIES_PER_ATOM = 4  # a step for an atom takes as long as so many entries do
NANOSECONDS_PER_ENTRY = 2
_ENTRIES_PER_THREAD = 50_000  # with fewer, waking a thread takes longer than its work


def threads_worth(entries: int, most: int) -> int:
    return max(1, min(most, entries // _ENTRIES_PER_THREAD))
