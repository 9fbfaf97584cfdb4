"""pslpython's `Rule`."""

import re
from pathlib import Path
from typing import Any, Self

from deltapsl.grammar.tokens import NUMBER

from ..support.textfile import text_of
from .errors import RuleError

# The filters, if there are any, stand after the exponent or the full stop.
_PARTS = re.compile(
    rf"(?s)\s*(?:(?P<weight>-?{NUMBER})\s*:)?\s*(?P<body>.*?)\s*(?P<end>\^[12]|\.)?(?P<filters>\s*\{{\s*\w+\s*:.*\}})?\s*"
)


class Rule:
    def __init__(
        self, rule_string: str, weighted: bool | None = None, weight: float | None = None, squared: bool | None = None
    ) -> None:
        parts = _PARTS.fullmatch(rule_string)
        assert parts
        self._rule_body, self._filters = parts["body"], parts["filters"] or ""
        written_weight = float(parts["weight"]) if parts["weight"] else None
        written = {
            "weighted": False if parts["end"] == "." else True if parts["weight"] else None,
            "weight": written_weight,
            "squared": {"^2": True, "^1": False}.get(parts["end"]),
        }
        settled: dict[str, Any] = {}
        for name, given in (("weighted", weighted), ("weight", weight), ("squared", squared)):
            if None not in (given, written[name]) and given != written[name]:
                raise RuleError(f"{name} is {given}, and `{rule_string}` says otherwise", fix="state it once")
            settled[name] = written[name] if given is None else given
        self._weighted: bool = settled["weighted"] is not False
        self._weight: float | None = None
        self._squared = False
        if self._weighted or settled["weight"] is not None:
            self.set_weight(settled["weight"])
        self.set_squared(bool(settled["squared"]))

    @staticmethod
    def load_from_file(path: Any) -> list["Rule"]:
        lines = map(str.strip, text_of(Path(path).read_bytes(), Path(path)).splitlines())
        return [Rule(line) for line in lines if line and not line.startswith(("#", "//"))]

    def weight(self) -> float | None:
        return self._weight

    def weighted(self) -> bool:
        return self._weighted

    def squared(self) -> bool:
        return self._squared

    def set_weight(self, weight: float) -> Self:
        if not self._weighted or weight is None or weight < 0:
            raise RuleError(
                f"`{self._rule_body}` cannot have the weight {weight}",
                fix="give a soft rule 0 or more, and a hard one none",
            )
        self._weight = float(weight)
        return self

    def set_squared(self, squared: bool) -> Self:
        if squared and not self._weighted:
            raise RuleError(f"the hard rule `{self._rule_body}` cannot be squared", fix="give it a weight")
        self._squared = squared
        return self

    def to_string(self, weight_places: int | None = None) -> str:
        return self.text_with(format(self._weight or 0, f".{6 if weight_places is None else weight_places}f"))

    def __str__(self) -> str:
        return self.to_string()

    def text_with(self, weight: str) -> str:
        return (
            f"{weight}: {self._rule_body}{' ^2' * self._squared}" if self._weighted else f"{self._rule_body} ."
        ) + self._filters
