"""Sets against set-free rules, on an ontology and spoilt copies of it."""

import itertools
import random
import re
import string
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks.paper import plain_perceptron
from benchmarks.paper.aligning import OAEI
from benchmarks.paper.runs import f1_of
from deltapsl import Model
from deltapsl.rules_lib import ontologies
from deltapsl.rules_lib.aligning.ontology import ATTRIBUTES, RELATIONS, Ontology, Pair

# Linear, as the paper's are. Without their braces they are the set-free rules of its section 2.3.
# Empty sets are not similar, so `Has` keeps them from counting against a match.
RULES = """
1: Left(A, K) & Right(B, K) & @Levenshtein(A.name, B.name, 0.7) -> Same(A, B)
1: Left(A, K) & Right(B, K) & @Levenshtein(A.label, B.label, 0.7) -> Same(A, B)
1: Left(A, K) & Right(B, K) & @Dice(A.comment, B.comment, 0.7) -> Same(A, B)
1: Left(A, K) & Right(B, K) & @Equal(A.datatype, B.datatype) & Same({A.domain}, {B.domain}) -> Same(A, B)
1: Left(A, K) & Right(B, K) & Same({A.parent}, {B.parent}) -> Same(A, B)
1: Left(A, K) & Right(B, K) & Same({A.child}, {B.child}) -> Same(A, B)
1: Left(A, K) & Right(B, K) & Same({A.property}, {B.property}) -> Same(A, B)
1: Left(A, K) & Right(B, K) & Same({A.domain}, {B.domain}) & Same({A.range}, {B.range}) -> Same(A, B)
1: Same(A, B) & Has(A, 'parent') & Has(B, 'parent') -> Same({A.parent}, {B.parent})
1: Same(A, B) & Has(A, 'child') & Has(B, 'child') -> Same({A.child}, {B.child})
1: Same(A, B) & Has(A, 'domain') & Has(B, 'domain') -> Same({A.domain}, {B.domain})
1: Same(A, B) & Has(A, 'range') & Has(B, 'range') -> Same({A.range}, {B.range})
0.5: !Same(A, B)
"""
_STEPS = 10
_LEARNERS = {"as written": None, "by plain steps": plain_perceptron.PLAIN, "by scaled steps": "perceptron"}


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


def _model(left: Ontology, right: Ontology, rules: str, truth: Sequence[Pair] | None = None) -> Model:
    sides = {"1": left, "2": right}.items()
    has = {(side + one, name) for side, each in sides for name in RELATIONS for one, _ in each.facts[name]}
    return ontologies.alignment_model(left, right, rules, truth).add_predicate("Has", 2, observations=sorted(has))


def noise(trials: int) -> Iterator[dict[str, Any]]:
    """Learn on one copy, and test on another."""
    plain_perceptron.register()
    original = ontologies.read_ontology(OAEI / "101/onto.rdf")
    truth = [(entity, entity) for entity in original.kinds]
    versions = {"sets": RULES, "set-free": re.sub(r"[{}]", "", RULES)}
    for trial, structural, attribute in itertools.product(range(trials), (0.2, 0.4), (0.0, 0.2, 0.4, 0.6, 0.8)):
        rng = random.Random(f"{trial} {structural} {attribute}")
        train, test = (_noisy(original, attribute, structural, rng) for _ in range(2))
        for (weights, method), (name, rules) in itertools.product(_LEARNERS.items(), versions.items()):
            if method:
                rules = (
                    _model(original, train, rules, truth)
                    .learn(method, steps=_STEPS, holdout=0, gap=1e-2, threads=1)
                    .rules
                )
            found = ontologies.matches_of(_model(original, test, rules).infer(threads=1))
            label = {"structural": structural, "weights": weights, "attribute": attribute, "rules": name}
            yield label | {"f1": f1_of(found, truth)}
