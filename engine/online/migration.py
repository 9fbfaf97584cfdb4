"""A state of format 1, whose signatures had a function's tuning after its other fields, and only if it had any."""

import re
from typing import Any

from ..data.instance import Instance
from ..model.definitions import Tuning
from .grounded import Grounded
from .signatures import family_signatures, predicate_signatures


def migrate_format_1(grounded: Grounded, instance: Instance) -> None:
    old, new = predicate_signatures(instance, _as_in_format_1), predicate_signatures(instance)
    before, after = ([*each.values(), *family_signatures(instance, each)] for each in (old, new))
    tables: list[dict[str, Any]] = [grounded.observed, grounded.similarities, grounded.families]
    for table in tables:
        table |= {now: table.pop(name) for name, now in zip(before, after) if name in table}


def _as_in_format_1(meaning: object) -> str:
    text = re.sub(r", tuning=(Tuning\(.*\))\), (True|False)\)", r"), \2, \1)", repr(meaning))
    return text.replace(f", {Tuning()!r}", "")
