"""MRR and Hits@k against ranks that are counted one by one."""

from itertools import product

import numpy as np
import pytest

from deltapsl import Model
from tests.conftest import model, targets


def ranks(values, true, known, places):
    for place, atom in product(places, true):
        rivals = [
            value for other, value in values.items() if other[1 - place] == atom[1 - place] and other not in known
        ]
        yield 1 + sum(each > values[atom] for each in rivals) + rivals.count(values[atom]) / 2


@pytest.mark.parametrize("open_world", [False, True])
@pytest.mark.parametrize(("seed", "places"), [(0, [1]), (1, [0]), (2, [0, 1])])
def test_ranks_are_filtered_and_ties_share_their_mean(seed, places, open_world):
    rng, atoms = np.random.default_rng(seed), list(product("abcdefgh", repeat=2))
    values = dict(zip(atoms, rng.integers(4, size=64) / 4))
    known = [atoms[at] for at in rng.permutation(64)[:20]]
    observed, true = known[:8], known[8:]
    unknown = {"open-world": True} if open_world else targets(*(each for each in atoms if each not in observed))
    unknown |= {"observations": list(map(list, observed)), "truth": list(map(list, true)), "evaluations": ["MRR"]}
    hints = [[*atom, value] for atom, value in values.items()]
    config = model(["2: Hint(A, B) -> P(A, B)", "1: !P(A, B)"], Hint=hints, P=unknown)
    options = {"mrrevaluator.rankedindexes": ":".join(map(str, places)), "mrrevaluator.hits": "1:3"}
    (found,) = Model.from_config(config | {"options": options}).infer().report["metrics"]
    expected = np.array(list(ranks(values, true, known, places)))
    means = {"MRR": 1 / expected, "HITS@1": expected <= 1, "HITS@3": expected <= 3}
    assert found["metrics"] == pytest.approx({name: each.mean() for name, each in means.items()})
    assert found["scored"] == 12 * len(places) and (expected % 1).any()


@pytest.mark.parametrize(("option", "text"), [("hits", "0"), ("rankedindexes", "2"), ("representative", "HITS@7")])
def test_a_wrong_option_is_named(infer, option, text):
    config = model(["1: !P(A, B)"], P=targets("ab") | {"truth": [["a", "b"]], "evaluations": ["MRREvaluator"]})
    run = infer(config | {"options": {f"mrrevaluator.{option}": text}})
    assert run.code == 2 and text in run.err
