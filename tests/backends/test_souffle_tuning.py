"""Queries that are rewritten for Soufflé's interpreter, against a join in NumPy."""

import contextlib

import numpy as np
import pytest

from deltapsl.backends.souffle import Souffle
from deltapsl.backends.souffle_ranges import with_ranges
from deltapsl.datalog import syntax
from deltapsl.datalog.syntax import Clause, Derived, FactTable, Query, Scan
from deltapsl.model.expressions import combine, times
from deltapsl.support.limits import Limits
from tests.conftest import needs_souffle, treat_queries_as_large

pytestmark = needs_souffle
SIZE = 24


def table_of(values):
    return FactTable("P", np.indices(values.shape, np.int32).reshape(2, -1), (values.ravel(),))


@pytest.mark.parametrize(("constant", "slope"), [(-1, 1), (0, -1), (-0.5, 0), (-3, 2.5), (1e9, -4e9), (-1e30, 1)])
@pytest.mark.parametrize("is_shared", [False, True])
def test_a_range_search_finds_all_that_pass(constant, slope, is_shared, monkeypatch):
    treat_queries_as_large(monkeypatch)
    rng = np.random.default_rng(0)
    x, y = rng.integers(65, size=(2, SIZE, SIZE)) / 64  # on the edges of the steps, and between them
    y = x.copy() if is_shared else y
    test = syntax.Test(">", combine("+", (times(float(slope), "x"), "y"), float(constant)), 1e-12)
    body = Scan(table_of(x), ("A", "B", "x")), Scan(table_of(y), ("B", "C", "y")), test
    head = Derived("row", (False,) * 3)
    query = Query((Clause(head, ("A", "B", "C"), body),), {head: {"A": 0, "B": 1, "C": 2}})
    assert with_ranges([query])[0].clauses != query.clauses
    with contextlib.closing(Souffle(Limits())) as backend:
        (answer,) = backend.run([query])
    expected = np.argwhere(constant + slope * x[:, :, None] + y[None] > 1e-12)
    assert sorted(zip(*answer["row"].values())) == sorted(map(tuple, expected))


def test_a_cheap_query_shares_the_stepped_table_of_a_costly_one(monkeypatch):
    monkeypatch.setattr("deltapsl.backends.souffle_ranges._WORTH_A_RANGE", 1)
    x, y, z = np.random.default_rng(0).random((3, SIZE, SIZE))
    shared, head, firsts = table_of(y), Derived("row", (False,) * 3), (z, x / 10)
    test = syntax.Test(">", combine("+", ("x", "y"), -1.0), 1e-12)
    bodies = [(Scan(table_of(each), ("A", "B", "x")), Scan(shared, ("B", "C", "y")), test) for each in firsts]
    queries = [
        Query((Clause(head, ("A", "B", "C"), body),), {head: {"A": 0, "B": 1, "C": 2}}, cost=cost)
        for body, cost in zip(bodies, (0, 2))
    ]
    tables = {table for query in with_ranges(queries) for table in query.tables}
    assert len(tables) == 3
    assert shared not in tables
    with contextlib.closing(Souffle(Limits())) as backend:
        for first, answer in zip(firsts, backend.run(queries), strict=True):
            expected = np.argwhere(first[:, :, None] + y[None] - 1 > 1e-12)
            assert sorted(zip(*answer["row"].values())) == sorted(map(tuple, expected))
