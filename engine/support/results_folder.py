"""Which files of a folder a run wrote. Its report lists them, with enough to tell whether they have changed since."""

import json
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .errors import InputError, Location

REPORT = "report.json"
# By format. The last has its constants in quotes, as LINQS PSL 2.1 wrote them.
SUFFIXES = {"tsv": ".txt", "csv": ".csv", "parquet": ".parquet", "quoted": ".txt"}


def fingerprint(path: Path) -> dict[str, int]:
    checksum = 0
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            checksum = zlib.crc32(piece, checksum)
        return {"bytes": file.tell(), "crc32": checksum}


def _report(folder: Path) -> dict[str, Any]:
    """Empty if there is none that lists its files."""
    try:
        report = json.loads((folder / REPORT).read_bytes()) if (folder / REPORT).is_file() else {}
        return report if isinstance(report["outputs"], dict) else {}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def moving_order(folder: Path, names: list[str]) -> Callable[[str], tuple[bool, str]]:
    """A report that lists its files shows when they are mixed with others. So it moves last, if it replaces one."""
    is_first = not _report(folder) and any((folder / name).exists() for name in names)
    return lambda name: ((name == REPORT) != is_first, name)


def unchanged_outputs(folder: Path, but: list[str]) -> list[Path]:
    """The files that the last run wrote there, as far as they are still as it left them."""
    listed = {name: each for name, each in _report(folder).get("outputs", {}).items() if name not in but}
    files = [each for each in folder.iterdir() if each.name in listed] if listed else []
    return sorted(each for each in files if _is_unchanged(each, listed[each.name]))


def _is_unchanged(path: Path, earlier: object) -> bool:
    try:
        return path.is_file() and not path.is_symlink() and fingerprint(path) == earlier
    except OSError:
        return False


def values_file(folder: Path, predicate: str) -> tuple[Path, str]:
    """With its format. One that the folder's last run did not write is refused."""
    report = _report(folder)
    files = [(folder / f"{predicate}{suffix}", kind) for kind, suffix in SUFFIXES.items()]
    present = [each for each in files if each[0].exists()]
    own = [each for each in present if not report or each[0].name in report["outputs"]]
    if present and not own:
        cause = f"this file is not from the run that wrote {folder / REPORT}, which had no results for {predicate}"
        raise InputError(cause, Location(str(present[0][0])), f"run this model again, or remove that {REPORT}")
    if own and report and not _is_unchanged(own[0][0].resolve(), report["outputs"][own[0][0].name]):
        cause = f"this file has changed since {folder / REPORT} was written, or a run was killed as it wrote them"
        raise InputError(cause, Location(str(own[0][0])), f"run this model again, or remove that {REPORT}")
    if own and predicate in report.get("best", ()):
        raise InputError("this file has only the best categories", Location(str(own[0][0])), "run without --best")
    return (own or files)[0]
