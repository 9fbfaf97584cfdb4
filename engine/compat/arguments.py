"""The arguments of `infer` and `learn`, which differ between pslpython's releases."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..linqs.flags import options_of, parse_flags
from ..support.errors import log

Transform = Callable[[dict[str, Any]], dict[str, Any]]

# What may follow the method, up to release 2.3 and in 2.4.
_OLDER = ("additional_cli_options", "psl_config", "jvm_options", "logger", "temp_dir", "cleanup_temp")
_NEWER = ("psl_options", "jvm_options", "transform_config")


@dataclass
class Call:
    is_older: bool
    options: dict[str, Any] = field(default_factory=dict)
    evaluators: Sequence[str] = ()
    transform: Transform | None = None
    logger: logging.Logger | bool | None = None  # False for none at all
    kept_in: Path | None = None  # the folder for the run's files, if they are to stay


def call_of(positional: Sequence[Any], named: Mapping[str, Any]) -> Call:
    is_listed = bool(positional) and isinstance(positional[0], list | tuple)
    names = _OLDER if is_listed or (len(positional) > 1 and isinstance(positional[1], Mapping)) else _NEWER
    given = dict(zip(names, positional))
    for name, value in named.items():
        name = "additional_cli_options" if name == "additional_cli_optons" else name  # so in release 2.2
        if name in given or name not in _OLDER + _NEWER:
            raise TypeError(f"the argument {name!r} is {'given twice' if name in given else 'unexpected'}")
        given[name] = value
    if len(positional) > len(names):
        raise TypeError(f"at most {len(names)} arguments may follow the method")
    flags = parse_flags([str(each) for each in given.get("additional_cli_options") or ()])
    for note in flags.notes + ["--output is ignored, since the values are returned"] * bool(flags.output):
        log.warning(note)
    options = {**options_of(flags), **(given.get("psl_config") or {}), **(given.get("psl_options") or {})}
    call = Call(
        bool(given.keys() - _NEWER), options, flags.evaluators, given.get("transform_config"), given.get("logger")
    )
    if not given.get("cleanup_temp", True):
        import tempfile

        call.kept_in = Path(given.get("temp_dir") or Path(tempfile.gettempdir(), "psl-python"))
    return call
