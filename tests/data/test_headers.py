"""A first row is a header or a fact by the evidence, and any doubt is said."""

import pytest

from deltapsl import InputError, Model


def listed(folder, text, others=(), rule="", arity=2, **keys):
    """The targets that a file gives, and the warnings about it. The `others` are ids in another predicate."""
    (folder / "t.txt").write_text(text, encoding="utf-8")
    variables = ", ".join("ABC"[:arity])
    predicates = {
        f"T/{arity}": {"targets": [{"path": "t.txt", **keys}]},
        "Other/1": {"observations": [[each] for each in others]},
    }
    result = Model.from_config({"rules": [f"1: !T({variables}) ^2", rule], "predicates": predicates}, folder).infer()
    return [row[:-1] for row in result["T"]], " ".join(each for each in result.report["warnings"] if "t.txt" in each)


PEOPLE = "alice\ttea\nbob\tjam\ncarol\tpie\n"
KNOWN = ["alice", "bob", "carol", "tea", "jam", "pie"]


@pytest.mark.parametrize(
    ("first", "rest", "others"),
    [
        ("shopper\tgoods", "u17\tp4\nu18\tp9\n", []),
        ("buyer\tproduct", PEOPLE, []),
        ("eater\tsnack", PEOPLE, KNOWN),
        ("userId\tmovieId", "1\t31\n", []),
        ("node1\tnode2", "17\t4\n4\t9\n", []),
        ("eater\tsnack", "Alice B\tTea\nBob C\tJam\n", []),
        ("0\t1", PEOPLE, []),
        ("eater\tsnack\tfondness", "alice\ttea\t0.5\n", []),
        ("user\titem\tscore", "user\titem\t0.5\n", []),
        ("eater\tsnack\tfond", "alice\ttea\tyes\nbob\tjam\tNo\n", []),
        ("0\t1\t2", "5\t6\t0.5\n", []),
    ],
)
def test_a_header_is_dropped_and_that_is_said(tmp_path, first, rest, others):
    rows, said = listed(tmp_path, f"{first}\n{rest}", others)
    assert rows == [tuple(line.split("\t")[:2]) for line in rest.splitlines()]
    assert "as a header" in said


@pytest.mark.parametrize(
    ("text", "others", "is_doubtful"),
    [
        ("user1\titem1\nuser2\titem2\n", ["item1"], False),
        ("doc1\tlabel1\ndoc2\tspam\n", [], False),
        ("user1\titem1\n", ["user1"], False),
        ("user_a\titemA\nuser_b\titemB\n", [], False),
        ("eater\tsnack\nalice\ttea\n", ["tea"], True),
        ("0\t1\n1\t2\n2\t0\n", [], False),
        (f"dave\tham\n{PEOPLE}", [], False),
        (f"dave\tham\n{PEOPLE}", [*KNOWN, "dave"], False),
        ("source\ttarget\nn1\tn2\n", ["target"], True),
        ("parent\tchild\nchild\ttoy\n", [], True),
        ("root\thub\n17\t4\n4\t9\n5\t6\n", ["hub"], True),
        ("user1\tuser2\nuser7\tuser8\nuser8\tuser7\nuser7\tuser7\n", [], True),
    ],
)
def test_a_fact_is_kept_and_doubt_is_said(tmp_path, text, others, is_doubtful):
    rows, said = listed(tmp_path, text, others)
    assert rows == [tuple(line.split("\t")) for line in text.splitlines()]
    assert ("looks like a header" in said, bool(said)) == (is_doubtful, is_doubtful)


def test_a_constant_of_a_rule_is_an_id(tmp_path):
    assert listed(tmp_path, "source\ttarget\nn1\tn2\n", rule="1: T('source', B) >= 1")[0][0] == ("source", "target")


@pytest.mark.parametrize(
    ("text", "others", "first", "said"),
    [
        ("name\nalice\nbob\ncarol\n", KNOWN, "alice", "as a header"),
        ("sku\nk1\nk2\n", [], "k1", "as a header"),
        ("name\nalice\nbob\ncarol\n", [], "name", "looks like a header"),
        ("dave\nalice\nbob\ncarol\n", KNOWN, "dave", "looks like a header"),
        ("a\nb\nc\nd\n", "bcd", "a", ""),
    ],
)
def test_one_column_needs_two_signs(tmp_path, text, others, first, said):
    rows, warnings = listed(tmp_path, text, others, arity=1)
    assert rows[0] == (first,) and said in warnings and bool(said) == bool(warnings)


def test_a_stated_header_is_not_doubted(tmp_path):
    assert listed(tmp_path, "source\ttarget\nn1\tn2\n", ["source"], header=True) == ([("n1", "n2")], "")
    assert listed(tmp_path, "source\ttarget\n", header=False) == ([("source", "target")], "")


def test_a_spoilt_value_in_a_known_row_is_no_header(tmp_path):
    with pytest.raises(InputError, match="'high'"):
        listed(tmp_path, "alice\ttea\thigh\nbob\tjam\t0.5\n", KNOWN)


def test_one_header_above_observations_targets_and_truth(tmp_path):
    for name, row in {"o": "alice\ttea", "t": "bob\tjam", "y": "bob\tjam"}.items():
        (tmp_path / name).write_text(f"eater\tsnack\n{row}\n")
    model = Model("1: T(A, B) = 0.25 ^2")
    model.add_predicate("T", 2, observations=tmp_path / "o", targets=tmp_path / "t")
    assert list(model.infer()["T"]) == [("bob", "jam", 0.25)]


def test_two_files_may_start_with_the_same_fact(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(f"dave\tham\n{PEOPLE}")
    model = Model("1: Seen(A, B) -> T(A, B) ^2").add_predicate("Seen", 2, observations=tmp_path / "a")
    result = model.add_predicate("T", 2, targets=tmp_path / "b").infer()
    assert len(result["T"]) == 4 and not result.report["warnings"]


def test_an_observation_about_no_target_above_those_about_targets(tmp_path):
    (tmp_path / "o").write_text("eater\tsnack\nalice\ttea\nbob\tjam\n")
    model = Model("1: Seen(A, B) -> T(B) ^2").add_predicate("Seen", 2, observations=tmp_path / "o")
    result = model.add_predicate("T", 1, targets=["tea", "jam"]).infer()
    assert list(result["T"]) == [("tea", 1), ("jam", 1)] and "as a header" in result.report["warnings"][0]


def test_the_names_of_another_table_s_columns(tmp_path):
    for name in ("targets", "truth"):
        (tmp_path / name).write_text("Kunde\tWare\nMeier\tTee\n")
    model = Model("1: T(A, B) = Seen(A, B) ^2")
    model.add_predicate("Seen", 2, observations={"kunde": ["Meier"], "ware": ["Tee"]})
    model.add_predicate("T", 2, targets=tmp_path / "targets", truth=tmp_path / "truth", evaluators=["Continuous"])
    result = model.infer()
    assert list(result["T"]) == [("Meier", "Tee", 1)] and result.report["metrics"][0]["unmatched_truth"] == 0
