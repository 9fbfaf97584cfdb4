"""A join that is larger than DuckDB's part of the memory goes through the disk."""

import contextlib
import tempfile

import numpy as np
import pytest

from deltapsl.backends.duck import DuckDB
from deltapsl.datalog.syntax import Clause, Derived, FactTable, Query, Scan
from deltapsl.support.limits import Limits, used_memory

FACTS = 4_000_000


@pytest.mark.parametrize(("megabytes", "spills"), [(200, True), (20_000, False)])
def test_the_answer_is_the_same_and_no_file_is_left(tmp_path, monkeypatch, megabytes, spills):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    numbers = np.arange(FACTS, dtype=np.int32)
    left = FactTable("left", numbers[None] + FACTS - 1000)
    right = FactTable("right", np.random.default_rng(0).permutation(numbers)[None])
    right = FactTable("right", right.keys, (right.keys[0] / 2,))
    both = Derived("both", (False, True))
    clause = Clause(both, ("A", "V"), (Scan(left, ("A",)), Scan(right, ("A", "V"))))
    with contextlib.closing(DuckDB(Limits(1, megabytes * 2**20, other_memory=used_memory()))) as backend:
        (answer,) = backend.run([Query((clause,), {both: {"A": 0, "V": 1}})])
        # DuckDB makes its folder when it first writes to it.
        assert bool(list(tmp_path.glob(".deltapsl-*/files/*"))) == spills
    assert sorted(zip(*answer["both"].values())) == [(each, each / 2) for each in range(FACTS - 1000, FACTS)]
    assert not list(tmp_path.iterdir())
