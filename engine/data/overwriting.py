"""Keeping a run from writing over what its model reads."""

from collections.abc import Iterable
from pathlib import Path

from ..model.schema import FileSource, ModelSpec
from ..support.errors import InputError
from .parts import would_read


def inputs_of(spec: ModelSpec) -> list[Path]:
    """Those of every phase. Some may be folders or patterns."""
    return list(dict.fromkeys([*spec.files, *(each.path for each in spec.sources() if isinstance(each, FileSource))]))


def input_at(output: Path, inputs: Iterable[Path]) -> Path | None:
    try:
        is_stream = output.exists() and not output.is_file()
        return None if is_stream else next((each for each in inputs if would_read(each, output)), None)
    except (OSError, ValueError):  # writing or reading it fails too, and says why
        return None


def refuse_overwriting(outputs: Iterable[Path | None], inputs: list[Path]) -> None:
    for output in filter(None, outputs):
        if source := input_at(output, inputs):
            what = "replace the input" if source.is_file() else "become a part of the input"
            raise InputError(f"writing {output} would {what} {source}", fix="write to another place")
