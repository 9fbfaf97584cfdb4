"""Loading the same rows from each format."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb

from benchmarks.cases import Case
from benchmarks.ours import run_in_turn
from benchmarks.processes import Caps

_FORMATS = {
    "tsv": "FORMAT csv, DELIMITER '\t', HEADER false",
    "csv": "FORMAT csv, HEADER",
    "quoted.csv": "FORMAT csv, HEADER, FORCE_QUOTE (person, item)",
    "parquet": "FORMAT parquet",
}


def load_each_format(rows: int, folder: Path, caps: Caps, repeats: int) -> Iterator[dict[str, Any]]:
    """A row has two text ids and a value. The model has one unknown, so that loading is nearly all of the run."""
    table = f"""SELECT 'user' || hash(n // 10) % {1 << 60} AS person, 'item' || (n * 7919) % {rows // 10} AS item,
        (hash(n) % 1000) / 1000 AS value FROM range({rows}) AS numbers(n)"""
    variants = {}
    for suffix, options in _FORMATS.items():
        with duckdb.connect() as database:
            database.execute("SET enable_progress_bar = false")
            database.execute(f"COPY ({table}) TO '{folder}/rates.{suffix}' ({options})")
        predicates = {"Rates/2": {"observations": [f"rates.{suffix}"]}, "Good/1": {"targets": [["item0"]]}}
        rules = ["1: Rates(U, 'item0') -> Good('item0') ^2", "1: !Good(I) ^2"]
        (folder / f"{suffix}.json").write_text(json.dumps({"rules": rules, "predicates": predicates}))
        variants[suffix] = Case(f"{rows:,} rows", folder / f"{suffix}.json"), ()
    return run_in_turn(variants, caps, repeats)
