"""`infer --state`: what it says, and what it does with a state that it cannot use."""

import io
import json
import pickle

import numpy as np
import pytest

from deltapsl.online import grounded
from tests.conftest import model, targets

RULES = ["2: Ill(A) & Meets(A, B) -> Ill(B) ^2", "1: !Ill(A) ^2"]


def contacts(*pairs, rules=RULES):
    return model(rules, Meets=[list(pair) for pair in pairs], Ill={"observations": [["a"]], **targets(*"bcd")})


@pytest.fixture
def nightly(infer, tmp_path):
    return lambda config, *flags: infer(config, "--state", tmp_path / "state", "--gap", "1e-7", *flags)


@pytest.fixture
def state(nightly, tmp_path):
    assert nightly(contacts("ab", "cd")).report["changes"] is None
    return tmp_path / "state" / "state.npz"


def values(run):
    return pytest.approx([run.value("Ill", each) for each in "bcd"], abs=1e-3)


def test_it_says_what_changed(nightly, state):
    assert "no fact or rule has changed" in nightly(contacts("cd", "ab")).err
    run = nightly(contacts("ab", "ad", rules=["3" + RULES[0][1:], RULES[1], "Ill('b') <= 0.5 ."]))
    assert values(run) == [0.5, 0, 0.75]
    said = [
        "MEETS: 1 added, 1 removed",
        "rule added: ILL('b') <= 0.5",
        "rule reweighted: ",
        "ground rules: 1 added",
    ]
    assert [each for each in said if each not in run.err] == []


def rewritten(content, **changes):
    with np.load(io.BytesIO(content)) as arrays:
        np.savez(out := io.BytesIO(), **(dict(arrays) | changes))
    return out.getvalue()


def with_foreign_atoms(content):
    with np.load(io.BytesIO(content)) as arrays:
        name = json.loads(arrays["contents"].tobytes())["unknown"].popitem()[1][2]["#array"]
        return rewritten(content, **{name: arrays[name] + 100})


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda content: b"", "is damaged"),
        (lambda content: content[: len(content) // 2], "is damaged"),
        (lambda content: content.replace(b'"weights"', b'"Weights"'), "is damaged"),
        (lambda content: content.replace(b"abcd", b"abdc").replace(b"acbd", b"adbc"), "is damaged"),
        (lambda content: pickle.dumps({"format": 1}), "is damaged"),
        (lambda content: rewritten(content, a0=np.array([print], object)), "is damaged"),
        (with_foreign_atoms, "is damaged"),
        (lambda content: rewritten(content, format=4), "from a later deltapsl"),
    ],
)
def test_a_damaged_state_gives_a_warning_and_a_full_run(nightly, state, spoil, said):
    state.write_bytes(spoil(state.read_bytes()))
    run = nightly(contacts("ac"))
    assert said in run.err and run.report["changes"] is None and values(run) == [0, 2 / 3, 0]
    assert nightly(contacts("ac")).report["warnings"] == []


def test_the_state_of_another_model(nightly, state):
    run = nightly(model(["1: C(A) -> P(A) ^2", "1: !P(A) ^2"], C=[["a"]], P=targets("a")))
    assert "of another model" in run.err and run.value("P", "a") == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "value"), [(["--grounding", "lazy"], 2 / 3), (["--distance", "l2"], 0.8), (["--discrete"], 1)]
)
def test_a_state_serves_other_settings(nightly, state, flags, value):
    assert values(nightly(contacts("ad"), *flags)) == [0, 0, value]
    assert values(nightly(contacts("ac"))) == [0, 2 / 3, 0]


def test_a_failed_run_leaves_the_state_whole(nightly, state):
    before = state.read_bytes()
    assert nightly(contacts("ab", "ax")).code == 2
    assert state.read_bytes() == before and [*state.parent.iterdir()] == [state]


def test_a_file_that_is_given_as_the_state_is_left_alone(nightly, tmp_path):
    (tmp_path / "state").write_text("notes")
    run = nightly(contacts("ab"))
    assert "give a folder" in run.err and values(run) == [2 / 3, 0, 0]
    assert (tmp_path / "state").read_text() == "notes"


def test_many_edits_lead_to_a_full_run(nightly, state, monkeypatch):
    monkeypatch.setattr(grounded, "_FEW_FACTS", 0)
    runs = [nightly(contacts(*pairs)).report["changes"] for pairs in (["ac", "bd"], ["ab", "cd"], ["ab"])]
    assert [each is None for each in runs] == [False, False, True]


def test_a_state_goes_with_no_checkpoint(nightly, tmp_path):
    assert "cannot be used with --checkpoint" in nightly(contacts("ab"), "--checkpoint", tmp_path / "saved").err


def test_a_linear_model_goes_on_from_its_duals(infer, tmp_path):
    rng, nodes = np.random.default_rng(0), [str(at) for at in range(3000)]
    links = [[str(a), str(b)] for a, b in {tuple(pair) for pair in rng.integers(3000, size=(9000, 2))} if a != b]
    data = {"Hint": [[node, round(rng.random(), 3)] for node in nodes], "P": {"targets": [[node] for node in nodes]}}
    rules = ["0.3: Link(A, B) & P(A) -> P(B)", "1: P(A) = Hint(A) ^2"]
    first = infer(model(rules, Link=links, **data), "--state", tmp_path / "state").report
    again = infer(model(rules, Link=links[::-1], **data), "--state", tmp_path / "state").report
    assert again["objective"] == pytest.approx(first["objective"], rel=1e-4)
    assert first["iterations"] > 20 and again["iterations"] == 0
