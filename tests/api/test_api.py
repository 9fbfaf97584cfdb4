import numpy as np
import pandas
import polars
import pyarrow
import pytest

import deltapsl
from deltapsl import InfeasibleError, InputError, Model, PslError

COLUMNS = {"who": ["007", "NA"], "whom": [1, 2], "value": [0.5, 0.25]}
ROWS = list(zip(*COLUMNS.values()))


def copying(data):
    model = Model(["9: C(A, B) -> P(A, B)", "1: !P(A, B)"]).add_predicate("C/2", observations=data)
    return model.add_predicate("P", 2, open_world=True)


@pytest.mark.parametrize(
    "data",
    [ROWS, COLUMNS, pandas.DataFrame(COLUMNS), polars.DataFrame(COLUMNS), pyarrow.table(COLUMNS), np.array(ROWS)],
    ids=type,
)
def test_tables_in_and_out(data):
    table = copying(data).infer(backend="duckdb")["p"]
    expected = [("007", "1", 0.5), ("NA", "2", 0.25)]
    assert list(table) == list(table.to_pandas().itertuples(index=False)) == table.to_polars().rows() == expected
    assert table.to_arrow().column_names == ["arg1", "arg2", "value"] and len(table) == 2


@pytest.mark.parametrize("make", [pandas.DataFrame, polars.DataFrame, pyarrow.table, dict])
@pytest.mark.parametrize("columns", [{"value": [0.5, None]}, {"value": [0.5, 1.5]}])
def test_a_bad_cell_is_found_by_its_row(make, columns):
    with pytest.raises(InputError) as raised:
        copying(make(COLUMNS | columns)).infer(backend="duckdb")
    assert (raised.value.file, raised.value.line) == ("<C observations>", 2)


def test_learn_infer_and_evaluate(tmp_path):
    model = Model("1: Good(A) = P(A) ^2\n1: Bad(A) = P(A) ^2").add_predicate("P", 1, evaluators=["ContinuousEvaluator"])
    model.add_predicate("Good", 1, observations=[("a", 0.9), ("b", 0.8), ("c", 0.85)])
    model.add_predicate("Bad", 1, observations=[("a", 0), ("b", 0), ("c", 0)])
    model.add_data("P", targets=["a", "c"], truth=[("a", 0.9), ("c", 0.85)], phase="learn")
    model.add_data("P", targets=["b"], truth=[("b", 0.8)], phase="infer")
    learned = model.learn(backend="duckdb")
    result = learned.model.infer(backend="duckdb")
    result.write(tmp_path)
    assert model.evaluate(result) == model.evaluate(tmp_path) == result.report["metrics"]
    assert result.report["metrics"][0]["value"] < 0.01 < model.infer(backend="duckdb").report["metrics"][0]["value"]
    assert learned.rules.startswith(repr(learned.report["weights"][0]))


def test_an_own_function():
    model = (
        Model("1: C(A) & @Long(A, A) -> P(A)")
        .add_predicate("C", 1, observations=["ab"])
        .add_predicate("P", 1, targets=["ab"])
    )
    model.add_function("Long", lambda left, right: [len(each) / 10 for each in left])
    assert list(model.infer(backend="duckdb")["P"]) == [("ab", pytest.approx(0.2))]


def test_errors_are_one_family():
    with pytest.raises(PslError) as raised:
        Model("1: !P(A)\n1: P(A")
    assert (raised.value.file, raised.value.line) == ("<rules>", 2)
    with pytest.raises(InfeasibleError):
        Model("P(A) = 2 .").add_predicate("P", 1, targets=["a"]).infer(backend="duckdb")
    with pytest.raises(InputError, match="did you mean time_limit"):
        copying(ROWS).infer(timelimit=1)


def test_an_id_that_a_results_file_cannot_hold_is_refused(tmp_path):
    result = copying([("a\tb", "c")]).infer(backend="duckdb")
    with pytest.raises(InputError, match="holds a tab"):
        result.write(tmp_path / "out")
    assert list(result["P"]) == [("a\tb", "c", 1)] and not list(tmp_path.iterdir())


def test_the_public_names():
    assert all(getattr(deltapsl, name).__name__ == name for name in deltapsl.__all__)
