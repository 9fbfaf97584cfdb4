"""The relaxed JSON of LINQS configs: comments, single quotes, trailing commas, loose numbers.

No library reads all of that and keeps line numbers.
"""

import json
import re

from ..support.errors import InputError, Location
from .document import MAX_DEPTH, Value, put_field, too_deep

_TOKEN = re.compile(
    r"""((?:\s+|\#[^\n]*|//[^\n]*|/\*.*?\*/)*+)
        ("(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|[\w.+-]+|.|\Z)""",
    re.VERBOSE | re.DOTALL,
)
_BARE = re.compile(r"true|false|[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_json(text: str, file: str) -> Value:
    reader = _Reader(text, file)
    document = reader.value(0)
    if reader.token:
        raise reader.expected("the end of the file")
    return document


class _Reader:
    def __init__(self, text: str, file: str) -> None:
        self._tokens = _TOKEN.finditer(text)
        self.location = Location(file, 1)
        self.token = ""
        self.advance()

    def advance(self) -> None:
        match = next(self._tokens, None)
        gap, self.token = match.groups() if match else ("", "")
        if breaks := gap.count("\n"):
            self.location = Location(self.location.file, (self.location.line or 1) + breaks)

    def expected(self, what: str) -> InputError:
        found = repr(self.token[:40]) if self.token else "the end of the file"
        fix = "check the quotes, commas and brackets here and on the line before"
        return InputError(f"not valid JSON: expected {what}, found {found}", self.location, fix)

    def value(self, depth: int) -> Value:
        location, token = self.location, self.token
        if depth > MAX_DEPTH:
            raise too_deep(location)
        if token == "[":
            items: list[Value] = []
            while self.has_entry("]", first=not items):
                items.append(self.value(depth + 1))
            return Value(items, location)
        if token == "{":
            fields: dict[str, Value] = {}
            while self.has_entry("}", first=not fields):
                key_location, key = self.location, self.string("a quoted key")
                if self.token != ":":
                    raise self.expected("':'")
                self.advance()
                put_field(fields, key, self.value(depth + 1), key_location)
            return Value(fields, location)
        if token == "null" or _BARE.fullmatch(token):
            self.advance()
            return Value(None if token == "null" else token, location)
        return Value(self.string("a value"), location)

    def has_entry(self, closer: str, first: bool) -> bool:
        """Step over an opening bracket or a comma, and over the closer if that comes next."""
        if first or self.token == ",":
            self.advance()
        elif self.token != closer:
            raise self.expected(f"',' or '{closer}'")
        if self.token != closer:
            return True
        self.advance()
        return False

    def string(self, what: str) -> str:
        if len(self.token) < 2 or self.token[0] not in "'\"":
            raise self.expected(what)
        text = self.token[1:-1]
        if "\\" in text:
            strict = re.sub(r'\\.|"', lambda m: {"\\'": "'", '"': '\\"'}.get(m[0], m[0]), text)
            try:
                text = json.loads(f'"{strict}"', strict=False)
                text.encode()
            except ValueError:
                fix = r"write a backslash as \\, or use / in paths"
                raise InputError("not valid JSON: a string has a bad escape", self.location, fix) from None
        self.advance()
        return text
