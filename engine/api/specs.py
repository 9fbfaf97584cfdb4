"""Making, changing and reading the `ModelSpec` that a run starts from."""

import json
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..data.formats.registry import check_formats
from ..data.frames import source_of
from ..data.ids import id_text
from ..evaluation.evaluators import with_evaluators
from ..linqs.data_file import with_data_file
from ..model.config import read_config, read_rules_file
from ..model.definitions import BatchFunction
from ..model.document import Value
from ..model.files import load_model
from ..model.json_reader import read_json
from ..model.options import option_flag, option_text
from ..model.schema import FileSource, ModelSpec, Option, Source
from ..model.source_keys import SOURCE_KEYS, file_source, source_keys
from ..support.errors import InputError, Warnings

__all__ = ["ModelSpec", "option_flag", "option_text", "with_evaluators"]

Data = Any  # a path, a source object, a list of those, records, or a pandas, Polars, Arrow or numpy table
AnyPath = str | os.PathLike[str]


def load_spec(path: Path, data: Path | None, options: Mapping[str, object] | None) -> ModelSpec:
    started, warnings = time.perf_counter(), Warnings()
    spec = load_model(path, bool(data), warnings, options_from(options))
    spec = with_data_file(spec, data, warnings) if data else spec
    check_formats(spec)
    return replace(spec, warnings=tuple(warnings.texts), parse_seconds=time.perf_counter() - started)


def _document(content: Mapping[str, Any], name: str) -> Value:
    def plain(each: Any) -> Any:
        return each.tolist() if hasattr(each, "tolist") else os.fspath(each)

    try:
        return read_json(json.dumps(content, indent=1, default=plain), name, lambda text: id_text(float(text)))
    except TypeError as error:
        raise InputError(f"{name} is not plain data: {error}", fix="give tables through add_data") from None


def spec_from_config(config: Mapping[str, Any], folder: Path) -> ModelSpec:
    warnings = Warnings()
    spec = read_config(_document(config, "<config>"), folder, warnings)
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
    if isinstance(data, list) and data and all(isinstance(each, os.PathLike) or _is_source(each) for each in data):
        return tuple(source for each in data for source in sources_of(each, name))
    if not _is_source(data):
        return (source_of(data, name),)
    if "path" in data:
        return (file_source(_document(data, name), Path()),)
    keys = _document({key: each for key, each in data.items() if key != "data"}, name)
    return (source_of(data["data"], name, **source_keys(keys, ("columns", "scale", "decimal"))),)


def source_named(text: str) -> FileSource:
    """From a path or a source object on the command line."""
    is_object = text.lstrip().startswith("{") and not os.path.exists(text)
    return file_source(read_json(text, "<command line>"), Path()) if is_object else FileSource(Path(text))


def _is_source(data: Data) -> bool:
    """Whether it is a source object, and not a record or a dict of columns."""
    if not isinstance(data, Mapping):
        return False
    if "data" in data:
        return len(data) > 1 and data.keys() <= {"data", *SOURCE_KEYS}
    return isinstance(data.get("path"), str | os.PathLike)


def with_rules(spec: ModelSpec, path: Path) -> ModelSpec:
    """The rules of this file take the place of all that the model has."""
    return replace(spec, rules={"all": read_rules_file(path, Warnings())}, files=(*spec.files, path))


def with_function(spec: ModelSpec, name: str, function: BatchFunction) -> ModelSpec:
    return replace(spec, functions={**spec.functions, function_name(name): function})


def function_name(name: str) -> str:
    upper = name.removeprefix("@").upper()
    if not (upper.isidentifier() and upper.isascii()) or upper in ("MIN", "MAX"):
        raise InputError(f"{name!r} cannot name a function", fix="use letters, digits and _, and neither Min nor Max")
    return upper


def rules_file_text(path: Path) -> str:
    """A syntax error is raised here, where it can name the file."""
    return read_rules_file(path, Warnings()).text
