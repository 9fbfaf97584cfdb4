"""YAML, read as events: no tag is ever constructed, and aliases are counted as they expand."""

import itertools
from collections.abc import Iterator
from typing import Any

import yaml

from ..support.errors import InputError, Location
from .document import MAX_DEPTH, Value, put_field, records_of, too_deep

MAX_ALIASED_VALUES = 100_000


def read_yaml(text: str, file: str) -> Value:
    events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    try:
        documents = list(_Reader(events, file).documents())
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"not valid YAML: {getattr(error, 'problem', None) or getattr(error, 'reason', error)}"
        fix = "check the indentation, and quote any text that holds ': ' or starts with '!'"
        raise InputError(cause, Location(file, mark.line + 1 if mark else None), fix) from None
    if len(documents) > 1:
        raise InputError("a second YAML document starts here", documents[1].location, "keep one")
    return documents[0] if documents else Value(None, Location(file, 1))


class _Reader:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self._events = events
        self._file = file
        self._anchors: dict[str, tuple[Value, int]] = {}
        self._count = self._aliased = 0

    def documents(self) -> Iterator[Value]:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                yield self._value(event, 0)

    def _value(self, event: Any, depth: int, is_item: bool = False) -> Value:
        location = Location(self._file, event.start_mark.line + 1)
        if depth > MAX_DEPTH:
            raise too_deep(location)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), location)
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool", ":seq", ":map")):
            raise InputError(f"YAML reads {event.tag} as a tag", location, "put the text in quotes")
        before = self._count
        self._count += 1
        value = Value(self._content(event, depth, location, is_item), location)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _content(self, event: Any, depth: int, location: Location, is_item: bool) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            return _text(event)
        is_list, children = isinstance(event, yaml.SequenceStartEvent), list[Any]()
        while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
            is_cell = is_list and is_item and isinstance(child, yaml.ScalarEvent) and not (child.tag or child.anchor)
            children.append(_text(child) if is_cell else self._value(child, depth + 1, is_list))
        if is_list and is_item:  # a record. There may be many, so its cells get no locations
            self._count += len(children)
            return tuple([getattr(each, "content", each) for each in children])
        if is_list:
            runs = itertools.groupby(children, lambda each: type(each.content))
            return [each for kind, run in runs for each in (self._records(list(run)) if kind is tuple else run)]
        fields: dict[str, Value] = {}
        for key, value in zip(children[::2], children[1::2]):
            put_field(fields, key.text("a key"), value, key.location)
        for merged in fields.pop("<<", Value(None, location)).items():
            fields = merged.fields("a merged value") | fields
        return fields

    def _records(self, run: list[Any]) -> list[Value]:
        return [records_of([each.content for each in run], self._file, [each.location.line for each in run])]

    def _alias(self, anchor: str, location: Location) -> Value:
        if anchor not in self._anchors:
            raise InputError(f"the alias *{anchor} has no finished anchor", location, "define it first")
        value, size = self._anchors[anchor]
        self._count += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            cause = f"aliases expand to more than {MAX_ALIASED_VALUES:,} values"
            raise InputError(cause, location, "move the data into files")
        return value


def _text(event: Any) -> str | None:
    return None if not event.style and event.value in ("", "~", "null") else event.value
