"""Models that stall a plain first-order method: hard rules written as heavy ones, and long chains."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.cases import Case
from benchmarks.ours import run_ours
from benchmarks.processes import Caps
from deltapsl import Model

_STRENGTHS = {
    "hard": "{} .",
    "1e3": "1e3: {}",
    "1e6": "1e6: {}",
    "1e9": "1e9: {}",
    "1e6 ^2": "1e6: {} ^2",
    "1e9 ^2": "1e9: {} ^2",
}


def chain(length: int, folder: Path) -> Case:
    """Neighbours are equal by a hard rule. One end is pulled up, and all are pulled down a little."""
    links = (f"{at}\t{at + 1}\n{at + 1}\t{at}\n" for at in range(length - 1))
    (folder / "links.txt").write_text("".join(links))
    (folder / "nodes.txt").write_text("".join(f"{at}\n" for at in range(length)))
    rules = ["Link(A, B) & Level(A) -> Level(B) .", "1: Level('0') >= 1 ^2", f"{1 / length}: !Level(A) ^2"]
    predicates = {"Link/2": {"observations": ["links.txt"]}, "Level/1": {"targets": ["nodes.txt"]}}
    (folder / "model.json").write_text(json.dumps({"rules": rules, "predicates": predicates}))
    return Case(f"chain of {length:,}", folder / "model.json")


def hard_rules_as_weights(case: Case, caps: Caps, repeats: int) -> Iterator[dict[str, Any]]:
    """Nothing, if the case has no hard rule."""
    report = Model.load(case.model, case.data).infer().report
    if all(each["weight"] is not None for each in report["rules"]):
        return
    for name, strength in _STRENGTHS.items():
        rules = (
            _rewritten(each["rule"], strength) if each["weight"] is None else each["rule"] for each in report["rules"]
        )
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "rules.psl")).write_text("\n".join(rules), encoding="utf-8")
            record = run_ours(case, ["--rules", str(path)], caps, repeats=repeats)
        yield {"case": case.name, "engine": name} | record


def _rewritten(hard_rule: str, strength: str) -> str:
    statement, _, filters = hard_rule.rpartition(" .")
    return strength.format(statement) + filters
