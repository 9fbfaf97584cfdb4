"""Seeded models with a size knob. Each writes a config and its data into a folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import Case
from benchmarks.generated_files import crossed, distinct_pairs, save_case, save_rows

_CLASSES = 7
_RECORDS = 40
_ITEMS, _BLOCK, _TAGS = 2000, 250, 12


def social_network(folder: Path, size: int, seed: int = 0) -> Case:
    """Votes for two parties spread over three kinds of tie. In-degrees follow a power law of exponent 2.5."""
    rng = np.random.default_rng(seed)
    people = np.arange(size)
    leaning = rng.uniform(-1, 1, size)
    predicates: dict[str, Any] = {
        "Bias/2": {
            "observations": save_rows(folder, "bias", people, (leaning > 0).astype(int), np.abs(leaning).round(3))
        },
        "Votes/2": {"targets": save_rows(folder, "votes", *crossed(people, 2))},
    }
    rules = ["0.5: Bias(A, P) -> Votes(A, P) ^2", "0.01: !Votes(A, P) ^2", "Votes(A, +P) <= 1 ."]
    rank = rng.permutation(size)
    for tie, weight, per_person in (("Knows", 0.1, 3), ("Friend", 0.3, 1), ("Follows", 0.6, 1)):
        popular = rank[(size * rng.random(per_person * size) ** 3).astype(int)]
        pairs = distinct_pairs(rng.integers(size, size=len(popular)), popular, size)
        predicates[f"{tie}/2"] = {"observations": save_rows(folder, tie.lower(), *pairs)}
        rules.append(f"{weight}: Votes(A, P) & {tie}(B, A) -> Votes(B, P) ^2")
    return save_case(folder, rules, predicates)


def classification(folder: Path, size: int, seed: int = 0, community: int = 0) -> Case:
    """Seven classes, a fifth of the nodes labelled, and five links a node, four in five within a class."""
    rng = np.random.default_rng(seed)
    nodes = np.arange(size)
    label = nodes % _CLASSES
    source = rng.integers(size, size=5 * size)
    other = rng.integers(size, size=len(source))
    if community:
        members = rng.permutation(size)
        near = np.argsort(members)[source] // community * community + rng.integers(community, size=len(source))
        other = np.where(rng.random(len(source)) < 0.95, members[near.clip(max=size - 1)], other)
        label = np.argsort(members) // community % _CLASSES
    alike = other if community else (other - label[other] + label[source]) % size
    known = rng.random(size) < 0.2
    seeds, hidden = crossed(nodes[known], _CLASSES), crossed(nodes[~known], _CLASSES)
    links = distinct_pairs(source, np.where(rng.random(len(source)) < 0.8, alike, other), size)
    predicates = {
        "Link/2": {"observations": save_rows(folder, "link", *links)},
        "Label/2": {
            "observations": save_rows(folder, "known", *seeds, (label[seeds[0]] == seeds[1]).astype(int)),
            "targets": save_rows(folder, "hidden", *hidden),
            "truth": save_rows(folder, "truth", *hidden, (label[hidden[0]] == hidden[1]).astype(int)),
        },
    }
    rules = [
        "1: Label(A, C) & Link(A, B) -> Label(B, C) ^2",
        "1: Label(B, C) & Link(A, B) -> Label(A, C) ^2",
        "0.01: !Label(A, C) ^2",
        "Label(A, +C) = 1 .",
    ]
    return save_case(folder, rules, predicates)


def communities(folder: Path, size: int, seed: int = 0) -> Case:
    """As `classification`, but nineteen links in twenty stay within a community of 2,000, whose ids lie anywhere."""
    return classification(folder, size, seed, community=2000)


def entity_resolution(folder: Path, size: int, seed: int = 0) -> Case:
    """Transitivity over all pairs of references. An entity has 5 on average, under up to three similar names."""
    rng = np.random.default_rng(seed)
    entities = max(2, size // 5)
    entity = np.repeat(np.arange(size), rng.geometric(0.2, size))[:size] % entities
    references = rng.permutation(size)
    names = np.arange(3 * entities)
    confused = rng.choice(names, (2, entities // 5))
    within = np.stack([names[names % 3 < 2], names[names % 3 > 0]])
    lower, higher = np.sort(np.hstack([within, confused]), axis=0)
    left, right = distinct_pairs(lower, higher, len(names))
    similarity = np.where(left // 3 == right // 3, rng.uniform(0.7, 1, len(left)), rng.uniform(0.3, 0.7, len(left)))
    columns = np.r_[names, left, right], np.r_[names, right, left], np.r_[np.ones(len(names)), similarity, similarity]
    predicates = {
        "Name/2": {"observations": save_rows(folder, "name", references, 3 * entity + rng.integers(3, size=size))},
        "Similar/2": {"observations": save_rows(folder, "similar", columns[0], columns[1], columns[2].round(3))},
        "Same/2": {"open-world": True},
    }
    rules = [
        "40: Name(A, M) & Name(B, N) & Similar(M, N) & (A != B) -> Same(A, B) ^2",
        "20: Same(A, B) & Same(B, C) & (A != C) -> Same(A, C) ^2",
        "1: !Same(A, B) ^2",
    ]
    return save_case(folder, rules, predicates)


def recommender(folder: Path, size: int, seed: int = 0) -> Case:
    """Each user has a block of 250 of 2,000 items, a quarter of them targets. An item has 2 of 12 tags."""
    rng = np.random.default_rng(seed)
    users = np.repeat(np.arange(size), _BLOCK)
    items = np.argsort(rng.random((size, _ITEMS)))[:, :_BLOCK].ravel()
    tags = np.argsort(rng.random((_ITEMS, _TAGS)))[:, :2].ravel()
    hidden = rng.random(len(users)) < 0.25
    ratings = rng.random(len(users)).round(2)
    predicates = {
        "Block/2": {"observations": save_rows(folder, "block", users, items)},
        "Tag/2": {"observations": save_rows(folder, "tag", np.repeat(np.arange(_ITEMS), 2), tags)},
        "Rec/2": {
            "observations": save_rows(folder, "known", users[~hidden], items[~hidden], ratings[~hidden]),
            "targets": save_rows(folder, "hidden", users[hidden], items[hidden]),
        },
    }
    rules = [
        "10: Rec(U, A) & Tag(A, G) & Tag(B, G) & (A != B) & Block(U, A) & Block(U, B) -> Rec(U, B)",
        "1: !Rec(U, A)",
    ]
    return save_case(folder, rules, predicates)


def blocked_records(folder: Path, size: int, seed: int = 0) -> Case:
    """Transitivity within blocks of 40 records, in which every pair is a target. An entity has three records."""
    rng = np.random.default_rng(seed)
    left, right = crossed(np.arange(size - size % _RECORDS), _RECORDS)
    left, right = distinct_pairs(left, left - left % _RECORDS + right, size)
    alike = rng.random(len(left)) < np.where(left // 3 == right // 3, 0.7, 0.005)
    similar = left[alike], right[alike], rng.uniform(0.5, 1, np.count_nonzero(alike)).round(3)
    predicates = {
        "Block/2": {"observations": save_rows(folder, "block", left, right)},
        "Similar/2": {"observations": save_rows(folder, "similar", *similar)},
        "Same/2": {"targets": save_rows(folder, "pairs", left, right)},
    }
    rules = [
        "10: Similar(A, B) -> Same(A, B) ^2",
        "5: Same(A, B) & Same(B, C) & Block(A, C) -> Same(A, C) ^2",
        "1: !Same(A, B) ^2",
    ]
    return save_case(folder, rules, predicates)


def contagion(folder: Path, size: int, seed: int = 0) -> Case:
    """One person in a thousand is ill, and that fades within a few of each person's ten contacts."""
    rng = np.random.default_rng(seed)
    people, is_ill = np.arange(size), rng.random(size) < 0.001
    contacts = distinct_pairs(rng.integers(size, size=10 * size), rng.integers(size, size=10 * size), size)
    predicates = {
        "Meets/2": {
            "observations": save_rows(folder, "meets", *contacts, rng.uniform(0.3, 0.7, len(contacts[0])).round(2))
        },
        "Ill/1": {
            "observations": save_rows(folder, "ill", people[is_ill]),
            "targets": save_rows(folder, "others", people[~is_ill]),
        },
    }
    return save_case(folder, ["5: Ill(A) & Meets(A, B) -> Ill(B) ^2", "1: !Ill(A) ^2"], predicates)


def hanging_path(folder: Path, size: int, seed: int = 0) -> Case:
    """Values spread over a random graph without a prior. A path of a fiftieth of its size hangs on it."""
    rng, path = np.random.default_rng(seed), size + np.arange(size // 50)
    one, other = np.hstack([rng.integers(size, size=(2, 5 * size)), [np.r_[1, path[:-1]], path]])
    nodes = np.arange(size + len(path))
    known = (nodes % 10 == 0) & (nodes < size)
    predicates = {
        "Link/2": {
            "observations": save_rows(folder, "link", *distinct_pairs(np.r_[one, other], np.r_[other, one], len(nodes)))
        },
        "Hot/1": {
            "observations": save_rows(folder, "known", nodes[known], rng.random(known.sum()).round(2)),
            "targets": save_rows(folder, "hidden", nodes[~known]),
        },
    }
    return save_case(folder, ["1: Link(A, B) & Hot(A) -> Hot(B) ^2"], predicates)


GENERATORS: dict[str, Callable[..., Case]] = {
    "social-network": social_network,
    "classification": classification,
    "entity-resolution": entity_resolution,
}


def generate(name: str, size: int, root: Path) -> Case:
    folder = root / f"{name}-{size}"
    folder.mkdir(parents=True, exist_ok=True)
    return GENERATORS[name](folder, size)
