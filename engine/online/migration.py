"""States of earlier formats."""

import re
from typing import Any

import numpy as np

from ..data.instance import Instance
from ..model.definitions import Tuning
from ..program.blocks import Block, Kind
from ..program.ground_program import GroundProgram
from .duals import Duals
from .grounded import State
from .signatures import predicate_signatures


def without_ground_rules(plain: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 had the ground rules. Their duals and their counts are kept."""
    program = GroundProgram(plain["rules"])
    for _, kind, atoms, slopes, offsets, rules, _, duals in plain["blocks"]:
        block = Block(Kind(kind), atoms, slopes, offsets, rules, None, np.resize(duals, atoms.shape[1]))
        # Kernels do not check their indexes.
        if len(slopes) != block.width or any(each.shape[-1] not in (1, len(block)) for each in (slopes, offsets)):
            raise ValueError
        program.adopt(block, None)
    counts = dict(zip(plain["weights"], program.counts.tolist()))
    return plain | {"duals": [*vars(Duals.of(program.blocks)).values()], "counts": counts}


def rename_format_1(state: State, instance: Instance) -> None:
    """Its signatures had a function's tuning after its other fields, and only if it had any."""
    old, new = predicate_signatures(instance, _as_in_format_1), predicate_signatures(instance)
    tables: list[dict[str, Any]] = [state.observed, state.similarities]
    for table in tables:
        table |= {now: table.pop(name) for name, now in zip(old.values(), new.values()) if name in table}


def _as_in_format_1(meaning: object) -> str:
    text = re.sub(r", tuning=(Tuning\(.*\))\), (True|False)\)", r"), \2, \1)", repr(meaning))
    return text.replace(f", {Tuning()!r}", "")
