"""check, explain and the report page."""

import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from tests.conftest import model, targets

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")


def test_check_counts_and_warns(cli):
    rules = ["1: C(A) & C(B) & A != B -> P(A)", "1: D(A) & C(A) -> P(A)", "1: C(A) -> P(A)"]
    run = cli("check", model(rules, C=[["a"], ["b"], ["c"]], D=[["A"]], P=targets(*"abcz")))
    assert run.code == 0
    assert [line.split()[0] for line in run.out.splitlines()[1:]] == ["6", "0", "3"]
    warnings = [line for line in run.err.splitlines() if line.startswith("warning")]
    for said in (
        "json:3: this rule is a cross product",
        "no id in common between D",
        "never grounds",
        "such as P('z')",
    ):
        assert any(said in each for each in warnings), said
    assert not any("json:5" in each for each in warnings)


def test_check_estimates_what_is_too_large_to_ground(cli, monkeypatch):
    monkeypatch.setattr("deltapsl.grounding.strategy._ALWAYS_EAGER", 0)
    pairs = [[str(a), str(b)] for a in range(120) for b in range(120)]
    words = cli("check", model(["1: S(A, B) & S(B, C) -> S(A, C)"], S=targets(*pairs))).out.splitlines()[1].split()
    assert words[0] == "about" and int(words[1].replace(",", "")) == pytest.approx(120**3, rel=0.1)


@pytest.mark.parametrize("grounding", ["eager", "lazy"])
def test_explain_shows_pushes_that_balance(infer, cli, grounding):
    rules = ["4: C(A, B) -> P(A) ^2", "1: !P(A)", "P(+A) <= 0.5 ."]
    folder = infer(
        model(rules, C=[["it's", "x", 0.9], ["it's", "y", 0.6], ["it's", "z", 0.2]], P=targets(["it's"], "b"))
    ).folder
    found = json.loads(cli("explain", folder, 'p("it\'s")', "--json", "--grounding", grounding).out)
    assert found["value"] == pytest.approx(0.5, abs=1e-3)
    assert [(push["strength"], push["rule"]) for push in found["up"]] == [
        (pytest.approx(8 * 0.4, abs=0.01), "4.0: C('it\\'s', 'x') -> P('it\\'s') ^2"),
        (pytest.approx(8 * 0.1, abs=0.01), "4.0: C('it\\'s', 'y') -> P('it\\'s') ^2"),
    ]
    assert [push["strength"] for push in found["down"]] == pytest.approx([3, 1], abs=0.01)
    assert found["up"][0]["values"]["C('it\\'s', 'x')"] == 0.9
    assert "pushed down by 2 ground rule(s)" in cli("explain", folder.parent / "model.json", folder, "P('it\\'s')").out


@pytest.mark.parametrize(
    ("atom", "said"),
    [("P(z)", "not a target"), ("P(o)", "observed"), ("Pp(a)", "did you mean P"), ("P(", "not an atom")],
)
def test_explain_refuses(infer, cli, atom, said):
    run = cli("explain", infer(model(["1: !P(A)"], P=targets("a") | {"observations": [["o"]]})).folder, atom)
    assert run.code == 2 and said in run.err


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags |= {tag, *(name for name, _ in attrs)}

    def handle_data(self, data):
        self.text += data


def in_browser(path):
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    flags += [f"--user-data-dir={path.parent / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    return subprocess.run(
        [BROWSER, *flags, "--dump-dom", path.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout


@pytest.mark.parametrize(
    "read",
    [
        lambda path: path.read_text(),
        pytest.param(in_browser, marks=pytest.mark.skipif(not BROWSER, reason="no Chromium")),
    ],
    ids=["file", "browser"],
)
def test_the_page_keeps_users_text_as_text(infer, read):
    hostile = "</td><script>document.body.remove()</script><img src=x>"
    unknown = targets([hostile]) | {"truth": [[hostile]], "evaluations": ["ContinuousEvaluator"]}
    run = infer(
        model([f"3: C('{hostile}') -> P('{hostile}') ^2", "1: !P(A) ^2"], C=[[hostile]], P=unknown),
        "--html",
        "--grounding",
        "lazy",
    )
    page = Page(read(run.folder / "report.html"))
    assert "svg" in page.tags and not page.tags & {"script", "img", "link", "src", "href"}
    for said in ("optimal", "Convergence by round", "RMSE", "Most violated", f"P('{hostile}') = 0.750"):
        assert said in page.text


@pytest.mark.parametrize(
    "rule",
    ["1: L(A) & R(B) -> P(A) ^2", "1: L(A) & R(B) -> W(A, B) ^2", "1: P(A) + R(B) <= 1.5", "L(A) & R(B) -> P(A) ."],
)
def test_check_warns_of_a_cross_product_too_large_to_ground(cli, tmp_path, rule):
    (tmp_path / "ids.txt").write_text("".join(f"n{at}\n" for at in range(100_000)))
    listed, unknown = {"arity": 1, "observations": ["ids.txt"]}, {"arity": 1, "targets": ["ids.txt"]}
    run = cli("check", model([rule, "1: !P(A)"], L=listed, R=listed, P=unknown, W={"arity": 2, "open-world": True}))
    assert run.code == 0 and "cross product" in run.err
    assert "about 10,000,000,000" in run.out and " 100,000" in run.out


def test_check_warns_of_sums_too_large_to_ground(cli, tmp_path):
    (tmp_path / "ids.txt").write_text("".join(f"n{at}\n" for at in range(100_000)))
    rules = ["1: L(A) + P(+B) <= 1.5", "1: L(A) + P(+B) <= 1.5 {B: Link(A, B)}"]
    listed, unknown = {"arity": 1, "observations": ["ids.txt"]}, {"arity": 1, "targets": ["ids.txt"]}
    run = cli("check", model(rules, L=listed, P=unknown, Link=[["n1", "n2"]]))
    assert run.err.count("cross product") == 1 and "1e+10 terms" in run.err
    assert [line.split()[:2] for line in run.out.splitlines()[1:]] == [["about", "100,000"], ["1", "1.0:"]]


def test_check_does_not_try_a_function_on_a_large_cross_product(cli, tmp_path):
    (tmp_path / "names.txt").write_text("".join(f"n{at}\tname {at}\n" for at in range(100_000)))
    rules = [f"1: @{function}(A.name, B.name) -> Same(A, B)" for function in ("Levenshtein", "Equal")]
    names = {"arity": 2, "observations": ["names.txt"]}
    run = cli("check", model(rules, Name=names, Same={"arity": 2, "open-world": True}))
    assert run.code == 0 and run.err.count("cross product of 10,000,000,000 pairs") == 1
    assert "at least 100,000" in run.out and "never grounds" not in run.err
