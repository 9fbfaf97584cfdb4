"""The relaxed JSON of LINQS configs. It is made strict and given to `json`, and each value then gets its line."""

import itertools
import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.errors import InputError, Location
from .document import MAX_DEPTH, Value, put_field, records_of, too_deep

_STRICT = r"""[][{}:\s]++|"[^"\\\n\t]*+"|,(?=\s*+[-[{"\w])|(?:-?(?:0|[1-9]\d*+)(?:\.\d++)?|null)(?![\w.+-])"""
_COMMENT = r"(?:#|//)[^\n]*|/\*(?s:.*?)\*/"
_STRING = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'"""
_BARE = r"(?:true|false|[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(?![\w.+-])"
_IN_STRING = re.compile(r'(?i)\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f])|\\.|["\t]')
_STRICTLY = {"\\'": "'", '"': '\\"', "\t": "\\t"}
# A stretch that stays as it is. Then a comment or a trailing comma, a string, a word that is kept as text, or the rest.
_RELAXED = re.compile(
    rf"((?:{_STRICT})*+)(?:({_COMMENT}|,(?=(?:\s|{_COMMENT})*+[]}}]))|({_STRING})|({_BARE})|([\w.+-]+|.|\Z))"
)


def read_json(text: str, file: str, fraction: Callable[[str], str] = str) -> Value:
    """`fraction` gives the text of a number with a point."""
    text = _RELAXED.sub(_made_strict, text)
    try:
        data = json.loads(text, object_pairs_hook=tuple, parse_int=str, parse_float=fraction, parse_constant=str)
    except json.JSONDecodeError as error:
        fix = r"check the quotes, commas and brackets here and on the line before, and write a backslash as \\"
        raise InputError(
            f"not valid JSON: {error.msg.lower().removesuffix(' at')}", Location(file, error.lineno), fix
        ) from None
    except RecursionError:
        raise too_deep(Location(file)) from None
    return _Locator(text, file).value(data, 0)


def _made_strict(match: re.Match[str]) -> str:
    kept, dropped, string, bare, other = match.groups("")
    # Half of a surrogate pair is no text, so it is made an escape that `json` refuses.
    inner = _IN_STRING.sub(lambda each: "\\u?" if each[1] else _STRICTLY.get(each[0], each[0]), string[1:-1])
    return kept + " " + "\n" * dropped.count("\n") + (f'"{inner}{bare}"' if string or bare else other)


class _Locator:
    """Takes the values in the order in which they are written. An object is a tuple of pairs."""

    def __init__(self, text: str, file: str) -> None:
        letters = np.frombuffer(text.replace("\\\\", "__").replace('\\"', "__").encode(errors="replace"), np.uint8)
        filled = letters[places := np.flatnonzero(letters > ord(" "))]
        is_outside = ~np.logical_xor.accumulate(filled == ord('"'))
        # A key or a value starts after each of these marks, unless that opens an empty list or object.
        starts = np.append(True, (is_outside & np.isin(filled, list(b"[{,:")))[:-1]) & ~np.isin(filled, list(b"]}"))
        self._lines = (1 + np.searchsorted(np.flatnonzero(letters == ord("\n")), places[starts])).tolist()
        self._file, self._next = file, 0

    def value(self, data: Any, depth: int) -> Value:
        location, self._next = Location(self._file, self._lines[self._next]), self._next + 1
        if depth > MAX_DEPTH:
            raise too_deep(location)
        if isinstance(data, list):
            runs = itertools.groupby(data, type)
            return Value([each for kind, run in runs for each in self._items(kind, list(run), depth + 1)], location)
        if isinstance(data, tuple):
            fields: dict[str, Value] = {}
            for key, each in data:
                key_location = self.value(key, depth).location
                put_field(fields, key, self.value(each, depth + 1), key_location)
            return Value(fields, location)
        return Value(data, location)

    def _items(self, kind: type, run: list[Any], depth: int) -> list[Value]:
        if kind is not list:
            return [self.value(each, depth) for each in run]
        *starts, self._next = itertools.accumulate(map((1).__add__, map(len, run)), initial=self._next)
        return [records_of(run, self._file, list(map(self._lines.__getitem__, starts)))]
