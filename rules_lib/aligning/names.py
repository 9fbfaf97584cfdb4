"""How alike the names of entities are, word by word."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from rapidfuzz.distance import OSA, Prefix

from deltapsl.support.arrays import Array
from deltapsl.support.words import folded, words_of

from .ontology import Ontology, end_of

Name = tuple[str, ...]

_FILLERS = frozenset(
    ["a", "an", "the", "has", "have", "is", "are", "was", "of", "for", "in", "on", "to", "and", "at", "with"]
)
_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)")
_OPAQUE = re.compile(r"\d{4}|^[A-Za-z]{0,3}[_-]?\d+$")
_NUMBERS = {
    word: str(number)
    for words in (
        "i ii iii iv v vi vii viii ix x xi xii",
        "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth",
    )
    for number, word in enumerate(words.split(), 1)
}
_SYNONYM, _SHORTENED = 0.93, 0.98  # what a synonym counts for, and a name without its fillers and plurals
_SUBSTITUTE, _SLIP, _STEM, _SHORT = 0.9, 0.9, 0.8, 0.75
_SWAP = 0.1  # the share of the rarer word's entities whose names must swap it


def names_of(ontology: Ontology) -> list[dict[Name, float]]:
    """Each entity's names, with how much each counts. An id that is mostly a number is no name."""
    labels, synonyms, found = ontology.by_entity("label"), ontology.by_entity("synonym"), []
    plain = ontology.by_entity("name")
    for entity in ontology.kinds:
        own = labels[entity] + (
            [] if _OPAQUE.search(end_of(entity)) and labels[entity] else _spelt(entity, plain[entity])
        )
        texts = dict.fromkeys(synonyms[entity], _SYNONYM) | dict.fromkeys(own, 1.0)
        names: dict[Name, float] = {}
        for words, weight in zip(words_of([folded(_BREAK.sub(" ", each)) for each in texts]), texts.values()):
            kept = [word for word in words[:-1] if word not in _FILLERS] + words[-1:]
            for name, factor in ((tuple(words), 1), (tuple(map(_stem, kept)), _SHORTENED)):
                names[name] = max(names.get(name, 0), weight * factor)
        found.append({name: weight for name, weight in names.items() if name})
    return found


def _spelt(entity: str, names: list[str]) -> list[str]:
    """The end of the URI shows where words start, unless the caller has given the entity another name."""
    bare = re.sub(r"[\W_]", "", end_of(entity).lower())
    return [end_of(entity) if all(word in bare for word in name.split()) else name for name in names]


def _stem(word: str) -> str:
    """The singular, and a number in digits."""
    if word in _NUMBERS or re.fullmatch(r"\d+(st|nd|rd|th)", word):
        return _NUMBERS.get(word) or word[:-2]
    return re.sub(r"(?<=...)ies$", "y", word) if word.endswith("ies") else re.sub(r"(?<=..[^siu])s$", "", word)


class NameMeasure:
    """Rare words count for more. Words may stand for each other if the synonyms of some entities swap them."""

    def __init__(self, entities: Sequence[Mapping[Name, float]]) -> None:
        counts = Counter(word for names in entities for word in {word for name in names for word in name})
        self._weights = {word: 1 + math.log(len(entities) / count) for word, count in counts.items()}
        swaps = Counter(swap for names in entities for swap in _swaps(list(names)))
        self._swaps = {
            (one, other) for (one, other), count in swaps.items() if count >= _SWAP * min(counts[one], counts[other])
        }
        self._of_words = cache(self._compare_words)
        self._of_entities = cache(lambda one, other: self._compare(entities[one], entities[other]))

    def __call__(self, pairs: Array) -> Array:
        """For each pair of entities, how far they have a name in common, and how alike their closest names are."""
        return np.array(list(map(self._of_entities, *pairs.tolist())), float).reshape(-1, 2).T

    def _compare(self, left: Mapping[Name, float], right: Mapping[Name, float]) -> tuple[float, float]:
        same = alike = 0.0
        for one, weight in left.items():
            for other, other_weight in right.items():
                if sorted(one) == sorted(other) or "".join(one) == "".join(other):
                    same = max(same, weight * other_weight * (1 if "".join(one) == "".join(other) else 0.98))
                elif weight * other_weight > max(same, alike):
                    alike = max(alike, weight * other_weight * self._of_names(one, other))
        return same, max(same, alike)

    def _of_names(self, one: Name, other: Name) -> float:
        """The weight of the words that have a partner, as a share of all."""
        found = sorted(
            (
                (value, at, there)
                for at, word in enumerate(one)
                for there, each in enumerate(other)
                if (value := self._of_words(word, each))
            ),
            reverse=True,
        )
        shared, used = 0.0, set[int]()
        for value, at, there in found:
            if at not in used and ~there not in used:
                used |= {at, ~there}
                shared += value * (self._weights[one[at]] + self._weights[other[there]])
        rest = [
            [word for at, word in enumerate(name) if (~at if side else at) not in used]
            for side, name in enumerate((one, other))
        ]
        if _is_short_for(*rest) or _is_short_for(*rest[::-1]):
            shared += _STEM * sum(self._weights[word] for words in rest for word in words)
        return shared / sum(self._weights[word] for word in (*one, *other))

    def _compare_words(self, one: str, other: str) -> float:
        if one == other or one.isdigit() or other.isdigit():
            return float(one == other)
        if (min(one, other), max(one, other)) in self._swaps:
            return _SUBSTITUTE
        start, shorter = Prefix.similarity(one, other), min(len(one), len(other))
        if shorter >= 5 and OSA.distance(one, other) == 1:
            return _SLIP
        if start >= 4 and start >= 0.7 * shorter and start >= 0.55 * max(len(one), len(other)):
            return _STEM
        return _SHORT if start == shorter >= 3 else 0.0


def _swaps(names: Sequence[Name]) -> set[tuple[str, str]]:
    """The pairs of words in which two names of one entity differ."""
    sets = list(map(set, names[:20]))
    differences = (sorted(one ^ other) for one in sets for other in sets if len(one - other) == len(other - one) == 1)
    return {(one, other) for one, other in differences if min(len(one), len(other)) > 2}


def _is_short_for(short: Sequence[str], words: Sequence[str]) -> bool:
    """Whether one word is the initials of several, or all of them run together."""
    return len(short) == 1 and len(words) > 1 and short[0] in ("".join(each[0] for each in words), "".join(words))
