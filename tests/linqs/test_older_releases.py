"""Scripts for LINQS PSL 2.1 to 2.3: their flags, options, log lines and pslpython calls."""

import logging
import re

import pandas
import pytest

from deltapsl import InfeasibleError, Model
from deltapsl.compat import Model as OldModel
from deltapsl.compat import ModelError, Partition, Predicate, PredicateError, Rule
from tests.conftest import model, targets

FILES = {
    "m.psl": "3: S(A) & & (A ! = '9') -> X(A) | | X(A) ^2\n1: !X(A) ^2\n",
    "m.data": "predicates:\n  S/1: closed\n  X/1: open\n  s/1: [closed]\n  X/1: open\n"
    "observations: {S: s.txt}\ntargets: {X: x.txt}\ntruth: {X: y.txt}\n",
    "s.txt": "1\n",
    "x.txt": "1\n2\n",
    "y.txt": "1\t1\n2\t0\n",
}
PAIR = "-model m.psl -data m.data"


@pytest.fixture
def old(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, **changed):
        for name, text in (FILES | {name.replace("_", "."): text for name, text in changed.items()}).items():
            (tmp_path / name).write_text(text)
        return cli(*command.split())

    return run


@pytest.mark.parametrize(
    "command",
    [
        f"-infer {PAIR} -output out",
        "-i -m m.psl -d m.data -o out -int-ids -postgres -Dlog4j.threshold=DEBUG -D a.b 1",
        "--inf --model=m.psl -data=m.data -out out --h2path /x -skipAtomCommit",
        f"-Xmx4g -Dfile.encoding=UTF-8 -jar ./psl-cli-2.2.2.jar -infer org.linqs.psl.MPEInference {PAIR} -output out",
        f"{PAIR} --output out fold1 --infer --output other",
    ],
)
def test_flags(old, command):
    assert old(command).values == {("X", ("1",)): pytest.approx(0.75), ("X", ("2",)): 0}


def test_an_unknown_flag_is_refused(old, capsys):
    with pytest.raises(SystemExit, match="2"):
        old(f"-infer {PAIR} -ouput out")
    assert "did you mean --output" in capsys.readouterr().err


def test_a_file_of_properties(old):
    text = "# a comment\ndiscreteevaluator.threshold = 0.8f\n"
    assert "F1: 0.000000" in old(f"-infer {PAIR} -p o.txt -eval DiscreteEvaluator", o_txt=text).out


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        ("", "cli.Launcher  - Evaluation results for X -- MAE: 0.125000, MSE: 0.031250, RMSE: 0.176777"),
        ("-jar psl-cli-2.2.1.jar", "cli.Launcher  - Evaluation results for X -- MAE: 0.125000, MSE: 0.031250"),
        (
            "-D deltapsl.release=2.3",
            "Runtime  - Evaluation results for X -- MAE: 0.125000, MSE: 0.031250, RMSE: 0.176777",
        ),
        (
            "-D deltapsl.release=2.4",
            "Runtime  - Evaluation results: Evaluator: ContinuousEvaluator, Predicate: X, Results -- "
            "MAE: 0.125000, MSE: 0.031250, RMSE: 0.176777",
        ),
    ],
)
def test_the_line_of_evaluation_results(old, flags, line):
    last = old(f"{flags} -infer {PAIR} -output out -eval ContinuousEvaluator").out.splitlines()[-1]
    assert re.match(r"\d+ +\[main\] INFO  org\.linqs\.psl\.", last) and last.endswith(line)


def test_release_2_1_quotes_its_constants(old, tmp_path):
    old(f"-jar lib/psl-cli-2.1.0.jar -infer {PAIR} -output out")
    assert (tmp_path / "out/X.txt").read_text() == "'1'\t0.75\n'2'\t0.0\n"


def test_a_repeated_key_with_another_value_is_refused(old):
    assert "repeated" in old(f"-infer {PAIR}", m_data=FILES["m.data"].replace("X/1: open", "X/1: closed", 1)).err


def test_a_closed_predicate_s_targets_are_observed(old):
    data = "predicates: {S/1: closed, X/1: open}\ntargets: {S: s.txt, X: x.txt}"
    run = old(f"-infer {PAIR} -output out", m_data=data)
    assert run.value("X", "1") == pytest.approx(0.75) and "read as observations" in run.err


@pytest.mark.parametrize("learner", ["MaxPseudoLikelihood", "a.b.HardEM", "InitialWeightHyperband", "RankSearch"])
def test_a_removed_learner(old, tmp_path, learner):
    run = old(f"-learn {learner} {PAIR}", s_txt="1\n2\n", y_txt="1\t0.95\n2\t0.95\n")
    assert run.code == 0 and "the nearest learner" in run.err
    assert old("-infer -model m-learned.psl -data m.data -output out").value("X", "1") > 0.9


def test_learning_a_model_of_hard_rules_gives_it_back(old, tmp_path):
    assert old(f"-learn {PAIR}", m_psl="X(A) = S(A) .\n").code == 0
    assert (tmp_path / "m-learned.psl").read_text() == "X(A) = S(A) .\n"


@pytest.mark.parametrize(("evaluator", "value"), [("ContinuousEvaluator", 0.5), ("DiscreteEvaluator", 10 / 11)])
def test_the_option_names_the_evaluator_for_learning(old, evaluator, value):
    """The squared error is least near the truth, 0.6, but only a value above 0.55 is right at that threshold."""
    options = f"-D weightlearning.evaluator={evaluator} -D discreteevaluator.threshold=0.55 -D gridsearch.weights=1:10"
    rules = "1: S(A) -> X(A) ^2\n10: !X(A) ^2"
    files = {"m_psl": rules, "s_txt": "1\n2\n", "y_txt": "1\t0.6\n2\t0.6\n"}
    run = old(f"-learn GridSearch -infer {PAIR} -output out {options} -eval AUCEvaluator", **files)
    assert run.value("X", "1") == pytest.approx(value, abs=1e-3)


def test_lazy_inference_creates_the_unlisted_atoms(old):
    data = "predicates: {S/1: closed, X/1: open}\nobservations: {S: s.txt}\ntruth: {X: y.txt}"
    assert "unlisted" in old(f"-infer {PAIR} -output out", m_data=data).err
    run = old(f"-infer LazyMPEInference {PAIR} -output out -eval ContinuousEvaluator", m_data=data)
    assert run.values == {("X", ("1",)): pytest.approx(0.75)} and "MAE: 0.125000" in run.out


def test_lazy_inference_keeps_a_sum_over_its_targets(infer):
    rules = ["1: C(A) -> L(A, 'x') ^2", "L(A, +K) = 1 .", "1: !L(A, K) ^2", "9: L(A, 'y') -> M(A)", "1: !M(A) ^2"]
    config = model(rules, C=[["a"]], L=targets("ax", "ay"), M={"arity": 1, "force-open": True})
    lazily = infer(config | {"options": {"runtime.inference.method": "LazyMPEInference"}}, "--gap", "1e-7")
    assert lazily.value("L", "a", "x") == pytest.approx(0.75, abs=1e-3) and "creates no atom of L" in lazily.err
    assert lazily.value("M", "a") == pytest.approx(0.25, abs=1e-3)


def script_model(*rules):
    seen = Predicate("Seen", True, 1).add_data(Partition.OBSERVATIONS, [[7]])
    liked = Predicate("Liked", closed=False, size=1)
    liked._data[Partition.TARGETS] = pandas.DataFrame([[7, 1.0]])
    liked.add_data_row(Partition.TARGETS, [8]).add_data(Partition.TRUTH, [[7, 1], [8, 0]])
    built = OldModel("demo").add_predicate(seen).add_predicate(liked)
    for rule in rules or ("3: Seen(A) -> Liked(A) ^2", "1: !Liked(A) ^2"):
        built.add_rule(Rule(rule))
    return built, liked


@pytest.mark.parametrize(
    ("positional", "named", "closed"),
    [
        ((True, 2), {}, True),
        ((0,), {"size": 2}, False),
        ((1, 2), {}, True),
        ((2,), {}, True),
        ((), {"closed": False, "size": 2}, False),
        ((False,), {"arg_types": [Predicate.ArgType.INT] * 2}, False),
        ((False, None, [Predicate.ArgType.INT] * 2), {}, False),
    ],
)
def test_a_predicate_of_each_release(positional, named, closed):
    predicate = Predicate("P", *positional, **named)
    assert (len(predicate), predicate.closed()) == (2, closed)


@pytest.mark.parametrize(
    ("positional", "named"),
    [
        (("", ["--postgres"], {"log4j.threshold": "DEBUG"}, ["-Xmx1g"], False, None, True), {}),
        ((), {"additional_cli_optons": ["--h2path", "x", "-D", "a=1"], "psl_config": {}}),
        ((), {"additional_cli_options": [], "logger": False, "jvm_options": []}),
    ],
)
def test_the_older_arguments(positional, named):
    built, liked = script_model()
    assert built.infer(*positional, **named)[liked].to_numpy().tolist() == [[7, pytest.approx(0.75)], [8, 0]]
    labels = [[node, node % 2] for node in range(10, 30)]
    built.get_predicate("Seen").add_data(Partition.OBSERVATIONS, labels)
    liked.add_data(Partition.TARGETS, labels).add_data(Partition.TRUTH, labels)
    assert built.learn(*positional, **named).infer()[liked]["truth"][0] > 0.9


def test_what_the_older_arguments_ask_for_is_done(tmp_path, caplog, cli):
    built, _ = script_model()
    flags = ["--eval", "ContinuousEvaluator", "--satisfaction", tmp_path / "s.txt"]
    with caplog.at_level(logging.INFO, "mine"):
        built.infer(
            additional_cli_optons=flags, logger=logging.getLogger("mine"), temp_dir=tmp_path, cleanup_temp=False
        )
    assert "Evaluation results for LIKED -- MAE: 0.125000" in caplog.text
    assert "LIKED('7') )\t0.9375" in (tmp_path / "s.txt").read_text()
    assert (tmp_path / "demo/inferred-predicates/LIKED.txt").read_text() == "7\t0.75\n8\t0.0\n"
    assert "LIKED('7') = 0.75" in cli("infer", tmp_path / "demo/demo.psl", "--data", tmp_path / "demo/demo.data").out


def test_a_hard_rule_among_observations_alone(caplog):
    built, liked = script_model("!Seen(A) .", "1: Liked(A) = 0.5 ^2")
    assert list(built.infer()[liked]["truth"]) == [0.5, 0.5] and "are left out" in caplog.text
    with pytest.raises(ModelError) as raised:
        built.infer(psl_config={"deltapsl.observations.strict": True})
    assert isinstance(raised.value, InfeasibleError)
    config = model(["!C(A) .", "P(A) >= 2 ."], C=[["a"]], P=targets("a"))
    with pytest.raises(InfeasibleError, match="P"):
        Model.from_config(config | {"options": {"deltapsl.observations.strict": False}}).infer()


@pytest.mark.parametrize("delimiter", "\t,")
def test_a_quote_in_a_data_file_is_data(tmp_path, delimiter):
    rows = [['"a', "b"], ["c", 'd"'], ["007", "NA"]]
    (tmp_path / "p.txt").write_text("".join(delimiter.join(row) + "\n" for row in rows))
    predicate = Predicate("P", size=2).add_data_file(Partition.TARGETS, tmp_path / "p.txt", delim=delimiter)
    assert predicate.data()[Partition.TARGETS].to_numpy().tolist() == [[*row, 1] for row in rows]


@pytest.mark.parametrize(
    "text", ["a\tb\nc\n", "a\tb\t1\nc\td\n", "a\tb\nc\td\t1\t2\n", "a\n", "a\tb\t1\t2\n", "a\t\udce9\n"]
)
def test_a_broken_data_file(tmp_path, text):
    (tmp_path / "p.txt").write_bytes(text.encode(errors="surrogateescape"))
    with pytest.raises(PredicateError, match=r"p\.txt"):
        Predicate("P", size=2).add_data_file(Partition.TARGETS, tmp_path / "p.txt")


def test_errors_have_pslpython_s_types():
    built, liked = script_model("1: Unknown(A) -> Liked(A)")
    with pytest.raises(ModelError, match="UNKNOWN"):
        built.infer()
    for action in (lambda: built.add_predicate(Predicate("liked", size=1)), lambda: liked.add_data("targets", [[1]])):
        with pytest.raises(PredicateError):
            action()
