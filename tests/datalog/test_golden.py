"""Each kind of rule as Datalog, as a Soufflé program and as SQL, against the files in `golden/`.

After a change that is meant, write them anew with `pytest tests/datalog --update-golden`, and read the difference.
"""

import contextlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.stages import loaded
from deltapsl import Model
from deltapsl.backends import duck
from deltapsl.backends.registry import BACKENDS
from deltapsl.backends.souffle import export
from deltapsl.datalog.translation import translate
from deltapsl.datalog.views import Delta, Levels, views_of
from deltapsl.similarity.derive import derive
from deltapsl.support.limits import Limits
from tests.conftest import model, needs_souffle, targets
from tests.datalog.printing import datalog_text

GOLDEN = Path(__file__).with_name("golden")
DATA = {
    "Link": [["a", "b", 0.9], ["b", "c", 0.6], ["a", "c", 0.3]],
    "Old": [["a"], ["b", 0.5]],
    "Name": [["a", "anna"], ["b", "anne"], ["c", "carl"]],
    "Good": {"observations": [["a", 0.8]], **targets("b", "c")},
    "Same": targets(*(one + other for one in "abc" for other in "abc")),
    "Knows": {"arity": 2, "open-world": True},
}
# Each has its rules, and how it is grounded: in full, where the values violate it, or from the atoms that changed.
KINDS = {
    "prior": ("0.5: !Good(A) ^2", "eager"),
    "implication": ("2: Good(A) & Link(A, B) -> Good(B) ^2", "eager"),
    "implication-sweep": ("2: Good(A) & Link(A, B) -> Good(B) ^2", "sweep"),
    "negation-and-disjunction": ("1: Link(A, B) & !Old(B) -> Good(B) | Same(A, B)", "eager"),
    "comparisons": ("1: Same(A, B) & Link(B, C) & (A != C) & (A % B) -> Same(A, C)", "eager"),
    "constants": ("1: Link(A, 'b') -> Same(A, 'b')\n2: Link(A, 'c') -> Same(A, 'c')", "eager"),
    "transitivity-delta": ("1: Same(A, B) & Same(B, C) -> Same(A, C)", "delta"),
    "open-world": ("1: Link(A, B) -> Knows(A, B)", "sweep"),
    "hard-logical": ("Old(A) & Link(A, B) -> Good(B) .", "eager"),
    "inequality": ("1: 2 * Good(A) - Good(B) <= Link(A, B) + 0.1", "eager"),
    "soft-equality": ("1: Same(A, B) = Link(A, B) ^2", "eager"),
    "hard-sum": ("Same(A, +B) = 1 .", "eager"),
    "filter-and-cardinality": ("1: Same(A, +B) / |B| >= Good(A) {B: Link(A, B) | !Old(B)}", "eager"),
    "path-and-function": ("1: @Levenshtein(A.Name, B.Name, 0.7) -> Same(A, B)", "eager"),
    "sets": ("1: Same({A.Link}, {B.Link}) & Old(A) & Old(B) -> Same(A, B)", "eager"),
}


def queries_of(kind):
    rules, mode = KINDS[kind]
    instance = loaded(Model.from_config(model(rules.split("\n"), **DATA)).spec)
    with contextlib.closing(duck.DuckDB(Limits())) as backend:
        derive(instance, backend, Limits(), None)
    size = instance.database.size
    rose = np.arange(size) % 2 == 1
    levels = None if mode == "eager" else Levels.at(np.arange(size) * 7 % 10 / 10)
    views = views_of(instance).at(levels, Delta(rose, ~rose) if mode == "delta" else None)
    return [job.query for family in instance.families for job in translate(family, views, mode == "delta", True)]


class Recording:
    def __init__(self, database):
        self.database, self.statements = database, []

    def execute(self, statement):
        self.statements.append(
            re.sub(
                r" (?=FROM|WHERE|UNION ALL|(?:LEFT |ANTI |CROSS )JOIN|(?<!LEFT )(?<!ANTI )(?<!CROSS )JOIN)",
                "\n  ",
                statement,
            )
        )
        return self.database.execute(statement)

    def register(self, name, columns):
        self.database.register(name, columns)


def sql_text(query, folder):
    """The statements that DuckDB is really given."""
    connection = duck._Connection(str(folder), 2**28)
    connection.database = Recording(connection.database)
    connection.answer(query, cells=10**6)
    lines = [f"-- {connection.names[table]} is {table.name}" for table in query.tables]
    return "\n".join(lines + [f"{each};" for each in connection.database.statements]) + "\n"


@pytest.mark.parametrize("kind", KINDS)
def test_the_translations(kind, tmp_path, request):
    queries, (rules, mode) = queries_of(kind), KINDS[kind]
    title = "".join(f"// {rule}\n" for rule in rules.split("\n")) + f"// grounding: {mode}\n\n"
    texts = {
        "datalog": title + "\n".join(map(datalog_text, queries)),
        "dl": title + export([replace(each, title=f"query {at}") for at, each in enumerate(queries)], None),
        "sql": re.sub("(?m)^//", "--", title) + "\n".join(sql_text(query, tmp_path) for query in queries),
    }
    for suffix, text in texts.items():
        if request.config.getoption("update_golden"):
            (GOLDEN / f"{kind}.{suffix}").write_text(text, encoding="utf-8")
        assert text == (GOLDEN / f"{kind}.{suffix}").read_text(encoding="utf-8")


@needs_souffle
@pytest.mark.parametrize("kind", KINDS)
def test_both_backends_give_the_same_answers(kind):
    queries, found = queries_of(kind), []
    for name in ("duckdb", "souffle"):
        with contextlib.closing(BACKENDS[name](Limits())) as backend:
            found.append(
                [
                    (at, relation, *np.round(each, 9).tolist())
                    for at, answer in enumerate(backend.run(queries))
                    for relation, columns in answer.items()
                    for each in zip(*columns.values())
                ]
            )
    assert found[0] and sorted(found[0]) == sorted(found[1])


def test_no_golden_file_is_left_over():
    assert {file.stem for file in GOLDEN.iterdir()} == KINDS.keys()
