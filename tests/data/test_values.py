"""A value is read as it was meant, or refused. It is never 1 for want of one."""

import zipfile

import pandas
import pytest

from deltapsl import InputError, Model
from tests.data.test_ids import sqlite_file, text_file, workbook


def values(data, **keys):
    source = {"path": data, **keys} if hasattr(data, "suffix") else {"data": data, **keys}
    model = Model(["9: C(A) -> P(A)", "1: !P(A)"]).add_predicate("C", 1, observations=source)
    return [value for _, value in sorted(model.add_predicate("P", 1, open_world=True).infer()["P"])]


def with_formulas_as(path, cached):
    """As a program leaves them that gives each formula a value."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(
                name,
                content.replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>").replace(b"<v/>", b"<v>%s</v>" % cached),
            )
    return path


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([["user", "score"], ["a", "=1/10"], ["b", "=2/10"]], "B2, in the column 'score', has a formula"),
        ([["a", "=1/10"], ["b", "=2/10"]], "B1 has a formula"),
        ([["user", "score"], ["a", 0.5], ['="b"', 0.5]], "A3, in the column 'user', has a formula"),
        ([[None, "user", "score"], [None, "a", 0.5], [None, "b", "#N/A"]], "C3, .* has the error #N/A"),
        ([["a", "#DIV/0!"], ["b", "#DIV/0!"]], "B1 has the error"),
        ([["user", "score"], ["a"], ["b"]], "t.xlsx:2: .*empty, in the column 'score'"),
        ([["a", 0.5]] * 50 + [["b", 0.5, "more"]], "t.xlsx:51: this row has 3 columns"),
    ],
)
def test_a_workbook_without_its_values(tmp_path, rows, said):
    with pytest.raises(InputError, match=said):
        values(workbook(rows, tmp_path))


def test_a_formula_counts_only_where_it_is_read_and_has_no_value(tmp_path):
    rows = [["user", "score", "note"], ["a", 0.5, "=1/4"], ["b", 0.75, "#N/A"]]
    assert values(workbook(rows, tmp_path), columns=["user", "score"]) == [0.5, 0.75]
    assert values(with_formulas_as(workbook(rows[:2], tmp_path), b"0.25"), columns=["user", "note"]) == [0.25]
    with pytest.raises(InputError, match="never calculated"):
        values(with_formulas_as(workbook(rows[:2], tmp_path), b"0"), columns=["user", "note"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.csv", "user,score\na,\nb,\n"),
        ("t.csv", "user,score\na\nb\n"),
        ("t.txt", "user\tscore\na\t\nb\t\n"),
        ("t.csv", '"user","score"\n"a",NA\n"b",NA\n'),
        ("t.jsonl", '\n{"user": "a", "score": null}\n'),
    ],
)
def test_an_empty_column_of_values(tmp_path, name, text):
    with pytest.raises(InputError, match=f"{name}:2"):
        values(text_file(text, tmp_path, name))


def column(cells, folder):
    return text_file("shop;sales\n" + "".join(f"s{at};{cell}\n" for at, cell in enumerate(cells)), folder)


@pytest.mark.parametrize(
    ("cells", "keys", "numbers"),
    [
        (["950", "1,250"], {"decimal": "."}, [950, 1250]),
        (["950", "1,250"], {"decimal": ","}, [950, 1.25]),
        (["950", "1.250"], {"decimal": ","}, [950, 1250]),
        (["1,250", "950.5"], {}, [1250, 950.5]),
        (["1,250", "2,500.25"], {}, [1250, 2500.25]),
        (["1.250", "950,5", "2.500,25"], {}, [1250, 950.5, 2500.25]),
        (["1,250", "1234,125"], {}, [1.25, 1234.125]),
        (["1.250", "1234.125"], {}, [1.25, 1234.125]),
        (["1 250", "2'500", "1e3"], {}, [1250, 2500, 1000]),
        (["12.500", "950"], {}, [12.5, 950]),
    ],
)
def test_marks_for_thousands(tmp_path, cells, keys, numbers):
    found = values(column(cells, tmp_path), scale=[0, 5000], **keys)
    assert [5000 * each for each in found] == pytest.approx(numbers, abs=1e-3)


@pytest.mark.parametrize(("cell", "top"), [("1,250", 5000), ("1.250", 5000), ("1,250", 1000), ("-1,250", 5000)])
def test_a_number_that_could_be_either_is_refused(tmp_path, cell, top):
    with pytest.raises(InputError, match=r'(?s)t\.csv:3.*"decimal"'):
        values(column(["950", cell], tmp_path), scale=[-top, top])


def test_percentages_with_decimal_commas_beside_one_argument(tmp_path):
    assert values(text_file("a;12,5%\nb;37,5%\n", tmp_path)) == pytest.approx([0.125, 0.375])


def test_a_typed_number_is_never_in_doubt(tmp_path):
    frame = pandas.DataFrame({"shop": ["a", "b"], "sales": [1.125, 950]})
    mixed = [["a", 1.125], ["b", "950,0"]]
    for data in (frame, sqlite_file(frame, tmp_path), mixed, workbook(mixed, tmp_path)):
        assert [5000 * each for each in values(data, scale=[0, 5000])] == pytest.approx([1.125, 950], abs=1e-3)


def test_an_argument_that_is_a_number_has_its_column_s_mark(tmp_path):
    def targets(text):
        model = Model("1: !T(A, B) ^2").add_predicate(
            "T", types=["String", "Double"], targets=text_file(text, tmp_path)
        )
        return [float(row[1]) for row in model.infer()["T"]]

    assert targets("a;0,5\nb;1.250\n") == [0.5, 1250] and targets("a;59.913\n") == [59.913]
    with pytest.raises(InputError, match="thousands"):
        targets("a;950\nb;1,250\n")
