"""From the text of a rules file to located rules.

Generated models repeat one rule with other constants and weights thousands of times, and
pyparsing takes a millisecond a rule. So each shape is parsed once and then filled in.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pyparsing import ParseBaseException

from . import syntax as ast
from .errors import MAX_REPORTED, InputError, Location, raise_together
from .parser import first_rule
from .tokens import NUMBER, STRING, unquote

MAX_RULE_LENGTH = 20_000
MAX_NESTING = 16

_STRING = re.compile(STRING)
_STRING_OR_COMMENT = re.compile(rf"({STRING})|#[^\n]*|//[^\n]*|/\*.*?(\*/|\Z)", re.DOTALL)
_WEIGHT = re.compile(rf"\s*(-?{NUMBER})\s*:")
_CONTINUES = re.compile(r"[&|,()\[\]{}:+*/=<>%^∪.-]|[!~]\s*=")
_UNFINISHED = "&|,([{:+-*/=<>!~%^∪"
_PLACEHOLDER = "\0"


@dataclass(frozen=True)
class Shape:
    """A rule's text without its weight and its constants, and then those constants."""

    text: str
    constants: tuple[str, ...]


@dataclass(frozen=True)
class ParsedRule:
    rule: ast.Rule
    location: Location
    weight_span: tuple[int, int] | None  # where the weight stands in the text that was read
    shape: Shape | None = None


def read_rules(text: str, file: str = "<rules>", first_line: int = 1) -> list[ParsedRule]:
    """All rules of a text. Syntax errors are raised together."""
    rules: list[ParsedRule] = []
    errors: list[InputError] = []
    for offset, line, chunk in _chunks(_blank_comments(text, file, first_line)):
        try:
            for start, rule, shape in _parse_chunk(chunk, Location(file, first_line + line)):
                weight = _WEIGHT.match(chunk, start) if rule.weight is not None else None
                span = (offset + weight.start(1), offset + weight.end(1)) if weight else None
                location = Location(file, first_line + line + chunk.count("\n", 0, start))
                rules.append(ParsedRule(rule, location, span, shape))
        except InputError as error:
            errors.append(error)
            if len(errors) == MAX_REPORTED:
                break
    raise_together(errors)
    return rules


def parse_rule(text: str) -> ast.Rule:
    rules = read_rules(text)
    if len(rules) != 1:
        raise InputError(f"expected one rule, found {len(rules)}", fix="give each rule as its own string")
    return rules[0].rule


def _blank_comments(text: str, file: str, first_line: int) -> str:
    def blank(match: re.Match[str]) -> str:
        if match[2] == "":
            line = first_line + text.count("\n", 0, match.start())
            raise InputError("this comment never ends", Location(file, line), "close it with */")
        return match[1] or re.sub(r"[^\n]", " ", match[0])

    return _STRING_OR_COMMENT.sub(blank, text)


def _chunks(text: str) -> Iterator[tuple[int, int, str]]:
    """Offset, line and text of runs of lines, cut only where no rule can be going on."""
    start = start_line = offset = 0
    last = ""
    for number, line in enumerate(text.split("\n")):
        if stripped := line.strip():
            goes_on = last in _UNFINISHED or _CONTINUES.match(stripped)
            if last and (_WEIGHT.match(stripped) or not goes_on):
                yield start, start_line, text[start:offset].rstrip()
                last = ""
            if not last:
                start, start_line = offset, number
            last = stripped[-1]
        offset += len(line) + 1
    if last:
        yield start, start_line, text[start:].rstrip()


def _parse_chunk(chunk: str, location: Location) -> list[tuple[int, ast.Rule, Shape | None]]:
    _check_limits(chunk, location)
    try:
        return [(len(chunk) - len(chunk.lstrip()), *_fill_shape(chunk))]
    except (ParseBaseException, LookupError):
        pass  # several rules, or an error that must be shown in the user's own text
    found: list[tuple[int, ast.Rule, Shape | None]] = []
    position = 0
    while chunk[position:].strip():
        position = len(chunk) - len(chunk[position:].lstrip())
        try:
            rule, length = first_rule(chunk[position:], whole=False)
        except ParseBaseException as error:
            raise _syntax_error(chunk, position + error.loc, error.msg, location) from None
        found.append((position, rule, None))
        position += length
    return found


def _fill_shape(chunk: str) -> tuple[ast.Rule, Shape | None]:
    constants: list[str] = []

    def lift(match: re.Match[str]) -> str:
        constants.append(unquote(match[0]))
        return f"'{_PLACEHOLDER}{len(constants) - 1}'"

    weight = _WEIGHT.match(chunk)
    text = _STRING.sub(lift, "1:" + chunk[weight.end() :] if weight else chunk)
    fill, has_others = _parse_shape(text)
    if weight and not math.isfinite(float(weight[1])):
        raise LookupError
    rule = fill(constants)
    rule = ast.Rule(float(weight[1]), rule.statement, rule.squared, rule.filters) if weight else rule
    return rule, None if has_others else Shape(text, tuple(constants))


@lru_cache(maxsize=4096)
def _parse_shape(shape: str) -> tuple[Callable[[list[str]], ast.Rule], bool]:
    """What fills in the constants, and whether there are any without quotes."""
    rule = first_rule(shape, whole=True)[0]
    return _filler(rule), any(not each.text.startswith(_PLACEHOLDER) for each in ast.find(rule, ast.Constant))


def _filler(tree: Any) -> Callable[[list[str]], Any]:
    """It builds anew only the nodes that hold a constant."""
    if not any(each.text.startswith(_PLACEHOLDER) for each in ast.find(tree, ast.Constant)):
        return lambda _: tree
    if isinstance(tree, ast.Constant):
        place = int(tree.text[1:])
        return lambda constants: ast.Constant(constants[place])
    if isinstance(tree, tuple):
        items = list(map(_filler, tree))
        return lambda constants: tuple([each(constants) for each in items])
    fields = _filler(tuple(vars(tree).values()))
    return lambda constants: type(tree)(*fields(constants))


def _check_limits(chunk: str, location: Location) -> None:
    if len(chunk) > MAX_RULE_LENGTH:
        cause = f"this rule is longer than {MAX_RULE_LENGTH:,} characters"
        raise InputError(cause, location, "use a sum such as P(A, +B), or move the constants into data")
    if sum(map(chunk.count, "([{")) <= MAX_NESTING:
        return
    depth = 0
    for bracket in re.findall(r"[][(){}]", _STRING.sub("", chunk)):
        depth = max(0, depth + (1 if bracket in "([{" else -1))
        if depth > MAX_NESTING:
            raise InputError(f"brackets nest more than {MAX_NESTING} deep", location, "remove some")


def _syntax_error(chunk: str, position: int, message: str, location: Location) -> InputError:
    position = min(position, len(chunk))
    line_start = chunk.rfind("\n", 0, position) + 1
    shown_from = max(line_start, position - 100)
    shown = chunk[shown_from : position + 100].split("\n")[0].replace("\t", " ").rstrip()
    expected = message.removeprefix("Expected ")
    if "{" in expected.replace("'{'", "") or "[" in expected.replace("'['", "") or not expected:
        expected = "a rule"
    return InputError(
        f"syntax error: expected {expected}\n    {shown}\n    {' ' * (position - shown_from)}^",
        Location(location.file, (location.line or 1) + chunk.count("\n", 0, position)),
        "write a soft rule as `1.0: P(A) & Q(A, B) -> P(B) ^2` and a hard one as `P(A, +B) = 1 .`",
    )
