"""Classifying papers from their words and citations, by a network that is trained through rules."""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse
import torch
from torch.nn.functional import cross_entropy, nll_loss, one_hot

from benchmarks.cases import SHARED
from deltapsl import Model
from deltapsl.support.arrays import Array
from deltapsl.torch import Layer

NAMES, SEEDS = ("citeseer", "cora"), range(10)
RULES = [
    "1: Guess(P, C) = Topic(P, C) ^2",
    "0.5: Link(P, Q) & Topic(P, C) -> Topic(Q, C) ^2",
    "Topic(P, +C) = 1 .",
]
_SHARE, _TESTS = 0.05, 1000
# These were chosen on the validation papers of the seeds 100 to 119, and are the same for both sets.
_HOPS, _RESTART, _DIMENSIONS, _DECAY, _SHARPNESS = 8, 0.2, 32, 1.3e-3, 3.0
_STEPS, _RATE, _THROUGH = 60, 0.1, 0.3


@dataclass(frozen=True)
class Papers:
    words: sparse.csr_array
    links: sparse.csr_array  # in both directions
    topics: torch.Tensor  # -1 where there is none

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.topics), int(self.topics.max()) + 1


def read_papers(name: str) -> Papers:
    words, links, labels = (
        np.loadtxt(SHARED / "tasks" / f"planetoid-{name}" / f"{each}.txt", int, usecols=(0, 1)).T
        for each in ("words", "links", "labels")
    )
    count, links = 1 + max(words[0].max(), links.max(), labels[0].max()), links[:, links[0] != links[1]]
    topics = np.full(count, -1)
    topics[labels[0]] = labels[1]
    once = sparse.csr_array((np.ones(links.shape[1]), links), (count, count))
    bags = sparse.csr_array((np.ones(words.shape[1]), words), (count, words[1].max() + 1))
    return Papers(bags, once + once.T, torch.tensor(topics))


def model_of(papers: Papers, rules: Sequence[str] = RULES) -> Model:
    atoms = np.indices(papers.shape).reshape(2, -1).T
    model = Model(rules).add_predicate("Link", 2, observations=np.column_stack(papers.links.nonzero()))
    return model.add_predicate("Guess", 2, observations=atoms).add_predicate("Topic", 2, targets=atoms)


def _unit_rows(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-9)


def _features(papers: Papers) -> torch.Tensor:
    """Weighted words, smoothed over the links as in NeuPSL's best model, and cut to their main components."""
    words = papers.words.toarray().astype(np.float32)
    own = smooth = _unit_rows(words * np.log(len(words) / (1 + words.sum(axis=0))))
    near = papers.links + sparse.eye_array(len(words))
    scale = sparse.diags_array(near.sum(axis=1) ** -0.5)
    near = (scale @ near @ scale).astype(np.float32)
    for _ in range(_HOPS):
        smooth = (1 - _RESTART) * (near @ smooth) + _RESTART * own
    left, sizes, _ = torch.pca_lowrank(torch.tensor(_unit_rows(smooth)), _DIMENSIONS, niter=3)
    return left * sizes / (left * sizes).norm(dim=1).mean()


def _supervised(network: torch.nn.Linear, scores: torch.Tensor, topics: torch.Tensor) -> torch.Tensor:
    return cross_entropy(scores, topics) + _DECAY * network.weight.square().sum()


def _pretrained(features: torch.Tensor, topics: torch.Tensor, count: int) -> torch.nn.Linear:
    network = torch.nn.Linear(features.shape[1], count)
    optimiser = torch.optim.LBFGS(network.parameters(), max_iter=30, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        (found := _supervised(network, network(features), topics)).backward()
        return found.detach()

    optimiser.step(loss)
    return network


def _sharpened(values: torch.Tensor, shares: torch.Tensor) -> torch.Tensor:
    """Scaled to the topics' shares of the training labels, so that a large topic does not take over."""
    values = values.detach().clamp(min=1e-6) ** _SHARPNESS
    for _ in range(5):
        values = values * shares / (values / values.sum(dim=1, keepdim=True)).mean(dim=0)
    return values / values.sum(dim=1, keepdim=True)


def classify(papers: Papers, train: torch.Tensor) -> dict[str, torch.Tensor]:
    """Each paper's topic, by each stage. Only the labels of `train` are read."""
    features, topics, count = _features(papers), papers.topics, papers.shape[1]
    network = _pretrained(features[train], topics[train], count)
    layer = Layer(model_of(papers), inputs=["Guess"], outputs=["Topic"], gap=1e-4)
    shares = (topics[train].bincount(minlength=count) + 5) / (len(train) + 5 * count)

    def inferred(known: torch.Tensor) -> torch.Tensor:
        guesses = network(features).softmax(dim=1).index_put((known,), one_hot(topics[known], count).float())
        return layer({"Guess": guesses.flatten()})["Topic"].view(papers.shape)

    with torch.no_grad():
        found = {"network": network(features).argmax(dim=1), "network, then rules": inferred(train).argmax(dim=1)}
    groups = [{"params": network.parameters()}, {"params": layer.parameters(), "lr": _RATE / 10}]
    optimiser = torch.optim.Adam(groups, _RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _STEPS)
    for _ in range(_STEPS):
        known, hidden = train[torch.randperm(len(train))].chunk(2)
        values, scores = inferred(known), network(features)
        loss = _supervised(network, scores[train], topics[train]) + cross_entropy(scores, _sharpened(values, shares))
        optimiser.zero_grad()
        (loss + _THROUGH * nll_loss((values[hidden] + 0.01).log(), topics[hidden])).backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        return found | {"trained through the rules": inferred(train).argmax(dim=1)}


def split_of(papers: Papers, seed: int) -> tuple[torch.Tensor, ...]:
    """The papers to train on, to validate and to test."""
    order = torch.tensor(np.random.default_rng(seed).permutation(np.flatnonzero(papers.topics >= 0)))
    size = round(_SHARE * len(order))
    return order[: 2 * size + _TESTS].split([size, size, _TESTS])


def _present() -> list[str]:
    return [each for each in NAMES if (SHARED / "tasks" / f"planetoid-{each}").is_dir()]


def layer_times() -> Iterator[dict[str, Any]]:
    """The slowest of five calls. Each has new random guesses, so the last solution is a poor start."""
    for name, power in itertools.product(_present(), (" ^2", "")):
        torch.manual_seed(0)
        papers, times = read_papers(name), []
        layer = Layer(model_of(papers, [each.replace(" ^2", power) for each in RULES]), ["Guess"], ["Topic"])
        for _ in range(5):
            guesses, started = torch.randn(papers.shape).softmax(dim=1).requires_grad_(), time.perf_counter()
            values, solved = layer({"Guess": guesses.flatten()})["Topic"], time.perf_counter()
            (values @ torch.randn(len(values))).backward()
            times.append((solved - started, time.perf_counter() - solved))
        record = dict(zip(("seconds", "backward"), np.max(times, axis=0).tolist()))
        yield record | {"case": name, "engine": "squared" if power else "linear", "outcome": "ok"}


def accuracies() -> Iterator[dict[str, Any]]:
    """A split's time runs from reading the files to the last inference."""
    for name in _present():
        for seed in SEEDS:
            started = time.perf_counter()
            torch.manual_seed(seed)
            train, _, test = split_of(papers := read_papers(name), seed)
            found = classify(papers, train)
            record = {"case": name, "seed": seed, "seconds": time.perf_counter() - started}
            yield record | {
                "accuracy": {
                    stage: (each == papers.topics)[test].double().mean().item() for stage, each in found.items()
                }
            }
