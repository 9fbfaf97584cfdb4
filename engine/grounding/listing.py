"""Grounding for its own sake: the ground rules as text, and the Soufflé program."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..backends.souffle import export
from ..data.instance import Instance
from ..datalog.translation import translate
from ..datalog.views import Delta, views_of
from ..model.potential import Family
from ..program.blocks import Block, Kind
from ..program.wording import rule_texts
from ..support.arrays import Array, Columns, padded
from .builder import Observer

_LINES_AT_ONCE = 50_000
_PLACES = 9


def dumping(instance: Instance, file: BinaryIO, x: Array | None = None) -> Observer:
    """An observer that writes every ground rule to a file. With values, it adds how well each holds at them."""
    file.write(b"Weight\tSquared?\tRule" + b"\tSatisfaction" * (x is not None) + b"\n")
    heads = [f"{'.' if rule.weight is None else rule.weight}\t{str(rule.squared).lower()}\t" for rule in instance.rules]
    starts = np.array(heads, object)

    def write(family: Family, block: Block, rows: Columns) -> None:
        for first in range(0, len(block), _LINES_AT_ONCE):
            part = block.where(np.arange(len(block)) // _LINES_AT_ONCE == first // _LINES_AT_ONCE)
            lines = starts[part.rules] + rule_texts(family, part, rows, instance.database)
            if x is not None:
                lines += "\t" + _satisfactions(part, padded(x, instance.database.size)).astype(str).astype(object)
            file.write("".join(lines + "\n").encode())

    return write


def _satisfactions(block: Block, x: Array) -> Array:
    distances = np.abs(block.distances(x)) if block.kind is Kind.EQUAL else block.distances(x).clip(0)
    return (1 - (np.square(distances) if block.kind is Kind.SQUARED else distances)).round(_PLACES) + 0.0


def souffle_program(instance: Instance, folder: Path | None) -> str:
    """The program for every ground rule that can be violated. The folder gets its facts, and the text of each id."""
    views = views_of(instance).at(delta=Delta.everything(instance.database.size))
    queries = []
    for family in instance.families:
        rule, others = instance.rules[family.rules[0]], len(family.rules) - 1
        title = f"rule {rule.source + 1}, at line {rule.location.line}" + f", and {others} of its shape" * bool(others)
        queries += [replace(job.query, title=title) for job in translate(family, views, None, True, keep_empty=True)]
    if folder:
        texts = instance.database.symbols.texts(np.arange(len(instance.database.symbols)))
        (folder / "constants.tsv").write_text(
            "".join(map("{}\t{}\n".format, range(len(texts)), texts)), encoding="utf-8"
        )
    return export(queries, folder)
