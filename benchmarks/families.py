"""Seeded models with linear rules, as the paper has them. `squared` gives each one's other form."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import Case
from benchmarks.generated_files import crossed, distinct_pairs, save_case, save_rows
from deltapsl.support.arrays import Array


def edited(case: Case, name: str, **parts: Any) -> Case:
    """A config beside the case's own, with other rules or predicates."""
    path = case.model.with_name(f"{name}.json")
    path.write_text(json.dumps(json.loads(case.model.read_text()) | parts, indent=1))
    return replace(case, model=path)


def squared(case: Case) -> Case:
    rules = (rule.partition(" {") for rule in json.loads(case.model.read_text())["rules"])
    texts = [text + " ^2" * (not text.endswith(".")) + brace + filters for text, brace, filters in rules]
    return edited(case, f"{case.model.stem}-squared", rules=texts)


def _symmetric(one: Array, other: Array, size: int) -> tuple[Array, Array]:
    return distinct_pairs(np.r_[one, other], np.r_[other, one], size)


def _noisy(rng: np.random.Generator, means: Array, spread: float) -> Array:
    return rng.normal(means, spread).clip(0, 1).round(3)


def labels(folder: Path, size: int, seed: int = 0) -> Case:
    """Four classes, with a tenth of the nodes labelled. A node has ten neighbours, three in four of its own class."""
    rng, nodes = np.random.default_rng(seed), np.arange(size)
    source, other = rng.integers(size, size=5 * size), rng.integers(size, size=5 * size)
    alike = (other // 4 * 4 + source % 4) % size
    links = _symmetric(source, np.where(rng.random(len(source)) < 2 / 3, alike, other), size)
    is_known = rng.random(size) < 0.1
    known = crossed(nodes[is_known], 4)
    predicates = {
        "Link/2": {"observations": save_rows(folder, "link", *links)},
        "Label/2": {
            "observations": save_rows(folder, "known", *known, (known[0] % 4 == known[1]).astype(int)),
            "targets": save_rows(folder, "hidden", *crossed(nodes[~is_known], 4)),
        },
    }
    rules = ["1: Label(A, C) & Link(A, B) -> Label(B, C)", "0.01: !Label(A, C)", "Label(A, +C) = 1 ."]
    return save_case(folder, rules, predicates)


def image(folder: Path, size: int, seed: int = 0) -> Case:
    """A Potts model: a square of pixels, in patches of 25 by 40 and of three shades, under heavy noise."""
    rng, pixels = np.random.default_rng(seed), np.arange(size * size)
    line, column = np.divmod(pixels, size)
    inner = pixels[column + 1 < size], pixels[line + 1 < size]
    touching = _symmetric(np.hstack(inner), np.r_[inner[0] + 1, inner[1] + size], len(pixels))
    pixel, shade = crossed(pixels, 3)
    looks = _noisy(rng, np.where(shade == (line // 25 + column // 40)[pixel] % 3, 0.5, 0.3), 0.25)
    predicates = {
        "Touches/2": {"observations": save_rows(folder, "touches", *touching)},
        "Looks/2": {"observations": save_rows(folder, "looks", pixel, shade, looks)},
        "Shade/2": {"targets": save_rows(folder, "shades", pixel, shade)},
    }
    rules = ["1: Looks(P, S) -> Shade(P, S)", "0.5: Shade(P, S) & Touches(P, Q) -> Shade(Q, S)", "Shade(P, +S) = 1 ."]
    return save_case(folder, rules, predicates)


def clusters(folder: Path, size: int, seed: int = 0) -> Case:
    """Correlation clustering into groups of five. Every pair is a target, and every triple has a ground rule."""
    lower, higher = np.triu_indices(size, 1)
    scores = _noisy(np.random.default_rng(seed), np.where(lower // 5 == higher // 5, 0.7, 0.25), 0.2)
    pairs = np.r_[lower, higher], np.r_[higher, lower]
    predicates = {
        "Score/2": {"observations": save_rows(folder, "scores", *pairs, np.tile(scores, 2))},
        "Compared/2": {"observations": save_rows(folder, "pairs", *pairs)},
        "Same/2": {"targets": ["pairs.txt"]},
    }
    rules = [
        "2: Score(A, B) -> Same(A, B)",
        "1: Compared(A, B) & Same(A, B) -> Score(A, B)",
        "1: Same(A, B) & Same(B, C) & (A != C) -> Same(A, C)",
        "0.1: !Same(A, B)",
    ]
    return save_case(folder, rules, predicates)


def matching(folder: Path, size: int, seed: int = 0) -> Case:
    """One to one between two tables. A record has ten candidates, of which one is right."""
    rng = np.random.default_rng(seed)
    left, place = crossed(np.arange(size), 10)
    right = size + np.where(place, rng.integers(size, size=len(left)), left)
    left, right = distinct_pairs(left, right, 2 * size)
    scores = _noisy(rng, np.where(right - left == size, 0.7, 0.35), 0.2)
    predicates = {
        "Score/2": {"observations": save_rows(folder, "scores", left, right, scores)},
        "Match/2": {"targets": save_rows(folder, "candidates", left, right)},
    }
    rules = ["1: Score(A, B) -> Match(A, B)", "0.1: !Match(A, B)", "Match(A, +B) <= 1 .", "Match(+A, B) <= 1 ."]
    return save_case(folder, rules, predicates)


def cover(folder: Path, size: int, seed: int = 0) -> Case:
    """Masts on a square serve ten times as many homes, each from up to six near it. Neighbouring masts interfere."""
    rng, side = np.random.default_rng(seed), round(size**0.5)
    masts = np.arange(side * side)

    def near(places: Array, reach: int) -> Array:
        line, column = np.divmod(places, side) + rng.integers(-reach, reach + 1, (2, len(places)))
        return line % side * side + column % side

    homes = np.arange(10 * len(masts))
    home = homes.repeat(6)
    reached = distinct_pairs(near(home // 10, 2), len(masts) + home, 11 * len(masts))
    predicates = {
        "Reaches/2": {"observations": save_rows(folder, "reaches", *reached)},
        "Needs/1": {"observations": save_rows(folder, "needs", len(masts) + homes, rng.random(len(homes)).round(2))},
        "Jams/2": {"observations": save_rows(folder, "jams", *_symmetric(masts, near(masts, 1), len(masts)))},
        "Cheap/1": {"observations": save_rows(folder, "cheap", masts, rng.uniform(0, 0.3, len(masts)).round(2))},
        "On/1": {"targets": save_rows(folder, "masts", masts)},
    }
    rules = [
        "3: On(+M) >= Needs(H) {M: Reaches(M, H)}",
        "2: On(M) -> Cheap(M)",
        "1: On(M) & Jams(M, N) -> !On(N)",
        "0.5: !On(M)",
    ]
    return save_case(folder, rules, predicates)


def taxonomy(folder: Path, size: int, seed: int = 0) -> Case:
    """Things get types from a tree of 13, by noisy guesses and by their links. The tree's rules are hard."""
    rng, kinds = np.random.default_rng(seed), np.arange(1, 13)
    leaf = rng.integers(4, 13, size)
    thing, kind = crossed(np.arange(size), 12)
    kind, by_leaf = kind + 1, np.argsort(leaf, kind="stable")
    guesses = _noisy(rng, np.where((kind == leaf[thing]) | (kind == (leaf[thing] - 1) // 3), 0.65, 0.2), 0.25)
    place = rng.integers(size, size=2 * size)
    other = np.where(rng.random(len(place)) < 0.8, place + rng.integers(1, 50, len(place)), rng.permutation(place))
    one, two = (each + 1 for each in crossed(kinds - 1, 12))
    siblings = (one < two) & ((one - 1) // 3 == (two - 1) // 3)
    links = distinct_pairs(by_leaf[place], by_leaf[other % size], size)
    predicates = {
        "Guess/2": {"observations": save_rows(folder, "guesses", thing, kind, guesses)},
        "Like/2": {"observations": save_rows(folder, "like", *links)},
        "Under/2": {"observations": save_rows(folder, "under", kinds[3:], (kinds[3:] - 1) // 3)},
        "Excludes/2": {"observations": save_rows(folder, "excludes", one[siblings], two[siblings])},
        "Is/2": {"targets": save_rows(folder, "types", thing, kind)},
    }
    rules = [
        "1: Guess(A, T) -> Is(A, T)",
        "0.4: Like(A, B) & Is(A, T) -> Is(B, T)",
        "0.3: !Is(A, T)",
        "Is(A, T) & Under(T, U) -> Is(A, U) .",
        "Is(A, T) & Excludes(T, U) -> !Is(A, U) .",
    ]
    return save_case(folder, rules, predicates)


def chain(folder: Path, size: int, seed: int = 0) -> Case:
    """News goes both ways along a path in an open world, so each atom is found only through the one before it."""
    nodes = np.arange(size)
    predicates = {
        "Tells/2": {"observations": save_rows(folder, "tells", *_symmetric(nodes[:-1], nodes[1:], size))},
        "Knows/1": {"observations": save_rows(folder, "knows", np.zeros(1, int)), "open-world": True},
    }
    return save_case(folder, ["1: Knows(A) & Tells(A, B) -> Knows(B)", "1e-4: !Knows(A)"], predicates)


def listed_chain(folder: Path, size: int, seed: int = 0) -> Case:
    predicates = json.loads((case := chain(folder, size)).model.read_text())["predicates"]
    knows = {"observations": ["knows.txt"], "targets": save_rows(folder, "others", np.arange(1, size))}
    return edited(case, "listed", predicates=predicates | {"Knows/1": knows})


def relation(folder: Path, size: int, seed: int = 0) -> Case:
    """Sparse, nearly symmetric and a little transitive, in an open world. The truth is some of its facts reversed."""
    ends = np.random.default_rng(seed).integers(size, size=(2, size * 4 // 3))
    one, other = distinct_pairs(ends[0], ends[1], size)
    is_new = ~np.isin(other * size + one, one * size + other)
    truth = save_rows(folder, "truth", other[is_new][::10], one[is_new][::10])
    near = {"observations": save_rows(folder, "near", one, other), "truth": truth, "open-world": True}
    rules = [
        "0.9: Near(A, B) -> Near(B, A)",
        "0.15: Near(A, B) & Near(B, C) & (A != C) -> Near(A, C)",
        "1: !Near(A, B)",
    ]
    return save_case(folder, rules, {"Near/2": near})


def names(folder: Path, size: int, seed: int = 0) -> Case:
    """Comparing the names is nearly all of the run. Every other one is the one before it with a letter changed."""
    rng = np.random.default_rng(seed)
    letters = rng.choice(list("aeioubdgklmnrst"), (size // 2, 14)).repeat(2, axis=0)
    letters[1::2, 6] = "z"
    (folder / "name.txt").write_text("".join(f"{at}\t{''.join(each)}\n" for at, each in enumerate(letters)))
    rules = ["2: Name(A, M) & Name(B, N) & @Levenshtein(M, N, 0.8) & (A != B) -> Same(A, B)", "1: !Same(A, B)"]
    predicates = {"Name/2": {"observations": ["name.txt"]}, "Same/2": {"open-world": True}}
    return edited(save_case(folder, rules, predicates), "model", options={})
