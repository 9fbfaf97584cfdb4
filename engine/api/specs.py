"""Making, changing and reading the `ModelSpec` that a run starts from."""

import json
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..data.columns import columns_of
from ..data.formats.registry import check_formats
from ..evaluation.evaluators import with_evaluators
from ..model.config import read_config, read_rules_file
from ..model.definitions import BatchFunction
from ..model.files import load_model
from ..model.json_reader import read_json
from ..model.options import Options, flag
from ..model.schema import ColumnSource, FileSource, ModelSpec, Option, Source
from ..similarity.registry import built_in
from ..support.errors import InputError, Warnings

__all__ = ["ModelSpec", "with_evaluators"]

Data = Any  # a path, a list of paths, records, or a pandas, Polars, Arrow or numpy table
AnyPath = str | os.PathLike[str]


def load_spec(path: Path, data: Path | None, options: Mapping[str, object] | None) -> ModelSpec:
    started, warnings = time.perf_counter(), Warnings()
    spec = load_model(path, data, warnings, options_from(options))
    check_formats(spec)
    return replace(spec, warnings=tuple(warnings.texts), parse_seconds=time.perf_counter() - started)


def spec_from_config(config: Mapping[str, Any], folder: Path) -> ModelSpec:
    def plain(each: Any) -> Any:
        return each.tolist() if hasattr(each, "tolist") else os.fspath(each)

    try:
        text = json.dumps(config, indent=1, default=plain)
    except TypeError as error:
        raise InputError(f"this config is not plain data: {error}", fix="give tables through add_data") from None
    warnings = Warnings()
    spec = read_config(read_json(text, "<config>"), folder, warnings)
    check_formats(spec)
    return replace(spec, warnings=tuple(warnings.texts))


def options_from(options: Mapping[str, object] | None) -> dict[str, Option]:
    return {
        name: Option(str(each).lower() if isinstance(each, bool) else str(each))
        for name, each in (options or {}).items()
    }


def sources_of(data: Data, name: str) -> tuple[Source, ...]:
    if data is None:
        return ()
    if isinstance(data, str | os.PathLike):
        return (FileSource(Path(data)),)
    if isinstance(data, list) and data and all(isinstance(each, os.PathLike) for each in data):
        return tuple(FileSource(Path(each)) for each in data)
    return (ColumnSource(columns_of(data, name), name),)


def with_rules(spec: ModelSpec, path: Path) -> ModelSpec:
    """The rules of this file take the place of all that the model has."""
    return replace(spec, rules={"all": read_rules_file(path, Warnings())})


def with_function(spec: ModelSpec, name: str, function: BatchFunction) -> ModelSpec:
    return replace(spec, functions={**spec.functions, function_name(name): function})


def function_name(name: str) -> str:
    upper = name.removeprefix("@").upper()
    if not (upper.isidentifier() and upper.isascii()) or upper in ("MIN", "MAX") or built_in(upper):
        raise InputError(f"{name!r} cannot name a function", fix="use letters, digits and _, and no built-in name")
    return upper


def rules_file_text(path: Path) -> str:
    """A syntax error is raised here, where it can name the file."""
    return read_rules_file(path, Warnings()).text


def option_text(spec: ModelSpec, name: str, *phases: str) -> str | None:
    """One of LINQS PSL's options. Where several of the phases set it, the last counts."""
    option = _options_of(spec, phases).get(name)
    return option.text if option else None


def option_flag(spec: ModelSpec, name: str, default: bool, *phases: str) -> bool:
    return flag(_options_of(spec, phases), name, default)


def _options_of(spec: ModelSpec, phases: Sequence[str]) -> Options:
    return {name: option for phase in phases for name, option in spec.options_of(phase).items()}
