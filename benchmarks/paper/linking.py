"""`deltapsl link` on public tables, beside its peers, and on a million generated records."""

import csv
import random
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import SHARED
from benchmarks.paper.runs import f1_of, measured
from benchmarks.people import write_people
from deltapsl.rules_lib.selection import components, greedy_matching

TABLES = {"dblp-acm": ("dblp", "acm"), "abt-buy": ("abt", "buy"), "cora-duplicates": ("citations",)}
_PEERS = ("tf-idf", "Splink on the main columns", "Splink on all columns")

Pair = tuple[str, ...]


def _rows(path: Path) -> list[list[str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def _pairs(rows: Sequence[Sequence[str]], tables: int) -> set[Pair]:
    """Within one table, a pair has no order."""
    return {tuple(row[:2] if tables == 2 else sorted(row[:2])) for row in rows}


def _linked(tables: Sequence[Path], flags: Sequence[str], labels: Sequence[Sequence[str]] = ()) -> dict[str, Any]:
    """The truth lies beside the tables. Labelled pairs are left out of the score."""
    with tempfile.TemporaryDirectory() as name:
        with (Path(name) / "labels.csv").open("w", newline="") as file:
            csv.writer(file).writerows([["left", "right"], *labels])
        flags = [*flags, *["--labels", "labels.csv"] * bool(labels)]
        record = measured(Path(name), "link", *tables, "--id", "id", "-o", "found.csv", *flags)
        found, true, known = (
            _pairs(rows, len(tables))
            for rows in (_rows(Path(name, "found.csv")), _rows(tables[0].with_name("matches.csv")), labels)
        )
    return {"f1": f1_of(found - known, true - known)} | record


def _by_peer(tables: Sequence[Path], peer: str) -> dict[str, Any]:
    """Its pairs are matched greedily, or in one table connected, at the threshold that the truth says is best."""
    with tempfile.TemporaryDirectory() as name:
        scored = Path(name, "scored.csv")
        record = measured(Path(__file__).parents[2], peer, scored, *tables, module="benchmarks.paper.linking_peers")
        rows, true = _rows(scored), _rows(tables[0].with_name("matches.csv"))
    sides = ("a", "b") if len(tables) == 2 else ("", "")
    ids, ends = np.unique([side + each for row in rows + true for side, each in zip(sides, row)], return_inverse=True)
    pairs, true_pairs = np.split(ends.reshape(-1, 2).T, [len(rows)], axis=1)
    scores = np.array([float(row[2]) for row in rows])
    taken = greedy_matching(pairs, scores) if len(tables) == 2 else np.arange(len(rows))
    pairs, scores = pairs[:, taken], scores[taken]

    def f1_at(threshold: float) -> float:
        clusters = components(pairs[:, scores >= threshold], len(ids))
        sizes = np.bincount(clusters)
        return float(2 * np.equal(*clusters[true_pairs]).sum() / ((sizes * (sizes - 1) // 2).sum() + len(true)))

    highest = np.sort(scores)[::-1][: 2 * len(true)]
    return {"f1": max(map(f1_at, np.unique(highest[:: 1 + len(highest) // 3000])))} | record


def public(trials: int) -> Iterator[dict[str, Any]]:
    """Each trial labels another fifth of the true pairs."""
    for name, files in TABLES.items():
        tables = [SHARED / "tasks" / name / f"{each}.csv" for each in files]
        flags, true = ["--one-to-one"] * (len(tables) - 1), _rows(tables[0].with_name("matches.csv"))
        for trial in range(trials):
            yield {"data": name, "method": "link"} | _linked(tables, flags)
            labels = random.Random(trial).sample(true, len(true) // 5)
            yield {"data": name, "method": "link with labels"} | _linked(tables, flags, labels)
        if flags:
            yield {"data": name, "method": "link without --one-to-one"} | _linked(tables, [])
        yield from ({"data": name, "method": peer} | _by_peer(tables, peer) for peer in _PEERS)


def million() -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as name:
        write_people(folder := Path(name), 1_000_000)
        yield {"data": "two tables"} | _linked([folder / "left.csv", folder / "right.csv"], ["--one-to-one"])
        yield {"data": "one table"} | _linked([folder / "all.csv"], [])
