"""What generated models share: making pairs, and writing rows and configs."""

import json
from pathlib import Path
from typing import Any

import duckdb
import numpy as np

from benchmarks.cases import Case
from deltapsl.support.arrays import Array


def save_rows(folder: Path, name: str, *columns: Array) -> list[str]:
    with duckdb.connect() as database:
        database.execute("SET enable_progress_bar = false")
        database.register("rows", {f"c{at}": np.ascontiguousarray(each) for at, each in enumerate(columns)})
        database.table("rows").write_csv(str(folder / f"{name}.txt"), sep="\t", header=False)
    return [f"{name}.txt"]


def save_case(folder: Path, rules: list[str], predicates: dict[str, Any]) -> Case:
    config = {"rules": rules, "predicates": predicates, "options": {"runtime.db.intids": True}}
    (folder / "model.json").write_text(json.dumps(config, indent=1))
    return Case(folder.name, folder / "model.json")


def distinct_pairs(left: Array, right: Array, size: int) -> tuple[Array, Array]:
    codes = np.sort((left.astype(np.int64) * size + right)[left != right])
    return np.divmod(codes[np.diff(codes, prepend=-1) > 0], size)


def crossed(entities: Array, count: int) -> tuple[Array, Array]:
    return np.repeat(entities, count), np.tile(np.arange(count), len(entities))
