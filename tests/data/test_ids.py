"""A typed value is the same id in every source, and a missing id gives no fact in any."""

import contextlib
import datetime as dt
import json
import os
import sqlite3
import subprocess
import sys
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import openpyxl
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest

from deltapsl import InputError, Model

OSLO = dt.timezone(dt.timedelta(hours=1))
LONG = 2**60 + 1


def read(data, arity=2):
    """The targets that some data gives, and the warnings."""
    result = Model(f"1: !T({', '.join('AB'[:arity])}) ^2").add_predicate("T", arity, targets=data).infer()
    return [row[:-1] for row in result["T"]], " ".join(result.report["warnings"])


def parquet(table, folder):
    pyarrow.parquet.write_table(table, folder / "t.parquet")
    return folder / "t.parquet"


def duckdb_file(table, folder):
    with duckdb.connect(folder / "t.duckdb") as database:
        database.from_arrow(table).create("t")
    return folder / "t.duckdb"


def sqlite_file(frame, folder):
    with contextlib.closing(sqlite3.connect(folder / "t.db")) as database:
        frame.to_sql("t", database, index=False)
    return folder / "t.db"


def workbook(rows, folder):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


def text_file(text, folder, name="t.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


SOURCES = {
    "arrow": lambda table, _: table,
    "pandas": lambda table, _: table.to_pandas(integer_object_nulls=True),
    "pandas on arrow": lambda table, _: table.to_pandas(types_mapper=pandas.ArrowDtype),
    "polars": lambda table, _: polars.from_arrow(table),
    "records": lambda table, _: table.to_pylist(),
    "parquet": parquet,
    "duckdb": duckdb_file,
}
TIMES = [dt.datetime(2020, 1, 2), dt.datetime(2020, 1, 2, 3, 4, 50), dt.datetime(2020, 1, 2, 0, 0, 0, 250000)]
TIME_IDS = ["2020-01-02", "2020-01-02 03:04:50", "2020-01-02 00:00:00.25"]
COLUMNS = {
    "integers": ([7, LONG], pyarrow.int64(), ["7", str(LONG)]),
    "small": ([7, 200], pyarrow.uint8(), ["7", "200"]),
    "whole": ([12.0, -0.0], pyarrow.float64(), ["12", "0"]),
    "floats": ([12.0, 0.1, 1e-7], pyarrow.float64(), ["12", "0.1", "0.0000001"]),
    "decimals": ([Decimal("120.00"), Decimal("1.50")], pyarrow.decimal128(9, 2), ["120", "1.5"]),
    "bytes": (["é".encode(), b"\xff\x00"], pyarrow.binary(), ["é", "\\xff00"]),
    "dates": ([dt.date(2020, 1, 20)], pyarrow.date32(), ["2020-01-20"]),
    "times of day": ([dt.time(3, 4), dt.time(3, 4, 5, 500000)], pyarrow.time64("us"), ["03:04:00", "03:04:05.5"]),
    **{unit: (TIMES, pyarrow.timestamp(unit), TIME_IDS) for unit in ("ms", "us", "ns")},
    "zoned": ([dt.datetime(2020, 1, 2, 1, tzinfo=OSLO)], pyarrow.timestamp("us", "Europe/Oslo"), ["2020-01-02"]),
    "flags": ([True, False], pyarrow.bool_(), ["True", "False"]),
    "categories": (["x", "NA"], pyarrow.dictionary(pyarrow.int32(), pyarrow.string()), ["x", "NA"]),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("kind", COLUMNS)
def test_each_type_in_each_source(tmp_path, source, kind):
    cells, arrow_type, ids = COLUMNS[kind]
    for nulls in (0, 2):
        column = pyarrow.array([None] * nulls + cells, arrow_type)
        table = pyarrow.table({"who": ["a"] * len(column), "what": column})
        (folder := tmp_path / str(nulls)).mkdir()
        rows, said = read(SOURCES[source](table, folder))
        assert rows == [("a", each) for each in ids]
        assert "2 row(s) like this lack an id" in said if nulls else not said


@pytest.mark.parametrize("kind", ["whole", "floats", "dates", "times of day", "us", "zoned", "bytes"])
def test_sqlite_as_pandas_writes_it(tmp_path, kind):
    cells, _, ids = COLUMNS[kind]
    path = sqlite_file(pandas.DataFrame({"who": "a", "what": [*cells, None]}), tmp_path)
    for source in (path, {"path": path, "query": "SELECT who, what AS other FROM t"}):
        assert read(source)[0] == [("a", each) for each in ids]


def test_text_that_looks_like_a_time_or_a_number_stays(tmp_path):
    frame = pandas.DataFrame({"who": ["12.0"], "what": ["2020-01-02 00:00:00"]})
    for source in (frame, sqlite_file(frame, tmp_path), workbook([list(frame), *frame.values.tolist()], tmp_path)):
        assert read(source)[0] == [("12.0", "2020-01-02 00:00:00")]


def test_scalars_of_numpy_and_pandas_and_other_sources(tmp_path):
    key = uuid.UUID(int=5)
    cells = [np.float32(0.1), np.int64(3), np.datetime64("2020-01-02T03:04"), pandas.Timestamp("2020-01-03"), key]
    rows, said = read([(each,) for each in (*cells, pandas.NA, pandas.NaT, np.nan)], 1)
    assert rows == [("0.1",), ("3",), ("2020-01-02 03:04:00",), ("2020-01-03",), (str(key),)] and "3 row(s)" in said
    assert read(np.array([[0.1, 2]], np.float32))[0] == [("0.1", "2")]
    assert read(workbook([[12.0, each] for each in TIMES[:2]], tmp_path))[0] == [("12", each) for each in TIME_IDS[:2]]
    assert read(text_file('{"a": 12.0, "b": 1.50}\n', tmp_path, "t.jsonl"))[0] == [("12", "1.5")]
    config = {"rules": ["1: !T(A) ^2"], "predicates": {"T/1": {"targets": [[12.0], [None]]}}}
    assert list(Model.from_config(config).infer()["T"]) == [("12", 0)]


def test_the_time_zone_of_the_machine_changes_nothing(tmp_path):
    cells, arrow_type, _ = COLUMNS["zoned"]
    path = str(parquet(pyarrow.table({"at": pyarrow.array(cells, arrow_type)}), tmp_path))
    sources = [path, {"path": path, "query": 'SELECT "at"::DATE FROM data'}]
    config = {"rules": ["1: !T(A) ^2"], "predicates": {"T/1": {"targets": sources}}}
    command = [sys.executable, "-m", "deltapsl", "infer", text_file(json.dumps(config), tmp_path, "m.json")]
    ran = subprocess.run(command, env=os.environ | {"TZ": "America/Lima"}, capture_output=True, text=True)
    assert ran.stdout == "T('2020-01-02') = 0.0\n", ran.stderr


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.csv", "person,email\nann,a@x\nbob,\n,c@x\n"),
        ("t.csv", "bob,\nann,a@x\n,c@x\n"),
        ("t.csv", 'ann,a@x\nbob,""\n" ",c@x\n'),
        ("t.csv", "ann,a@x\nbob,\\N\n#N/A,c@x\n"),
        ("t.csv", '"person","email"\n"ann","a@x"\n"bob",NA\nNA,"c@x"\n'),
        ("t.csv", '"","person","email"\n"1","ann","a@x"\n"2","bob",NA\n"3",NA,"c@x"\n'),
        ("t.csv", 'person;email\n"ann";"a@x"\n"bob";NULL\nNULL;"c@x"\n'),
        ("t.txt", '"person"\t"email"\n"ann"\t"a@x"\n"bob"\tNA\nNA\t"c@x"\n'),
        ("t.txt", "ann\ta@x\nbob\t\n\tc@x\n"),
        ("t.txt", "bob\t\ncy\t\nann\ta@x\n"),
        ("t.txt", "\tc@x\t0.5\r\nbob\t\t\r\nann\ta@x\t0.5\r\n"),
        ("t.txt", "ann\ta@x\nbob\t\\N\n\\N\tc@x\n"),
        ("t.jsonl", '{"person": "bob"}\n{"person": "ann", "email": "a@x"}\n{"person": null, "email": "c@x"}\n'),
    ],
)
def test_missing_ids_in_text(tmp_path, name, text):
    rows, said = read(text_file(text, tmp_path, name))
    assert rows == [("ann", "a@x")] and "2 row(s) like this lack an id" in said


def test_missing_ids_in_a_workbook_and_in_the_first_rows(tmp_path):
    rows, said = read(workbook([["person", "email"], ["ann", "a@x"], [], ["bob"], [None, "c@x"]], tmp_path))
    assert rows == [("ann", "a@x")] and "t.xlsx:4: 2 row(s)" in said
    rows, said = read(text_file(",b,0.5\n" * 50 + "a,c,0.5\n", tmp_path))
    assert rows == [("a", "c")] and "50 row(s)" in said


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("city,country\nWindhoek,NA\n", [("Windhoek", "NA")]),
        ('"Windhoek, W",NA\n"Oslo, O",NA\n', [("Windhoek, W", "NA"), ("Oslo, O", "NA")]),
        ('"Windhoek",NA\n"Oslo",NO\n', [("Windhoek", "NA"), ("Oslo", "NO")]),
        ('"Windhoek","NA"\n"a,NA,b","NAN"\n', [("Windhoek", "NA"), ("a,NA,b", "NAN")]),
    ],
)
def test_na_among_bare_ids_or_in_quotes_is_an_id(tmp_path, text, rows):
    assert read(text_file(text, tmp_path))[0] == rows


def test_a_short_row_is_no_missing_id(tmp_path):
    with pytest.raises(InputError, match=r"t\.txt:2.*1 column"):
        read(text_file("ann\ta@x\nbob\n", tmp_path, "t.txt"))
