"""The similarities of pairs of records, by what each field holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz import distance, process

from deltapsl.api.preparing import Bags, day_in, number_in
from deltapsl.rules_lib.bags import gram_bags, word_bags
from deltapsl.support.arrays import Array, chunks
from deltapsl.support.words import folded

from .cleaning import members_in
from .fields import Field, short_name, texts_of
from .kinds import Kind

_HAS_DIGIT = re.compile(r"(?<!\S)[^\s\d]*\d\S*")
_LEAST_CODE = 4  # characters
_DAYS = 730
_MOST_NEIGHBOURS = 50


@dataclass(frozen=True)
class Evidence:
    name: str  # of its predicate
    subject: str
    how: str
    values: Array  # for each pair; NaN where one of the two has nothing to compare
    start: float = 0.0  # its share in the first guess
    is_date: bool = False  # it is low only for two dates that no slip of the hand explains


def containment(bags: Bags, pairs: Array) -> Array:
    shorter = bags.squares[pairs].min(axis=0)
    return (bags.products(*pairs) / np.where(shorter > 0, shorter, np.nan)).clip(0, 1).astype(np.float32)


def evidence_of(field: Field, pairs: Array, threads: int) -> Iterator[Evidence]:
    codes = field.codes[pairs]
    is_filled = (codes > 0).all(axis=0)
    for suffix, how, found in _similarities(field, codes[:, is_filled], threads) if is_filled.any() else ():
        (values := np.full(pairs.shape[1], np.nan, np.float32))[is_filled] = found
        is_date = field.kind is Kind.DATE and suffix == "Spelling"
        yield Evidence(
            f"{_identifier(field)}_{suffix}", f"{field.title} ({field.kind.value})", how, values, is_date=is_date
        )


def codes_in_text(fields: Sequence[Field], pairs: Array, threads: int) -> Iterator[Evidence]:
    """Things whose names differ only in a number are mostly different things."""
    wordy = [each for each in fields if each.kind in (Kind.NAME, Kind.LIST, Kind.TEXT)]
    if not any(_HAS_DIGIT.search(cell) for each in wordy for cell in each.sample()):
        return
    subject = "numbers and codes within the text"
    codes = [" ".join(_HAS_DIGIT.findall(text)) for text in texts_of(wordy)]
    shared = containment(word_bags(map(str.split, codes), threads), pairs)
    yield Evidence("Codes_Shared", subject, "those in common", shared)
    yield Evidence("Codes_Overlap", subject, "their parts", containment(gram_bags(codes, threads), pairs))
    # One table may have in a title what the other has in a column of its own, or in a description.
    texts = texts_of([each for each in fields if each.kind not in (Kind.NUMBER, Kind.DATE)])
    codes = [" ".join(each for each in _HAS_DIGIT.findall(text) if len(each) >= _LEAST_CODE) for text in texts]
    yield Evidence("Codes_Anywhere", subject, "long ones in any column", containment(gram_bags(codes, threads), pairs))


def shared_neighbours(group: Field, fields: Sequence[Field], pairs: Array, threads: int) -> Evidence:
    """A record's neighbours are the others with its key, as an author's are those of the same paper."""
    names = next((each for each in fields if each.kind is Kind.NAME), fields[0])
    own, members = list(map(_member_key, names.words[names.codes])), dict[int, list[int]]()
    for record in np.flatnonzero(group.codes).tolist():
        members.setdefault(group.codes[record], []).append(record)
    others = (
        [own[each] for each in members.get(key, [])[:_MOST_NEIGHBOURS] if each != record and own[each]]
        for record, key in enumerate(group.codes.tolist())
    )
    values = containment(word_bags(others, threads), pairs)
    how = f"the {names.title} of the records that share it"
    return Evidence(f"{_identifier(group)}_Neighbours", f"{group.title} (neighbours)", how, values)


def _similarities(field: Field, codes: Array, threads: int) -> Iterator[tuple[str, str, Array]]:
    if field.kind is Kind.NUMBER:
        one, other = _numbers(field)[codes]
        yield "Equal", "equality", np.where(np.isnan(one + other), np.nan, one == other)
        yield "Close", "closeness", (1 - np.abs(one - other) / _reach(one, other)).clip(0, 1)
    elif field.kind in (Kind.DATE, Kind.CODE):
        bare = np.array([each.replace(" ", "") for each in field.words], object)
        spelling = _spelling(bare, codes, threads)
        yield "Equal", "equality", spelling == 1
        yield "Spelling", "edit distance", spelling
        if field.kind is Kind.DATE:
            one, other = np.array([day_in(each, True) for each in field.cells])[codes]
            yield "Close", "closeness", (1 - np.abs(one - other) / _DAYS).clip(0, 1)
    else:
        bags = gram_bags(field.words, threads)
        if field.kind is Kind.NAME:
            spelling = _spelling(field.words, codes, threads)
            yield "Spelling", "edit distance or tf-idf", np.maximum(bags.paired(*codes), spelling)
        else:
            yield "Text", "tf-idf", bags.paired(*codes)
        yield "Overlap", "how much of the shorter is in the longer", containment(bags, codes)
        if field.kind is Kind.LIST:
            members = word_bags((filter(None, map(_member_key, members_in(each))) for each in field.cells), threads)
            have_members = (members.squares[codes] > 0).all(axis=0)
            yield "Shared", "members in common", np.where(have_members, members.paired(*codes), np.nan)


def _numbers(field: Field) -> Array:
    """Among amounts such as prices, 0 stands for one that is not known."""
    numbers = np.array(list(map(number_in, field.cells)))
    return np.where((numbers == 0) & (np.nan_to_num(numbers) % 1).any(), np.nan, numbers)


def _reach(one: Array, other: Array) -> Array:
    """The distance at which closeness is 0: the larger number's size, or less where all lie close together."""
    known = np.r_[one[~np.isnan(one)], other[~np.isnan(other)]]
    low, high = np.quantile(known, [0.05, 0.95]) if len(known) else (0, 0)
    return np.maximum(np.minimum(np.maximum(np.abs(one), np.abs(other)), high - low), 1e-300)


def _spelling(texts: Array, codes: Array, threads: int) -> Array:
    scorer = distance.OSA.normalized_similarity
    parts = (texts[codes[:, part]] for part in chunks(codes.shape[1]))
    return np.concatenate([process.cpdist(*each, scorer=scorer, workers=threads) for each in parts])


def _member_key(words: str) -> str:
    """Its last word that is no initial, which in a name is mostly the surname."""
    return next((each for each in reversed(words.split()) if len(each) > 1), "")


def _identifier(field: Field) -> str:
    words = re.findall(r"[a-z0-9]+", folded(short_name(field.names[0][0])))
    name = "".join(each.capitalize() for each in words[:4])
    return name if name[:1].isalpha() else f"Column{name}"
