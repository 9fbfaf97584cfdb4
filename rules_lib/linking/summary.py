"""What `link` writes, and what it tells the user."""

import csv
import io
import itertools
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from deltapsl.api.preparing import guarded, index_of
from deltapsl.rules_lib.selection import f1_of
from deltapsl.support.arrays import Array, chunks

from .link import Linked

_DOUBTFUL, _SHOWN, _WIDTH = 0.2, 5, 110


def write_matches(linked: Linked, file: BinaryIO, delimiter: str) -> None:
    """An id has no tab or line break, so tab-separated text needs no quotes."""
    is_csv = delimiter == ","
    ids = np.array([guarded(each) if is_csv else each for table in linked.tables for each in table.ids], object)
    order = np.argsort(linked.clusters, kind="stable")
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, delimiter=delimiter, quotechar='"' if is_csv else None, lineterminator="\n")
    writer.writerow(["left_id", "right_id", "score", "cluster"])
    for part in (order[part] for part in chunks(len(order))):
        writer.writerows(
            zip(*ids[linked.matches[:, part]], linked.scores[part].round(4).tolist(), linked.clusters[part])
        )
    text.detach()


def summary_of(linked: Linked) -> Iterator[str]:
    sizes = " and ".join(f"{len(table.ids):,}" for table in linked.tables)
    yield f"{sizes} records; compared {linked.compared:,} pairs, with these weights:"
    for subject, own in itertools.groupby(linked.weights, lambda each: each[0]):
        used = [f"{how} {weight:.1f}" for _, how, weight in own if weight >= 0.05]
        yield f"  {subject}: {'; '.join(used) or 'adds nothing'}"
    if linked.unused:
        yield f"  not compared: {', '.join(linked.unused)}"
    if count := linked.labels.pairs.shape[1]:
        yield f"learned from {count:,} labelled pair(s), of which {linked.labels.same.shape[1]:,} match"
    clusters = linked.clusters.max(initial=0)
    yield f"{linked.matches.shape[1]:,} match(es) in {clusters:,} cluster(s); {linked.structure}"
    yield from _doubtful(linked)
    if linked.truth:
        found, true = (each[:, np.isnan(linked.labels.of(each))] for each in (linked.matches, linked.truth.same))
        scores = f1_of(int((linked.truth.of(found) == 1).sum()), found.shape[1], true.shape[1])
        yield f"against the truth{', without the labelled pairs' * bool(count)}: {scores}"


def _doubtful(linked: Linked) -> Iterator[str]:
    doubts = np.abs(linked.values - linked.threshold)
    places = np.flatnonzero((doubts < _DOUBTFUL) & np.isnan(linked.labels.of(linked.candidates)))
    yield f"{len(places):,} doubtful pair(s), within {_DOUBTFUL} of {linked.threshold:g}{':' * bool(len(places))}"
    shown = places[np.argsort(doubts[places], kind="stable")[:_SHOWN]]
    for place, row in zip(shown, index_of(linked.matches).find(linked.candidates[:, shown])):
        one, other = _described(linked, linked.candidates[:, place])
        yield f"  {linked.values[place]:.2f} {'match' if row >= 0 else 'no match':<9}{one}\n{'':16}{other}"


def _described(linked: Linked, records: Array) -> Iterator[str]:
    for table, at in zip(
        (linked.tables[0], linked.tables[-1]), records - [0, len(linked.tables[0].ids) * (len(linked.tables) - 1)]
    ):
        cells = (" ".join(each.texts[each.codes[at]].split())[:60] for each in table.columns.values())
        text = f"{table.ids[at]}: {' | '.join(filter(None, cells))}"
        yield "".join(filter(str.isprintable, text if len(text) <= _WIDTH else f"{text[: _WIDTH - 3]}..."))
