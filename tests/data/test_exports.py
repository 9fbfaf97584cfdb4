"""Tables as pandas, R, Spark, DuckDB and spreadsheets write them give the facts of a clean file."""

import gzip
import json
import sqlite3
import subprocess
import sys

import duckdb
import openpyxl
import pandas
import polars
import pyarrow
import pytest

from deltapsl import InputError, Model
from tests.data.test_data_files import copied

ROWS = [("ann", "i3", 0.75), ("bob", "i1", 0.25), ("cy", "i2", 1.0)]
FRAME = pandas.DataFrame(ROWS, columns=["buyer", "item", "score"])
WIDE = FRAME.assign(note=["x, y", None, 'say "z"'], stars=[4, 2, 5], last=None)[
    ["note", "score", "item", "stars", "buyer", "last"]
]
PICKED = {"columns": ["buyer", "item", "score"]}
R_TABLE = '"buyer" "item" "score"\n"1" "ann" "i3" 0.75\n"2" "bob" "i1" 0.25\n"3" "cy" "i2" 1\n'


def from_python(data, arity=2):
    variables = ", ".join("AB"[:arity])
    model = Model([f"9: C({variables}) -> P({variables})", f"1: !P({variables})"])
    return sorted(
        model.add_predicate("C", arity, observations=data).add_predicate("P", arity, open_world=True).infer()["P"]
    )


def to_database(frame, path, library):
    with library.connect(str(path)) as connection:
        if library is sqlite3:
            frame.to_sql("t", connection)
        else:
            connection.from_df(frame).create("t")
    connection.close()


WRITERS = {
    "c.csv": lambda frame, path: frame.to_csv(path),
    "c.tsv": lambda frame, path: frame.to_csv(path, sep="\t"),
    "c.txt": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "semicolons.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "spaces.txt": lambda frame, path: frame.fillna("-").to_csv(path, sep=" ", index=False),
    "c.parquet": lambda frame, path: frame.set_axis([7, 3, 4]).to_parquet(path),
    "c.xlsx": lambda frame, path: frame.to_excel(path),
    "lower.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=3, startcol=2),
    "c.jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "c.jsonl.gz": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "no-ending": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "c.json": lambda frame, path: frame.to_json(path, orient="records", indent=1),
    "c.sqlite": lambda frame, path: to_database(frame, path, sqlite3),
    "c.duckdb": lambda frame, path: to_database(frame, path, duckdb),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_with_the_defaults_of_pandas(tmp_path, name):
    WRITERS[name](FRAME, tmp_path / name)
    assert copied(name, tmp_path)[0] == ROWS


@pytest.mark.parametrize("name", WRITERS)
def test_columns_and_scale_in_each_format(tmp_path, name):
    WRITERS[name](WIDE, tmp_path / name)
    assert copied({"path": name, **PICKED}, tmp_path)[0] == ROWS
    assert from_python({"path": tmp_path / name, "columns": ["buyer", "Item", "stars"], "scale": [1, 5]}) == ROWS
    with pytest.raises(InputError, match=r"(?s)'stars', 'buyer'.*\"columns\""):
        copied(name, tmp_path)
    with pytest.raises(InputError, match="did you mean score"):
        copied({"path": name, "columns": ["buyer", "item", "scor"]}, tmp_path)
    with pytest.raises(InputError, match=r'"scale": \[1, 5\]'):
        copied({"path": name, "columns": ["buyer", "item", "stars"]}, tmp_path)


@pytest.mark.parametrize(
    "table",
    [WIDE, polars.from_pandas(WIDE), pyarrow.Table.from_pandas(WIDE), WIDE.to_dict("list"), WIDE.to_dict("records")],
    ids=["pandas", "polars", "arrow", "dict", "records"],
)
def test_columns_and_scale_in_python(table):
    assert from_python({"data": table, **PICKED}) == ROWS
    assert from_python({"data": table, "columns": ["buyer", "item", "stars"], "scale": (1, 5)}) == ROWS


@pytest.mark.parametrize(
    ("frame", "rows"),
    [
        (FRAME.set_index("buyer"), ROWS),
        (FRAME.set_index(["buyer", "item"]), ROWS),
        (FRAME.set_index("buyer")[["item"]], [(*row[:2], 1) for row in ROWS]),
        (FRAME.rename_axis("row"), ROWS),
        (FRAME.rename_axis("row")[["buyer", "item"]], [(*row[:2], 1) for row in ROWS]),
        (FRAME.set_index("buyer", append=True), ROWS),
        (FRAME.set_index("buyer", drop=False), ROWS),
        (
            FRAME[["item", "score"]].set_axis(pandas.RangeIndex(5, 8, name="buyer")),
            [(str(5 + at), *row[1:]) for at, row in enumerate(ROWS)],
        ),
    ],
)
def test_a_named_index_gives_the_leading_arguments(tmp_path, frame, rows):
    frame.to_parquet(tmp_path / "c.parquet")
    assert copied("c.parquet", tmp_path)[0] == from_python(frame) == rows
    assert from_python(pyarrow.Table.from_pandas(frame)) == rows


@pytest.mark.parametrize(
    "text",
    [
        R_TABLE,
        R_TABLE.replace(" ", "\t"),
        '"",' + R_TABLE.replace(" ", ","),
        FRAME.to_csv(header=False),
        FRAME.set_axis(range(3), axis=1).to_csv(),
        FRAME.set_axis(["x", "y", "z"]).to_csv(),
        FRAME.set_index("buyer").rename_axis(None).to_csv(),
        FRAME.reset_index().rename(columns={"index": "Unnamed: 0"}).to_csv(),
        FRAME.to_csv(index=False, sep="\t", quoting=1),
        FRAME.to_csv(index=False, sep="\t", quoting=1, header=False),
        "  ann   i3  0.75\n  bob   i1  0.25 \n  cy    i2  1\n",
        "ann i3 0,75\nbob i1 0,25\ncy i2 1,0\n",
        "ann\ti3\t75%\nbob\ti1\t25.0 %\ncy\ti2\tTRUE\n",
        "ann;i3;75,0%\nbob;i1;2.5e-1\ncy;i2;yes\n",
        "sep=|\nann|i3|0.75\nbob|i1|0.25\ncy|i2|1\n",
        ",,ann,i3,0.75\n,,bob,i1,0.25\n,,cy,i2,1\n",
    ],
)
@pytest.mark.parametrize("name", ["c.txt", "c.csv"])
def test_other_forms_of_text(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert copied(name, tmp_path)[0] == ROWS


def test_a_wide_file_without_a_header_is_given_names(tmp_path):
    (tmp_path / "c.txt").write_text("ann\ti3\t4\t881250949\nbob\ti1\t2\t\ncy\ti2\t5\t3\n")
    source = {"path": "c.txt", "names": ["a", "b", "stars", "time"], "columns": ["a", "b", "stars"], "scale": [1, 5]}
    assert copied(source, tmp_path) == (ROWS, [])
    with pytest.raises(InputError, match='"names"'):
        copied("c.txt", tmp_path)


def test_a_short_row_of_a_wide_table_is_refused(tmp_path):
    (tmp_path / "c.csv").write_text("day,buyer,item,score,note\n1,ann,i3,1,\nbob,i1,1,1\n")
    with pytest.raises(InputError, match=r"c\.csv:3"):
        copied({"path": "c.csv", **PICKED}, tmp_path)


@pytest.mark.parametrize(
    ("text", "others", "rows"),
    [
        ("a 0.8\nb 0.25\n", [], [("a", 0.8), ("b", 0.25)]),
        ("thing score\na 1\nb 0\nc 1\n", [], [("a", 1), ("c", 1)]),
        ("a,50%\nb,yes\n", [], [("a", 0.5), ("b", 1)]),
        ("a 1\n", ["a"], [("a", 1)]),
        ("Hall\nRoom 1\nBay 0\n", [], [("Bay 0", 1), ("Hall", 1), ("Room 1", 1)]),
        ('"Big" Al\n"Wee" Jo\n', [], [('"Big" Al', 1), ('"Wee" Jo', 1)]),
        ('"x"\n"1" "a"\n"2" "b"\n', [], [("a", 1), ("b", 1)]),
        ("Room 1\n", [], [("Room 1", 1)]),
        ("Class 0\nClass 1\n", [], [("Class 0", 1), ("Class 1", 1)]),
        ("Apollo 11\nArea 51\n", [], [("Apollo 11", 1), ("Area 51", 1)]),
        ("Beta 0.8\nPilot 1\n", ["Pilot 1"], [("Beta 0.8", 1), ("Pilot 1", 1)]),
        (",id\n0,a\n1,b\n", [], [("a", 1), ("b", 1)]),
        (",0\n0,0.8\n1,0.25\n", [], [("0", 0.8), ("1", 0.25)]),
        ("New York 0.8\nRome 0.25\n", ["Rome", "New York"], "put a tab"),
        ("a 0.8\nb\n", ["a"], "put a tab"),
        ("a 4\nb 5\n", ["a", "b"], '"scale"'),
    ],
)
def test_one_argument(tmp_path, text, others, rows):
    (tmp_path / "c.txt").write_text(text)
    model = Model(["9: C(A) -> P(A)", "1: !P(A)"]).add_predicate("C", 1, observations=tmp_path / "c.txt")
    model.add_predicate("P", 1, open_world=True).add_predicate("Other", 1, observations=others)
    if isinstance(rows, str):
        with pytest.raises(InputError, match=rows):
            model.infer()
    else:
        assert sorted(model.infer()["P"]) == rows


def test_quoted_ids_lose_their_quotes_if_they_are_bare_elsewhere(tmp_path):
    (tmp_path / "c.txt").write_text('"a1"\t"b"\t0.5\n"a2"\t"b"\t0.5\n')
    model = Model(["9: C(A, B) -> P(A)", "1: !P(A)"]).add_predicate("C", 2, observations=tmp_path / "c.txt")
    assert list(model.add_predicate("P", 1, targets=["a1", "a2"]).infer()["P"]) == [("a1", 0.5), ("a2", 0.5)]


@pytest.mark.parametrize("long", ["x" * 200_000, 'a "b",\n' * 400_000], ids=["one line", "many lines"])
@pytest.mark.parametrize("at", [0, 2])
def test_very_long_cells(tmp_path, long, at):
    frame = FRAME.assign(item=FRAME["item"].mask(FRAME.index == at, long))
    frame.to_csv(tmp_path / "c.csv", index=False)
    assert copied("c.csv", tmp_path)[0] == list(frame.itertuples(index=False))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Orders"], [], ["buyer", "item", "share"], [12, "1.0", 0.5], [13, "007", True]):
        book.active.append(row)
    book.active["C4"].number_format = "0%"
    book.create_sheet("Blank")
    book.save(tmp_path / "c.xlsx")
    assert copied("c.xlsx", tmp_path)[0] == [("12", "1.0", 0.5), ("13", "007", 1)]
    book.create_sheet("More").append(["a", "b", 0.5])
    book["More"]["A5"], book["More"]["B5"], book["More"]["C5"] = "c", "d", "oops"
    book.save(tmp_path / "c.xlsx")
    with pytest.raises(InputError, match=r'"sheet".*More'):
        copied("c.xlsx", tmp_path)
    with pytest.raises(InputError, match=r"c\.xlsx:5.*oops"):
        copied({"path": "c.xlsx", "sheet": "more"}, tmp_path)
    FRAME.assign(buyer="ann").set_index(["buyer", "item"]).to_excel(tmp_path / "c.xlsx")
    assert copied("c.xlsx", tmp_path)[0] == sorted(("ann", *row[1:]) for row in ROWS)


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        ('{"a": "x", "b": "y", "value": 0.5}\n\n{"a": "x", "b": "z"}\n', 3, "value is empty"),
        ('{"a": "x", "b": "y"}\n{"a": "x", "c": "z"}\n', 2, "other keys"),
        ('["x", "y"]\n["x"]\n', 2, "other keys or cells"),
        ('{"a": "x", "b": ["y"]}\n', 1, "nested"),
        ('["x", "y"]\n"xy"\n', 2, "wrong kind"),
        ('{"a": "x", "b": "y"}\n{"a": "x",\n', 2, "not valid JSON"),
    ],
)
def test_broken_json_lines(tmp_path, text, line, said):
    (tmp_path / "c.jsonl").write_text(text)
    with pytest.raises(InputError, match=said) as raised:
        copied("c.jsonl", tmp_path)
    assert raised.value.line == line


def test_json_keeps_spellings_and_goes_by_key(tmp_path):
    text = '{"a": 12345678901234567890, "b": "2020-1-1", "v": true}\n{"v": 0.5, "b": "1.10", "a": "007"}'
    (tmp_path / "c.jsonl").write_text(text, encoding="utf-16")
    assert copied("c.jsonl", tmp_path)[0] == [("007", "1.10", 0.5), ("12345678901234567890", "2020-1-1", 1)]


@pytest.mark.parametrize("kind", ["csv", "csv.gz", "parquet", "json"])
def test_parts_as_spark_writes_them(tmp_path, kind):
    folder = tmp_path / "day [1]" / "out"
    (folder / "_temporary").mkdir(parents=True)
    for name in ("_SUCCESS", f".part-0.{kind}.crc", f"_temporary/part-9.{kind}"):
        (folder / name).write_bytes(b"\0crc")
    for number, part in enumerate((FRAME[:2], FRAME[:0], FRAME[2:][["item", "buyer", "score"]])):
        path = folder / f"part-{number}.{kind}"
        if kind == "json":
            part.to_json(path, orient="records", lines=True)
        else:
            part.to_parquet(path, index=False) if kind == "parquet" else part.to_csv(path, index=False)
    for path in ("out", f"out/*.{kind}", "out/*", "**/part-?.*", "o*t"):
        rows, warnings = copied(path, folder.parent)
        assert rows == ROWS and len(warnings) == ("csv" in kind)
    with pytest.raises(InputError, match="no file matches"):
        copied("out/*.xml", folder.parent)
    (folder / "README.md").touch()
    with pytest.raises(InputError, match="several kinds"):
        copied("out", folder.parent)


def test_a_quote_as_spark_writes_it(tmp_path):
    (tmp_path / "c.csv.gz").write_bytes(gzip.compress(b'ann,"a \\"b\\" c",0.5\n'))
    assert copied("c.csv.gz", tmp_path)[0] == [("ann", 'a "b" c', 0.5)]


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_partition_s_column_is_in_its_folder_s_name(tmp_path, kind):
    duckdb.from_df(FRAME.replace("cy", "c/y")).query(
        "t", f"COPY t TO '{tmp_path}/out' (FORMAT {kind}, PARTITION_BY buyer)"
    )
    with pytest.raises(InputError, match=r'(?s)buyer.*"columns"'):
        copied("out", tmp_path)
    assert copied({"path": "out", **PICKED}, tmp_path)[0] == [*ROWS[:2], ("c/y", "i2", 1)]


def test_a_query_on_parquet_reads_that_file_alone(tmp_path):
    WIDE.to_parquet(tmp_path / "c[1].parquet")
    FRAME.to_parquet(tmp_path / "secret.parquet")
    for table in ("data", "'c[1].parquet'", '"c[1]"'):
        query = f"SELECT buyer, item, score FROM {table} WHERE stars < 5"
        assert copied({"path": "c[1].parquet", "query": query}, tmp_path)[0] == ROWS[:2]
    for query in (f"FROM '{tmp_path}/secret.parquet'", f"COPY data TO '{tmp_path}/c[1].parquet'", "FROM other"):
        with pytest.raises(InputError, match="query"):
            copied({"path": "c[1].parquet", "query": query}, tmp_path)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("c.parquet", {"table": "t"}),
        ("c.parquet", {"skip": 1}),
        ("c.parquet", {"header": True}),
        ("c.duckdb", {"delimiter": ","}),
        ("c.sqlite", {"encoding": "cp1252"}),
        ("c.sqlite", {"table": "t", "query": "SELECT 1, 2"}),
        ("c.jsonl", {"query": "FROM data"}),
        ("c.xlsx", {"table": "Sheet1"}),
        ("c.csv", {"sheet": "Sheet1"}),
        ("c.csv", {"skip": -1}),
        ("c.csv", {"columns": ["buyer"]}),
        ("c.csv", {"scale": [1, 1]}),
        ("c.csv", {"scale": [1, 5], "columns": ["buyer", "item"]}),
    ],
)
def test_a_key_that_cannot_apply_is_refused(tmp_path, name, keys):
    WRITERS[name](FRAME, tmp_path / name)
    with pytest.raises(InputError, match=next(iter(keys))):
        copied({"path": name, **keys}, tmp_path)


@pytest.mark.parametrize(
    ("name", "text"), [("c.txt", ""), ("c.txt", "\n \n"), ("c.csv", "user,item,score\n"), ("c.jsonl", "")]
)
def test_an_empty_file_is_named(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    rows, warnings = copied(name, tmp_path)
    assert not rows and any(name in each and "no rows" in each for each in warnings)


def test_values_that_are_read_as_ids_are_named(tmp_path):
    (tmp_path / "c.txt").write_text("u1\t0.5\nu2\t1\n")
    assert "column missing" in copied("c.txt", tmp_path)[1][0]


def test_a_duckdb_file_that_this_process_has_open(tmp_path):
    with duckdb.connect(path := tmp_path / "c.duckdb") as connection:
        connection.from_df(FRAME).create("t")
        assert from_python(path) == ROWS
        script = f"import deltapsl; deltapsl.Model().add_predicate('C', 2, targets={json.dumps(str(path))}).infer()"
        other = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert "another process has" in other.stderr  # so the user's lock still holds
        assert connection.execute("DELETE FROM t").fetchall() == [(3,)]


@pytest.mark.parametrize(
    ("name", "write", "said"),
    [
        ("c.csv.bz2", FRAME.to_csv, "compressed"),
        ("c.csv.xz", FRAME.to_csv, "compressed"),
        ("c.zip", FRAME.to_csv, "unpack"),
        ("c.feather", FRAME.to_feather, "Feather"),
        ("c.pkl", FRAME.to_pickle, "pickle"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, write, said):
    write(tmp_path / name)
    with pytest.raises(InputError, match=said):
        copied(name, tmp_path)


def test_quotes_that_no_writer_would_put_there_stay(tmp_path):
    (tmp_path / "c.txt").write_text('1\t"Deep, Wide"\n2\tDeep, Wide\n3\t"Deep" Wide\n')
    rows, warnings = copied("c.txt", tmp_path)
    assert [row[1] for row in rows] == ['"Deep, Wide"', "Deep, Wide", '"Deep" Wide'] and not warnings
