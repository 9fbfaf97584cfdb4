"""Building the libraries of all kernels into a folder. `setup.py` and `make install` run this."""

import importlib
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from ..support.limits import available_threads
from .kernel import functions_of
from .libraries import PROCESSORS, file_name

_MOST_PROCESSES = 8


def build(folder: Path) -> None:
    """Libraries that are up to date stay, and all others go."""
    folder.mkdir(exist_ok=True)
    names = {module: set(_names(module)) for module in _modules_with_kernels()}
    present = {file.name for file in folder.iterdir()}
    for name in present.difference(*names.values()):
        (folder / name).unlink()
    with ProcessPoolExecutor(min(available_threads(), _MOST_PROCESSES)) as pool:
        list(pool.map(partial(build_module, folder), [module for module, own in names.items() if own - present]))


def build_module(folder: Path, module: str) -> None:
    """Zig links it, since that comes as a wheel for every system, and so no C compiler is needed."""
    from .compiler import object_files

    with tempfile.TemporaryDirectory(dir=folder.parent) as work:
        for name, code in zip(_names(module), object_files(module)):
            Path(work, "kernels.o").write_bytes(code)
            command = [sys.executable, "-m", "ziglang", "cc", "-shared", "-s", "-o", "kernels.so", "kernels.o", "-lm"]
            subprocess.run(command, cwd=work, check=True)
            os.replace(Path(work, "kernels.so"), folder / name)


def _names(module: str) -> list[str]:
    importlib.import_module(module)
    return [file_name(module, functions_of(module), processor) for processor in PROCESSORS]


def _modules_with_kernels() -> list[str]:
    """The largest first, since they take longest."""
    package = Path(__file__).parents[1]
    files = sorted(package.rglob("*.py"), key=lambda file: -file.stat().st_size)
    return [
        ".".join([package.name, *file.relative_to(package).with_suffix("").parts])
        for file in files
        if b"@kernel" in file.read_bytes().splitlines()
    ]


if __name__ == "__main__":
    for setting in [each for each in os.environ if each.startswith("NUMBA_")]:  # they are meant for the user's code
        del os.environ[setting]
    build(Path(sys.argv[1]))
