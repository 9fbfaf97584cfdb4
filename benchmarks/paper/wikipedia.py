"""Category prediction on Wikipedia's featured articles. Each split learns on one half and tests on the other."""

import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sparse

from benchmarks.cases import SHARED
from deltapsl import Model
from deltapsl.support.arrays import Array

_FEATURED_BELOW = 2608  # the data has lost its flag for featured articles; these ids appear to be them
_NOBODY = np.empty(0, int)
_LIGHT = ((0.1, 0.02), (0.03, 0.005))  # weights of links and talk
_ZERO_ONE_SECONDS = 5
_BUSIEST_TALKER = 15  # documents in one half; busier users are mostly bots and reviewers of every subject

_PRIOR = "0.1: !HasCat(A, C) ^2\nHasCat(A, +C) <= 1 .\n"
_EVIDENCE = {
    "propagation": "1: HasCat(B, C) & Similar(A, B) -> HasCat(A, C) ^2\n",
    "classification": "1: Classified(A, C) -> HasCat(A, C) ^2\n",
}
_LINKS = "{0}: HasCat(B, C) & Link(A, B) & A != B -> HasCat(A, C) ^2\n"
_TALK = "{1}: HasCat(B, C) & Talk(A, U) & Talk(B, U) & A != B -> HasCat(A, C) ^2\n"
RULE_SETS = {"attributes": "", "+links": _LINKS, "+links+talk": _LINKS + _TALK}


class _Corpus:
    def __init__(self) -> None:
        def table(name: str) -> Array:
            return np.loadtxt(SHARED / "paper" / "wikipedia" / f"{name}.txt", ndmin=2)

        labels = table("newCategoryBelonging").astype(int)
        self.documents = np.unique(labels[labels[:, 0] < _FEATURED_BELOW, 0])
        self.category = np.zeros(labels[:, 0].max() + 1, int)
        self.category[labels[:, 0]] = labels[:, 1]
        self.links, self.talk = (np.unique(table(name).astype(int), axis=0) for name in ("uniqueLinks", "talk"))
        similar = table("documentSimilarity")
        self.similar = np.vstack([similar, similar[:, [1, 0, 2]]])

    def model(self, rules: str, documents: Array, seeds: int, teachers: Array) -> Model:
        """The first `seeds` documents show their categories. Relations that leave the documents are removed."""

        def within(rows: Array) -> Array:
            return rows[np.isin(rows[:, :2], documents).all(axis=1)]

        def labelled(some: Array) -> Array:
            return np.c_[some, self.category[some]]

        talk = self.talk[np.isin(self.talk[:, 0], documents)]
        _, user, busy = np.unique(talk[:, 1], return_inverse=True, return_counts=True)
        similar = within(self.similar)
        # Scaled so that a document's nearest neighbours count as true; raw cosines of 0.1 to 0.3 would imply nothing.
        similar[:, 2] = (similar[:, 2] / np.quantile(self.similar[:, 2], 0.9)).clip(0, 1)
        model = Model(rules, {"eval.closetruth": True}).add_predicate("Similar", 2, observations=similar)
        model.add_predicate("Link", 2, observations=within(self.links))
        model.add_predicate("Talk", 2, observations=talk[busy[user] <= _BUSIEST_TALKER])
        model.add_predicate("Classified", 2, observations=self._classified(documents, teachers))
        data = {"observations": labelled(documents[:seeds]), "truth": labelled(documents[seeds:])}
        return model.add_predicate("HasCat", 2, open_world=True, evaluators=["CategoricalEvaluator"], **data)  # type: ignore[arg-type]

    def _classified(self, documents: Array, teachers: Array) -> Array:
        """Each category's share of a document's similarity to the teachers, which stands in for a text classifier."""
        rows = self.similar[np.isin(self.similar[:, 0], documents) & np.isin(self.similar[:, 1], teachers)]
        votes = sparse.coo_array(
            (rows[:, 2], (rows[:, 0].astype(int), self.category[rows[:, 1].astype(int)])), (len(self.category), 32)
        )
        votes.sum_duplicates()
        return np.c_[votes.row, votes.col, (votes.data / votes.sum(axis=1)[votes.row]).clip(0, 1)]

    def f1(self, model: Model, hidden: Array, **options: Any) -> dict[str, Any]:
        """A document gets its highest category, or none if no atom of it was raised."""
        started = time.perf_counter()
        result = model.infer(**options)
        seconds = time.perf_counter() - started
        best = {
            int(document): int(category) for document, category, _ in sorted(result["HasCat"], key=lambda row: row[2])
        }
        guesses = {document: best[document] for document in hidden.tolist() if document in best}
        right = sum(self.category[document] == category for document, category in guesses.items())
        return {
            "f1": float(2 * right / (len(guesses) + len(hidden))),
            "seconds": seconds,
            "precision": float(right / max(1, len(guesses))),
            **{name: result.report[name] for name in ("status", "objective", "gap")},
        }


def _halves(corpus: _Corpus, split: int) -> list[Array]:
    return np.array_split(np.random.default_rng(split).permutation(corpus.documents), 2)


def _rules(task: str, name: str, weights: tuple[float, float] = (1, 0.2)) -> str:
    """`weights` are those of links and of talk."""
    return _EVIDENCE[task] + RULE_SETS[name].format(*weights) + _PRIOR


def propagation(splits: int) -> Iterator[dict[str, Any]]:
    corpus = _Corpus()
    for split, share, name in itertools.product(range(splits), (0.1, 0.2, 0.4), RULE_SETS):
        train, test = _halves(corpus, split)
        seeds = int(share * len(test))
        rules = (
            corpus.model(_rules("propagation", name), train, seeds, _NOBODY)
            .learn("perceptron", holdout=0, gap=1e-2)
            .rules
        )
        yield {"seeds": share, "rules": name} | corpus.f1(corpus.model(rules, test, seeds, _NOBODY), test[seeds:])


def classification(splits: int) -> Iterator[dict[str, Any]]:
    corpus = _Corpus()
    for split, size, name in itertools.product(range(splits), (250, 500), RULE_SETS):
        train, test = _halves(corpus, split)
        learned = corpus.model(_rules("classification", name), train[size:], 0, train[:size]).learn(
            "bfgs", holdout=0, gap=1e-2
        )
        for weights, rules in (("learned", learned.rules), ("fixed", _rules("classification", name, _LIGHT[0]))):
            label = {"split": split, "weights": weights, "teachers": size, "rules": name}
            yield label | corpus.f1(corpus.model(rules, test, 0, train[:size]), test)


def discrete(splits: int) -> Iterator[dict[str, Any]]:
    """The rules are linear, as the paper's are. A fifth of the documents are seeds, or there are 500 teachers."""
    corpus = _Corpus()
    for split, task, weights in itertools.product(range(splits), _EVIDENCE, _LIGHT):
        train, test = _halves(corpus, split)
        seeds, teachers = (len(test) // 5, _NOBODY) if task == "propagation" else (0, train[:500])
        model = corpus.model(_rules(task, "+links+talk", weights).replace(" ^2", ""), test, seeds, teachers)
        for values, options in (("continuous", {}), ("0-1", {"discrete": True, "time_limit": _ZERO_ONE_SECONDS})):
            yield {"task": task, "weights": str(weights), "values": values} | corpus.f1(model, test[seeds:], **options)
