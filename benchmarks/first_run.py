"""The first run after installing a wheel, and later ones."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.cases import Case
from benchmarks.ours import run_ours
from benchmarks.processes import Caps

_ROOT = Path(__file__).parents[1]


def run_after_installing(case: Case, folder: Path, caps: Caps) -> Iterator[dict[str, Any]]:
    source, site = folder / "source", folder / "site"
    shutil.copytree(_ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "out", "compiled", "__pycache__"))
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source], check=True)
    with patch.dict("os.environ", PYTHONPATH=str(site)):
        yield {"case": case.name, "engine": "first run"} | run_ours(case, [], caps)
        yield {"case": case.name, "engine": "later runs"} | run_ours(case, [], caps, repeats=9)
