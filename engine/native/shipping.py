"""Compiling all kernels into a folder, so that the first run need not. `setup.py` runs this."""

import importlib
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from ..support.limits import available_threads
from .cache import compiled, stem_of, write

_MOST_PROCESSES = 8


def modules_with_kernels() -> list[str]:
    """The largest first, since they take longest."""
    package = Path(__file__).parents[1]
    files = sorted(package.rglob("*.py"), key=lambda file: -file.stat().st_size)
    return [
        ".".join([package.name, *file.relative_to(package).with_suffix("").parts])
        for file in files
        if b"@kernel" in file.read_bytes().splitlines()
    ]


def ship(folder: Path) -> None:
    """Files that are up to date stay, and all others go."""
    stems = {stem_of(importlib.import_module(module).__name__): module for module in modules_with_kernels()}
    for file in folder.glob("*"):
        if file.stem not in stems:
            file.unlink()
    missing = [stem for stem in stems if not any(folder.glob(f"{stem}.*"))]
    with ProcessPoolExecutor(min(available_threads(), _MOST_PROCESSES)) as pool:
        for files in pool.map(compiled, map(stems.get, missing), missing):
            write(files, folder)


if __name__ == "__main__":
    ship(Path(sys.argv[1]))
