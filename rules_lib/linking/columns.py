"""Which columns are compared with which. Their names say so, or else the cells of some records that surely match."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deltapsl.api.preparing import Records
from deltapsl.rules_lib.bags import gram_bags, nearest, sides_of
from deltapsl.rules_lib.selection import greedy_matching
from deltapsl.support.arrays import Array
from deltapsl.support.errors import InputError, Location
from deltapsl.support.words import folded

from .fields import Field, field_of, short_name, side_by_side, stacked, texts_of
from .kinds import Kind

_QUERIES = 4000
_SURE, _ALIKE, _GAIN = 0.5, 0.25, 0.03
_ENOUGH_SEEDS, _RARELY = 20, 0.05
_LARGEST_GROUP = 50  # on average


@dataclass(frozen=True)
class Layout:
    fields: list[Field]
    groups: list[Field]  # keys such as a paper's id, which a record shares with its neighbours and not with its matches
    unused: list[str]


def layout_of(tables: Sequence[Records], named: Sequence[Sequence[str]], known: Array, threads: int) -> Layout:
    """`named` has the columns that the user has paired, and `known` the labelled matches."""
    sides = [{name: own for name, each in table.columns.items() if (own := field_of(name, each))} for table in tables]
    for table in (table for table, side in zip(tables, sides) if not side):
        raise InputError(
            "this table has nothing to compare beside its ids", Location(table.file), "give it more columns"
        )
    sizes = [len(table.ids) for table in tables]
    has_keys = any(map(_is_key, (each for side in sides for each in side.values())))
    pairs = _by_name(sides, named) if len(sides) == 2 else []
    needs_seeds = has_keys or (len(sides) == 2 and len(pairs) < max(map(len, sides)))
    seeds = np.hstack([known[:, :_QUERIES], _seeds(sides, sizes, threads)]) if needs_seeds else known
    if len(sides) == 1:
        fields = list(sides[0].values())
    else:
        joined = _by_cells(sides, pairs, seeds - [[0], [sizes[0]]], threads)
        fields = [
            stacked(*(side_by_side([side[name] for name in names]) for side, names in zip(sides, each)))
            for each in joined
        ]
    groups = [each for each in fields if _is_key(each) and _rarely_agrees(each, seeds)]
    groups = groups * (len(groups) < len(fields))
    used = [{name for each in fields for name in each.names[at]} for at in range(len(tables))]
    unused = [short_name(name) for table, own in zip(tables, used) for name in table.columns if name not in own]
    unused += [each.title for each in groups if not _has_neighbours(each)]
    fields = [each for each in fields if not any(each is group for group in groups)]
    return Layout(fields, list(filter(_has_neighbours, groups)), list(dict.fromkeys(unused)))


def _is_wordy(side: dict[str, Field], names: Sequence[str]) -> bool:
    return all(side[name].kind not in (Kind.NUMBER, Kind.DATE, Kind.CODE) for name in names)


def _is_key(field: Field) -> bool:
    filled = field.codes[field.codes > 0]
    is_whole = field.kind is Kind.CODE or (field.kind is Kind.NUMBER and all(map(str.isdigit, field.sample())))
    return is_whole and len(filled) <= _LARGEST_GROUP * int(np.count_nonzero(np.bincount(filled)))


def _has_neighbours(field: Field) -> bool:
    return (np.bincount(field.codes)[field.codes[field.codes > 0]] > 1).mean() >= 0.25


def _rarely_agrees(field: Field, seeds: Array) -> bool:
    one, other = field.words[field.codes[seeds[:, (field.codes[seeds] > 0).all(axis=0)]]]
    return len(one) >= _ENOUGH_SEEDS and float((one == other).mean()) < _RARELY


def _seeds(sides: Sequence[dict[str, Field]], sizes: Sequence[int], threads: int) -> Array:
    """Some pairs that are very likely matches, by their text. Keys and long texts count only if there is no other."""
    texts = []
    for side in sides:
        plain = [each for each in side.values() if not _is_key(each) and each.kind is not Kind.PROSE]
        texts += texts_of(plain or list(side.values()))
    bags, records = gram_bags(texts, threads), sides_of(sizes)
    del texts
    queries = np.random.default_rng(0).permutation(min(records, key=len))[:_QUERIES]
    pairs, scores = nearest(bags, queries, max(records[::-1], key=len), 3 - len(sizes) or 1)
    taken = greedy_matching(pairs, scores)
    taken = taken[np.argsort(-scores[taken], kind="stable")]
    # One table may have few duplicates, so its seeds must be close. Two tables may have few columns in common.
    count = int((scores[taken] >= _SURE).sum()) if len(sizes) == 2 else int((scores[taken] >= 0.7).sum())
    return np.sort(pairs[:, taken[: max(count, -(-len(taken) // 10) * (len(sizes) - 1))]], axis=0)


def _by_name(sides: Sequence[dict[str, Field]], named: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    def plain(name: str) -> str:
        return re.sub(r"[\W_]", "", folded(short_name(name)))

    pairs = [(one, other) for one, other in named if one in sides[0] and other in sides[1]]
    for one, other in itertools.product(*sides):
        if plain(one) == plain(other) and not any(one == each[0] or other == each[1] for each in pairs):
            pairs.append((one, other))
    return pairs


def _by_cells(
    sides: Sequence[dict[str, Field]], pairs: Sequence[tuple[str, str]], seeds: Array, threads: int
) -> list[tuple[list[str], list[str]]]:
    """The other columns are paired if the seeds agree on them. One that is left may complete another."""

    def agreement(left: Sequence[str], right: Sequence[str]) -> float:
        """How much more alike the cells of the seeds are than those of other records."""
        texts = [texts_of([side[name] for name in names], own) for side, names, own in zip(sides, (left, right), seeds)]
        filled = [(one, other) for one, other in zip(*texts) if one.strip() and other.strip()]
        if len(filled) < max(1, min(10, seeds.shape[1] // 2)):
            return 0.0
        bags, places = gram_bags([*itertools.chain(*filled)], threads), 2 * np.arange(len(filled))
        by_chance = bags.paired(places, np.roll(places, len(places) // 2) + 1).mean() * (len(places) > 1)
        return float(bags.paired(places, places + 1).mean() - by_chance)

    def free(at: int) -> list[str]:
        return [name for name in sides[at] if not any(name in each[at] for each in joined)]

    joined, seeds = [([one], [other]) for one, other in pairs], seeds[:, :: 1 + seeds.shape[1] // 500]
    scores = {(one, other): agreement([one], [other]) for one, other in itertools.product(free(0), free(1))}
    for one, other in sorted(scores, key=scores.__getitem__, reverse=True):
        if scores[one, other] >= _ALIKE and one in free(0) and other in free(1):
            joined.append(([one], [other]))
    for at in (0, 1):
        for name in free(at) if joined else ():
            longer = [[own + [name] * (side == at) for side, own in enumerate(each)] for each in joined]
            fits = [
                all(sides[at][own].kind is not Kind.PROSE for own in each[at])
                and _is_wordy(sides[1 - at], each[1 - at])
                for each in longer
            ]
            gains = [fit and agreement(*new) - agreement(*old) for fit, new, old in zip(fits, longer, joined)]
            if max(gains) >= _GAIN:
                joined[int(np.argmax(gains))][at].append(name)
    in_order = [
        ([*filter(one.__contains__, sides[0])], [*filter(other.__contains__, sides[1])]) for one, other in joined
    ]
    return in_order or [(list(sides[0]), list(sides[1]))]
