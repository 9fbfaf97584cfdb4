"""Small models to learn on, and their splits."""

import contextlib
from itertools import pairwise

import numpy as np

from benchmarks.stages import loaded, opened
from deltapsl import Model
from deltapsl.inference.settings import Settings
from deltapsl.learning.labels import scorer_for_learning
from deltapsl.learning.split import Split
from tests.conftest import model, targets

NODES = [str(node) for node in range(40)]
RULES = ["1: Signal(A) = P(A) ^2", "1: Noise(A) = P(A) ^2"]
CHAINED = [*RULES, "0.5: P(A) & Link(A, B) -> P(B) ^2", "0.2: !P(A)", "P(+A) <= 30 ."]


def rows(*columns):
    return list(map(list, zip(*columns)))


def signal_and_noise(rules=RULES, labelled=40, open_world=False):
    rng = np.random.default_rng(0)
    truth = rng.random(40).round(3)
    signal, noise = (truth + rng.normal(0, 0.03, 40)).clip(0, 1), rng.random(40)
    unknown = {"open-world": True} if open_world else targets(*([node] for node in NODES))
    unknown |= {"truth": rows(NODES, truth)[:labelled], "evaluations": ["ContinuousEvaluator"]}
    links = list(map(list, pairwise(NODES)))
    return model(rules, Signal=rows(NODES, signal), Noise=rows(NODES, noise), Link=links, P=unknown)


def two_classes(count=400, rate=0.2, spread=0.12, seed=0, evaluations=("DiscreteEvaluator",)):
    """The signal is near 0.4 for true atoms and 0.1 for others, so 0.5 is a poor threshold. Each phase has its own."""
    rng, sources = np.random.default_rng(seed), {"Signal": {}, "Noise": {}, "targets": {}, "truth": {}}
    for phase in ("learn", "infer"):
        nodes, is_true = [f"{phase}{at}" for at in range(count)], rng.random(count) < rate
        sources["Signal"][phase] = rows(nodes, rng.normal(0.1 + 0.3 * is_true, spread).clip(0, 1))
        sources["Noise"][phase] = rows(nodes, rng.random(count))
        sources["targets"][phase], sources["truth"][phase] = rows(nodes), rows(nodes, 1.0 * is_true)
    predicates = {f"{name}/1": {"observations": sources.pop(name)} for name in ("Signal", "Noise")}
    return {"rules": RULES, "predicates": predicates | {"P/1": sources | {"evaluations": list(evaluations)}}}


def topics(evaluation="CategoricalEvaluator", open_world=False, count=40, names="xy"):
    """The truth lists only each node's true topic."""
    rng, atoms = np.random.default_rng(1), [[str(node), topic] for node in range(count) for topic in names]
    is_true = np.eye(len(names))[rng.integers(len(names), size=count)].ravel()
    signal = [[*atom, value] for atom, value in zip(atoms, 0.35 + 0.3 * is_true)]
    noise = [[*atom, value] for atom, value in zip(atoms, rng.uniform(0.5, 1, len(atoms)))]
    unknown = {"open-world": True} if open_world else targets(*atoms)
    unknown |= {"truth": [atom for atom, true in zip(atoms, is_true) if true]}
    unknown["evaluations"] = [evaluation] if evaluation else []
    return model(["1: Signal(A, B) = P(A, B) ^2", "2: Noise(A, B) = P(A, B) ^2"], Signal=signal, Noise=noise, P=unknown)


@contextlib.contextmanager
def split_of(config, **settings):
    spec = Model.from_config(config).spec
    instance = loaded(spec, "learn")
    scorer = scorer_for_learning(spec, instance.database, instance.warnings)
    with opened(instance, Settings(**settings)) as new_inference:
        yield Split(new_inference(), scorer)


def metric(built):
    return built.infer().report["metrics"][0]["value"]
