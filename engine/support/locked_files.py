"""Reading a database file that the user's own process has open.

Under POSIX, closing any descriptor of a file frees all of the process's locks on it. So a child process reads it.
"""

import sys
from pathlib import Path

from .errors import InputError, Location
from .textfile import read_bytes


def is_open_here(path: Path) -> bool:
    if "duckdb" not in sys.modules and "sqlite3" not in sys.modules:
        return False
    import psutil

    try:
        return str(path.resolve()) in {each.path for each in psutil.Process().open_files()}
    except (psutil.Error, OSError):
        return False


def first_bytes(path: Path, named_at: Location | None, count: int) -> bytes:
    if not is_open_here(path):
        return read_bytes(path, named_at, count)
    return _in_child(f"sys.stdout.buffer.write(open(sys.argv[1], 'rb').read({count}))", path)


def copy_file(path: Path, target: Path) -> None:
    _in_child("import shutil; shutil.copyfile(*sys.argv[1:])", path, target)


def _in_child(code: str, *paths: Path) -> bytes:
    import subprocess

    done = subprocess.run(
        [sys.executable, "-I", "-S", "-c", f"import sys; {code}", *map(Path.resolve, paths)], capture_output=True
    )
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"cannot read {paths[0]}, which this process has open: {reason}", fix="close it first")
    return done.stdout
