"""The kernels cut text as Python does, wherever one piece of the file ends and the next begins."""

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


@pytest.mark.parametrize("seed", range(10))
def test_quoted_cells(seed):
    rng, stream = random.Random(seed), io.StringIO()
    rows = [["".join(rng.choices('ab,;" \né\t', k=rng.randrange(5))) + "z" for _ in range(2)] for _ in range(200)]
    delimiter, quoting = rng.choice(",;\t"), rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"])).writerows(rows)
    assert cut(stream.getvalue(), Dialect(delimiter, True), rng) == rows


@pytest.mark.parametrize("seed", range(5))
def test_plain_cells(seed):
    rng = random.Random(seed)
    rows = [["a" + "".join(rng.choices('b," é', k=rng.randrange(5))) + "z" for _ in range(2)] for _ in range(200)]
    text = "".join(rng.choice(["", " "]) + "\t".join(row) + rng.choice(["\n", "\t\r\n", "\n\n"]) for row in rows)
    assert cut(text, Dialect("\t", False), rng) == rows


def test_a_fault_far_down_is_named_by_its_line():
    with pytest.raises(InputError, match=r"p\.csv:201"):
        cut('"a\nb",c\n' * 100 + "a,b,c,d\n", Dialect(",", True), random.Random(0))


def test_large_files_give_the_same_facts_in_every_format(tmp_path):
    table = "SELECT 'u' || n // 7 AS who, 'item ' || n % 1013 AS whom, 1 - n % 3 / 4 AS value FROM range(150000) t(n)"
    expected = sorted(duckdb.sql(table).fetchall())
    for name, options in (
        ("c.txt", "DELIMITER '\t', HEADER false"),
        ("c.csv", "HEADER"),
        ("c.parquet", "FORMAT parquet"),
    ):
        duckdb.sql(f"COPY ({table}) TO '{tmp_path / name}' ({options})")
        assert copied(name, tmp_path)[0] == expected
