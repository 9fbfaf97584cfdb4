"""The facts about pairs of entities that the alignment rules weigh."""

from collections.abc import Callable

import numpy as np

from deltapsl.api.preparing import Measure, embedding, index_of
from deltapsl.rules_lib.bags import distinct_pairs, gram_bags, word_bags
from deltapsl.rules_lib.selection import leading, unbeaten
from deltapsl.support.arrays import Array
from deltapsl.support.words import folded, words_of

from .conflicts import conflicts_of
from .names import NameMeasure, names_of
from .ontology import Ontology
from .search import Search
from .shapes import matched_by_shape
from .structure import Structure

# What each counts for in choosing among an entity's candidates. Of the first three, only the highest counts.
_MERITS = {
    "SimilarName": 1.0, "Meaning": 0.9, "ManyNeighbours": 0.9,
    "SameName": 0.1, "SimilarComment": 0.3, "SimilarInstances": 0.1, "Neighbours": 0.2, "Shape": 1.0, "Conflict": -0.2,
}  # fmt: skip
PREDICATES = tuple(_MERITS)
_BY_NAME, _BY_OTHER = 8, 4  # candidates for each entity
_LEAST, _SURE, _TIED = 0.4, 0.85, 0.003
_MANY = 8  # matched neighbours in common


def evidence_of(
    left: Ontology, right: Ontology, model: str | None, threads: int, step: Callable[[str], None]
) -> dict[str, tuple[Array, Array]]:
    """Each predicate's pairs and values. The entities of the right ontology are numbered after those of the left."""
    step("names")
    search, names = Search(left, right), names_of(left) + names_of(right)
    comments, instances = (
        [list(map(folded, each)) for side in (left, right) for each in side.by_entity(name).values()]
        for name in ("comment", "instance")
    )
    measures: dict[str, Measure] = {
        "SimilarComment": word_bags(words_of(map(" ".join, comments)), threads),
        "SimilarInstances": word_bags(instances, threads),
    }
    if model:
        texts = np.array([" ".join(max(own, key=own.__getitem__, default=())) for own in names], object)
        measures["Meaning"] = embedding(texts, texts != "", threads, model)
    spelt = gram_bags([" ".join(name) for own in names for name in own], threads)
    by_name = search(spelt, _BY_NAME, np.repeat(np.arange(len(names)), list(map(len, names))))
    listed = distinct_pairs(by_name, *(search(each, _BY_OTHER) for each in measures.values()))
    lexical = NameMeasure(names)
    alike, commented = lexical(listed)[1], measures["SimilarComment"].paired(*listed)
    # Cubes let only a close likeness count beside the shape.
    textual, index = alike**3 + commented**3 + 0.7 * measures["SimilarInstances"].paired(*listed), index_of(listed)
    is_sure = np.maximum(alike, commented) >= _SURE
    anchors = leading(listed[:, is_sure], textual[is_sure], 0.01)

    def by_text(pairs: Array) -> Array:
        step("structure")
        return np.r_[textual, 0][index.find(pairs)]

    structure = Structure(left, right, threads)
    shaped, by_shape = matched_by_shape(structure, search, listed, anchors, by_text)
    neighbours = structure.by_neighbours(anchors)
    pairs = distinct_pairs(listed, shaped, search(neighbours, _BY_NAME))
    step("names")
    around = neighbours.paired(*pairs)
    values = dict(zip(("SameName", "SimilarName"), lexical(pairs))) | {"Meaning": 0 * around}
    values |= {name: each.paired(*pairs) for name, each in measures.items()}
    values["Shape"] = np.r_[by_shape, 0][index_of(shaped).find(pairs)]
    values["ManyNeighbours"] = around * (neighbours.shared(*pairs) >= _MANY)
    is_likely = np.max([*values.values()], axis=0) >= _LEAST
    pairs, values = pairs[:, is_likely], {name: (each * (each >= _LEAST))[is_likely] for name, each in values.items()}
    values["Neighbours"] = around[is_likely]
    values["Conflict"] = conflicts_of(left, right, pairs, anchors) * (1 - values["Shape"])
    # A weaker rival would take a share of its entity's one unit from the right match, so it is left out.
    merits = np.array([weight * values[name] for name, weight in _MERITS.items()])
    is_open = unbeaten(pairs, merits[:3].max(axis=0) + merits[3:].sum(axis=0), _TIED)
    return {name: (pairs[:, is_open & (each > 0)], each[is_open & (each > 0)]) for name, each in values.items()}
