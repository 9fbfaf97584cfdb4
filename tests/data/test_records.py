"""Text is cut as it was written, wherever one piece of the file ends and the next begins."""

import csv
import io
import random

import duckdb
import pytest

from deltapsl import InputError
from deltapsl.data.formats.records import Dialect, batches_of
from deltapsl.model.schema import ArgumentType, Predicate
from tests.data.test_data_files import copied

PAIR = Predicate("P", (ArgumentType.STRING_ID,) * 2)


def cut(text, dialect, rng):
    lines, pieces = text.encode().split(b"\n"), []
    while lines:
        count = rng.randint(1, 3)
        pieces.append(b"\n".join(lines[:count]) + b"\n" * (len(lines) > count))
        del lines[:count]
    batches = batches_of(filter(None, pieces), 1, dialect, 2, PAIR, "p.csv")
    return [[column[at] for column in columns] for columns, lines in batches for at in range(len(lines))]


@pytest.fixture(params=[1, 1 << 30], ids=["DuckDB", "csv"])
def either_library(request, monkeypatch):
    monkeypatch.setattr("deltapsl.data.formats.records._QUOTED_PIECE", request.param)


@pytest.mark.parametrize("seed", range(8))
def test_quoted_cells(seed, either_library):
    rng, stream = random.Random(seed), io.StringIO()
    letters = rng.choice(['ab,;" \né\t', 'ab,;" é'])
    rows = [["z" + "".join(rng.choices(letters, k=rng.randrange(5))) for _ in range(2)] for _ in range(40)]
    delimiter, quoting = rng.choice(",;\t"), rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"])).writerows(rows)
    assert cut(stream.getvalue(), Dialect(delimiter, True, trims=quoting == csv.QUOTE_ALL), rng) == rows


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('a, b\nc,  "d, e"\n" f",g\n', [["a", "b"], ["c", "d, e"], [" f", "g"]]),
        ('a , b \r\n"c ," , "d"" , " \n5" x ,"y ,"\n', [["a", "b"], ["c ,", 'd" , '], ['5" x', "y ,"]]),
        ("a , b c \r\n  d,e\n", [["a", "b c"], ["d", "e"]]),
        ('"a", b\t\n', [["a", "b\t"]]),
        ("a,b,,\n,\n \nc,\n", [["a", "b"], ["c", ""]]),
        ('a,5" disk\r\nb,"c"\n', [["a", '5" disk'], ["b", "c"]]),
    ],
)
def test_irregular_lines(text, rows, either_library):
    assert cut(text, Dialect(",", True), random.Random(0)) == rows


@pytest.mark.parametrize("last", ["a,b,c,d\n", "a\n", 'a,"b\n', 'a,"b"c\n'])
def test_a_fault_far_down_is_named_by_its_line(last, either_library):
    with pytest.raises(InputError, match=r"p\.csv:41"):
        cut('"a\nb",c\n\nd,e\n' * 10 + last, Dialect(",", True), random.Random(0))


def test_rows_keep_their_lines_below_cells_with_line_breaks(either_library):
    text = b'"a\nb","c\n\nd"\n"NA",NA\n"e","f\n"\n"g","h"\n'
    ((columns, lines),) = batches_of([text], 3, Dialect(",", True, has_bare_nulls=True), 2, PAIR, "p.csv")
    assert lines.tolist() == [3, 7, 8, 10] and columns[0][1] == "NA" and columns[1][1] in ("", "\\N")


@pytest.mark.parametrize("seed", range(5))
def test_plain_cells(seed):
    rng = random.Random(seed)
    rows = [["a" + "".join(rng.choices('b," é', k=rng.randrange(5))) + "z" for _ in range(2)] for _ in range(200)]
    text = "".join(rng.choice(["", " ", " \t"]) + "\t".join(row) + rng.choice(["\n", "\t\r\n", "\n\n"]) for row in rows)
    assert cut(text, Dialect("\t", False), rng) == rows


def test_large_files_give_the_same_facts_in_every_format(tmp_path):
    table = "SELECT 'u' || n // 7 AS who, 'item ' || n % 1013 AS whom, 1 - n % 3 / 4 AS value FROM range(250000) t(n)"
    expected = sorted(duckdb.sql(table).fetchall())
    for name, options in (
        ("c.txt", "DELIMITER '\t', HEADER false"),
        ("c.csv", "HEADER"),
        ("quoted.csv", "HEADER, FORCE_QUOTE *"),
        ("c.parquet", "FORMAT parquet"),
    ):
        duckdb.sql(f"COPY ({table}) TO '{tmp_path / name}' ({options})")
        assert copied(name, tmp_path)[0] == expected
