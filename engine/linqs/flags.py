"""LINQS PSL's command line, read as its own parser reads it. This imports nothing heavy."""

import argparse
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

from ..support.errors import InputError, Location, Warnings, suggest
from ..support.version import __version__

OUTPUT = "runtime.inference.output"
_MAX_PROPERTIES_BYTES = 1 << 20
_ALLOW_CODE = "--allow-code"  # it is never taken for a flag that is cut short
_IGNORED: dict[str, Any] = {"nargs": "?", "dest": "ignored", "help": "ignored"}
_OPTIONAL: dict[str, Any] = {"nargs": "?", "const": "", "action": "append"}
_PATH: dict[str, Any] = {"type": Path, "action": "append"}
_FLAGS: dict[tuple[str, ...], dict[str, Any]] = {
    ("-c", "--config", "-m", "--model"): _PATH | {"dest": "model"},
    ("-d", "--data"): _PATH,
    ("-i", "--infer"): _OPTIONAL,
    ("-l", "--learn"): _OPTIONAL,
    ("-o", "--output"): _PATH,
    ("-e", "--eval"): {"dest": "evaluators", "nargs": "+", "action": "extend", "default": []},
    ("-D",): {"dest": "defined", "action": "append", "default": [], "metavar": "KEY=VALUE"},
    ("-p", "--properties"): _PATH,
    ("-int", "--int-ids"): {"action": "store_true"},
    ("--groundrules",): _OPTIONAL,
    ("--satisfaction",): _OPTIONAL,
    ("--log",): _OPTIONAL,
    ("--h2path", "--postgres", "-4j", "--log4j", "--skipAtomCommit"): _IGNORED,
    (_ALLOW_CODE,): {"action": "store_true"},
    ("-h", "--help"): {"action": "help"},
    ("-v", "--version"): {"action": "version", "version": f"deltapsl {__version__}"},
    ("-q", "--quiet"): {"action": "store_true"},
}
_NAMES = [name for names in _FLAGS for name in names]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message, fix="see deltapsl --infer --help for the flags of LINQS PSL")


def parse_flags(argv: Sequence[str]) -> argparse.Namespace:
    """Its `notes` tell of the words that were passed over."""
    parser = _Parser(prog="deltapsl", description="The flags of LINQS PSL.", allow_abbrev=False, add_help=False)
    for names, options in _FLAGS.items():
        parser.add_argument(*names, **options)
    # What stands before a jar is for Java, and the jar's name tells the release.
    start = argv.index("-jar") + 2 if "-jar" in argv else 0
    release = re.search(r"(\d+\.\d+)\.\d+[^/\\]*$", argv[start - 1]) if 0 < start <= len(argv) else None
    flags, others = parser.parse_known_args(list(_in_full(argv[start:])))
    flags.release, flags.notes = release and release[1], []
    if others:
        flags.notes.append(f"ignored, as LINQS PSL would: {' '.join(others)}")
    for name in (names[-1][2:] for names, options in _FLAGS.items() if options in (_PATH, _OPTIONAL)):
        setattr(flags, name, _first(flags, name))
    flags.model = _first(flags, "model")
    return flags


def _first(flags: argparse.Namespace, name: str) -> Any:
    given = vars(flags)[name] or [None]
    values = list(dict.fromkeys(filter(None, given)))
    flags.notes += [f"--{name} is given twice, and the first counts, as in LINQS PSL"] * (len(values) > 1)
    return (values or given)[0]


def _in_full(argv: Sequence[str]) -> Iterator[str]:
    """A long flag may have one dash, and may be cut short."""
    words = list(reversed(argv))
    while words:
        word = words.pop()
        flag, is_joined, value = word.strip().partition("=")
        long = [each for each in _NAMES if each.startswith("--" + flag.lstrip("-")) and each != _ALLOW_CODE]
        if not word.startswith("-") or word == "-":
            yield word
        elif flag == "-D" and len(words) > 1 and "=" not in words[-1] and not words[-2].startswith("-"):
            yield from (flag, f"{words.pop()}={words.pop()}")
        elif flag in _NAMES or f"-{flag}" in _NAMES or len(long) == 1:
            yield (flag if flag in _NAMES else min(long, key=len, default=f"-{flag}")) + is_joined + value
        elif word[:2] in _NAMES and not long and not word[2:].isalpha():  # as in -Dkey=value
            yield from (word[:2], word[2:])
        elif not word.startswith("-X"):
            raise InputError(f"unknown flag {word}", fix=suggest(flag, _NAMES, "remove it"))


def options_of(flags: argparse.Namespace) -> dict[str, str]:
    """The options that the flags stand for."""
    options = {"deltapsl.release": flags.release} if flags.release else {}
    options |= _properties(flags.properties) if flags.properties else {}
    for text in flags.defined:
        name, is_pair, value = text.partition("=")
        if not is_pair:
            raise InputError(f"-D {text} has no value", fix="write -D key=value")
        options[name.strip()] = value.strip()
    options |= {"runtime.db.intids": "true"} if flags.int_ids else {}
    options |= {"runtime.log.level": flags.log} if flags.log else {}
    for name, method in (("runtime.inference", flags.infer), ("runtime.learn", flags.learn)):
        if method is not None:
            options |= {name: "true"} | ({f"{name}.method": method} if method else {})
    for name, path in (("groundrules", flags.groundrules), ("satisfactions", flags.satisfaction)):
        if path is not None:
            options |= {f"{OUTPUT}.{name}": "true", f"{OUTPUT}.{name}.path": path}
    return options


def _properties(path: Path) -> dict[str, str]:
    from ..support.textfile import read_text

    options = {}
    for number, line in enumerate(read_text(path, Warnings(), _MAX_PROPERTIES_BYTES).split("\n"), 1):
        if pair := re.fullmatch(r"\s*([^#!\s=:]+)\s*[=:\s]\s*(.*?)\s*", line):
            options[pair[1]] = pair[2]
        elif line.strip()[:1] not in "#!":
            raise InputError("this line sets no option", Location(str(path), number), "write key = value")
    return options
