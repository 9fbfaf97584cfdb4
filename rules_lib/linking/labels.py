"""Files of known pairs, as pairs of records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deltapsl.api.preparing import FileSource, Records, index_of, read_pairs
from deltapsl.rules_lib.bags import distinct_pairs
from deltapsl.rules_lib.selection import components, pairs_within
from deltapsl.support.arrays import Array
from deltapsl.support.errors import InputError, Location, Warnings

_UNLIKELY = 0.01


@dataclass(frozen=True)
class Labels:
    """Each pair has its lower record first."""

    same: Array
    different: Array

    @classmethod
    def none(cls) -> "Labels":
        return cls(*np.empty((2, 2, 0), np.int32))

    @property
    def pairs(self) -> Array:
        return np.hstack([self.same, self.different])

    def of(self, pairs: Array) -> Array:
        """1 or 0 for each of the pairs, or NaN."""
        values = np.r_[np.ones(self.same.shape[1]), np.zeros(self.different.shape[1]), np.nan]
        return values[index_of(self.pairs).find(pairs)]

    def closed(self, size: int) -> "Labels":
        """With the matches that follow by transitivity."""
        return Labels(pairs_within(components(self.same, size)), self.different)


def read_labels(source: FileSource, tables: Sequence[Records], must_hold: bool, is_exclusive: bool) -> Labels:
    """Unless they must hold, pairs may contradict each other, and unknown ids give only a warning."""
    places = [
        dict(zip(table.ids, range(first, first + len(table.ids))))
        for table, first in zip(tables, (0, len(tables[0].ids)))
    ]
    rows, unknown = dict[tuple[int, int], tuple[bool, Location]](), list[InputError]()
    for one, other, value, location in read_pairs(source, lambda each: each in places[0] or each in places[-1]):
        if one not in places[0] or other not in places[-1]:
            name, table = (one, tables[0]) if one not in places[0] else (other, tables[-1])
            fix = "give the id in the first table, then that in the second" if len(tables) == 2 else "correct it"
            unknown.append(InputError(f"{name!r} is no id of {table.file}", location, fix))
        elif (ends := (places[0][one], places[-1][other]))[0] != ends[1]:
            is_same, first = rows.setdefault((min(ends), max(ends)), (value >= 0.5, location))
            if must_hold and is_same != (value >= 0.5):
                raise InputError(f"this pair has the opposite label at {first}", location, "remove one of the two")
    if unknown and (must_hold or not rows):
        raise unknown[0]
    if unknown:
        Warnings().add(f"{unknown[0].cause}; {len(unknown):,} such pair(s) are left out", unknown[0].location)
    if not rows:
        raise InputError("there is no pair here", Location(str(source.path)), "give two ids on each line")
    labels = Labels(
        *(
            distinct_pairs(np.array([pair for pair, row in rows.items() if row[0] == each], int).reshape(-1, 2).T)
            for each in (True, False)
        )
    )
    if must_hold and is_exclusive:
        _refuse_two_matches(rows)
    if must_hold and len(tables) == 1:
        clusters = components(labels.same, len(tables[0].ids))
        for pair in labels.different[:, np.equal(*clusters[labels.different])].T.tolist():
            raise InputError(
                "this pair is labelled as different, but labelled matches connect it",
                rows[pair[0], pair[1]][1],
                "correct it, or one of those",
            )
    return labels


def with_implied(given: Labels, closed: Labels, pairs: Array, is_likely: Array, size: int) -> Labels:
    """Where many of the matches are labelled, two large clusters without a label between them are different things."""
    clusters = components(given.same, size)
    is_within = np.equal(*clusters[pairs])
    share = given.same.shape[1] / max(1, (is_likely | is_within).sum(), closed.same.shape[1])
    is_apart = ~is_within & ((1 - min(share, 0.5)) ** np.bincount(clusters)[clusters[pairs]].prod(axis=0) < _UNLIKELY)
    return Labels(closed.same, distinct_pairs(closed.different, pairs[:, is_apart]))


def _refuse_two_matches(rows: dict[tuple[int, int], tuple[bool, Location]]) -> None:
    seen: dict[int, Location] = {}
    for record, location in (
        (record, location) for pair, (is_same, location) in rows.items() if is_same for record in pair
    ):
        if (first := seen.setdefault(record, location)) is not location:
            raise InputError(
                f"one of these records has another match at {first}", location, "remove one, or drop --one-to-one"
            )
