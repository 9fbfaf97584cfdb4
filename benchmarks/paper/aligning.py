"""`deltapsl align` on OAEI's tests beside equal names, the paper's protocol, and a function joined on a kind."""

import itertools
import re
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from benchmarks.cases import SHARED
from benchmarks.paper.runs import f1_of, measured
from deltapsl import Model
from deltapsl.rules_lib import ontologies, templates
from deltapsl.rules_lib.aligning.alignments import reference_for
from deltapsl.rules_lib.aligning.ontology import Ontology, Pair, end_of

OAEI, _ANATOMY = SHARED / "paper" / "oaei2008", SHARED / "tasks" / "anatomy"
_REAL = ("301", "302", "303", "304")

Files = tuple[Path, Path, Path]  # two ontologies and their reference


def _files(test: str) -> Files:
    return OAEI / "101/onto.rdf", OAEI / test / "onto.rdf", OAEI / test / "refalign.rdf"


def _read(files: Files) -> tuple[Ontology, Ontology, dict[Pair, str]]:
    left, right = map(ontologies.read_ontology, files[:2])
    return left, right, reference_for(left, right, files[2])


def _equal_names(left: Ontology, right: Ontology) -> dict[Pair, str]:
    """An entity's name is its label, or the end of its URI, without case and punctuation."""
    named = [defaultdict[tuple[str, str], list[str]](list) for _ in range(2)]
    for side, own in zip((left, right), named):
        for entity, labels in side.by_entity("label").items():
            for name in labels or [end_of(entity)]:
                own[side.kinds[entity], re.sub(r"[\W_]", "", name.lower())].append(entity)
    return {pair: "=" for key, own in named[0].items() for pair in itertools.product(own, named[1][key])}


def _scores(found: Mapping[Any, str], true: Mapping[Any, str]) -> dict[str, float]:
    """A cell is right if its relation is too."""
    equal = ([pair for pair, relation in each.items() if relation == "="] for each in (found, true))
    return {"f1": f1_of(found.items(), true.items()), "f1_equivalences": f1_of(*equal)}


def tracks(conference: Path | None) -> Iterator[dict[str, Any]]:
    """The cells of a track's pairs are pooled, and their times are averaged."""
    groups = {test: [_files(test)] for test in ("201", "202", "204", "248", "249")}
    groups["301 to 304"] = list(map(_files, _REAL))
    groups["anatomy"] = [(_ANATOMY / "mouse.owl", _ANATOMY / "human.owl", _ANATOMY / "reference.rdf")]
    for reference in sorted(conference.resolve().glob("*-*.rdf")) if conference else ():
        left, right = (reference.with_name(f"{name}.owl") for name in reference.stem.split("-"))
        groups.setdefault("conference", []).append((left, right, reference))
    for name, group in groups.items():
        pooled, runs = [dict[tuple[int, Pair], str]() for _ in range(3)], []
        for at, files in enumerate(group):
            with tempfile.TemporaryDirectory() as folder:
                runs.append(measured(Path(folder), "align", *files[:2], "-o", "found.rdf"))
                found = ontologies.read_alignment(Path(folder, "found.rdf"))
            one, other, true = _read(files)
            for own, cells in zip(pooled, (found, _equal_names(one, other), true)):
                own |= {(at, pair): relation for pair, relation in cells.items()}
        means = {field: sum(run[field] for run in runs) / len(runs) for field in runs[0]}
        yield {"data": name, "method": "align"} | _scores(pooled[0], pooled[2]) | means
        yield {"data": name, "method": "equal names"} | _scores(pooled[1], pooled[2])


def oaei() -> Iterator[dict[str, Any]]:
    """The template's rules learn on one pair and are tested on each of the other three."""
    written = (templates()["ontology_alignment"] / "rules.psl").read_text()
    for train in _REAL:
        left, right, true = _read(_files(train))
        equal = [pair for pair, relation in true.items() if relation == "="]
        rules = ontologies.alignment_model(left, right, written, equal).learn("perceptron", holdout=0).rules
        for test in (each for each in _REAL if each != train):
            started = time.perf_counter()
            left, right, true = _read(_files(test))
            found = dict.fromkeys(ontologies.matches_of(ontologies.alignment_model(left, right, rules).infer()), "=")
            yield {"train": train, "test": test, "seconds": time.perf_counter() - started} | _scores(found, true)


def kinds(repeats: int) -> Iterator[dict[str, Any]]:
    """One function on anatomy's labels, over all pairs and over those of one kind."""
    left, right = (ontologies.read_ontology(_ANATOMY / name) for name in ("mouse.owl", "human.owl"))
    functions = ("Levenshtein", "Dice", "Cosine", "NGram")
    joins = {"none": "", "kind": "Left(A, K) & Right(B, K) & "}
    for _, function, join in itertools.product(range(repeats), functions, joins):
        model = Model(f"1: {joins[join]}@{function}(A.LeftLabel, B.RightLabel, 0.8) -> Same(A, B) ^2")
        for name, side in (("Left", left), ("Right", right)):
            model.add_predicate(name, 2, observations=list(side.kinds.items()))
            model.add_predicate(f"{name}Label", 2, observations=side.facts["label"])
        started = time.perf_counter()
        model.add_predicate("Same", 2, open_world=True).infer()
        yield {"function": function, "join": join, "seconds": time.perf_counter() - started}
