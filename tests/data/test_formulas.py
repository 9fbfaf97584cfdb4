"""An id stays text in the CSV that we write, and comes back as it was."""

import csv
import json

import pandas
import pytest

from tests.conftest import model

FORMULAS = ["=1+1", "@SUM(A1)", "+49 30", "-2+3", "\t=1", " =1", "'=1+1", "-e5"]
OTHERS = ["-5", "+1.5", "-1e-3", "a=b", "'tis"]
IDS = [*FORMULAS, *OTHERS]
FACTS = [[each, (at + 1) / 16] for at, each in enumerate(IDS)]
SCORED = {"targets": [[each] for each in IDS], "truth": FACTS, "evaluations": ["ContinuousEvaluator"]}
CONFIG = model(["1: P(A) = C(A) ^2"], C=FACTS, P=SCORED)


def test_csv_is_guarded_and_read_back(cli, infer):
    folder = infer(CONFIG, "--format", "csv").folder
    with (folder / "P.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)][1:] == ["'" + each for each in FORMULAS] + OTHERS
    assert json.loads(cli("evaluate", CONFIG, folder, "--json").out)[0]["value"] == pytest.approx(0)
    assert json.loads(cli("explain", folder, "P('=1+1')", "--json").out)["value"] == pytest.approx(1 / 16)


def test_parquet_and_tsv_are_exact(infer):
    assert pandas.read_parquet(infer(CONFIG, "--format", "parquet").folder / "P.parquet")["arg1"].tolist() == IDS
    assert infer(model(["1: P(A) = 0.5 ^2"], P={"targets": [["=1+1"]]})).values == {("P", ("=1+1",)): 0.5}


def test_a_name_of_a_column_is_guarded_too(cli, tmp_path):
    (tmp_path / "p.csv").write_text("=cmd\n'=x\n")
    config = model(["1: P(A) = 0.5 ^2"], P={"arity": 1, "targets": [{"path": "p.csv", "header": True}]})
    # No other data has =x, so that apostrophe belongs to the id.
    assert cli("infer", config, "--format", "csv").out == "'=cmd,value\n''=x,0.5\n"


def test_results_serve_as_data(infer, tmp_path):
    (infer(CONFIG, "--format", "csv").folder / "P.csv").rename(tmp_path / "c.csv")
    run = infer(model(["1: P(A) = C(A) ^2"], C={"arity": 1, "observations": ["c.csv"]}, P=SCORED), "--format", "csv")
    assert run.report["metrics"][0]["value"] == pytest.approx(0)


@pytest.mark.parametrize(("name", "first"), [("out.csv", '\'@ann,"b"""'), ("out.tsv", '@ann\tb"')])
def test_link(cli, tmp_path, name, first):
    (tmp_path / "p.csv").write_text('id,name\n@ann,ann smith\n"b""",ann smith\nc,bob jones\n')
    assert cli("link", tmp_path / "p.csv", "--id", "id", "-o", tmp_path / name).code == 0
    assert (tmp_path / name).read_text().split("\n")[1].startswith(first)
    truth = json.dumps({"path": str(tmp_path / name), "columns": ["left_id", "right_id"]})
    again = cli("link", tmp_path / "p.csv", "--id", "id", "--truth", truth, "-o", tmp_path / "again.csv")
    assert "F1 1.000" in again.out + again.err
