"""The files that a source's path stands for: one file, a pattern, or a folder of parts."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..model.schema import FileSource
from ..support.errors import InputError

_WILDCARD = re.compile(r"[*?[]")


def parts_of(source: FileSource) -> list[FileSource]:
    try:
        root, pattern = split_pattern(source.path)
        if not pattern and not root.is_dir():
            return [source]
        matches = root.glob(f"{pattern}/*" if pattern.endswith("**") else pattern) if pattern else [root]
        # In a pattern, as in a shell, a wildcard passes over hidden files.
        wanted = [each for each in matches if _is_data(each.relative_to(root), pattern)]
        files = sorted({file for each in wanted for file in _files_in(each, source)}, key=_natural_order)
    except (OSError, ValueError) as error:
        cause = f"cannot read {source.path}: {getattr(error, 'strerror', None) or error}"
        raise InputError(cause, source.location, "check the path") from None
    if not files:
        cause = f"no file matches {source.path}" if pattern else f"the folder {source.path} has no data files"
        raise InputError(cause, source.location, "check the path; it is relative to the file that names it")
    return [replace(source, path=file, folder_columns=_folder_columns(file.relative_to(root))) for file in files]


def split_pattern(path: Path) -> tuple[Path, str]:
    """The part of a path that stands as it is, and the pattern after it. A name that exists is no pattern."""
    if not _WILDCARD.search(str(path)):
        return path, ""
    root = next(each for each in (path, *path.parents) if each.exists())
    rest = path.relative_to(root).as_posix()
    return (root, rest) if _WILDCARD.search(rest) else (path, "")


def would_read(path: Path, file: Path) -> bool:
    """Whether a source with this path has the file among its parts, once that file is written."""
    root, pattern = split_pattern(path)
    if not pattern and not root.is_dir():
        return file.exists() and root.exists() and file.samefile(root)
    if not file.resolve().is_relative_to(root.resolve()):
        return False
    within = file.resolve().relative_to(root.resolve())
    # A folder that matches is read whole, and ** may stand for any number of folders.
    start, deep, end = pattern.partition("**")
    if deep:
        is_match = within.match(Path(end).name or "*") and (not start or _starts_with(within, start))
    else:
        is_match = not pattern or _starts_with(within, pattern)
    return is_match and _is_data(within, pattern)


def _starts_with(path: Path, pattern: str) -> bool:
    return Path(*path.parts[: len(Path(pattern).parts)]).match(pattern)


def _is_data(path: Path, pattern: str = "") -> bool:
    """Spark and Hadoop start the names of their markers and checksums so."""
    return not any(name[0] in "._" and f"/{name[0]}" not in f"/{pattern}" for name in path.parts)


def _files_in(path: Path, source: FileSource) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    if (path / "_delta_log").exists():
        cause = f"{path} is a Delta Lake table, whose files hold deleted rows too"
        raise InputError(cause, source.location, "export it as Parquet")
    files = [each for each in path.rglob("*") if not each.is_dir() and _is_data(each.relative_to(path))]
    if len(kinds := sorted({each.suffix.lower() for each in files if not each.suffix[1:].isdigit()})) > 1:
        cause = f"the folder {path} has files of several kinds: {', '.join(each or 'no ending' for each in kinds)}"
        raise InputError(cause, source.location, f"give a pattern, such as {path.name}/*{kinds[-1]}")
    yield from files


def _natural_order(path: Path) -> list[str]:
    return [each.zfill(20) if each.isdigit() else each for each in re.split(r"([0-9]+)", str(path))]


def _folder_columns(file: Path) -> tuple[tuple[str, str], ...]:
    pairs = [name.partition("=")[::2] for name in file.parent.parts if "=" in name]
    if not pairs:
        return ()
    from urllib.parse import unquote

    return tuple((unquote(name), "" if text == "__HIVE_DEFAULT_PARTITION__" else unquote(text)) for name, text in pairs)
