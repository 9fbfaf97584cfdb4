"""Relaxed JSON and YAML give their values as text, each with its line."""

import json
import random

import pytest

from deltapsl import InputError
from deltapsl.model.json_reader import read_json
from deltapsl.model.yaml_reader import read_yaml

RELAXED = r"""# {"a": [
{ 'one': "a // b # c", /* "x",
  */ "two": [ +1, .5, 1., 007, 1e3, true, null, 'it\'s "so"', ], // ]
  "none": [], "rows": [
    ["a,]", 1.10],
    [], 'path',
    [null, false,],
  ],
  "last": {"k": "\\",},
}"""


def test_relaxed_json():
    assert read_json('"a\tb \\ud83d\\ude00"', "m.json").content == "a\tb \U0001f600"
    top = read_json(RELAXED, "m.json").content
    assert top["one"].content == "a // b # c" and top["last"].content["k"].content == "\\"
    assert [each.content for each in top["two"].items()] == ["+1", ".5", "1.", "007", "1e3", "true", None, 'it\'s "so"']
    first, path, last = top["rows"].items()
    assert (first.content.records, first.content.lines) == ((("a,]", "1.10"), ()), (5, 6))
    assert (last.content.records, last.content.lines) == (((None, "false"),), (7,))
    assert [each.location.line for each in (top["one"], top["two"], path, top["last"])] == [2, 3, 6, 9]


@pytest.mark.parametrize("seed", range(10))
def test_json_and_yaml_agree_on_values_and_lines(seed):
    rng = random.Random(seed)

    def text():
        return "".join(rng.choices('a"\\,:[]{}#/ é', k=rng.randrange(6)))

    def drawn(depth):
        items = (drawn(depth - 1) if rng.random() < 0.5 else [text(), text()] for _ in range(rng.randrange(4)))
        return {f"{at}{text()}": list(items) for at in range(rng.randrange(4))} if depth else text()

    document = json.dumps({"top": drawn(3)}, indent=rng.choice([None, 1]))
    assert read_json(document, "m") == read_yaml(document, "m")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('{"a": 1\n"b": 2}', 2),
        ('{\n"a": "C:\\data"}', 2),
        ('{"a":\n\nword}', 3),
        ('{"a": [\n[["b"]]]}', 2),
        ('{"a": "b\nc"}', 1),
        ('{"a":\n"\\ud800"}', 2),
        ("", 1),
    ],
)
def test_broken_json_is_named_by_its_line(text, line):
    with pytest.raises(InputError) as raised:
        read_json(text, "m.json")
    assert raised.value.line == line
