"""`deltapsl ground --json`, against counting by hand."""

import itertools
import json
import random

import pytest

from tests.conftest import BACKENDS, model, targets


@pytest.mark.parametrize("backend", BACKENDS)
def test_possible_enumerated_and_kept(cli, backend):
    rng, nodes = random.Random(0), "abcdefgh"
    links = {pair: rng.choice([0, 0.4, 1]) for pair in itertools.permutations(nodes, 2) if rng.random() < 0.4}
    known = {"a": 1, "b": 0, "c": 0.5}
    ill = targets(*nodes[3:]) | {"observations": [list(each) for each in known.items()]}
    rules = [
        "1: Ill(A) & Link(A, B) -> Ill(B)",
        "1: Link(A, 'd') -> Ill(A)",
        "2: Link(A, 'e') -> Ill(A)",
        "Ill(+A) <= 3 .",
    ]
    config = model(rules, Link=[[*pair, value] for pair, value in links.items()], Ill=ill)
    found = json.loads(cli("ground", config, "--json", "--backend", backend).out)

    joined = [(a, b) for (a, b), value in links.items() if value and known.get(a, 1)]
    violable = [(a, b) for a, b in joined if known.get(a, 1) + links[a, b] - 1 > known.get(b, 0)]
    expected = [(64, len(joined), sum(not {a, b} <= known.keys() for a, b in violable))]
    for end in "de":
        starts = [a for (a, b), value in links.items() if value and b == end]
        expected.append((8, len(starts), sum(a not in known for a in starts)))
    assert [(each["possible"], each["enumerated"], each["kept"]) for each in found["rules"]] == [*expected, (1, 1, 1)]
    assert expected[0][1] > expected[0][2] > 0 and found["backend"] == backend
    assert found["kept"] == sum(each["kept"] for each in found["rules"]) and found["rules"][0]["line"] == 3
