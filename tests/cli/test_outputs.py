"""What a run writes: formats, best categories, and a folder that holds other files."""

import json
import os
import subprocess
import sys

import pandas
import pytest

from deltapsl import InputError, Model
from tests.conftest import model, targets

RULES = ["3: C(A) -> P(A) ^2", "1: !P(A) ^2"]
SMALL = model(RULES, C=[["a"]], P=targets("a") | {"truth": [["a", 1]], "evaluations": ["ContinuousEvaluator"]})
OTHER = model(["1: Q(A) = 0.5 ^2"], Q=targets("a"))
LABELS = model(
    ["1: Label(A, K) = Hint(A, K) ^2"],
    Hint=[["a", "x", 0.2], ["a", "y", 0.7], ["b", "x", 0.9], ["b", "y", 0.1], ["c", "x", 0.3]],
    Label=targets("ax", "ay", "bx", "by", "cx") | {"observations": [["c", "y"]]},
)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "infer m.json -o .",
        "infer m.json -o link",
        "infer m.json -o parts --format csv",
        "infer m.json -o glob --format parquet",
        "infer m.json --html c.txt",
        "infer m.json --satisfaction r.psl",
        "run m.json -o .",
        "learn m.json -o r.psl",
        "learn m.json --rules other.psl -o other.psl",
        "ground m.json -o m.json",
        "compile m.json -o dl",
        "align a.owl b.owl -o a.owl",
        "--config m.json --infer --output .",
        "--config m.json --infer --groundrules truth.txt",
        "--config m.json --learn -D runtime.learn.output.model.path=r.psl",
    ],
)
def test_no_output_replaces_an_input(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    sources = ["c.txt", "parts", "glob/*.parquet", "dl/constants.tsv"]
    predicates = {
        "C/1": {"observations": sources},
        "P/1": {"targets": [["a"]], "truth": {"learn": ["P.txt", "truth.txt"]}},
    }
    files = dict.fromkeys(
        ["c.txt", "P.txt", "truth.txt", "parts/1.csv", "glob/1.parquet", "dl/constants.tsv", "a.owl"], "a\n"
    )
    files |= {"m.json": json.dumps({"rules": "r.psl", "predicates": predicates})}
    for name, text in (files | dict.fromkeys(["r.psl", "other.psl"], "\n".join(RULES))).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    (tmp_path / "link").symlink_to(".")
    run = cli(*command.split())
    (tmp_path / "link").unlink()
    assert run.code == 2 and "the input" in run.err and contents(tmp_path) == before


def test_nor_does_one_from_python(tmp_path):
    (tmp_path / "P.txt").write_text("a\n")
    result = Model("1: !P(A)").add_predicate("P", 1, targets=tmp_path / "P.txt").infer()
    with pytest.raises(InputError, match=r"P\.txt"):
        result.write(tmp_path)
    assert contents(tmp_path) == {tmp_path / "P.txt": b"a\n"}


def test_earlier_results_go_and_other_files_stay(cli, infer):
    folder = infer(SMALL, "--html").folder
    for name in ("NOTES.txt", "R.csv"):
        (folder / name).write_text("mine")
    infer(OTHER)
    assert sorted(os.listdir(folder)) == ["NOTES.txt", "Q.txt", "R.csv", "report.json"]
    infer(OTHER, "--format", "csv", "--html")
    assert sorted(os.listdir(folder)) == ["NOTES.txt", "Q.csv", "R.csv", "report.html", "report.json"]


def test_an_earlier_result_that_was_changed_stays_and_is_not_evaluated(cli, infer):
    folder = infer(SMALL).folder
    (folder / "P.txt").write_text("a\t0.25\n")
    assert "has changed since" in cli("evaluate", SMALL, folder).err
    infer(OTHER)
    run = cli("evaluate", SMALL, folder)
    assert run.code == 2 and "P.txt: this file is not from the run" in run.err
    assert (folder / "P.txt").read_text() == "a\t0.25\n"


def test_an_earlier_result_that_is_an_input_stays(infer):
    folder = infer(SMALL).folder
    second = model(["1: Q(A) = P(A) ^2"], Q=targets("a"), P={"arity": 1, "observations": ["out/P.txt"]})
    assert infer(second).values == {(name, ("a",)): pytest.approx(0.75) for name in "PQ"}
    assert (folder / "P.txt").exists()


def test_a_report_cannot_have_files_elsewhere_removed(infer, tmp_path):
    report = infer(SMALL).report
    (tmp_path / "out/P.txt").rename(tmp_path / "P.txt")
    (tmp_path / "out/report.json").write_text(json.dumps({"outputs": {"../P.txt": report["outputs"]["P.txt"]}}))
    assert infer(OTHER).code == 0 and (tmp_path / "P.txt").exists()


def test_under_linqs_flags_stages_may_share_a_folder(cli, tmp_path):
    cli("--config", SMALL, "--infer", "--output", tmp_path / "out")
    run = cli("--config", OTHER, "--infer", "--output", tmp_path / "out")
    assert len(run.values) == 2 and "P.txt is from an earlier run" in run.err


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_results_have_the_input_s_names(cli, infer, tmp_path, kind):
    items = ['a, "b"', "tab\tline\nend\r", " a", "NA", "007"]
    frame = pandas.DataFrame({"buyer": [5, 4, 3, 2, 1], "the, item": items, "score": [0.5, 0.25, 1 / 3, 1, 0]})
    frame.to_parquet(tmp_path / "c.parquet")
    pairs = {"path": "c.parquet", "columns": ["buyer", "the, item"]}
    scored = {"arity": 2, "targets": [pairs], "truth": ["c.parquet"], "evaluations": ["ContinuousEvaluator"]}
    config = model(["1: P(A, B) = C(A, B) ^2"], C={"arity": 2, "observations": ["c.parquet"]}, P=scored)
    path = infer(config, "--format", kind).folder / f"P.{kind}"
    found = pandas.read_csv(path, keep_default_na=False) if kind == "csv" else pandas.read_parquet(path)
    pandas.testing.assert_frame_equal(found, frame)
    assert json.loads(cli("evaluate", config, path.parent, "--json").out)[0]["value"] == pytest.approx(0)


def test_names_where_the_input_has_none_or_has_ratings(cli, tmp_path):
    assert cli("infer", SMALL, "--format", "csv").out == "arg1,value\na,0.75\n"
    (tmp_path / "p.csv").write_text("film,stars\nb,5\n")
    config = model(RULES, C=[["a"]], P=targets("a") | {"arity": 1})
    config["predicates"]["P/1"]["observations"] = [{"path": "p.csv", "scale": [1, 5]}]
    assert cli("infer", config, "--format", "csv").out == "film,value\na,0.75\n"
    assert "-o" in cli("infer", SMALL, "--format", "parquet").err


def test_best_categories(cli, infer):
    best = {("LABEL", ("a", "y")): pytest.approx(0.7), ("LABEL", ("b", "x")): pytest.approx(0.9)}
    assert infer(LABELS, "--best").values == best
    assert cli("infer", LABELS, "--best").out == "LABEL('a', 'y') = 0.7\nLABEL('b', 'x') = 0.9\n"
    by_first = LABELS | {"options": {"categoricalevaluator.categoryindexes": "0"}}
    result = Model.from_config(by_first).infer()
    assert [row[:2] for row in result.best("label")["Label"]] == [("b", "x")] and len(result["Label"]) == 5
    assert cli("infer", SMALL, "--best").code == 2


def test_satisfaction(infer, tmp_path):
    config = model([*RULES, "2: P(A) <= 0.9", "P(+A) <= 1.5 ."], C=[["a"]], P=targets("a", "b"))
    assert infer(config, "--satisfaction", tmp_path / "s.txt").value("P", "a") == pytest.approx(0.75, abs=1e-3)
    head, *rows = (line.split("\t") for line in (tmp_path / "s.txt").read_text().splitlines())
    assert head == ["Weight", "Squared?", "Rule", "Satisfaction"]
    found = sorted((row[0], float(row[3])) for row in rows)
    expected = [(".", 1), ("1.0", 1 - 0.75**2), ("1.0", 1), ("2.0", 1), ("2.0", 1), ("3.0", 1 - 0.25**2)]
    assert found == [(weight, pytest.approx(value, abs=2e-3)) for weight, value in expected]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize(
    "command", ["infer m.json", "ground m.json -o /dev/stdout", "ground m.json -o /dev/full", "check m.json"]
)
def test_a_full_disk_on_stdout(tmp_path, command):
    (tmp_path / "m.json").write_text(json.dumps(SMALL))
    with open("/dev/full", "w") as full:
        words = [sys.executable, "-m", "deltapsl", *command.split()]
        ran = subprocess.run(words, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ran.returncode == 2 and "No space left" in ran.stderr
    assert "Traceback" not in ran.stderr and "Exception" not in ran.stderr
