"""Ontology alignment: the OAEI 2008 pairs, and sets against set-free rules under noise."""

import random
import re
import string
import time
from collections.abc import Collection, Iterator
from typing import Any

from benchmarks.cases import SHARED
from deltapsl.rules_lib import ontologies, templates
from deltapsl.rules_lib.aligning.ontology import ATTRIBUTES, Ontology, Pair

_FOLDER = SHARED / "paper" / "oaei2008"
_PAIRS = ("301", "302", "303", "304")
_RULES = (templates()["ontology_alignment"] / "rules.psl").read_text()
_NOISE_STEPS = 5  # of learning, in each of 200 runs


def _f1(found: Collection[Pair], true: Collection[Pair]) -> float:
    return 2 * len(set(found) & set(true)) / (len(found) + len(true))


def _aligned(left: Ontology, right: Ontology, rules: str) -> Collection[Pair]:
    return ontologies.matches_of(ontologies.alignment_model(left, right, rules).infer())


def _reference(pair: str, left: Ontology, right: Ontology) -> dict[Pair, str]:
    """The reference files spell some namespaces differently, so entities are found by their last part."""

    def find(uri: str, ontology: Ontology) -> str:
        same = [each for each in ontology.kinds if each.rsplit("#")[-1] == uri.rsplit("#")[-1]]
        return uri if uri in ontology.kinds or not same else same[0]

    cells = ontologies.read_alignment(_FOLDER / pair / "refalign.rdf")
    return {(find(one, left), find(other, right)): relation for (one, other), relation in cells.items()}


def oaei() -> Iterator[dict[str, Any]]:
    """Learn on one pair and test on each of the other three. The time includes reading both ontologies."""

    def read(pair: str) -> tuple[Ontology, Ontology]:
        return ontologies.read_ontology(_FOLDER / "101/onto.rdf"), ontologies.read_ontology(_FOLDER / pair / "onto.rdf")

    references = {pair: _reference(pair, *read(pair)) for pair in _PAIRS}
    equal = {pair: [cell for cell, relation in cells.items() if relation == "="] for pair, cells in references.items()}
    for train in _PAIRS:
        rules = ontologies.alignment_model(*read(train), _RULES, equal[train]).learn().rules
        for test in (pair for pair in _PAIRS if pair != train):
            started = time.perf_counter()
            found = _aligned(*read(test), rules)
            scores = {"f1": _f1(found, equal[test]), "f1_all_cells": _f1(found, references[test])}
            yield {"train": train, "test": test, "seconds": time.perf_counter() - started, **scores}


def _noisy(ontology: Ontology, attribute_noise: float, structural_noise: float, rng: random.Random) -> Ontology:
    def spoilt(text: str) -> str:
        return "".join(rng.choices(string.ascii_lowercase, k=10)) if rng.random() < attribute_noise else text

    facts = {
        name: [(one, spoilt(text)) for one, text in rows]
        if name in ATTRIBUTES
        else [row for row in rows if rng.random() >= structural_noise]
        for name, rows in ontology.facts.items()
    }
    facts["child"] = [(parent, child) for child, parent in facts["parent"]]
    return Ontology(ontology.uri, ontology.kinds, facts)


def noise(trials: int) -> Iterator[dict[str, Any]]:
    """Ontology 101 against spoilt copies of itself: learn on one copy, test on another."""
    original = ontologies.read_ontology(_FOLDER / "101/onto.rdf")
    truth = [(entity, entity) for entity in original.kinds]
    versions = {"sets": _RULES, "set-free": re.sub(r"[{}]", "", _RULES)}
    for trial in range(trials):
        for structural in (0.2, 0.4):
            for attribute in (0.0, 0.2, 0.4, 0.6, 0.8):
                rng = random.Random(f"{trial} {structural} {attribute}")
                train, test = (_noisy(original, attribute, structural, rng) for _ in range(2))
                for name, rules in versions.items():
                    learned = ontologies.alignment_model(original, train, rules, truth).learn(steps=_NOISE_STEPS)
                    found = _aligned(original, test, learned.rules)
                    yield {"structural": structural, "attribute": attribute, "rules": name, "f1": _f1(found, truth)}
